"""Blinks in real EEG. The models learnt from these people, but for those asleep or in the ICU."""

import mne
import numpy as np
import pytest

import megviewer
from megviewer.cleaning.classify.classes import BLINK
from simulations import people, real_eeg
from simulations.planted import as_raw


def known_miss(reason):
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


def cleaned(raw):
    work = megviewer.open(raw)
    work.clean()
    return work.to_mne().get_data("eeg")


def opened(recordings, name):
    recording = people.named(recordings, name)
    raw = recording.opened()
    return raw, real_eeg.blinks_of(recording, raw)


def left(raw, after, peaks):
    return real_eeg.share_of_blink_left(raw, raw.get_data("eeg"), after, peaks)


def sure_blinks(raw):
    return megviewer.open(raw).decompose("find-artefacts")._model.fit.found.get(BLINK, [])


@pytest.mark.parametrize("name", [f"child-{n:02}" for n in (2, 4, 6, 10, 20, 56)])
def test_childrens_blinks_go(recordings, name):
    raw, peaks = opened(recordings, name)
    assert left(raw, cleaned(raw), peaks) < 0.15


@pytest.mark.parametrize(
    "name, edge",
    [("S001R03", 2), ("S001R03", 3), ("eeglab_data", 2), ("eeglab_data", 3), ("S002R01", 2)],
)
def test_blinks_go_after_a_high_pass(recordings, name, edge):
    raw, peaks = opened(recordings, name)
    raw.filter(edge, None)
    assert left(raw, cleaned(raw), peaks) < 0.15


@pytest.mark.parametrize(
    "name, until",
    [
        ("S001R03", 50),
        ("child-56", 40),  # a verdict rests on 10 s either side
        pytest.param("child-56", 50, marks=known_miss("a wave near the cut changes its verdict")),
    ],
)
def test_a_crop_changes_no_verdict(recordings, name, until):
    raw = opened(recordings, name)[0]
    found = (sure_blinks(raw.copy().crop(0, end)) for end in (50, 65))
    shorter, longer = (each[each < until * raw.info["sfreq"]] for each in found)
    assert len(shorter) > 5
    np.testing.assert_array_equal(shorter, longer)


@pytest.mark.parametrize("name", ["openbci-blinks", "S001R01"])
@pytest.mark.parametrize("has_positions", [True, False])
def test_fast_runs_go_and_so_do_blinks_without_positions(recordings, name, has_positions):
    raw, peaks = opened(recordings, name)
    given = raw if has_positions else as_raw(raw.get_data("eeg"), raw.info["sfreq"])
    assert left(raw, cleaned(given), peaks) < 0.15


@known_miss("16% is left, since the trial's edge cuts them")
def test_blinks_go_from_short_epochs(recordings):
    raw = opened(recordings, "LRDA_sample4")[0]
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    before, after = np.hstack(epochs.get_data("eeg")), np.hstack(cleaned(epochs))
    raw.crop(tmax=raw.times[before.shape[1] - 1])
    assert real_eeg.blink_left(raw, before, after, real_eeg.BLINKS["LRDA_sample4"]) < 0.15


@pytest.mark.parametrize("kinds", [["eeg", "eog"], "eeg"])
def test_k_complexes_stay_though_the_eog_shows_them(recordings, kinds):
    raw = real_eeg.opened(recordings.parent / "faults" / "sleep-waves" / "night.edf").pick(kinds)
    np.testing.assert_array_equal(cleaned(raw), raw.get_data("eeg"))


def test_k_complexes_stay_without_positions(recordings):
    raw = real_eeg.opened(recordings.parent / "faults" / "sleep-waves" / "night.edf")
    assert not len(sure_blinks(as_raw(raw.get_data(), raw.info["sfreq"])))


def test_blinks_go_from_a_cap_without_forehead_by_its_eog(recordings):
    raw, peaks = opened(recordings, "eog_raw")
    assert real_eeg.share_left_at_fp1(raw, raw.get_data("eeg"), cleaned(raw), peaks) < 0.3


@pytest.mark.parametrize("gain", [1, -0.1])
def test_an_eog_of_any_sign_and_unit_shows_the_blinks_of_a_sleep_cap(recordings, gain):
    raw, peaks = opened(recordings, "child-31")
    raw.pick(["F3", "F4", "C3", "C4", "O1", "O2", "Fp1"]).apply_function(lambda x: gain * x, "Fp1")
    found = sure_blinks(raw.set_channel_types({"Fp1": "eog"}))
    assert (np.abs(peaks[:, None] - found) < 8).any(axis=1).mean() > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("has_positions", [True, False])
def test_the_largest_discharges_of_unseen_patients_stay(recordings, has_positions):
    clips = [each for each in people.everyone(recordings) if each.pattern in ("gpd", "lpd")]
    for clip in (each for each in clips if not each.trainable and not each.sealed):
        raw = clip.opened()
        given = raw if has_positions else as_raw(raw.get_data("eeg"), raw.info["sfreq"])
        kept = real_eeg.discharges_kept(raw, raw.get_data("eeg"), cleaned(given))
        assert kept.min() > 0.95, clip.name
