"""How sure it is that each pulse in one trace is a heartbeat.

A pulse is described by itself and by its nearest neighbours, so a crop changes little.
"""

from collections.abc import Sequence
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

import numpy as np

from megviewer.cleaning import forest
from megviewer.cleaning.classify.classes import BEAT
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.beat_field import UNKNOWN, FieldFeatures
from megviewer.methods.fit import ScoredEvents
from megviewer.methods.pulse_trains import BEATS
from megviewer.methods.pulses import beat_peaks
from megviewer.signals.core.base import Array, Trace
from megviewer.signals.dsp.filters import band_pass
from megviewer.signals.dsp.quantiles import median

# Model inputs: the heart's model was trained with these.
QRS = 0.09  # s either side of a peak
TOP = 45.0  # Hz; it keeps the mains out
AMONG = 17  # pulses that are compared: each, with eight on either side
_LAGS = np.arange(*BEATS.window, 1 / (2 * TOP))
_LAGS -= _LAGS[np.abs(_LAGS).argmin()]
_IN_QRS = np.abs(_LAGS) <= QRS
_PHASES = np.unique(np.round(_LAGS / QRS), return_inverse=True)[1]
TINY = np.finfo(float).tiny

WITH_ECG = "it keeps time with the ECG"
# What each group of features says when it speaks for a heartbeat, and against.
_WORDS = {
    "shape": ("as sharp as a heartbeat", "not shaped like a heartbeat"),
    "likeness": ("like the beats around it", "unlike the beats around it"),
    "timing": ("in a heart's rhythm", "out of a heart's rhythm"),
    "field": ("its field comes from below the head", "its field may come from the brain"),
    "ecg": (WITH_ECG, "no ECG confirms it"),
    "stimuli": ("it follows no stimulus", "it keeps time with a stimulus"),
}


class Lead(NamedTuple):
    """One trace in two bands."""

    broad: Trace  # below TOP
    sharp: Trace  # in the QRS complex's band
    sfreq: float

    def cycles(self, samples: Array) -> tuple[Array, Array]:
        """Pulses × lags in each band. The broad ones are level at both ends."""
        at, every = samples[:, None] + _LAGS * self.sfreq, np.arange(len(self.broad), dtype=float)
        broad, sharp = (np.interp(at, every, x) for x in (self.broad, self.sharp))
        return broad - np.linspace(broad[:, 0], broad[:, -1], len(_LAGS), axis=1), sharp


def lead_of(trace: Trace, sfreq: float) -> Lead:
    trace = (trace - trace.mean()) / (trace.std() or 1)
    return Lead(band_pass(trace, sfreq, (None, TOP)), band_pass(trace, sfreq, BEATS.band), sfreq)


class Train(NamedTuple):
    """Pulses that may be beats."""

    lead: Lead
    samples: Array
    field: FieldFeatures


class Neighbours:
    """Those of each pulse, in trains of these lengths that are laid end to end."""

    def __init__(self, counts: Sequence[int]) -> None:
        count = np.repeat(counts, counts)[:, None]
        first = np.repeat(np.cumsum(counts) - counts, counts)[:, None]
        own, lags = np.arange(len(count))[:, None] - first, np.arange(AMONG)
        self._ends = (first + (own + [-(AMONG // 2), AMONG // 2 + 1]).clip(0, count)).T
        self.counts = self._ends[1] - self._ends[0]  # with the pulse itself
        # Mirrored at a train's ends. A short train is filled up with the number of no pulse.
        size = np.minimum(count, AMONG)
        at = (own + lags - size // 2) % (2 * count)
        self._near = np.where(lags < size, first + np.minimum(at, 2 * count - 1 - at), len(count))
        self._middle = np.arange(len(count)), size[:, 0] // 2

    def usual(self, values: Array) -> Array:
        """For each pulse, the median (the upper one) of its own value and its neighbours'."""
        return np.sort(np.append(values, np.inf)[self._near])[self._middle]

    def summed(self, rows: Array) -> Array:
        """For each of pulses × …, the sum over itself and its neighbours."""
        sums = np.zeros((len(rows) + 1, *rows.shape[1:]))
        np.cumsum(rows, axis=0, out=sums[1:])
        return sums[self._ends[1]] - sums[self._ends[0]]

    def of_others(self, rows: Array) -> Array:
        """For each of pulses × …, the mean of its neighbours."""
        return ((self.summed(rows) - rows).T / np.maximum(self.counts - 1, 1)).T


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros(np.broadcast(a, b).shape), where=b > TINY)


def _size(rows: Array) -> Array:
    return np.sqrt(np.vecdot(rows, rows) / rows.shape[1])


def _unit(rows: Array) -> Array:
    return _ratio(rows, _size(rows)[:, None])


def _likeness(among: Neighbours, rows: Array) -> Array:
    """Each of pulses × lags with the mean of its neighbours, in which all count the same."""
    rows = _unit(rows - rows.mean(axis=1, keepdims=True))
    return np.vecdot(rows, _unit(among.of_others(rows))) / rows.shape[1]


def _shape(among: Neighbours, broad: Array, sharp: Array) -> list[Array]:
    """Of the mean among the neighbours, in which a noisy cycle counts for less."""
    weights = _ratio(np.ones(len(broad)), _size(broad))[:, None]
    broad, sharp = among.summed(broad * weights), among.summed(sharp * weights)
    broad -= median(broad)[:, None]
    qrs, peak = broad[:, _IN_QRS], np.abs(broad[:, _IN_QRS]).max(axis=1)
    return [
        *(_ratio(_size(broad[:, phase == _PHASES]), peak) for phase in np.unique(_PHASES)),
        _ratio(_size(qrs), peak),
        _ratio(_size(np.diff(qrs)), _size(qrs)),
        _ratio(_size(sharp[:, _IN_QRS]), _size(qrs)),
        _ratio(_size(np.diff(sharp[:, _IN_QRS])), _size(sharp[:, _IN_QRS])),
        _ratio(_size(sharp[:, ~_IN_QRS]), _size(sharp)),
        _ratio(np.ptp(qrs, axis=1), peak),
    ]


def _prominence(sharp: Array) -> Array:
    """From 0 to 1, and higher the more the QRS complex stands above the rest of its cycle."""
    peak = np.abs(sharp[:, _IN_QRS]).max(axis=1)
    return _ratio(peak, peak + _size(sharp[:, ~_IN_QRS]))


def _against_usual(among: Neighbours, values: Array) -> Array:
    """From −1 to 1."""
    usual = among.usual(values)
    return _ratio(values - usual, values + usual)


def _company(among: Neighbours, broad: Array, sharp: Array) -> list[Array]:
    size = _against_usual(among, _size(sharp[:, _IN_QRS]))
    own = [
        _likeness(among, sharp[:, _IN_QRS]),
        _likeness(among, broad[:, _IN_QRS]),
        _likeness(among, broad),
    ]
    own += [_prominence(sharp), np.abs(size)]
    return [size, *own, *map(among.usual, own), among.counts]


def _timing(among: Neighbours, before: Array, after: Array) -> list[Array]:
    """From the seconds since the last pulse, and until the next."""
    off = np.array([_against_usual(among, before), _against_usual(among, after)])
    change = np.abs(before - after) / (before + after)
    own = [off.min(axis=0), off.max(axis=0), np.abs(off).min(axis=0)]
    return [
        *own,
        among.usual(after),
        among.usual(change),
        among.usual(np.abs(off[0])),
        among.of_others(np.abs(off[0])),
    ]


def _with_ecg(among: Neighbours, ecg: Lead | None, samples: Array) -> list[Array]:
    """Whether the ECG has beats at these times, and whether it has any."""
    if ecg is None:
        return [np.full(len(samples), UNKNOWN)] * 6  # Model inputs: as many as below
    broad, sharp = ecg.cycles(samples)
    own = [_likeness(among, sharp[:, _IN_QRS]), _prominence(sharp)]
    spiky = _ratio(median(np.abs(sharp)), _size(sharp))
    narrow = _ratio(_size(sharp[:, _IN_QRS]), _size(broad))
    return [*own, *map(among.usual, [*own, spiky, narrow])]


def _with_stimuli(among: Neighbours, stimuli: Array, times: Array, pace: Array) -> list[Array]:
    """How steady and how short the lag since the last stimulus is, from −1 to 0. Times are in s."""
    if len(stimuli) < 2:
        return [np.full(len(times), UNKNOWN)] * 2
    # A mark of the beat itself may lie just after its peak.
    last = (np.searchsorted(stimuli, times + QRS) - 1).clip(0)
    lags = times - stimuli[last]
    gaps = np.diff(stimuli)[last.clip(max=len(stimuli) - 2)]
    spread = _ratio(
        among.usual(np.abs(lags - among.usual(lags))), np.minimum(among.usual(gaps), pace)
    )
    return [-spread.clip(max=1), -np.abs(among.usual(lags)).clip(max=1)]


def beat_features(trains: Sequence[Train], ecg: Lead | None, stimuli: Array) -> tuple[Array, Array]:
    """All their pulses × features, of trains with two or more; and each feature's group."""
    counts, sfreq = [len(each.samples) for each in trains], trains[0].lead.sfreq
    among, samples = Neighbours(counts), np.hstack([each.samples for each in trains])
    broad, sharp = np.hstack([each.lead.cycles(each.samples) for each in trains])
    # A train's first and last pulse have an interval on one side only.
    intervals = [np.diff(each.samples / sfreq) for each in trains]
    before = np.concatenate([part for each in intervals for part in (each[:1], each)])
    after = np.concatenate([part for each in intervals for part in (each, each[-1:])])
    groups = {
        "shape": _shape(among, broad, sharp),
        "likeness": _company(among, broad, sharp),
        "timing": _timing(among, before, after),
        "field": list(np.repeat([each.field for each in trains], counts, axis=0).T),
        "ecg": _with_ecg(among, ecg, samples),
        "stimuli": _with_stimuli(among, stimuli / sfreq, samples / sfreq, among.usual(after)),
    }
    names = np.array([name for name, columns in groups.items() for _ in columns])
    return np.array([column for columns in groups.values() for column in columns]).T, names


class Scored(NamedTuple):
    samples: Array
    scores: Array
    features: Array
    groups: Array

    def where(self, chosen: Array) -> "Scored":
        return Scored(self.samples[chosen], self.scores[chosen], self.features[chosen], self.groups)

    def reasons(self) -> tuple[str, ...]:
        """For each pulse, what speaks most for it if it is sure, and otherwise against it."""
        if not len(self.samples):
            return ()
        evidence = forest.load("heart").evidence(self.features, BEAT)
        weights = np.array([evidence[:, self.groups == name].sum(axis=1) for name in _WORDS]).T
        # What was not measured confirms nothing.
        known = [(self.features[:, self.groups == name] != UNKNOWN).any(axis=1) for name in _WORDS]
        best = np.where(np.transpose(known), weights, -np.inf).argmax(axis=1)
        worst = np.where(np.transpose(known), weights, np.inf).argmin(axis=1)
        words = list(_WORDS.values())
        return tuple(
            words[pro][0] if score >= SURE else words[con][1]
            for score, pro, con in zip(self.scores, best, worst, strict=True)
        )


def scored(trains: Sequence[Train], ecg: Lead | None, stimuli: Array) -> list[Scored]:
    """One for each train; together they are quicker. One pulse alone is no heart."""
    counts = [len(each.samples) * (len(each.samples) > 1) for each in trains]
    features, groups, scores = np.zeros((0, 0)), np.zeros(0, str), np.zeros(0)
    if any(counts):
        features, groups = beat_features(list(compress(trains, counts)), ecg, stimuli)
        scores = forest.load("heart").probability(features, BEAT)
    return [
        Scored(each.samples[: b - a], scores[a:b], features[a:b], groups)
        for each, (a, b) in zip(trains, pairwise([0, *accumulate(counts)]), strict=True)
    ]


def beats_of_component(
    trace: Trace,
    sfreq: float,
    field: FieldFeatures,
    ecg: Trace | None = None,
    stimuli: Array | None = None,
) -> ScoredEvents:
    """Every pulse of one component, with a window from its P wave to its T wave.

    `ecg` has the same samples as `trace`, and `stimuli` are sorted sample numbers.
    """
    lead, witness = lead_of(trace, sfreq), None if ecg is None else lead_of(ecg, sfreq)
    train = Train(lead, beat_peaks(lead.sharp, sfreq), field)
    (found,) = scored([train], witness, np.zeros(0) if stimuli is None else stimuli)
    windows = found.samples[:, None] + np.round(np.multiply(BEATS.window, sfreq)).astype(int)
    return ScoredEvents(found.samples, windows.clip(0, len(trace)), found.scores, found.reasons())
