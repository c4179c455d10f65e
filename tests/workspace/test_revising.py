"""Switching off, editing and deleting earlier steps, and refitting what rested on them."""

import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.cli import main
from simulations.planted import as_raw, band, blink_left, small_eeg
from tests.workspace.agreement import assert_same_data, data, reopened, scripted


def without_mains(source, *edges, method="sobi"):
    work = megviewer.open(source)
    work.filter(*edges)
    parts = work.decompose(method)
    hum = parts.labels.index("line")
    work.label(parts, [hum], "sensor")
    work.project_out(parts, [hum])
    return work


def test_the_history_lists_every_operation_as_a_sentence(short):
    short.filter(1, 70)
    parts = short.decompose("jd", bias="line", freq=50)
    short.mark_span(1, 2)
    short.label(parts, [1, 0], "line")
    short.project_out(parts, [0], band=(40, None))
    assert list(map(str, short.history)) == [
        "Filter the brain channels: keep 1–70 Hz",
        "Fit JD line 50 Hz",
        "Mark 1.00–2.00 s as BAD",
        "Label components 0 and 1 of JD line 50 Hz as line",
        "Project out component 0 of JD line 50 Hz (above 40 Hz)",
    ]
    assert short.history[-1].arguments == {"parts": parts, "components": (0,), "band": (40, None)}


def test_loosening_a_filter_and_refitting_gives_what_starting_over_would(short_file, tmp_path):
    work = without_mains(short_file, 2, 60)
    (old,), before = work.decompositions, data(work)
    work.edit_step(0, highpass=0.5, lowpass=90)
    assert [bool(step.problem) for step in work.history] == [False, True, False, True]
    filtered = megviewer.open(short_file)
    filtered.filter(0.5, 90)
    assert_same_data(work, filtered)
    assert "out of date" in work.export_losses(tmp_path / "x_raw.fif")[0]
    with pytest.raises(InputError, match="out of date"):
        work.project_out(old, [3])

    work = reopened(work, tmp_path)
    assert_same_data(scripted(work), filtered)
    assert work.refit()[0] == "SOBI was refitted."
    fresh = without_mains(short_file, 0.5, 90)
    assert list(map(str, work.history)) == list(map(str, fresh.history))
    assert_same_data(work, fresh)
    assert work.refit() == []
    assert not np.allclose(data(work), before, atol=1e-8)


def test_a_refit_finds_a_component_that_has_changed_its_place():
    times, rng = np.arange(4000) / 200, np.random.default_rng(0)
    slow, fast = 3 * np.sin(2 * np.pi * 4 * times), 2 * np.sin(2 * np.pi * 30 * times)
    x = np.vstack([slow, fast, np.zeros((2, 4000))]) + 0.1 * rng.standard_normal((4, 4000))
    work = megviewer.open(as_raw(1e-5 * x))
    work.filter(1)
    work.project_out(work.decompose("pca"), [1])
    work.edit_step(0, highpass=20)
    assert work.refit() == ["PCA was refitted.", "Now: Project out component 0 of PCA."]
    assert data(work)[1].std() < 1e-7


def test_a_component_that_is_gone_is_not_replaced_by_another(short_file):
    work = without_mains(short_file, 1, 90)
    work.edit_step(0, lowpass=20)
    said = " ".join(work.refit())
    assert "Dropped, since the new fit has nothing surely the same: Project out" in said
    filtered = megviewer.open(short_file)
    filtered.filter(1, 20)
    assert_same_data(work, filtered)


@pytest.mark.slow
@pytest.mark.parametrize("method, edge, chosen", [("ica", 55, 3), ("pca", 50, 1), ("pca", 20, 1)])
def test_lowering_a_high_pass_does_not_turn_a_removal_on_the_brain(eeglab, method, edge, chosen):
    work = megviewer.open(eeglab)
    work.filter(edge)
    parts = work.decompose(method)
    hum = [k for k, name in enumerate(parts.labels) if name == "line"] or [0]
    work.project_out(parts, hum[:chosen])
    work.edit_step(0, highpass=1)
    work.refit()
    before, after = (band(x, 8, 12).var() for x in (eeglab.get_data(), data(work)))
    assert after > 0.95 * before


@pytest.mark.slow
def test_a_blink_is_found_again_though_it_gains_its_slow_part(eeglab):
    work = megviewer.open(eeglab)
    work.filter(3)
    parts = work.decompose("find-artefacts")
    work.project_out(parts, parts.labels.index("ocular"))
    work.edit_step(0, highpass=0.5)
    work.refit()
    assert blink_left(eeglab, work.to_mne()) < 0.2


def test_a_rule_that_finds_nothing_stays_for_other_data(tmp_path):
    # In this noise no wave is even worth a look.
    small_eeg(1, seconds=12).save(short_file := tmp_path / "short_raw.fif")
    short = megviewer.open(short_file)
    short.filter(1, 30)
    short.clean()
    assert short.decompositions == [] and str(short.history[-1]).endswith("none found")
    assert "work.clean(" in short.to_python()
    short.save_recipe(tmp_path / "r.json")
    assert '"classes"' in (tmp_path / "r.json").read_text()
    short.edit_step(0, lowpass=80)
    short.refit()
    fresh = megviewer.open(short_file)
    fresh.filter(1, 80)
    fresh.clean()
    assert_same_data(short, fresh)


def test_a_steps_own_arguments_are_a_valid_edit(short_file):
    work = without_mains(short_file, 1, 90)
    history = work._model.history
    for number, step in enumerate(work.history):
        work.edit_step(number, **step.arguments)
    assert work._model.history is history
    work.edit_step(-1, components=1)
    assert work.history[-1].arguments["components"] == (1,)


def test_apply_refuses_a_workspace_whose_removal_is_out_of_date(short_file, tmp_path, capsys):
    work = without_mains(short_file, 1, 90)
    work.edit_step(0, highpass=2)
    work.save(tmp_path / "w.megv")
    assert main(["apply", str(tmp_path / "w.megv"), str(short_file), "-o", str(tmp_path)]) == 2
    assert "out of date" in capsys.readouterr().err


def test_what_a_rule_chose_it_chooses_again(short, short_file):
    short.filter(1, 90)
    short.clean()
    short.switch_step(0, False)
    short.refit()
    fresh = megviewer.open(short_file)
    fresh.clean()
    assert_same_data(short, fresh)


def test_switching_a_step_back_on_needs_no_refit(short_file, tmp_path):
    work = without_mains(short_file, 1, 90)
    whole = data(work)
    work.switch_step(0, False)
    np.testing.assert_array_equal(data(work), data(megviewer.open(short_file)))
    work = reopened(work, tmp_path)
    work.switch_step(0, True)
    assert not any(step.problem for step in work.history)
    np.testing.assert_array_equal(data(work), whole)


def test_a_step_between_fit_and_removal_gets_its_own_refit(short):
    parts = short.decompose("jd", bias="line")
    short.average_reference()
    short.switch_step(1, False)
    short.project_out(parts, [0])
    short.switch_step(1, True)
    assert "its channels have changed" in short.history[-1].problem
    short.refit()
    calls = ["decompose", "average_reference", "decompose", "project_out"]
    assert [step.call for step in short.history if not step.problem] == calls
    assert short.decompose("jd", bias="line", freq=50).scores[0] < 0.05


def test_a_fit_can_be_edited(short):
    short.project_out(short.decompose("jd", bias="line"), [0])
    short.edit_step(0, n_components=2)
    assert "edited" in short.history[0].problem
    short.refit()
    assert (len(short.decompositions[0]), short.history[1].problem) == (2, None)


def test_deleting_a_fit_takes_its_removals_and_undo_brings_all_back(short_file):
    work = without_mains(short_file, 1, 90)
    (parts,), whole = work.decompositions, data(work)
    work.delete_step(1)
    assert (len(work.history), work.decompositions) == (1, [])
    with pytest.raises(InputError, match="deleted"):
        work.project_out(parts, [0])
    work.undo()
    assert work.decompositions == [parts]
    np.testing.assert_array_equal(data(work), whole)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda w: w.edit_step(0, highpass=95), "highpass"),
        (lambda w: w.edit_step(0, order=2), "no 'order' to edit"),
        (lambda w: w.edit_step(1, n_components="x"), "must be a number"),
        (lambda w: w.edit_step(3, components=[99]), "no component 99"),
        (lambda w: w.edit_step(3, band=(5, 500)), "band's high edge"),
        (lambda w: w.edit_step(2, name="nothing"), "no class"),
        (lambda w: w.delete_step(4), "numbered 0 to 3"),
        (lambda w: w.switch_step("0", False), "must be a number"),
    ],
)
def test_a_bad_revision_changes_nothing(short_file, call, cause):
    work = without_mains(short_file, 1, 90)
    history = work._model.history
    with pytest.raises(InputError, match=cause):
        call(work)
    assert work._model.history is history


def test_spread_labels_go_with_undo_and_with_their_example():
    short = megviewer.open(small_eeg())
    both = [short.decompose("embed-ica", channel=name, n_components=12) for name in ("O1", "O2")]
    hum = [k for k, name in enumerate(both[0].labels) if name == "line"]
    short.label(both[0], hum, "sensor")
    assert short.spread_labels(both) and "sensor" in both[1].labels
    short.undo()
    assert "sensor" not in both[1].labels
    short.redo()
    assert "sensor" in scripted(short, source=small_eeg()).decompositions[1].labels
    short.label(both[0], hum, None)
    assert "sensor" not in both[1].labels
