"""The real recordings behind the models of eye movements, with their events model-labelled.

A rule labels each recording, with all its electrodes and with what is known of
it: its polarity, and whether it holds pathology. What the rule cannot tell is left out.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from megviewer.cleaning.classify.electrodes import Electrodes, standard_directions
from megviewer.cleaning.detectors import blinks, gaze
from megviewer.cleaning.detectors.scalp import Scalp, site_weights
from megviewer.cleaning.detectors.waves import RATE, Waves
from megviewer.recording.model.names import sites_from_names
from megviewer.signals.core.base import Array, ArraySignal
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET
from simulations import people
from simulations.real_eeg import without_glitches

# Patients' eyes move only in these, up to the time in s. All else in patients is no eye movement.
_AWAKE_PATIENTS = {"LRDA_sample4": 50, "Other_sample2": 35, "SZ_sample1": 20}
# The rule cannot tell their blinks: two lack electrodes, and the child has frontal theta.
_BLINKS_UNTOLD = {"muse-p300", "p300_raw", "child-23"}
_LEFT_OUT = {"GPD_sample4_bipolar", "Other_sample1"}  # a copy, and nearly all mains
# Its cap has no forehead, so its vertical EOG, which is stored about ten times too small, stands
# for that site. The rule and the scenes' EOG read it, and the scenes' cap does not.
_EOG_AS_FPZ = {"eog_raw": ("eog2", 10)}
QUARTILES_IN_AN_SD = 3.14


class Marks(NamedTuple):
    """Events of one kind."""

    times: Array  # s
    heights: Array  # signed, on that kind's lead
    is_sure: Array  # the others are left out of training

    def where(self, chosen: Array) -> "Marks":
        return Marks(*(column[chosen] for column in self))

    def joined(self, other: "Marks") -> "Marks":
        return Marks(*map(np.concatenate, zip(self, other, strict=True)))


NO_MARKS = Marks(np.zeros(0), np.zeros(0), np.zeros(0, bool))


class Labelled(NamedTuple):
    recording: people.RealRecording
    x: Array  # electrodes × samples
    sfreq: float
    sites: tuple[str, ...]
    worn: int  # so many of them were in the cap
    blinks: Marks
    shifts: Marks


@cache
def referential(sites: tuple[str, ...]) -> Electrodes:
    directions = standard_directions(sites)
    return Electrodes(sites, np.eye(len(sites)), directions)


def _sds(waves: Waves) -> Array:
    return np.exp(waves.features["size"][:, 0]) / QUARTILES_IN_AN_SD


def _marks(waves: Waves, is_sure: Array, may_be: Array) -> Marks:
    return Marks(waves.ticks / RATE, waves.heights, is_sure).where(is_sure | may_be)


def _blinks(scalp: Scalp) -> Marks:
    """Positive and steep at the forehead."""
    assert scalp.electrodes is not None
    (waves,) = blinks.candidates(scalp, QUIET)
    traces = scalp.traces(site_weights(scalp.electrodes), (1, 10), QUIET)[:, waves.core]
    lead = np.tensordot(blinks.LEAD, traces, 1)
    field = (traces * lead).sum(axis=2)
    pole = field[:2].mean(axis=0).clip(1e-300)
    weaker = field[:2].min(axis=0) / field[:2].max(axis=0)
    temples, row, centre = (
        field[rows].mean(axis=0) / pole for rows in ([2, 3], [4, 5, 10], [8, 9, 11])
    )
    largest = np.abs(field).max(axis=0) / pole
    heights, lags = waves.heights, (waves.ticks[:, None] - waves.ticks) / RATE
    # A filter puts a trough after each blink, and some filters one before it too.
    is_rebound = (heights < 0) & ((np.abs(lags) < 0.7) & (heights > -0.7 * heights[:, None])).any(1)
    follows_trough = ((lags > 0) & (lags < 0.45) & (heights < -1.2 * heights[:, None])).any(axis=1)
    is_plain = (row < 0.68) & (centre < 0.45) & (weaker > 0.42) & (largest < 1.6) & (temples < 1)
    is_plain &= (waves.widths > 0.05) & (waves.widths < 0.4) & ~follows_trough
    may_be = (row < 0.85) & (weaker > 0.2) & (largest < 2.5) & ~is_rebound
    is_plain &= heights > 0
    # In someone who hardly blinks, a small wave with this field is as likely to be chance.
    least = 4 if (is_plain & (_sds(waves) > 5)).sum() >= 5 else 6
    return _marks(waves, is_plain & (_sds(waves) > least), may_be & (_sds(waves) > 3))


def _shifts(scalp: Scalp) -> Marks:
    """Sudden steps, opposite at the two temples, which hardly reach the central row."""
    assert scalp.electrodes is not None
    (waves,) = gaze.candidates(scalp, QUIET)
    x = scalp.traces(site_weights(scalp.electrodes), (None, 20), QUIET)
    middle = waves.near.shape[1] // 2

    def step(first: int, last: int) -> Array:
        after, before = (waves.near[:, middle + way * np.arange(first, last)] for way in (1, -1))
        return (x[:, after] - x[:, before]).mean(axis=2)

    steps = step(4, 10)
    across = steps[2] - steps[3]
    sides, centre = steps[2:4] * [[1], [-1]] / across, np.abs((steps[8] - steps[9]) / across)
    sudden, held = (gaze.LEAD @ step(*lags) / across for lags in ((3, 4), (12, 20)))
    is_plain = (sides.min(axis=0) > 0.2) & (centre < 0.4) & (sudden > 0.65) & (held > 0.4)
    may_be = (sides.min(axis=0) > -0.2) & (centre < 0.6) & (_sds(waves) > 3)
    return _marks(waves, is_plain & (_sds(waves) > 4.5), may_be)


def _labelled(recording: people.RealRecording) -> Labelled:
    raw = recording.opened()
    sites = sites_from_names(raw.copy().pick("eeg").ch_names)
    x, sfreq = without_glitches(raw.get_data(list(sites))), raw.info["sfreq"]
    names = tuple(sites.values())
    if recording.name in _EOG_AS_FPZ:
        channel, gain = _EOG_AS_FPZ[recording.name]
        x, names = np.r_[x, gain * raw.get_data(channel)], (*names, "Fpz")
    if (stride := int(sfreq / 125)) > 1:
        x, sfreq = band_pass(x, sfreq, (None, 40))[:, ::stride], sfreq / stride
    if recording.is_patient or recording.name == "openbci-blinks":  # these are stored inverted
        x = -x
    scalp = Scalp(ArraySignal(x, sfreq), referential(names))
    blinked, shifted = _blinks(scalp), _shifts(scalp)
    if recording.name in _BLINKS_UNTOLD:
        (waves,) = blinks.candidates(scalp, QUIET)
        blinked = _marks(waves, waves.ticks < 0, _sds(waves) > 4)
    if recording.source == "arithmetic":  # their eyes are closed
        blinked = NO_MARKS
    if recording.source == "arithmetic" or recording.is_patient:
        shifted = shifted._replace(is_sure=np.zeros_like(shifted.is_sure))
    until = _AWAKE_PATIENTS.get(recording.name, 0) if recording.is_patient else np.inf
    found = (marks.where(marks.times < until) for marks in (blinked, shifted))
    return Labelled(recording, x.astype(np.float32), sfreq, names, len(sites), *found)


@cache
def labelled(folder: Path) -> list[Labelled]:
    """Every recording that may be trained on."""
    allowed = [each for each in people.everyone(folder) if each.trainable]
    return [_labelled(each) for each in allowed if each.name not in _LEFT_OUT]
