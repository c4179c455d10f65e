"""Finding blinks in EEG, and the sources and windows in which they are taken."""

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import BLINK
from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.classify.suggestion import Suggestion, keep
from megviewer.cleaning.detectors.context import Detection, DetectorContext, around
from megviewer.cleaning.detectors.eye_sources import (
    FITTED_BAND,
    MOST_SOURCES,
    Sources,
    in_windows,
    slow_stride,
    sources_of,
)
from megviewer.cleaning.detectors.frontal_waves import (
    GAP,
    STEEP,
    Forehead,
    Waves,
    doubt,
    large,
    noise_of,
)
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array, Ranges, Topography, Trace
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task
from megviewer.wording import counted

# Places on the map: the pole of the forehead, and the step from there to the row of F3 and F4.
_POLE, _NEAR_POLE, _BEHIND = (0.3, 0.97), 0.34, -0.3
_BACKWARDS, _NEAR_ROW, _LEAST_STEP = (0.1, -0.45), 0.45, 0.3

# The rest were set on real recordings and on pathology that was planted in them.
_FAST_BAND = (15.0, 40.0)  # Hz, where a spike shows
_PLAIN_SDS, _FAINT_SDS = 4.0, 2.2  # a wave that speaks for the rest, and one that is taken
_LEAST_SDS = 6.0  # for the large ones; the peaks of plain background come close to 5
_ROW_SHARE = 0.32  # of a blink at the frontal row
_ROW_TO_POLE = 3.0  # the pole's noise over that row's
_IF_NOT_PLAIN = 0.1  # what any other wave counts for, when the sign is chosen
_SHARE_OF_LARGE, _SHARE_IF_FAINT = 0.3, 0.15
_RIVAL_SHARE = 0.45  # with so many other waves, blinks must be larger than those in any case
_SAME_FIELD, _STEEP_IF_SAME, _OBLIQUE_FIELD = 0.7, 0.35, 0.4  # less cosine will do for a steep one
_COMPANY, _COMPARABLE, _MOST_COMPANY = 1.6, 0.7, 1  # s; with more such peaks near it is a rhythm
_SPIKE_IF_FAINT = 0.45  # a glance begins with a small spike of its own
_BEFORE, _AFTER = 0.3, 0.5  # s around a peak, at least
_FITTED = 0.15, 0.25  # s around a peak
_FEWEST_TO_MENTION = 5
_SURE = 0.9
HIGHEST_EDGE = 1.0  # Hz; at 1.5 Hz, two thirds of one real recording's blinks were missed
BENT = (
    f"A high-pass above {HIGHEST_EDGE:g} Hz changes the shape of blinks, so they may be missed. "
    "Clean first, and filter afterwards."
)


def _forehead(electrodes: Electrodes) -> Array | None:
    """Sides × (pole, frontal row) × channels: weights, each less the back of the head."""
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


def blink_windows(context: DetectorContext, samples: Array, widths: Array) -> Ranges:
    """Around these sample numbers, with a width in s for each."""
    return around(context, samples, np.maximum(_BEFORE, widths), np.maximum(_AFTER, 2 * widths))


def _fields_agree(context: DetectorContext, samples: Array, pattern: Array) -> Array:
    """For each sample number, the cosine of its field and the pattern, at good electrodes."""
    assert context.electrodes is not None
    signal = context.passed(FITTED_BAND)
    fields = np.array([signal.read(at, at + 1)[:, 0] for at in samples.tolist()])
    each, usual = context.electrodes.field(fields.T), context.electrodes.field(pattern)
    return np.abs(usual @ each) / np.maximum(
        np.linalg.norm(each, axis=0) * np.linalg.norm(usual), 1e-300
    )


def _between(peaks: Array, first: Array, last: Array) -> Array:
    """For each range of sample numbers, how many peaks lie in it."""
    return np.searchsorted(peaks, last, "right") - np.searchsorted(peaks, first)


def _prominent(waves: Waves) -> Waves:
    return waves.where(waves.heights > _SHARE_OF_LARGE * large(waves.heights))


class _Search:
    def __init__(self, context: DetectorContext, weights: Array, task: Task) -> None:
        """`weights` are side × (pole, frontal row) × channels."""
        self._context, self._task = context, task
        self.stride = stride = slow_stride(context)
        poles = weights[:, 0].mean(axis=0)[None]
        broad = context.traces(poles, (None, BLINK_BAND[1]), stride, task)[0]
        fast = np.abs(context.traces(poles, _FAST_BAND, stride, task)[0])
        upright = Forehead(
            context.sfreq / stride,
            context.traces(weights.reshape(4, -1), BLINK_BAND, stride, task).reshape(2, 2, -1),
            broad,
            fast * (context.possible(_FAST_BAND)[0] is not None),
        )
        self._choose_lead(upright)
        # Some machines store negative as positive.
        self.front = max((upright, upright.flipped()), key=self._weight)

    def _choose_lead(self, front: Forehead) -> None:
        """Broad delta cancels between the pole and the row, and blinks cancel in what is left."""
        pole, row = front.narrow.mean(axis=0)
        self._lead = min(pole, (pole - row) / (1 - _ROW_SHARE), key=noise_of)
        rest = row - pole * (row @ pole) / max(pole @ pole, 1e-300)
        noise = noise_of(self._lead)
        self.noise = (
            min(noise, _ROW_TO_POLE * noise_of(rest)) if rest.std() > 1e-6 * noise else noise
        )

    def _on(self, front: Forehead, lead: Trace, least: float) -> Waves:
        waves = front.waves(lead, least)
        return waves.where(self._context.is_usable(waves.peaks * self.stride))

    def _clear(self, front: Forehead) -> Waves:
        return self._on(front, front.sign * self._lead, _PLAIN_SDS * self.noise)

    def _weight(self, front: Forehead) -> float:
        """How much speaks for blinks of this sign."""
        waves = _prominent(self._clear(front))
        return float(waves.heights**2 @ (front.plain(waves) + _IF_NOT_PLAIN))

    def judged(self) -> tuple[Waves, Array, str, float]:
        """The prominent waves, for each whether it is a plain blink, and what `doubt` says."""
        clear = self._clear(self.front)
        waves = _prominent(clear)
        plain, rivals = self.front.plain(waves), clear.heights[~self.front.plain(clear)]
        many = len(rivals) >= max(_FEWEST_TO_MENTION, _RIVAL_SHARE * len(clear.peaks))
        return waves, plain, *doubt(waves, plain, rivals if many else rivals[:0], self.front.rate)

    def sources(self, waves: Waves, most: int) -> Sources:
        context, samples = self._context, waves.peaks * self.stride
        windows = blink_windows(context, samples, waves.widths)
        return sources_of(context, around(context, samples, *_FITTED), windows, most, self._task)

    def _lone(self, trace: Array, waves: Waves, sure: Waves) -> Array:
        """For each wave, whether it is no part of a rhythm. Blinks and rebounds do not count."""
        rate = self.front.rate
        peaks, _ = scipy.signal.find_peaks(trace, distance=max(GAP * rate, 1))
        peaks = peaks[_between(sure.peaks, peaks - 2 * _AFTER * rate, peaks + _BEFORE * rate) == 0]
        ends = np.searchsorted(peaks, waves.peaks[:, None] + np.array([-1, 1]) * _COMPANY * rate)
        company = [
            ((trace[peaks[a:b]] > _COMPARABLE * height) & (peaks[a:b] != peak)).sum()
            for (a, b), peak, height in zip(ends.tolist(), waves.peaks, waves.heights, strict=True)
        ]
        return np.array(company, int) <= _MOST_COMPANY

    def _in_rhythm(self, waves: Waves, sure: Waves) -> Array:
        """A flag for each wave."""
        pole = self.front.pole
        return ~self._lone(pole, waves._replace(heights=pole[waves.peaks]), sure)

    def with_fainter(self, sure: Waves) -> Waves:
        """Lone waves with the field of the sure ones, sought on their source and at the pole.

        The source shows faint blinks, but is blind to the upward glances that its rest held.
        """
        sources, front, found = self.sources(sure, 1), self.front, sure
        lead = self._context.traces(sources.filters, BLINK_BAND, self.stride, self._task)[0]
        gap = GAP * front.rate
        for trace in (lead * np.sign(lead[sure.peaks].sum()), front.pole):
            least = max(
                _FAINT_SDS * noise_of(trace), _SHARE_IF_FAINT * np.median(trace[sure.peaks])
            )
            more = self._on(front, trace, least)
            is_new = _between(found.peaks, more.peaks - gap, more.peaks + gap) == 0
            is_new &= (
                more.ocular & (more.spikes < _SPIKE_IF_FAINT) & (more.steepness > _STEEP_IF_SAME)
            )
            more = more.where(is_new)
            # The source is also blind to a seizure, which a window would take from all the same.
            more = more.where(self._lone(trace, more, sure) & ~self._in_rhythm(more, sure))
            if len(more.peaks):
                agree = _fields_agree(self._context, more.peaks * self.stride, sources.patterns[0])
                oblique = (more.steepness > STEEP) & (agree > _OBLIQUE_FIELD)
                found = found.joined(more.where((agree > _SAME_FIELD) | oblique))
        return found if len(found.peaks) <= 2 * len(sure.peaks) + _FEWEST_TO_MENTION else sure


def _kept(count: int, why: str) -> Suggestion:
    return keep(f"{counted(count, 'frontal wave')}, but {why}")


def find_blinks(context: DetectorContext, task: Task) -> Detection | None:
    if context.electrodes is None or (weights := _forehead(context.electrodes)) is None:
        return None
    search = _Search(context, weights, task)
    waves, plain, why, floor = search.judged()
    if large(waves.heights) <= _LEAST_SDS * search.noise:
        return None
    if why and len(waves.peaks) < _FEWEST_TO_MENTION and not plain.any():
        return None
    suggestion = _kept(len(waves.peaks), why)
    if not why:
        sure = waves.where(plain & (waves.heights > floor))
        waves = sure if floor else search.with_fainter(sure)
        reason = (
            f"{counted(len(sure.peaks), 'blink')}, whose field falls by "
            f"{np.median(sure.steepness):.0%} from the forehead to the frontal row"
        )
        if more := len(waves.peaks) - len(sure.peaks):
            reason += f", and {counted(more, 'lone wave')} with that field"
        reason += "; smaller frontal waves are left" if floor else ""
        suggestion = Suggestion("ocular", _SURE, reason)
    samples = waves.peaks * search.stride
    sources = search.sources(waves, 1 if why else MOST_SOURCES)
    subtractions = in_windows(context, blink_windows(context, samples, waves.widths), sources, task)
    named = "frontal wave" if why else BLINK, samples
    return Detection(suggestion, sources.patterns[0], sources.share, subtractions, named)


def doubt_by_shape(context: DetectorContext, pattern: Topography, task: Task) -> Suggestion | None:
    """Where no electrodes can tell the field: why the pulses with this map may be the brain's.

    They are judged on their largest channel, since a filter can make any pulse look one-sided.
    """
    size = np.abs(pattern - np.median(pattern))
    is_small = size <= np.median(size)
    lead = np.eye(len(size))[size.argmax()] - is_small / is_small.sum()
    weights = np.broadcast_to([lead, _ROW_SHARE * lead], (2, 2, len(lead)))
    waves, _, why, _ = _Search(context, weights, task).judged()
    return _kept(len(waves.peaks), why) if why else None


def on_source(
    context: DetectorContext, sources: Sources, width: float, task: Task
) -> tuple[tuple[Subtraction, ...], tuple[str, Array]]:
    """For a source that is known to be the eyes': its subtractions, and blinks' sample numbers."""
    stride = slow_stride(context)
    size = np.abs(context.traces(sources.filters, BLINK_BAND, stride, task)[0])
    least = max(_PLAIN_SDS * noise_of(size), _SHARE_IF_FAINT * float(np.quantile(size, 0.999)))
    peaks, _ = scipy.signal.find_peaks(
        size, least, distance=max(_BEFORE * context.sfreq / stride, 1)
    )
    samples = stride * peaks[context.is_usable(stride * peaks)]
    if not len(samples):
        throughout = Subtraction(*sources[:2], context.possible((BLINK_BAND[0], None)))
        return (throughout,), (BLINK, samples)
    windows = blink_windows(context, samples, np.full(len(samples), 1.5 * width))
    return in_windows(context, windows, sources, task), (BLINK, samples)
