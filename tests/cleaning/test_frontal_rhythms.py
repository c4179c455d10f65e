"""Waves with a blink's own field and shape, which only their timing tells from blinks."""

import numpy as np
import pytest

import megviewer
from simulations.heads import bell
from simulations.planted_eeg import MAPS, planted_eeg

RUN = np.cumsum([0.4, 0.48, 0.56] * 3)


def cleaned(times):
    """What cleaning says, and its largest change as a share of a wave's height."""
    raw = planted_eeg("alpha", "background", seconds=30)[0]
    waves = bell(raw.times[:, None] - times, 0.06).sum(axis=1)
    raw[:] = raw.get_data() + 1e-6 * np.outer(MAPS["blinks"], waves)
    work = megviewer.open(raw)
    said = "\n".join(work.clean("ocular"))
    return said, np.abs(work.to_mne().get_data() - raw.get_data()).max() / 100e-6


@pytest.mark.parametrize(
    "times", [np.arange(2.0, 12), np.r_[2 + RUN, 12 + RUN]], ids=["periodic", "in long runs"]
)
def test_a_rhythm_stays(times):
    said, change = cleaned(times)
    assert change == 0, said


def test_at_a_blinks_uneven_pace_the_same_waves_go():
    said, change = cleaned(np.array([1, 2.5, 6, 7.2, 11, 14.5, 16, 18.5, 22, 27]))
    assert change > 0.9 and "10 blinks" in said


@pytest.mark.parametrize("edge, is_said", [(1, False), (2, True)])
def test_a_high_pass_that_bends_blinks_is_named(edge, is_said):
    work = megviewer.open(planted_eeg("blinks", "alpha", seconds=12)[0])
    work.filter(edge, None)
    assert ("changes the shape of blinks" in "\n".join(work.clean())) == is_said
