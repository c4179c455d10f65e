"""Blinks in EEG. Each event is judged by its own field and shape, and then by its company."""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.classes import OTHER
from megviewer.cleaning.electrodes import Electrodes
from megviewer.cleaning.eye_sources import (
    FITTED_BAND,
    MOST_SOURCES,
    SLOW_RATE,
    Sources,
    in_windows,
    sources_of,
)
from megviewer.cleaning.finding import Finding, Ground, around
from megviewer.cleaning.rules import Suggestion
from megviewer.methods.pulses import BLINK_BAND, robust_sd
from megviewer.signals.base import Array
from megviewer.signals.filters import Band
from megviewer.signals.taking import Taking
from megviewer.task import Task
from megviewer.wording import counted

EVENT = "blink"
_QUARTILE_IN_SDS = 0.319  # of the size of Gaussian noise
# Places on the map: the pole of the forehead, and the step from there to the row of F3 and F4.
_POLE, _NEAR_POLE, _BEHIND = (0.3, 0.97), 0.34, -0.3
_BACKWARDS, _NEAR_ROW, _LEAST_STEP = (0.1, -0.45), 0.45, 0.3

# The rest were set on the tuning recordings that the manual names.
_PLAIN_SDS, _FAINT_SDS = 4.0, 2.2  # an event that speaks for the rest, and one that is taken
_LEAST_SDS = 6.0  # for the large ones; the peaks of plain background come close to 5
_IF_NOT_PLAIN = 0.1  # what any other event counts for, when the sign is chosen
_GAP, _CORE = 0.2, 0.1  # s between peaks, and either side of one for its field
_STEEP, _STEEP_IF_FAINT = 0.5, 0.35  # (Fp − F) / (Fp − P)
_ONE_ELECTRODE = 0.97  # a steeper field reaches no other electrode
_WEAKER_SIDE = 0.3  # of the stronger one
_NARROWEST, _WIDEST = 0.055, 0.6  # s, at half height
_DIP = 0.25  # a discharge swings the other way first, by more than this share of its height
_RUN = 1.0  # s; a blink this soon after another starts from that one's undershoot
_LARGE_QUANTILE, _SHARE_OF_LARGE, _SHARE_IF_FAINT = 0.9, 0.3, 0.15
_MAJORITY, _APART = 0.6, 1.6  # blinks hold this share of the events' power, or are so much larger
_RIVAL_SHARE = 0.45  # with so many other events, blinks must be larger than those in any case
_SAME_FIELD, _OBLIQUE_FIELD = 0.7, 0.4  # cosines; less will do for a steep one, as of a glance
_BEFORE, _AFTER = 0.3, 0.5  # s around a peak, at least
_FITTED = 0.15, 0.25  # s around a peak
_CLOCKWORK, _FEWEST_FOR_CLOCKWORK = 0.12, 8  # spread of the intervals
_FEWEST, _FEWEST_TO_MENTION = 2, 5
_SURE, _DOUBT = 0.9, 0.5


def _forehead(electrodes: Electrodes) -> Array | None:
    """Weights for the pole and for the frontal row, each less the back of the head; by side."""
    found = []
    for side in (-1, 1):
        pole = electrodes.nearest(np.multiply(_POLE, (side, 1)), _NEAR_POLE)
        if pole is None:
            continue
        site, joined = electrodes.sites[pole], electrodes.groups == electrodes.groups[pole]
        further = joined & (electrodes.distances(site) > _LEAST_STEP)
        row = electrodes.nearest(site + np.multiply(_BACKWARDS, (side, 1)), _NEAR_ROW, further)
        back = joined & (electrodes.sites[:, 1] < _BEHIND)
        if row is not None and back.any():
            found.append([electrodes.difference(each, back) for each in (pole, row)])
    return np.array([found[0], found[-1]]) if found else None


def can_judge_blinks(electrodes: Electrodes | None) -> bool:
    return electrodes is not None and _forehead(electrodes) is not None


class _Events(NamedTuple):
    peaks: Array  # in thinned samples
    heights: Array
    steepness: Array
    balance: Array  # the weaker side over the stronger
    widths: Array
    dips: Array

    def where(self, chosen: Array) -> "_Events":
        return _Events(*(each[chosen] for each in self))

    def fit_the_eyes(self, steep: float) -> Array:
        return (self.steepness > steep) & (self.balance > _WEAKER_SIDE) & (self.widths > _NARROWEST)


def _cut(trace: Array, peaks: Array, first: int, last: int) -> Array:
    return trace[..., (peaks[:, None] + np.arange(first, last + 1)).clip(0, trace.shape[-1] - 1)]


def _events(narrow: Array, broad: Array, lead: Array, least: float, rate: float) -> _Events:
    """`narrow` is side × (pole, row) × samples; `broad` is the poles with their slow part."""
    peaks, _ = scipy.signal.find_peaks(lead, least, distance=max(_GAP * rate, 1))
    core = _cut(narrow, peaks, -round(_CORE * rate), round(_CORE * rate))
    pole = core[:, 0].mean(axis=0)
    amounts = (core * pole).sum(axis=-1) / np.maximum((pole**2).sum(axis=-1), 1e-300)
    widths, _, rises, _ = scipy.signal.peak_widths(lead, peaks, 0.5, wlen=round(1.5 * rate))
    onsets = np.round(2 * rises - peaks).astype(int)
    level = np.median(_cut(broad, onsets, -round(0.5 * rate), -round(0.1 * rate)), axis=1)
    lowest = _cut(broad, onsets, -round(0.15 * rate), round(0.05 * rate)).min(
        axis=1, initial=np.inf
    )
    return _Events(
        peaks,
        lead[peaks],
        1 - amounts[:, 1].mean(axis=0),
        amounts[:, 0].min(axis=0) / np.maximum(amounts[:, 0].max(axis=0), 1e-9),
        widths / rate,
        (level - lowest) / np.maximum(broad[peaks] - level, 1e-300),
    )


def _plain(events: _Events, rate: float) -> Array:
    """Those that are blinks by their own field and shape."""
    found = events.fit_the_eyes(_STEEP) & (events.widths < _WIDEST)
    found &= events.steepness < 2 - _ONE_ELECTRODE
    for n in np.flatnonzero(found & (events.dips > _DIP)):
        found[n] = n and found[n - 1] and events.peaks[n] - events.peaks[n - 1] < _RUN * rate
    return found


def _large(heights: Array) -> float:
    """Never the largest of several, which may be a stray."""
    place = max(min(int(_LARGE_QUANTILE * len(heights)), len(heights) - 2), 0)
    return float(np.sort(heights)[place]) if len(heights) else 0.0


def _doubt(events: _Events, plain: Array, rivals: Array) -> tuple[str, float]:
    """Why these may be the brain's, if they may; and the height below which they may."""
    blinks, others = events.where(plain), events.where(~plain)
    if len(blinks.peaks) < _FEWEST:
        return "their field or shape is not a blink's", np.inf
    if np.median(blinks.steepness) > _ONE_ELECTRODE:
        return "they reach no electrode behind the forehead", np.inf
    intervals = np.diff(blinks.peaks).astype(float)
    steady = robust_sd(intervals) < _CLOCKWORK * np.median(intervals)
    if steady and len(intervals) >= _FEWEST_FOR_CLOCKWORK and np.median(blinks.steepness) < 0.6:
        return "they are as regular as periodic discharges", np.inf
    if not len(rivals) and (blinks.heights**2).sum() > _MAJORITY * (events.heights**2).sum():
        return "", 0.0
    ceiling = _large(rivals if len(rivals) else others.heights)
    if (blinks.heights > _APART * ceiling).sum() >= _FEWEST:
        return "", (1 + _APART) / 2 * ceiling
    return "many have a discharge's field or shape, and the rest are no larger", np.inf


def blink_windows(ground: Ground, samples: Array, widths: Array) -> Array:
    return around(ground, samples, np.maximum(_BEFORE, widths), np.maximum(_AFTER, 2 * widths))


def _fields_agree(ground: Ground, samples: Array, pattern: Array) -> Array:
    """The cosine of each event's field and the pattern, over the sound electrodes."""
    assert ground.electrodes is not None
    signal = ground.passed(FITTED_BAND)
    fields = np.array([signal.read(at, at + 1)[:, 0] for at in samples.tolist()])
    own, usual = ground.electrodes.field(fields.T), ground.electrodes.field(pattern)
    return np.abs(usual @ own) / np.maximum(
        np.linalg.norm(own, axis=0) * np.linalg.norm(usual), 1e-300
    )


def _noise(trace: Array) -> float:
    """Frequent blinks swell the median, so the quieter part of the trace gives the scale."""
    return max(float(np.quantile(np.abs(trace), 0.25)) / _QUARTILE_IN_SDS, 1e-6 * trace.std())


class _Search:
    def __init__(self, ground: Ground, weights: Array, task: Task) -> None:
        self._ground, self._task = ground, task
        self.stride = max(int(ground.sfreq / SLOW_RATE), 1)
        self.rate = ground.sfreq / self.stride
        self._narrow = self._traces(weights.reshape(4, -1), BLINK_BAND).reshape(2, 2, -1)
        self._broad = self._traces(weights[:, 0].mean(axis=0)[None], (None, BLINK_BAND[1]))[0]

    def _traces(self, weights: Array, band: Band) -> Array:
        return self._ground.traces(weights, band, self.stride, self._task)

    @property
    def pole(self) -> Array:
        return self._narrow[:, 0].mean(axis=0)

    def flip(self) -> None:
        self._narrow, self._broad = -self._narrow, -self._broad

    def _on(self, lead: Array, least: float) -> _Events:
        events = _events(self._narrow, self._broad, lead, least, self.rate)
        return events.where(self._ground.is_usable(events.peaks * self.stride))

    def prominent(self) -> _Events:
        events = self._on(self.pole, _PLAIN_SDS * _noise(self.pole))
        return events.where(events.heights > _SHARE_OF_LARGE * _large(events.heights))

    def rivals(self) -> Array:
        """The heights of the events that are no blinks, however small, if there are many."""
        events = self._on(self.pole, _PLAIN_SDS * _noise(self.pole))
        others = events.heights[~_plain(events, self.rate)]
        many = len(others) >= max(_FEWEST_TO_MENTION, _RIVAL_SHARE * len(events.peaks))
        return others if many else others[:0]

    def weight(self) -> float:
        """How much speaks for blinks of this sign."""
        events = self.prominent()
        return float(events.heights**2 @ (_plain(events, self.rate) + _IF_NOT_PLAIN))

    def sources(self, events: _Events, most: int) -> Sources:
        ground, samples = self._ground, events.peaks * self.stride
        cores = around(ground, samples, *_FITTED)
        return sources_of(
            ground, cores, blink_windows(ground, samples, events.widths), most, self._task
        )

    def with_fainter(self, sure: _Events, floor: float) -> _Events:
        """Those that have the field of the sure ones, sought on their source and at the pole.

        The source shows faint blinks, but is blind to the upward glances that its rest held.
        """
        sources, peaks = self.sources(sure, 1), sure.peaks
        lead = self._traces(sources.filters, BLINK_BAND)[0]
        lead *= np.sign(lead[peaks].sum())
        for trace in (lead, self.pole):
            least = max(_FAINT_SDS * _noise(trace), _SHARE_IF_FAINT * np.median(trace[peaks]))
            more = self._on(trace, least)
            after = np.searchsorted(sure.peaks, more.peaks - _GAP * self.rate)
            is_new = np.r_[sure.peaks, np.inf][after] > more.peaks + _GAP * self.rate
            is_new &= more.fit_the_eyes(_STEEP_IF_FAINT) & (self.pole[more.peaks] > floor)
            if len((more := more.where(is_new)).peaks):
                agree = _fields_agree(self._ground, more.peaks * self.stride, sources.patterns[0])
                more = more.where(
                    (agree > _SAME_FIELD) | (more.steepness > _STEEP) & (agree > _OBLIQUE_FIELD)
                )
            sure = _Events(*(np.r_[a, b] for a, b in zip(sure, more, strict=True)))
            sure = sure.where(np.argsort(sure.peaks))
        return sure


def find_blinks(ground: Ground, task: Task) -> Finding | None:
    if ground.electrodes is None or (weights := _forehead(ground.electrodes)) is None:
        return None
    search = _Search(ground, weights, task)
    upright = search.weight()
    search.flip()  # some machines store negative as positive
    if upright >= search.weight():
        search.flip()
    events = search.prominent()
    if _large(events.heights) <= _LEAST_SDS * _noise(search.pole):
        return None
    plain = _plain(events, search.rate)
    why, floor = _doubt(events, plain, search.rivals())
    if why:
        if len(events.peaks) < _FEWEST_TO_MENTION and not plain.any():
            return None
        reason = f"{counted(len(events.peaks), 'frontal wave')}, but {why}: kept, review it"
        suggestion = Suggestion(OTHER, _DOUBT, reason, True)
    else:
        sure = events.where(plain & (events.heights > floor))
        events = search.with_fainter(sure, floor)
        reason = (
            f"{counted(len(sure.peaks), 'blink')}, whose field falls by "
            f"{np.median(sure.steepness):.0%} from the forehead to the frontal row"
        )
        if more := len(events.peaks) - len(sure.peaks):
            reason += f", and {counted(more, 'smaller wave')} with that field"
        reason += "; smaller frontal waves are left" * bool(floor)
        suggestion = Suggestion("ocular", _SURE, reason)
    samples, sources = (
        events.peaks * search.stride,
        search.sources(events, 1 if why else MOST_SOURCES),
    )
    takings = in_windows(ground, blink_windows(ground, samples, events.widths), sources, task)
    named = "frontal wave" if why else EVENT, samples
    return Finding(suggestion, sources.patterns[0], sources.share, takings, named)


def on_source(
    ground: Ground, sources: Sources, width: float, task: Task
) -> tuple[tuple[Taking, ...], tuple[str, Array]]:
    """For a source that is known to be the eyes': its takings, and every blink on it."""
    stride = max(int(ground.sfreq / SLOW_RATE), 1)
    size = np.abs(ground.traces(sources.filters, BLINK_BAND, stride, task)[0])
    least = max(_PLAIN_SDS * _noise(size), _SHARE_IF_FAINT * float(np.quantile(size, 0.999)))
    peaks, _ = scipy.signal.find_peaks(
        size, least, distance=max(_BEFORE * ground.sfreq / stride, 1)
    )
    samples = stride * peaks[ground.is_usable(stride * peaks)]
    if not len(samples):
        return (Taking(*sources[:2], ground.possible((BLINK_BAND[0], None))),), (EVENT, samples)
    windows = blink_windows(ground, samples, np.full(len(samples), 1.5 * width))
    return in_windows(ground, windows, sources, task), (EVENT, samples)
