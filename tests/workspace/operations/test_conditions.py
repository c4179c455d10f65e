"""Conditions, new names and corrected delays."""

import json

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import megviewer
from megviewer import InputError
from megviewer.cli import main
from megviewer.recording.model.trial_notes import set_metadata_rows
from tests.workspace.agreement import by_recipe, reopened, scripted

SFREQ = 200.0
ONSETS = 1.0037 + 1.5013 * np.arange(16)  # between samples, as EEGLAB's are
ANSWERED = np.arange(16) % 4 != 3
PULSES = 410 + 601 * np.arange(7)


def _raw():
    """Targets with fields, responses 0.4 s after most of them, and pulses on a trigger line."""
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz", "STI 014"], SFREQ, ["eeg"] * 4 + ["stim"])
    data = np.random.default_rng(0).normal(size=(5, 5200)) * 1e-5
    data[4] = 0
    for lag in range(4):
        data[4, PULSES + lag] = np.resize([1, 2], 7)
    raw = mne.io.RawArray(data, info, first_samp=77)
    fields = [{"side": "left" if k % 2 else "right", "size": k} for k in range(16)]
    notes = mne.Annotations(ONSETS, 0, "target", extras=fields)
    return raw.set_annotations(notes + mne.Annotations(ONSETS[ANSWERED] + 0.4, 0, "press"))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("conditions") / "task_raw.fif"
    _raw().save(path)
    return path


@pytest.fixture
def work(source):
    return megviewer.open(source)


def _samples(work, event):
    return work._model.state.recording.events()[event].tolist()


def _sizes(work, event):
    return [each["fields"]["size"] for each in work.events(event)]


def _epochs():
    raw = _raw()
    events, codes = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, {"target": codes["target"]}, -0.2, 0.6, None, preload=True)


@pytest.mark.parametrize(
    ("where", "sizes"),
    [
        ({"side": "left"}, range(1, 16, 2)),
        ({"size": [2, 3.0, "4"]}, [2, 3, 4]),
        ({"size": {"min": 12}, "side": ["right"]}, [12, 14]),
    ],
)
def test_events_are_chosen_by_their_fields(work, where, sizes):
    for each in (work, megviewer.open(_epochs())):
        each.define_condition("mine", "target", where)
        assert _sizes(each, "mine") == list(sizes)
        assert each.average("mine").nave == len(sizes)


def test_what_follows_is_as_mne_finds_it(work):
    events, codes = mne.events_from_annotations(_raw())
    found, _ = mne.event.define_target_events(
        events, codes["target"], codes["press"], SFREQ, 0, 1, new_id=8, fill_na=9
    )
    work.define_condition("hit", "target", followed_by="press")
    work.define_condition("miss", "target", not_followed_by="press")
    for name, code in (("hit", 8), ("miss", 9)):
        assert _samples(work, name) == (found[found[:, 2] == code, 0] - 77).tolist()


def test_a_response_is_not_looked_for_beyond_an_end_or_a_break():
    runs = [_raw().crop(0, ONSETS[1] + 0.2), _raw().crop(ONSETS[2] + 0.3, ONSETS[4] + 0.2)]
    work = megviewer.open(mne.concatenate_raws(runs))
    work.define_condition("hit", "target", followed_by="press")
    work.define_condition("miss", "target", not_followed_by="press")
    assert (_sizes(work, "hit"), _sizes(work, "miss")) == ([0], [3])


def test_trials_are_chosen_by_metadata_and_by_what_follows_in_them():
    epochs = _epochs()
    set_metadata_rows(epochs, [{"rt": k / 10 if ANSWERED[k] else None} for k in range(16)])
    work = megviewer.open(epochs)
    work.define_condition("quick", where={"rt": {"max": 0.5}})
    work.define_condition("none", where={"rt": None})
    work.define_condition("miss", not_followed_by="press", within=0.5)
    with pytest.raises(InputError, match="'late' would be empty.*break off sooner"):
        work.define_condition("late", not_followed_by="press", within=1)
    work.crop(0.1, 0.5)  # without time 0
    np.testing.assert_allclose(
        work.average("quick").data,
        epochs[[0, 1, 2, 4, 5]].crop(0.1, 0.5).average().data,
        atol=1e-15,
    )
    for name in ("none", "miss"):
        assert [each["trial"] for each in work.events(name)] == [3, 7, 11, 15]


@given(st.lists(st.sampled_from([64, 100, 173.61, 250, 500, "crop"]), max_size=3))
def test_a_condition_stays_on_its_events_through_crops_and_new_rates(source, steps):
    work = megviewer.open(source)
    work.define_condition("all", ["target", 1])
    for step in steps:
        work.crop(1.234, None) if step == "crop" else work.resample(step)
    assert _samples(work, "all") == sorted({*_samples(work, "target"), *_samples(work, "1")})


def test_a_condition_keeps_an_event_whose_response_is_cropped_away(work):
    work.define_condition("hit", "target", followed_by="press")
    work.crop(None, ONSETS[1] + 0.2)
    assert _sizes(work, "hit") == [0, 1]


def test_a_deleted_event_leaves_its_conditions(work):
    work.define_condition("first", "target", {"size": [0, 1]})
    work.unannotate(ONSETS[0], "target")
    assert _samples(work, "first") == _samples(work, "target")[:1]


def test_the_columns_of_bids_are_fields(tmp_path):
    folder = tmp_path / "sub-01" / "meg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    _raw().set_annotations(None).save(path := folder / "sub-01_task-a_meg.fif")
    rows = ["onset\tduration\ttrial_type\trt", "2\t0\tgo\t0.3", "4\t0\tgo\tn/a", "6\t0\tgo\t0.9"]
    (folder / "sub-01_task-a_events.tsv").write_text("\n".join(rows) + "\n")
    work = megviewer.open(path)
    work.define_condition("quick", "go", {"rt": {"max": 0.5}})
    work.define_condition("none", "go", {"rt": None})
    assert (_samples(work, "quick"), _samples(work, "none")) == ([400], [800])


def test_renamed_events_keep_their_fields_and_go_to_mne(work):
    work.rename_event("target", "square")
    work.resample(100)
    work.rename_event([1, 2], "tone")
    assert {each["name"] for each in work.events()} == {"square", "press", "tone"}
    assert _sizes(work, "square") == list(range(16))
    notes = work.to_mne().annotations
    assert [e["size"] for e in notes[notes.description == "square"].extras] == list(range(16))
    assert (notes.description == "tone").sum() == 7


def test_renamed_conditions_of_trials_are_pooled_in_mne():
    raw = _raw()
    work = megviewer.open(mne.Epochs(raw, mne.find_events(raw), {"a": 1, "b": 2}, preload=True))
    work.rename_event(["a", "b"], "tone")
    assert len(work.to_mne()["tone"]) == work.average("tone").nave == work.average(2).nave == 7
    with pytest.raises(InputError, match="before they are cut"):
        work.correct_delay("tone", 0.1)


def test_a_delay_moves_events_and_their_conditions_and_no_sample(work):
    before, data = _samples(work, "target"), work.to_mne().get_data()
    work.define_condition("left", "target", {"side": "left"})
    work.correct_delay(["target", 1], 0.033)  # 6.6 samples
    assert _samples(work, "target") == [at + 7 for at in before]
    assert _samples(work, "left") == [at + 7 for at in before[1::2]]
    assert _samples(work, "1") == (PULSES[::2] + 7).tolist()
    assert _samples(work, "2") == PULSES[1::2].tolist()
    assert _sizes(work, "target") == list(range(16))
    assert "35 ms (7 samples) later" in work.methods_text()
    np.testing.assert_array_equal(work.to_mne().get_data(), data)
    exported = megviewer.open(work.to_mne())
    assert _samples(exported, "1") == PULSES[::2].tolist()
    assert _samples(exported, "1 corrected") == _samples(work, "1")
    work.correct_delay("target", -1.5)
    assert _sizes(work, "target") == list(range(1, 16))


def test_a_delay_goes_before_the_cut_into_trials(work):
    work.epoch("target", -0.1, 0.3, None)
    work.mark_trials([2])
    before = work.average().data
    work.correct_delay("target", 0.05)
    assert [step.call for step in work.history] == ["correct_delay", "epoch", "mark_trials"]
    np.testing.assert_array_equal(work.average().data[:, :-10], before[:, 10:])


def test_files_scripts_and_recipes_give_the_same_events(work, source, tmp_path):
    name = "'); import os  # \n"
    work.rename_event(1, "tone")
    work.correct_delay(["tone", "target"], 0.02)
    work.define_condition(name, "target", {"size": {"max": 9}, "side": "left"}, "press")
    work.decompose("jd", bias="evoked", event=[name, "tone"])
    work.keep_only(work.decompositions[0], [0, 1])
    assert _sizes(work, name) == [1, 5, 9]
    for other in (reopened(work, tmp_path), scripted(work), by_recipe(work, source, tmp_path)):
        assert other.events(name) == work.events(name)
        np.testing.assert_allclose(
            other.average("tone").data, work.average("tone").data, atol=1e-14
        )


def test_the_command_line_follows_a_typed_recipe(source, tmp_path, on_threads):
    steps = [
        {"step": "define_condition", "condition": "left", "event": ["target"],
         "where": {"side": "left"}},
        {"step": "rename_event", "event": [1, 2], "new_name": "tone"},
        {"step": "decompose", "id": 1, "method": "jd", "parameters": {"event": ["left", "press"]}},
        {"step": "epoch", "events": ["left", "tone"], "tmin": -0.1, "tmax": 0.3,
         "event_repeated": "drop"},
        {"step": "reject_trials", "threshold": "eeg 200 uV"},
    ]  # fmt: skip
    document = {"format": "megviewer-recipe", "version": 3, "steps": steps}
    (recipe := tmp_path / "recipe.json").write_text(json.dumps(document))
    assert main(["apply", str(recipe), str(source), "-o", str(tmp_path / "out")]) == 0
    epochs = mne.read_epochs(next((tmp_path / "out").glob("*-epo.fif")))
    assert (len(epochs["left"]), len(epochs["tone"])) == (8, 7)


def test_only_a_fit_that_rests_on_a_condition_goes_stale_with_it(work, tmp_path):
    work.define_condition("some", "target", {"side": "left"})
    work.filter(1, 40)
    work.project_out(work.decompose("pca"), [0])
    work.decompose("jd", bias="evoked", event="target")
    work.decompose("jd", bias="evoked", event="some")
    work.edit_step(0, where={"side": "right"})
    for each in (work, reopened(work, tmp_path)):
        assert [bool(step.problem) for step in each.history] == [False] * 5 + [True]
    work.edit_step(0, where={"size": list(range(1, 16, 2))})  # the same events as at first
    assert not any(step.problem for step in work.history)
    work.delete_step(0)
    assert [bool(step.problem) for step in work.history] == [False] * 4 + [True]


def test_a_later_delay_outdates_only_the_fits_on_its_events(work):
    work.define_condition("left", "target", {"side": "left"})
    on_left, on_press = (work.decompose("jd", bias="evoked", event=e) for e in ("left", "press"))
    work.rename_event("target", "square")
    work.correct_delay("square", 0.05)
    with pytest.raises(InputError, match="delay of “left”"):
        work.keep_only(on_left, [0])
    work.keep_only(on_press, [0])


def test_components_can_be_cut_by_a_condition_that_is_newer_than_their_fit(work):
    blind, evoked = work.decompose("pca"), work.decompose("jd", bias="evoked", event="target")
    work.rename_event("target", "square")
    work.define_condition("hit", "square", followed_by="press")
    work.define_condition("miss", "square", not_followed_by="press")
    work.resample(100)
    for parts in (blind, evoked):
        assert parts.average(0, "hit").nave == len(parts.onsets(0, event="hit")) == 12
        figure = parts.figure("conditions", event="hit", versus="miss", held_out=False)
        assert figure.panels[1].title == "hit less miss"
    assert evoked.average(0).nave == blind.average(0, "square").nave == 16


def test_conditions_reach_trials_whether_they_are_defined_before_the_cut_or_after(work):
    parts = work.decompose("pca")
    work.define_condition("left", "target", {"side": "left"})
    work.epoch("target", -0.1, 0.3)  # the responses come later than that
    work.resample(100)
    work.define_condition("miss", not_followed_by="press")
    work.define_condition("left hit", "left", followed_by="press")
    work.rename_event("target", "square")
    for name, trials in (
        ("left", range(1, 16, 2)),
        ("miss", [3, 7, 11, 15]),
        ("left hit", [1, 5, 9, 13]),
    ):
        assert _sizes(work, name) == list(trials)
        expected = work.to_mne()["square"][list(trials)].average()
        np.testing.assert_allclose(work.average(name).data, expected.data, atol=1e-15)
        assert parts.average(0, name).nave == len(trials)


def test_trials_that_are_cut_around_a_condition_have_its_fields_and_rest_on_it(work):
    work.define_condition("some", "target", {"side": "left"})
    work.define_condition("other", "press")
    work.epoch("some", -0.1, 0.3)
    work.decompose("pca")
    assert _sizes(work, "some") == list(range(1, 16, 2))
    work.delete_step(1)
    assert not work.history[-1].problem
    work.edit_step(0, where={"side": "right"})
    assert work.history[-1].problem


def test_a_pooled_condition_does_not_become_the_default_event(work):
    work.define_condition("all")
    assert work.average().comment == "target"
    assert work.decompose("jd", bias="contrast").average(0).nave == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("odd", "target", {"side": "up"}), "'odd' would be empty.*side has left and right"),
        (("odd", "target", {"colour": 1}), "'odd' would be empty.*no field 'colour'.*'side'"),
        (("odd", "target", None, "press", None, 0.1), "'odd' would be empty.*follows 0 of 16"),
        (("odd", "nothing"), "'odd' would be empty.*no event 'nothing'"),
        (("odd", "target", "size > 3"), "where is a dictionary"),
        (("odd", "target", {"size": {"above": 3}}), "min"),
        (("odd", "target", {"size": []}), "one or more"),
        (("press", "target"), "already"),
        (("1", "target"), "already"),
        (("bad ones", "target"), "BAD"),
        ((" ", "target"), "name"),
    ],
)
def test_a_condition_that_cannot_be_is_refused(work, arguments, message):
    with pytest.raises(InputError, match=message):
        work.define_condition(*arguments)
    assert not work.history


def test_a_condition_s_words_do_not_name_the_patient(tmp_path):
    raw = _raw()
    raw.info["subject_info"] = {"first_name": "Ottilie", "last_name": "Quenzer"}
    raw.annotations.extras[0]["who"] = "Quenzer"
    work = megviewer.open(raw)
    work.rename_event("press", "Quenzer presses")
    work.define_condition("Ottilie sees", "target", {"who": "Quenzer"}, "Quenzer presses")
    work.save_recipe(tmp_path / "recipe.json")
    again = reopened(work, tmp_path)
    assert not any(step.problem for step in again.history)
    for text in (work.methods_text(), (tmp_path / "recipe.json").read_text(), again.to_python()):
        assert "Quenzer" not in text and "Ottilie" not in text


def test_eeglab_s_own_fields_choose_its_squares(eeglab_path):
    work = megviewer.open(eeglab_path)
    work.define_condition("first", "square", {"position": 1})
    work.define_condition("hit", "square", followed_by="rt")
    assert (len(work.events("first")), len(work.events("hit"))) == (40, 74)
