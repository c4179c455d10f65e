"""Candidates for mains, eyes and heart, gathered in one decomposition.

Only time structure is used here, so pathology that looks like an artefact is a candidate too.
Whether a candidate is an artefact is judged afterwards, with its map.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from megviewer.methods import cross_spectra, pulse_trains
from megviewer.methods.data import Data
from megviewer.methods.fit import SAMPLES_PER_DIMENSION, Fit, empty_fit, fit_from_rotation, reduced
from megviewer.methods.mains_frequency import MAINS
from megviewer.methods.mains_lines import MOST_COMPONENTS
from megviewer.methods.parameters import Common
from megviewer.methods.pulses import BLINK_BAND
from megviewer.methods.whitening import Whitener, generalised_eigh, noise_edge
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges
from megviewer.signals.dsp.filters import Band, band_passed
from megviewer.task import Task

SCORE = "share in the artefact's pattern"

# The heart's field turns during a beat, so it fills up to three dimensions.
_MOST_PER_HEART = 3
# More weight protects spikes better, but with few channels lets in rhythms, which form no train.
# Set on simulations.
_OTHERS_WEIGHT = 0.1

# The rest are chosen by judgement.
_MOST_TRAINS = 3
_BLINK_SHARE, _BEAT_SHARE, _EOG_SHARE = 0.1, 0.25, 0.25  # the score that makes a candidate
_MAINS_OVER_CHANCE, _ENOUGH_MAINS_SHARE = 2, 0.5  # for mains, either will do
_DIMENSIONS_PER_MAINS = 4  # at most one in this many goes to mains
_MAINS_EDGE = 0.8  # of its frequency; nothing below is removed
_BLINK_MARGIN = 0.5  # s beyond a blink's window that are not yet quiet
_QUIET_SHARE = 0.25  # of the samples must be quiet, for a filter to be fitted to them
_SAME_SOURCE_R = 0.7  # two trains whose components correlate more are one source
_SHORTEST_FOR_EOG = 10  # s; over less, slow traces correlate by chance
_LOWEST_RATE_FOR_LOW_PASS = 25  # Hz; below it the EOG holds little above the blinks' band


def _mains(data: Data, white: Whitener, task: Task) -> tuple[float | None, Array, Array]:
    """Its frequency in Hz if it is clear, the candidates' scores, and their filters × PCs."""
    nothing = np.zeros(0), np.zeros((0, white.size))
    if data.sfreq / 2 <= min(MAINS):
        return None, *nothing
    freq, clear = cross_spectra.detect_mains(data, white, task)
    if not clear:
        return None, *nothing
    scores, rotation = generalised_eigh(cross_spectra.comb_covariance(data, white, freq, task))
    bins = cross_spectra.Bins.of(data)
    share = bins.comb(freq) @ np.diff(bins.edges) / bins.edges[-1]
    by_chance = share * noise_edge(white.size, share * data.n_samples)
    needed = min(_MAINS_OVER_CHANCE * by_chance, _ENOUGH_MAINS_SHARE)
    room = max(white.size // _DIMENSIONS_PER_MAINS, 1)
    count = min(int((scores > needed).sum()), room, MOST_COMPONENTS)
    return freq, scores[:count], rotation[:count]


class _Train(NamedTuple):
    is_slow: bool
    samples: Array
    windows: Ranges
    power: Array  # the whitened covariance of its average


def _trains(data: Data, white: Whitener, seed: int, task: Task) -> dict[str, _Train]:
    found = {}
    for name, target in (
        ("periodic pulse", pulse_trains.BEATS),
        ("slow pulse", pulse_trains.BLINKS),
    ):
        trains = pulse_trains.find_trains(data, white, target, seed, task)
        for number, train in enumerate(trains[:_MOST_TRAINS], 1):
            samples = pulse_trains.refined(data, white, train.pulses.samples, target, task)
            windows = pulse_trains.around(data, samples, target)
            if len(windows) > 1:
                power = pulse_trains.average_power(data, white, windows, task)
                numbered = f"{name} {number}" if number > 1 else name
                found[numbered] = _Train(target is pulse_trains.BLINKS, samples, windows, power)
    return found


def _sharpened(
    data: Data, white: Whitener, rotation: Array, train: _Train, others: list[_Train], task: Task
) -> Array:
    """Among filters × PCs that pass the same blinks, those that are quietest between them.

    The other trains may be discharges, so their own maps are shut out with extra weight.
    """
    wide = train.windows + np.array([-1, 1]) * data.samples(_BLINK_MARGIN)
    between = data.within(spans.without(data.good_segments, wide))
    quiet = np.eye(white.size)
    if between.n_samples >= max(_QUIET_SHARE * data.n_samples, SAMPLES_PER_DIMENSION * white.size):
        quiet = white.transform(between.covariance(task)) + 1e-9 * quiet
    for other in others:
        sizes, axes = generalised_eigh(other.power)
        if abs(axes[0] @ rotation[0]) < _SAME_SOURCE_R:  # or it is the same blinks, found twice
            quiet += _OTHERS_WEIGHT * sizes[0] * np.outer(axes[0], axes[0])
    return np.linalg.solve(quiet, rotation.T).T


class _Gathered:
    def __init__(self, size: int) -> None:
        self.filters = np.zeros((0, size))
        self.scores: list[float] = []
        self.bands: list[Band] = []

    def add(self, filters: Array, scores: Array, band: Band = (None, None)) -> None:
        """Filters × PCs, with a score for each."""
        # One dimension is always left, so that removal never takes everything.
        room = self.filters.shape[1] - 1 - len(self.filters)
        self.filters = np.r_[self.filters, filters[:room]]
        self.scores += scores[:room].tolist()
        self.bands += [band] * len(scores[:room])

    def strongest(self, biased: Array) -> tuple[Array, Array]:
        """JD of PCs × PCs, among the filters that are uncorrelated with those gathered."""
        taken = np.linalg.qr(self.filters.T)[0]
        rest = np.eye(len(biased)) - taken @ taken.T
        return generalised_eigh(rest @ biased @ rest)


def _eog_bias(data: Data, white: Whitener, task: Task) -> Array:
    """PCs × PCs: what the EOG channels can predict, which takes in gaze as well."""
    band = BLINK_BAND if data.sfreq > _LOWEST_RATE_FOR_LOW_PASS else (BLINK_BAND[0], None)
    eog = band_passed(data.references["eog"], band)
    cross = np.zeros((white.size, eog.n_channels))
    eog_covariance = np.zeros((eog.n_channels, eog.n_channels))
    for start, stop in task.each(data.ranges(), "Comparing with the EOG"):
        reference = eog.read(start, stop)
        cross += white.apply(data.signal.read(start, stop)) @ reference.T
        eog_covariance += reference @ reference.T
    return cross @ np.linalg.pinv(eog_covariance) @ cross.T / data.n_samples


def fit_candidates(data: Data, record: Common, task: Task) -> Fit:
    white = reduced(data, record, task, lambda rank: data.n_samples // SAMPLES_PER_DIMENSION)
    gathered = _Gathered(white.size)
    freq, scores, filters = _mains(data, white, task)
    gathered.add(filters, scores, (_MAINS_EDGE * (freq or 0), None))
    found: dict[str, Array] = {}
    trains = _trains(data, white, record.seed, task)
    for name, train in trains.items():
        ratios, rotation = gathered.strongest(train.power)
        shares = np.minimum(ratios * np.diff(train.windows).sum() / data.n_samples, 1)
        if train.is_slow:
            count = int(shares[0] > _BLINK_SHARE)
        else:
            count = min(int((shares > _BEAT_SHARE).sum()), _MOST_PER_HEART)
        if count:
            others = [other for other in trains.values() if other is not train]
            rotation = rotation[:count]
            if train.is_slow:
                rotation = _sharpened(data, white, rotation, train, others, task)
            gathered.add(rotation, shares[:count])
            found[name] = train.samples
    if "eog" in data.references and data.n_samples > _SHORTEST_FOR_EOG * data.sfreq:
        shares, rotation = gathered.strongest(_eog_bias(data, white, task))
        gathered.add(rotation[shares > _EOG_SHARE], shares[shares > _EOG_SHARE])
    if not gathered.scores:
        return empty_fit(white, SCORE)
    order = np.argsort(gathered.scores)[::-1][: record.n_components]
    fit = fit_from_rotation(
        white, gathered.filters[order], np.array(gathered.scores)[order], SCORE, record
    )
    chosen = {"freq": freq} if freq else {}
    return replace(fit, found=found, chosen=chosen, bands=tuple(gathered.bands[k] for k in order))
