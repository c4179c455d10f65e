import csv

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.cli import main
from megviewer.documents import recipe
from megviewer.workspace.autoclean import choice
from megviewer.workspace.selected_steps import removals
from simulations.scored import BLINKS, KINDS, add_search, recording, searched
from simulations.subjects import folder_of, subject
from tests.workspace.agreement import assert_same_data, data, reopened, scripted

BEATS = {k + 0.05: 0.9 if k % 5 else 0.6 for k in range(1, 20)}
EVERY = {"blink": BLINKS, "gaze shift": {3.5: 0.45}, "beat": BEATS, "muscle": {8.1: 0.9, 15.5: 0.8}}
SURE = {2, 8, 14}


def gone(work, kind="blink", shift=0.0):
    """By the samples: the planted events that are no longer there."""
    raw = work.to_mne()
    x, times = raw.get_data()[KINDS[kind][1]], [t for t in EVERY[kind] if t > shift]
    return {t for t in times if abs(x[round((t - shift) * raw.info["sfreq"])]) < 3e-5}


def listed(work, state, kind="blink"):
    return {each.time for each in work.scored_events() if (each.kind, each.state) == (kind, state)}


@pytest.fixture
def cleaned():
    """As Find artefacts and Project out leave it."""
    work, parts = searched(EVERY)
    chosen = [(parts._model, k) for k in choice.verdict(parts._model).components]
    work._model.do(*removals(chosen, work._model.now))
    return work


def test_the_sure_events_go_and_the_rest_are_listed(cleaned):
    assert gone(cleaned) == listed(cleaned, "removed") == SURE
    assert listed(cleaned, "in doubt") == {5, 11, 17}
    assert listed(cleaned, "stays", "muscle") == {8.1, 15.5} and not gone(cleaned, "muscle")
    assert cleaned.scored_events()[1] == (2.0, "blink", 0.95, "removed", False, "just like it")


@pytest.mark.parametrize("first", [True, False])
def test_a_decision_outranks_the_threshold_before_and_after_the_removal(first):
    work, parts = searched(EVERY)
    for step in sorted(["remove", "choose"], reverse=first):
        if step == "remove":
            work.project_out(parts, [0])
        else:
            work.choose_events(remove=11.1, keep=[7.9])
    assert gone(work) == listed(work, "removed") == {2, 11, 14}
    work.set_threshold(1)
    assert gone(work) == {11}
    work.set_threshold(0.3)
    assert gone(work) == set(BLINKS) - {8} and listed(work, "kept") == {8}
    work.choose_events(reset=8)
    assert gone(work) == set(BLINKS)


def test_the_threshold_reaches_a_component_with_no_sure_event_but_none_unasked(cleaned):
    assert not gone(cleaned, "gaze shift")
    cleaned.set_threshold(0.4)
    assert gone(cleaned, "gaze shift") == {3.5} and not gone(cleaned, "muscle")
    assert "project_out(parts1, [0, 2, 1])" in cleaned.to_python()


def test_a_removal_that_took_nothing_can_be_reviewed():
    work, parts = searched({"blink": {5.0: 0.5, 11.0: 0.35}})
    before, found = data(work), choice.verdict(parts._model)
    assert found.components == [] and "ocular: none is sure" in found.describe()
    assert "events left in doubt: 2 blinks, at 5.00 and 11.00 s" in found.describe()
    work.project_out(parts, [0])
    assert np.array_equal(data(work), before)
    work.choose_events(remove=5)
    assert np.abs(data(work) - before).max() > 9e-5
    assert np.array_equal(work._model.state.unremoved.signal.load(), before)
    work.keep_span(4, 6)
    assert np.abs(data(work) - before).max() < 1e-18 and listed(work, "kept") == {5}


def test_one_event_of_another_component_goes_once(cleaned):
    cleaned.choose_events(remove=15.5)
    assert gone(cleaned, "muscle") == {15.5}
    cleaned.project_out(cleaned.decompositions[0], [3])
    assert gone(cleaned, "muscle") == {8.1, 15.5}
    cleaned.choose_events(keep=15.5)
    assert gone(cleaned, "muscle") == {8.1}


def test_a_time_means_the_blink_unless_it_is_another_peak_or_kind(cleaned):
    cleaned.choose_events(keep=[2.03, 8.05])
    cleaned.choose_events(keep=14, kind="beat")
    assert listed(cleaned, "kept") == {2} and listed(cleaned, "kept", "beat") == {8.05, 14.05}


def test_later_steps_act_on_what_a_decision_gives_back(cleaned):
    twin, parts = searched(EVERY)
    twin.choose_events(remove=5, keep=8)
    twin.project_out(parts, [0, 2])
    for work in (cleaned, twin):
        work.filter(0.5, 40)
        work.crop(3, 19)
        work.resample(130)
        work.average_reference()
        work.project_out(work.decompose("pca", channels=["C3", "C4"]), [0], band=(None, None))
    later = cleaned.decompositions[-1]
    cleaned.choose_events(remove=2, keep=5)
    assert listed(cleaned, "removed") == {2, 11}
    assert not any(step.problem for step in cleaned.history) and later in cleaned.decompositions
    np.testing.assert_allclose(data(cleaned)[:4], data(twin)[:4], atol=1e-12)


def test_decisions_stay_on_their_events_when_a_crop_before_them_changes(cleaned):
    cleaned.crop(1, None)
    cleaned.choose_events(remove=4, keep=1)
    cleaned.edit_step(2, start=4)
    assert gone(cleaned, shift=4) == {5, 8, 14}
    cleaned.switch_step(2, False)
    assert gone(cleaned) == {5, 8, 14}


def test_decisions_in_trials_follow_a_crop():
    trials = mne.make_fixed_length_epochs(recording(EVERY), 3.75, preload=True)
    work = megviewer.open(trials)
    work.project_out(add_search(work, {"blink": BLINKS}), [0])
    work.crop(1, 3)
    length = 2.005
    times = [each.time for each in work.scored_events()]
    assert times == pytest.approx([1, length + 0.25, 3 * length + 1.75, 4 * length + 1])
    work.choose_events(remove=times[1], keep=times[0])
    assert (np.abs(data(work)[:, 0]).max(axis=1) > 3e-5).tolist() == [1, 0, 0, 0, 1]


def test_a_second_search_leaves_what_was_kept(cleaned):
    cleaned.choose_events(keep=8)
    cleaned.project_out(add_search(cleaned, {"blink": {5.0: 0.8, 8.02: 0.9}}), [0])
    assert gone(cleaned) == {2, 5, 14}


def test_many_flips_are_one_step_and_one_layer_and_each_can_be_undone(cleaned):
    depth = cleaned._model.state.signal.depth
    for n in range(600):
        cleaned.choose_events(**{"keep" if n % 4 < 2 else "remove": [2, 5][n % 2]})
        cleaned.set_threshold(0.6 + n % 2 / 100)
    assert [step.call for step in cleaned.history[2:]] == ["set_threshold", "choose_events"]
    assert str(cleaned.history[-1]) == "Remove 2 blinks at 2.00 and 5.00 s"
    assert cleaned._model.state.signal.depth == depth and gone(cleaned) == {2, 5, 8, 14, 17}
    for _ in range(2):
        cleaned.undo()
    assert gone(cleaned) == {2, 8, 14, 17}
    cleaned.redo()
    assert 5 in gone(cleaned)


def test_a_review_is_saved_described_and_goes_on(cleaned, tmp_path):
    cleaned.set_threshold(0.6)
    cleaned.choose_events(remove=11, keep=[2, 3.05])
    again = reopened(cleaned, tmp_path)
    assert_same_data(cleaned, again, 0)
    assert again.scored_events() == cleaned.scored_events()
    assert (
        "threshold for removal of 0.6: 4 blinks and 18 heartbeats were removed, and 1 blink and 1 "
        "gaze shift with lower scores were left (the user chose to remove 1 blink and to keep 1 "
        "blink and 1 heartbeat)."
    ) in again.methods_text()
    steps = recipe.steps_of(again._model.history)
    assert steps[2:] == [{"step": "set_threshold", "threshold": 0.6}]
    assert "Keep 1 heartbeat at 3.05 s" in again.save_recipe(tmp_path / "recipe.json")
    again.choose_events(reset=2)
    assert gone(again) == {2, 8, 11, 14, 17}


@pytest.mark.slow
def test_the_report_lists_doubts_and_decisions(cleaned, tmp_path):
    cleaned.choose_events(keep=8)
    cleaned.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<td>8.00</td><td>blink</td><td>0.80</td><td>kept by the user</td>" in page
    assert page.count("<td>in doubt</td>") == 7


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        ("choose_events", {"keep": 6.6}, "No event was found at 6.6 s. The nearest is the heart"),
        ("choose_events", {"keep": 3.05, "kind": "blink"}, "nearest is the blink at 2 s"),
        ("choose_events", {"keep": 2, "kind": "blinks"}, "It has 'blink', 'gaze shift'"),
        ("choose_events", {"keep": 2, "remove": [2.1]}, "in both remove and keep"),
        ("choose_events", {"keep": [None]}, "keep must be a number"),
        ("choose_events", {"remove": "soon"}, "is not a time"),
        ("set_threshold", {"threshold": 70}, "at most 1"),
        ("clean", {"threshold": 0.1}, "at least 0.3"),
    ],
)
def test_bad_input_changes_nothing(cleaned, call, arguments, words):
    history = cleaned._model.history
    with pytest.raises(InputError, match=words):
        getattr(cleaned, call)(**arguments)
    assert cleaned._model.history is history


def test_only_a_search_has_events(short):
    parts = short.decompose("pca")
    assert short.scored_events() == short.scored_events(parts) == []
    with pytest.raises(InputError, match="no scored events"):
        short.choose_events(keep=1)
    with pytest.raises(InputError, match="find-artefacts"):
        short.project_out(parts, [0], threshold=0.5)


def blinks(work):
    return [each for each in work.scored_events() if each.kind == "blink"]


def height(work, time):
    """At Fp1 in µV, where a planted blink has over 100."""
    raw = work.to_mne()
    return 1e6 * abs(raw.get_data("Fp1")[0, round(time * raw.info["sfreq"])])


@pytest.mark.slow
def test_a_decision_on_found_blinks_survives_a_refit(tmp_path):
    work = megviewer.open(folder_of(tmp_path, 1) / "s0_raw.fif")
    work.crop(1, None)
    work.filter(0.1, 40)
    work.clean(threshold=0.5)
    kept, other = (each.time for each in blinks(work)[2:4])
    work.choose_events(keep=kept + 0.1)
    work.edit_step(0, start=0.5)
    work.edit_step(1, lowpass=30)
    with pytest.raises(InputError, match="refit"):
        work.choose_events(keep=other)
    work.refit()
    (decided,) = [each for each in blinks(work) if each.decided]
    assert decided.time == pytest.approx(kept + 0.5, abs=0.03)
    assert height(work, kept + 0.5) > 80 and height(work, other + 0.5) < 30
    assert_same_data(work, scripted(work))


@pytest.mark.slow
def test_a_study_takes_the_threshold_of_a_recipe_and_no_decision(tmp_path, on_threads):
    work = megviewer.open(subject(0)[0])
    work.clean()
    work.choose_events(keep=blinks(work)[0].time)
    work.set_threshold(0.95)
    work.save_recipe(tmp_path / "recipe.json")
    study = megviewer.study(folder_of(tmp_path / "study", 2))
    study.apply(tmp_path / "recipe.json")
    for found in (blinks(study.workspace(n)) for n in range(2)):
        states = ["removed" if each.score >= 0.95 else "in doubt" for each in found]
        assert found and [each.state for each in found] == states
    assert study.workspace(1).history[-1].arguments == {"threshold": 0.95}


@pytest.mark.slow
def test_the_command_decides_counts_and_lists(tmp_path, capsys):
    source = folder_of(tmp_path, 1) / "s0_raw.fif"
    work = megviewer.open(source)
    work.clean(threshold=1)
    first, second = (each.time for each in blinks(work)[:2])
    work.choose_events(remove=first, keep=second)
    out, table = tmp_path / "clean_raw.fif", tmp_path / "events.csv"
    options = "--threshold", 1, "--remove-at", first, "--keep-at", second, "--events", table
    assert main([*map(str, ["clean", source, "-o", out, *options])]) == 0
    with table.open(encoding="utf-8-sig") as file:
        states = [row["state"] for row in csv.DictReader(file) if row["kind"] == "blink"]
    assert states[:2] == ["removed", "kept"] and states == [each.state for each in blinks(work)]
    printed = capsys.readouterr().out
    assert f"events removed: {states.count('removed')} blink" in printed
    assert f"events left in doubt: {states.count('in doubt') or 'none'}" in printed
    assert_same_data(work, megviewer.open(out), 1e-6)
