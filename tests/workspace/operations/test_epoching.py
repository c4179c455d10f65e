"""Cutting trials: against mne.Epochs, and against the same steps taken before the cut."""

import warnings
from pathlib import Path

import mne
import numpy as np
import pytest

import megviewer
from megviewer import InputError, cli
from megviewer.recording.model.trial_notes import metadata_rows
from megviewer.recording.writers import fif_trials
from megviewer.signals.core.axes import IntoTrials
from megviewer.signals.core.base import Timing
from simulations.room import ORIGIN, small_meg
from simulations.subjects import subject
from tests.workspace.agreement import assert_same_data, by_recipe, reopened, scripted

TYPES = ["eeg"] * 5 + ["mag", "grad", "ref_meg", "eog", "ecg", "emg", "resp", "misc", "stim"]
ONSETS = [0.1, 2, 2.5, 4, 6.3, 8, 10, 12, 14.2, 16, 18, 20, 22, 24, 26, 29.7]


def made(first_samp=0, sfreq=100.0, date=None, triggers=False):
    """Noise with offsets and drift. "a" and "b" alternate, and a response follows each."""
    rng, n = np.random.default_rng(0), round(30 * sfreq)
    x = rng.normal(size=(len(TYPES), n)) + np.linspace(0, 30, n) * rng.normal(size=(len(TYPES), 1))
    x[:5] += rng.normal(size=(5, 1)) * rng.laplace(size=n) * 3
    x = (x + 50) * np.array([1e-13 if t in ("mag", "grad", "ref_meg") else 1e-6 for t in TYPES])[
        :, None
    ]
    x[-1] = 0
    info = mne.create_info([f"{kind}{k}" for k, kind in enumerate(TYPES)], sfreq, TYPES)
    raw = mne.io.RawArray(x, info, first_samp).set_meas_date(date)
    for k, onset in enumerate(ONSETS if triggers else ()):
        raw._data[-1, round(onset * sfreq) :][:3] = 5 + 2 * (k % 2)
        raw._data[-1, round((onset + 0.2) * sfreq) :][:3] = 32
    texts = ["ab"[k % 2] for k in range(len(ONSETS))] + ["rt"] * len(ONSETS)
    extras = [{"place": k, "word": f"w{k}"} for k in range(len(ONSETS))] + [{}] * len(ONSETS)
    notes = mne.Annotations([*ONSETS, *np.add(ONSETS, 0.24)], 0, texts, extras=extras)
    return raw.set_annotations(
        (notes[:0] if triggers else notes) + mne.Annotations(10.3, 0.2, "BAD_x")
    )


def mne_epochs(raw, names, tmin=-0.2, tmax=0.8, **more):
    events, codes = mne.events_from_annotations(raw)
    codes = {name: codes[name] for name in names}
    return mne.Epochs(raw, events, codes, tmin, tmax, proj=False, preload=True, **more)


def assert_same_epochs(ours, theirs, tolerance=1e-12):
    assert ours.event_id == theirs.event_id and ours.drop_log == theirs.drop_log
    np.testing.assert_array_equal(ours.events, theirs.events)
    np.testing.assert_array_equal(ours.selection, theirs.selection)
    np.testing.assert_allclose(ours.times, theirs.times, atol=1e-7)
    assert ours.baseline == (theirs.baseline and pytest.approx(theirs.baseline))
    size = np.maximum(np.abs(theirs.get_data()).max(axis=(0, 2), keepdims=True), 1e-30)
    assert (np.abs(ours.get_data() - theirs.get_data()) / size).max() < tolerance


def exported(work, folder):
    work.export(folder / "x-epo.fif", overwrite=True)
    with warnings.catch_warnings(action="error"):
        return mne.read_epochs(folder / "x-epo.fif", proj=False, verbose="warning")


def summary(work):
    return work._model.state.recording.summary()


def cut(raw=None, events=("a", "b"), **more):
    work = megviewer.open(made() if raw is None else raw)
    work.epoch(events, -0.2, 0.8, **more)
    return work


@pytest.mark.parametrize(
    "baseline",
    [
        None,
        (None, 0),
        (None, None),
        (-0.1, None),
        (0, 0),
        [-0.155, 0.033],
        (-0.209, 0.809),
    ],
)
def test_every_form_of_baseline_equals_mnes(baseline, tmp_path):
    raw = made(first_samp=1234, date=1e9)
    work, wanted = cut(raw, baseline=baseline), mne_epochs(raw, "ab", baseline=baseline)
    assert {why for (why,) in filter(None, wanted.drop_log)} == {
        "IGNORED",
        "NO_DATA",
        "TOO_SHORT",
        "BAD_x",
    }
    assert isinstance(work.to_mne(), mne.Epochs)
    assert_same_epochs(work.to_mne(), wanted)
    assert_same_epochs(exported(work, tmp_path), wanted, 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_random_trials_equal_mnes_after_a_crop_a_new_rate_or_a_break(seed):
    rng = np.random.default_rng(seed)
    raw = made(int(rng.integers(5000)), rng.choice([100, 128, 173.61]), [None, 1e9][seed % 2])
    if seed % 3 == 0:
        raw = mne.concatenate_raws([raw.copy().crop(0, 16.4), raw.copy().crop(3, 27)])
    work = megviewer.open(raw)
    if seed & 2:
        work.crop(1.93, 25)
    if seed & 4:
        work.resample(80)
    work.mark_span(*np.sort(rng.uniform(17, 20, 2)))
    tmin = rng.uniform(-1, 0.2)
    tmax, uncut = tmin + rng.uniform(0.1, 2.5), work.to_mne()
    work.epoch(["b", "a"], tmin, tmax, (None, None))
    assert_same_epochs(work.to_mne(), mne_epochs(uncut, "ba", tmin, tmax, baseline=(None, None)))


def test_the_baseline_goes_from_the_types_that_mne_corrects():
    types = list(mne.io.get_channel_type_constants())
    x = (
        np.random.default_rng(0).normal(5, 1, (len(types), 300))
        * (np.array(types) != "stim")[:, None]
    )
    raw = mne.io.RawArray(x, mne.create_info(types, 100.0, types))
    raw.set_annotations(mne.Annotations([0.5, 1.5], 0, "a"))
    assert_same_epochs(cut(raw, "a").to_mne(), mne_epochs(raw, "a"))


def test_trigger_codes_are_mnes_and_the_response_survives_a_file(tmp_path):
    raw = made(77, triggers=True)
    work = cut(raw, {"standard": 5, "target": "7"})
    codes = {"standard": 5, "target": 7}
    wanted = mne.Epochs(raw, mne.find_events(raw), codes, -0.2, 0.8, preload=True)
    assert_same_epochs(work.to_mne(), wanted)
    assert_same_epochs(exported(work, tmp_path), wanted, 1e-6)
    again = megviewer.open(tmp_path / "x-epo.fif")
    assert summary(work)["events"]["32"] == summary(again)["events"]["32"] > len(wanted)


def test_fields_become_metadata_and_events_within_trials_carry_over(tmp_path):
    work, wanted = cut(made(50)), mne_epochs(made(50), "ab")
    work.mark_trials(2)
    wanted.drop(2)
    places = [ONSETS.index(round(each / 100 - 0.5, 2)) for each in wanted.events[:, 0]]
    for ours in (work.to_mne(), exported(work, tmp_path)):
        assert metadata_rows(ours) == [{"place": k, "word": f"w{k}"} for k in places]
        for found, there in zip(
            *(x.get_annotations_per_epoch() for x in (ours, wanted)), strict=True
        ):
            assert [each[2] for each in found] == [each[2] for each in there]
            assert [each[0] for each in found] == pytest.approx(
                [each[0] for each in there], abs=1e-5
            )


def test_pooled_events_and_tags():
    raw = made()
    raw.annotations.rename({"a": "tone/left", "b": "tone/right"})
    assert cut(raw, "tone").to_mne().event_id == {"tone/left": 2, "tone/right": 3}
    pooled = cut(raw, {"tone": ["left", "right"]}).to_mne()
    assert pooled.event_id == {"tone": 2}
    np.testing.assert_array_equal(pooled.get_data(), cut(raw, "tone").to_mne().get_data())


@pytest.mark.parametrize("way", ["drop", "merge"])
def test_two_events_on_one_sample(way):
    raw = made()
    raw.annotations.append(4, 0, "a")
    with pytest.raises(InputError, match="'b' and 'a' both have an event at 4 s"):
        cut(raw)
    work = cut(raw, event_repeated=way)
    assert_same_epochs(work.to_mne(), mne_epochs(raw, "ab", event_repeated=way))
    assert sum(each.total for each in work.trial_counts()) == len(ONSETS) + 1
    assert cut(raw, {"both": ["a", "b"]}).trial_counts()[0].left_out["DROP DUPLICATE"] == 1


def test_a_later_crop_and_new_rate_act_on_each_trial_as_mnes_do():
    work, wanted = cut(), mne_epochs(made(), "ab")
    work.crop(0.1, 0.69)
    assert_same_epochs(work.to_mne(), wanted.crop(0.1, 0.69))
    work.resample(50)
    assert_same_epochs(work.to_mne(), wanted.resample(50, method="polyphase", pad="reflect"), 1e-9)


def test_trials_that_overlap_keep_their_events_under_a_new_name_and_rate():
    work, wanted = cut(), mne_epochs(made(), "ab")
    work.rename_event("rt", "press")
    work.resample(50)
    found = work.to_mne()
    np.testing.assert_array_equal(found.events, wanted.events)
    assert [text for *_, text in found.get_annotations_per_epoch()[0]] == [
        "b",
        "press",
        "a",
        "press",
    ]


def test_real_meg_with_head_coils_goes_to_a_file_as_mnes(recordings, tmp_path):
    raw = mne.io.read_raw(recordings / "neuromag" / "sample_audvis_24s_raw.fif")
    work = megviewer.open(raw.filenames[0])
    work.epoch(1, -0.1, 0.1)
    wanted = mne.Epochs(raw, mne.find_events(raw), {"1": 1}, -0.1, 0.1, proj=False, preload=True)
    assert_same_epochs(found := exported(work, tmp_path), wanted, 1e-6)
    assert len(found.info["hpi_meas"]) == len(raw.info["hpi_meas"]) == 1


STEPS = {
    "filter": lambda w, p: w.filter(0.5, 20),
    "notch": lambda w, p: w.notch(20),
    "detrend": lambda w, p: w.detrend(2),
    "reference": lambda w, p: w.average_reference(),
    "removal": lambda w, p: w.project_out(p, [0]),
    "band": lambda w, p: w.project_out(p, [0], band=(1, 10)),
    "sparing": lambda w, p: w.project_out(p, [0], sparing=True),
    "keep": lambda w, p: w.keep_only(p, [0, 1]),
    "regress": lambda w, p: w.regress_out(["eog8"], shifts=[0.02]),
    "types": lambda w, p: w.set_types({"misc12": "eeg", "eeg0": "misc"}),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_a_later_step_acts_as_before_the_cut(step):
    before, after = megviewer.open(made()), megviewer.open(made())
    step(before, before.decompose("pca", channels=["eeg"]))
    parts = after.decompose("pca", channels=["eeg"])
    wanted = mne_epochs(before.to_mne(), "ab").drop(1).crop(-0.1, 0.5)
    after.epoch(["a", "b"], -0.2, 0.8)
    after.mark_trials(1)
    after.crop(-0.1, 0.5)
    untouched = after.to_mne()
    step(after, parts)
    assert not any(each.problem for each in after.history)
    assert_same_epochs(after.to_mne(), wanted)
    after.undo()
    assert_same_epochs(after.to_mne(), untouched)


def test_temporal_sss_after_the_cut_is_that_before_it():
    raw = small_meg().crop(0, 4)
    raw.annotations.append([1, 2.5], 0, "a")
    before, after = megviewer.open(raw), cut(raw, "a")
    for work in (before, after):
        work.maxwell_filter(ORIGIN, "head", 2, int_order=4)
    before.epoch("a", -0.2, 0.8)
    assert_same_epochs(after.to_mne(), before.to_mne())
    assert after.rank() == before.rank() and "limit of 0.98" in after.methods_text()


def test_a_fit_sees_no_baseline_and_filters_before_the_cut():
    uncut = megviewer.open(made())
    uncut.mark_span(17.8, 18.81)
    wanted = uncut.decompose("jd", channels=["eeg"], event=["a", "b"], tmin=-0.2, tmax=0.8)
    for baseline in (None, (None, 0)):
        work = cut(baseline=baseline)
        work.mark_trials(8)  # the one at 18 s
        parts = work.decompose("jd", channels=["eeg"])
        np.testing.assert_allclose(parts.scores, wanted.scores, rtol=1e-9)
        np.testing.assert_allclose(parts.sources()[0], wanted.sources()[:, 180:281], atol=1e-7)
        assert not any("Filtering each trial" in note for note in parts.warnings)


def test_a_fit_on_trials_is_removed_from_the_uncut_data_and_outdated_by_a_reference():
    work = cut()
    parts = work.decompose("pca", channels=["eeg"])
    before = work.to_mne().get_data("eeg")
    work.project_out(parts, [0], band=(None, None))
    rest = before - parts.patterns[:, [0]] @ parts.filters[[0]] @ before
    np.testing.assert_allclose(work.to_mne().get_data("eeg"), rest, atol=1e-16)
    work.filter(1, None)
    work.project_out(parts, [1], sparing=True)
    assert np.abs(work.to_mne().get_data("eeg")[..., :21].mean(axis=2)).max() < 1e-18
    work.average_reference()
    with pytest.raises(InputError, match="out of date"):
        work.project_out(parts, [2])


def test_an_earlier_fit_is_averaged_on_the_trials_that_are_left():
    work = megviewer.open(made())
    parts = work.decompose("pca", channels=["eeg"], highpass=None)
    work.crop(1, 28)
    work.epoch({"first": "a", "second": "b"}, -0.1, 0.4)
    work.mark_trials([0, 2])
    work.label(parts, 0, "ocular")
    trials = work.to_mne()["second"].average("eeg")
    found = parts.average(0, "second")
    assert found.nave == trials.nave == 5 and found.times == pytest.approx(trials.times)
    wanted = parts.patterns[:, [0]] @ parts.filters[[0]] @ trials.data
    np.testing.assert_allclose(found.data, wanted, atol=1e-16)


def test_a_span_that_is_kept_in_a_trial_gets_back_what_was_removed():
    work = cut(baseline=None)
    before = work.to_mne().get_data("eeg")
    work.project_out(work.decompose("pca", channels=["eeg"]), [0])
    work.keep_span(3 * 1.01, 4 * 1.01)
    same = np.abs(work.to_mne().get_data("eeg") - before).max(axis=(1, 2)) < 1e-15
    assert np.flatnonzero(same).tolist() == [3]


@pytest.mark.slow
def test_cleaning_after_the_cut_is_cleaning_before_it(tmp_path):
    raw = subject(0)[0]
    raw.annotations.append(np.arange(1, raw.times[-1] - 1, 1.1), 0, "tone")
    before, after = megviewer.open(raw), megviewer.open(raw)
    before.clean()
    for work in (before, after):
        work.epoch("tone", -0.2, 0.6)
    said = after.clean()
    assert_same_data(before, after)
    assert (events := after.scored_events()) == before.scored_events()
    assert f"events removed: {sum(each.state == 'removed' for each in events)} blinks" in said
    blink = next(each for each in events if each.kind == "blink" and each.state == "removed")
    cleaned = after.to_mne().get_data()
    after.choose_events(keep=blink.time, kind="blink")
    change = np.abs(after.to_mne().get_data() - cleaned).max(axis=(1, 2))
    assert change.argmax() == blink.time // (len(cleaned[0, 0]) / summary(after)["sfreq"])
    for other in (reopened(after, tmp_path), scripted(after, source=raw)):
        assert_same_data(after, other)


@pytest.mark.parametrize("is_opened", [False, True])
def test_marked_trials_are_out_and_can_be_unmarked(is_opened, tmp_path):
    wanted = mne_epochs(made(), "ab")
    work = megviewer.open(wanted.copy()) if is_opened else cut()
    parts = work.decompose("pca", channels=["eeg"])
    work.mark_trials({0: "too large: eeg1, 200 µV", 5: "too large: eeg2"})
    work.mark_trials([7, 11])
    work.mark_trials(11, bad=False)
    assert list(work.marked_trials()) == [0, 5, 7] and summary(work)["n_trials"] == 13
    left = wanted.copy().drop(7).drop(5, "too large: eeg2").drop(0, "too large: eeg1, 200 µV")
    assert_same_epochs(work.to_mne(), left)
    assert_same_epochs(exported(work, tmp_path), left, 1e-6)
    assert work.average("b").nave == parts.average(0, "b").nave == len(left["b"])
    for name in ("x.set", "x.vhdr"):
        work.export(tmp_path / name)
        found = summary(megviewer.open(tmp_path / name))
        assert found["n_samples"] * (found["n_trials"] or 1) == 10 * 101
    fitted = work.decompose("pca", channels=["eeg"], highpass=None)
    x = (
        left.get_data("eeg")
        if is_opened
        else mne_epochs(made(), "ab", baseline=None).drop([0, 5, 7]).get_data("eeg")
    )
    np.testing.assert_allclose(
        fitted.filters @ np.cov(np.hstack(x), bias=True) @ fitted.filters.T,
        np.eye(len(fitted)),
        atol=1e-2,
    )
    work.mark_trials(range(13), bad=False)
    assert_same_epochs(work.to_mne(), wanted)
    work.mark_trials(range(13))
    with pytest.raises(InputError, match="All 13 trials are marked"):
        work.to_mne()


def test_counts_and_reasons_reach_the_methods_text_and_the_report(tmp_path):
    work = cut()
    work.mark_trials({0: "too large: eeg1", 2: "too large: eeg2", 1: "<b>yawn"})
    assert str(work.history[-1]) == "Mark the 1st, 2nd and 3rd trial as bad (too large and <b>yawn)"
    assert [tuple(each) for each in work.trial_counts()] == [
        ("a", 5, {"NO_DATA": 1, "BAD_x": 1, "<b>yawn": 1}),
        ("b", 5, {"too large": 2, "TOO_SHORT": 1}),
    ]
    said = "5 of 8 for “b” (left out: 2 for “too large” and 1 beyond the recording's end)"
    assert said in work.methods_text() and "1 span (0.2 s) was marked" in work.methods_text()
    work.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<td>b</td><td>8</td><td>5</td>" in page and "<b>yawn" not in page
    opened = megviewer.open(work.to_mne()).trial_counts()
    assert [(each.condition, each.total) for each in opened] == [("a", 5), ("b", 5), (None, 6)]


def marked_events(work):
    """The samples of the marked trials' events, as opened."""
    cut_at = work._model.state.recording.timeline.cut.zeros
    return [round(cut_at[k], 2) for k in work.marked_trials()]


def test_marks_stay_with_their_events_when_earlier_steps_change(tmp_path):
    work = megviewer.open(made())
    work.crop(1, None)
    work.resample(80)
    work.epoch(["a", "b"], -0.2, 0.8)
    work.mark_trials([0, 3, 7])
    work.mark_span(10 * 1.0125 + 0.3, 10 * 1.0125 + 0.4)
    assert marked_events(work) == [2, 6.3, 16, 22]
    for change, wanted in (
        (lambda: work.edit_step(0, start=3), [6.3, 16, 22]),
        (lambda: work.switch_step(1, False), [6.3, 16, 22]),
        (lambda: work.edit_step(2, events="b", tmin=-0.5), [16]),
        (lambda: work.edit_step(2, events="rt", tmin=-0.1), []),
        (lambda: work.edit_step(2, events=["a", "b"]), [6.3, 16, 22]),
        (lambda: work.delete_step(0), [2, 6.3, 16, 22]),
    ):
        change()
        assert marked_events(work) == marked_events(reopened(work, tmp_path)) == wanted
        assert_same_data(work, scripted(work, source=made()))


def test_marks_stay_when_a_delay_is_corrected():
    work = cut()
    work.mark_trials([0, 1])
    work.correct_delay("a", 0.3)  # which gives the first event a trial
    assert marked_events(work) == [2, 2.8]


def test_a_fit_on_uncut_data_stays_before_a_cut_that_is_redone():
    work = cut()
    work.undo()
    work.decompose("pca")
    work.redo()
    assert [step.call for step in work.history] == ["decompose", "epoch"]


def test_conditions_and_reasons_do_not_name_the_patient(tmp_path):
    raw = made()
    raw.info["subject_info"] = {"first_name": "Zelda", "last_name": "Quill"}
    raw.annotations.rename({"a": "Zelda looks", "BAD_x": "BAD Quill: moved"})
    work = cut(raw, {"Quill sees": "Zelda looks", "b": "b"})
    work.mark_trials({0: "Zelda yawns: twice"})
    work.report(tmp_path / "r.html")
    work.save_recipe(tmp_path / "r.json")
    work.export(tmp_path / "x-epo.fif")
    again = reopened(work, tmp_path)
    assert_same_data(work, again)
    for text in (work.methods_text().encode(), *map(Path.read_bytes, tmp_path.iterdir())):
        assert b"Zelda" not in text and b"Quill" not in text


def test_without_the_cut_its_marks_and_crops_wait_and_spans_keep_their_samples(tmp_path):
    work = cut()
    work.mark_trials(1)
    work.mark_span(2.02 + 0.3, 2.02 + 0.5)
    work.crop(0, 0.5)
    trials = work.to_mne()
    work.decompose("pca")
    work.switch_step(0, False)
    work.refit()
    for each in (work, again := reopened(work, tmp_path)):
        assert [bool(step.problem) for step in each.history] == [False, True, False, True, False]
        notes = each.to_mne().annotations
        assert notes.onset[notes.description == "BAD_user"] == pytest.approx([4.1])
        assert each.to_mne().n_times == 3000
    again.switch_step(0, True)
    assert_same_epochs(again.to_mne(), trials)


@pytest.mark.slow
def test_a_recipe_cuts_other_files_under_a_name_that_mne_takes(tmp_path):
    made().save(source := tmp_path / "s_raw.fif", fmt="double")
    work = megviewer.open(source)
    work.epoch({"it's": ["a", "b"]}, -0.2, 0.8, None)
    work.project_out(work.decompose("jd", channels=["eeg"]), [0])
    work.filter(1, 30)
    for other in (by_recipe(work, source, tmp_path), scripted(work), reopened(work, tmp_path)):
        assert_same_epochs(other.to_mne(), work.to_mne(), 1e-9)
    assert not cli.main(
        ["apply", str(tmp_path / "recipe.json"), str(source), "-o", str(tmp_path / "out")]
    )
    with warnings.catch_warnings(action="error"):
        found = mne.read_epochs(tmp_path / "out" / "s_raw_clean-epo.fif", verbose="warning")
    assert_same_epochs(found, work.to_mne(), 1e-6)
    with pytest.raises(InputError, match="Call it x-epo.fif"):
        work.export(tmp_path / "x_raw.fif")


@pytest.mark.parametrize("name", ["x-epo.fif", "x-epo.fif.gz"])
def test_a_large_file_is_split_as_mne_reads_it(name, tmp_path, monkeypatch):
    monkeypatch.setattr(fif_trials, "_LARGEST_FILE", 40_000)
    work = cut()
    work.mark_trials(4)
    work.export(tmp_path / name)
    assert len(sizes := [each.stat().st_size for each in tmp_path.iterdir()]) > 1
    assert max(sizes) <= 40_000
    assert_same_epochs(mne.read_epochs(tmp_path / name), work.to_mne(), 1e-6)


def test_cutting_reads_no_samples(tmp_path):
    made().drop_channels("stim13").save(tmp_path / "s_raw.fif")
    work = megviewer.open(tmp_path / "s_raw.fif")
    work.filter(1, 30)
    (tmp_path / "s_raw.fif").unlink()
    work.epoch("a", -0.2, 0.8)
    work.mark_trials(0)
    assert work.trial_counts()[0].kept == 5
    with pytest.raises(InputError):
        work.to_mne()


@pytest.mark.parametrize(
    "arguments, message",
    [
        (("c", 0, 1), "no event 'c'. The recording has: 'a'"),
        (({"x": "a", "y": ["c"]}, -1, 1), "'y' has no trials"),
        (({"x": "a", "y": []}, -1, 1), "'y' has no trials"),
        (([], -1, 1), "Choose an event"),
        ((None, -1, 1), "must be a name"),
        (("a", -27, 1), "No trial of 'a' is left \\(8 before the recording's start"),
        (("a", -200, 800), "longer than the recording, 30 s"),
        (("a", 1, 0), "at least one sample later"),
        (("a", 0, 1), "trials begin at 0 s"),
        (("a", -0.2, 1, (-0.5, 0)), "-0.5 to 0 s, must lie within the trial, -0.2 to 1 s"),
        (("a", -0.2, 1, (0.1, 0)), "ends before it starts"),
        (("a", -0.2, 1, (0.001, 0.002)), "holds no sample"),
        (("a", -0.2, 1, 0.1), "baseline must be a list"),
    ],
)
def test_a_refusal_names_its_cause(arguments, message):
    work = megviewer.open(made())
    with pytest.raises(InputError, match=message):
        work.epoch(*arguments)
    assert not work.history


def test_further_refusals():
    with pytest.raises(InputError, match="cut into trials already"):
        cut().epoch("rt", -0.1, 0.1)
    with pytest.raises(InputError, match="holds trials"):
        megviewer.open(cut().to_mne()).epoch("a", -0.1, 0.1)
    with pytest.raises(InputError, match="no trial 13; they are numbered 0 to 12"):
        cut().mark_trials([1, 13])
    with pytest.raises(InputError, match="is continuous"):
        megviewer.open(made()).mark_trials(0)
    raw = made().set_annotations(mne.Annotations(np.arange(1, 29, 0.02), 0, "a"))
    with pytest.raises(InputError, match="1400 trials of 5.01 s .* the limit is 100"):
        megviewer.open(raw).epoch("a", -1, 4)


def test_the_axis_agrees_with_plain_indexing():
    rng = np.random.default_rng(1)
    for _ in range(50):
        length, starts = int(rng.integers(1, 9)), np.unique(rng.integers(0, 40, 6))
        axis = IntoTrials(Timing(1.0, 50), tuple(starts.tolist()), length)
        origin = (starts[:, None] + np.arange(length)).ravel()
        samples = np.unique(rng.integers(0, 50, 8))
        assert sorted(axis.moved(samples)) == np.flatnonzero(np.isin(origin, samples)).tolist()
        a, b = np.sort(rng.choice(len(origin) + 1, 2, replace=False)).tolist()
        assert axis.covering(a, b) == (origin[a:b].min(), origin[a:b].max() + 1)
        held = [k for start, stop in axis.pieces(np.array([[a, b]]))[0] for k in range(start, stop)]
        assert held == np.flatnonzero((a <= origin) & (origin < b)).tolist()


@pytest.mark.parametrize("tmax", [0.1, 2.5])  # the longer trials hold each other's events
@pytest.mark.parametrize("triggers", [False, True])
def test_an_event_stands_for_its_own_trials_whatever_they_are_called(tmax, triggers):
    first, second = (5, 7) if triggers else "ab"
    plain, pooled, chosen = (megviewer.open(made(triggers=triggers)) for _ in range(3))
    plain.epoch([first, second], -0.2, tmax)
    pooled.epoch({"both": [first, second]}, -0.2, tmax)
    chosen.define_condition("answered", [first, second], followed_by=32 if triggers else "rt")
    chosen.epoch("answered", -0.2, tmax)
    for work in (plain, pooled, chosen):
        work.mark_trials(1)
        work.crop(-0.1)
    for work in (pooled, chosen):
        for event in (first, second):
            ours, theirs = work.average(event), plain.average(event)
            assert (ours.nave, ours.baseline) == (theirs.nave, theirs.baseline)
            np.testing.assert_array_equal(ours.data, theirs.data)
            trials = [[row["trial"] for row in each.events(event)] for each in (work, plain)]
            assert trials[0] == trials[1]
    scores = [work.decompose("jd", event=second).scores for work in (pooled, plain)]
    np.testing.assert_allclose(*scores)
    pooled.rename_event(second, "new")
    np.testing.assert_array_equal(pooled.average("new").data, plain.average(second).data)


def test_an_extent_is_a_part_of_the_trials():
    work = cut()
    ours, theirs = work.average("a", (0.1, 0.5)), work.average("a").crop(0.1, 0.5)
    assert (ours.nave, ours.baseline) == (theirs.nave, theirs.baseline)
    np.testing.assert_allclose(ours.times, theirs.times)
    np.testing.assert_allclose(ours.data, theirs.data)
    with pytest.raises(InputError, match="-0.5 to 0.5 s reaches outside.* -0.2 to 0.8 s"):
        work.averages(extent=(-0.5, 0.5))


def test_mnes_array_of_events_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="names or codes, as for MNE's event_id"):
        cut(events=mne.events_from_annotations(made())[0])


def test_an_event_stands_for_its_own_trials_in_a_file_of_overlapping_ones(tmp_path):
    work = megviewer.open(made())
    work.epoch({"both": ["a", "b"]}, -0.2, 2.5)
    work.mark_trials(1)
    work.export(tmp_path / "both-epo.fif")
    opened = megviewer.open(tmp_path / "both-epo.fif")
    for event in "ab":
        ours, theirs = opened.average(event), work.average(event)
        assert ours.nave == theirs.nave
        np.testing.assert_allclose(ours.data, theirs.data, atol=1e-5 * np.abs(theirs.data).max())
    assert opened.average("rt").nave == work.average("rt").nave > len(opened.to_mne())
