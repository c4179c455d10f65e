"""The benchmark's measures give known answers, and its folds hide the people that they test."""

import numpy as np
import pytest

from benchmarks import folds
from simulations import people, real_eeg
from simulations.heads import SimulatedHead, bell

TIMES = np.arange(3, 38, 3.5)


@pytest.fixture(scope="module")
def raw():
    head = SimulatedHead(0, "eeg19", 40)
    return head.raw()


def at_forehead(raw, trace):
    return np.outer([name in ("Fp1", "Fp2") for name in raw.ch_names], trace)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_blinks_and_what_is_left_of_them(raw, unit):
    brain = unit * raw.get_data()
    blinks = unit * at_forehead(raw, 1e-3 * bell(raw.times - TIMES[:, None], 0.07).sum(axis=0))
    before = real_eeg.with_added(raw, brain + blinks - raw.get_data())
    peaks = real_eeg.plain_blinks(before)
    np.testing.assert_allclose(raw.times[peaks], TIMES, atol=0.02)
    both = raw, brain + blinks, brain + blinks / 4
    for measure in (real_eeg.share_left_at_fp1, real_eeg.share_of_blink_left):
        assert measure(*both, peaks) == pytest.approx(0.25, abs=0.02)
    assert real_eeg.change_between_blinks(*both) < 1e-3
    shrunk = real_eeg.change_between_blinks(raw, brain + blinks, 0.9 * brain)
    assert shrunk == pytest.approx(0.1, abs=0.005)


def test_one_halved_discharge_shows_and_mains_does_not(raw):
    waves = 2e-3 * bell(raw.times - TIMES[:5, None], 0.02)
    hum = 2e-3 * np.sin(2 * np.pi * 50 * raw.times)
    before = raw.get_data() + at_forehead(raw, waves.sum(axis=0) + hum)
    after = before - at_forehead(raw, waves[2] / 2 + hum)
    kept = np.sort(real_eeg.discharges_kept(raw, before, after))
    np.testing.assert_allclose(kept, [0.5, 1, 1, 1, 1], atol=0.02)
    assert real_eeg.mains_left(raw, before, before)[0] > 40
    assert abs(real_eeg.mains_left(raw, before, after)[0]) < 3
    assert real_eeg.mains_left(raw, after, after) is None


@pytest.mark.parametrize("split", [folds.by_person, folds.by_source])
def test_each_person_is_in_one_fold(recordings, split):
    every = people.everyone(recordings)
    homes = {(each.person, fold.name) for fold in split(every) for each in fold.left_out}
    assert len(homes) == len({person for person, _ in homes})
    assert {person for person, _ in homes} >= {each.person for each in every if each.trainable}


def test_who_is_one_person_and_what_may_be_trained_on(recordings):
    each = {each.name: each for each in people.everyone(recordings)}
    assert each["S001R01"].person == each["S001R03"].person != each["S002R01"].person
    assert each["GPD_sample4"].person == each["GPD_sample4_bipolar"].person
    assert not any(each[name].trainable for name in ("gpd-01", "spikes", "sleep"))
    sealed = [each[name].sealed for name in ("child-03", "child-06", "gpd-01", "gpd-03")]
    assert sealed == [True, False, False, True]
