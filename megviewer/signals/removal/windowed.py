"""Removals that take no more than an artefact: only its band, and only while it lasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from megviewer.signals.core import spans
from megviewer.signals.core.axes import AxisChange
from megviewer.signals.core.base import (
    CHUNK_VALUES,
    Array,
    Derived,
    Picked,
    Ranges,
    Samples,
    Signal,
    Trace,
)
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.bridge_bad_spans import bridged
from megviewer.signals.dsp.filters import WHOLE, Band, band_passed
from megviewer.signals.removal.spatial import NO_DELAY, Mixed, Scaled, Summed, back_projected
from megviewer.task import QUIET, Task

# What costly windows have given. It is bounded for each signal, however many sections read that.
KNOWN: WeakCache[Array] = WeakCache(CHUNK_VALUES, np.size)


@lru_cache(16)
def _ramp(size: int) -> Trace:
    """Half a cosine. A fall and a rise that overlap sum to one."""
    return np.sin(np.pi / 2 * (np.arange(size) + 0.5) / max(size, 1)) ** 2


def faded(x: Array, size: int, opens: bool, closes: bool) -> Array:
    """A copy that rises and falls over `size` samples of its last axis, at the ends named."""
    length, x = x.shape[-1], x.copy()
    size = min(size, length // 2)
    if opens:
        x[..., :size] *= _ramp(size)
    if closes:
        x[..., length - size :] *= _ramp(size)[::-1]
    return x


def moved_ranges(ranges: Ranges, axes: Sequence[AxisChange]) -> Ranges:
    """Where (start, stop) rows lie after crops and new rates. Those that are cut off are empty."""
    ends = ranges.astype(float)
    for axis in axes:
        moved = [(axis.position(a), axis.position(max(b - 1e-3, a))) for a, b in ends.tolist()]
        ends = np.clip(np.reshape(moved, (-1, 2)), 0, axis.after.n_samples)
    return np.round(ends).astype(int)


@dataclass(frozen=True, eq=False)
class Subtraction:
    """`patterns.T @ filters @ x`, within a band and some windows."""

    filters: Array  # sources × channels
    patterns: Array  # the same shape, with each source's gain
    band: Band = WHOLE
    windows: Ranges | None = None  # sorted (start, stop) rows in samples; None is throughout
    sources: Array | None = None  # for each window, its own (first, stop) rows of the filters
    fade: float = 0.0  # s, within each end of a window
    # Within a window, a source is taken less the line between its levels at the two ends. That
    # leaves drift alone, and needs no high-pass, which would leave a blink's slow part behind.
    levelled: bool = False
    peaks: Array | None = None  # for each window, the sample number of the event that it is part of

    PER_WINDOW: ClassVar[tuple[str, ...]] = ("windows", "sources", "peaks")

    def _with_windows(self, chosen: Array) -> "Subtraction":
        """From a flag for each window."""
        each = {name: getattr(self, name) for name in self.PER_WINDOW}
        return replace(self, **{name: x[chosen] for name, x in each.items() if x is not None})

    def only(self, samples: Array) -> "Subtraction":
        """Of just the events with these peaks. One that knows no events stays whole."""
        return self if self.peaks is None else self._with_windows(np.isin(self.peaks, samples))

    def shifted(self, samples: int) -> "Subtraction":
        """For data that begin so many samples earlier."""
        each = {name: getattr(self, name) for name in ("windows", "peaks")}
        return replace(self, **{name: x + samples for name, x in each.items() if x is not None})

    def moved(self, axes: Sequence[AxisChange]) -> "Subtraction":
        """For the same data after crops and new rates. Choose events first: it forgets peaks."""
        if self.windows is None or not axes:
            return self
        windows = moved_ranges(self.windows, axes)
        left = windows[:, 1] > windows[:, 0]
        return replace(self, windows=windows, peaks=None)._with_windows(left)

    def fits_rate(self, sfreq: float) -> bool:
        """Whether data at this rate hold any of its band."""
        return (self.band[0] or 0) < sfreq / 2

    def part(self, signal: Signal) -> Signal:
        """What is to be subtracted."""
        if not self.fits_rate(signal.sfreq):
            return Scaled(signal, 0.0)
        low, high = self.band
        band = low, high if (high or 0) < signal.sfreq / 2 else None
        if self.windows is not None:
            return InWindows(signal, self, band)
        bands = [band] * len(self.filters)
        return back_projected(signal, self.filters, self.patterns.T, NO_DELAY, bands)


def digest(*arrays: Array) -> int:
    """A key for what is computed from arrays of any shape."""
    return hash(tuple(each.tobytes() for each in arrays))


class InWindows(Derived):
    def __init__(self, parent: Signal, subtraction: Subtraction, band: Band = WHOLE) -> None:
        super().__init__(parent)
        assert subtraction.windows is not None
        self._subtraction, self._windows = subtraction, subtraction.windows
        self._ends = np.maximum.accumulate(subtraction.windows[:, 1])
        self._fade, self._band = round(subtraction.fade * self.sfreq), band

    @cached_property
    def _passed(self) -> Signal:
        shared = self._subtraction.sources is None
        source = Mixed(self.parent, self._subtraction.filters) if shared else self.parent
        return band_passed(source, self._band)

    def _shaped(self, s: Samples, opens: bool, closes: bool) -> Samples:
        """An end that a break has cut off is not at rest, so it neither fades nor gives a level."""
        length, fade = s.shape[1], min(self._fade, s.shape[1] // 2)
        if self._subtraction.levelled:
            size = max(fade, 1)
            ends = (np.add.reduce(end, 1)[:, None] / size for end in (s[:, :size], s[:, -size:]))
            levels = [end for end, at_rest in zip(ends, (opens, closes), strict=True) if at_rest]
            levels = levels or [np.median(s, axis=1, keepdims=True)]
            first, last = levels[0], levels[-1]
            along = (np.arange(length) - (size - 1) / 2) / max(length - size, 1)
            s = s - first - (last - first) * along
        return faded(s, fade, opens, closes)

    def acts_in(self, start: int, stop: int) -> bool:
        return bool(len(self._ends) and self._windows[0, 0] < stop and start < self._ends[-1])

    def _read_segment(self, start: int, stop: int) -> Samples:
        out = np.zeros((self.n_channels, stop - start))
        for at, taken in self.within(start, stop):
            out[:, at] += taken
        return out

    def _touched(self, start: int, stop: int) -> list[tuple[int, int, int]]:
        """The number and ends of each window that reaches into a range, within its segment."""
        first = int(np.searchsorted(self._ends, start, "right"))
        windows = self._windows[first : np.searchsorted(self._windows[:, 0], stop)]
        ends = enumerate(windows.clip(*self.segment_at(start)).tolist(), first)
        return [(number, a, b) for number, (a, b) in ends if max(a, start) < min(b, stop)]

    def within(self, start: int, stop: int) -> Iterator[tuple[slice, Samples]]:
        """What is taken from a range of one segment, window by window, and from where in it."""
        subtraction, edges = self._subtraction, self.segment_at(start)
        if not (touched := self._touched(start, stop)):
            return
        at = touched[0][1]
        x = self._passed.read(at, max(b for _, _, b in touched))
        for number, a, b in touched:
            low, high = max(a, start), min(b, stop)
            s, rows = x[:, a - at : b - at], slice(None)
            if subtraction.sources is not None:
                rows = slice(*subtraction.sources[number])
                s = subtraction.filters[rows] @ s
            s = self._shaped(s, a > edges[0], b < edges[1])[:, low - a : high - a]
            yield slice(low - start, high - start), np.dot(subtraction.patterns[rows].T, s)


class _LessWindows(Derived):
    """It touches only the windows, where a sum would pass over all samples for each subtraction."""

    def __init__(self, signal: Signal, parts: Sequence[InWindows]) -> None:
        super().__init__(signal)
        self._parts = parts

    def read(self, start: int, stop: int) -> Samples:
        out = x = self.parent.read(start, stop)
        for part in self._parts:
            for a, b in self._segments(start, stop) if part.acts_in(start, stop) else ():
                for at, taken in part.within(a, b):
                    out = x.copy() if out is x else out
                    out[:, a - start : b - start][:, at] -= taken
        return out

    def mean(self, task: Task = QUIET) -> Array:
        total = self.parent.mean(task) * self.n_samples
        for start, stop in task.each(self.ranges(), "Reading"):
            for part in (part for part in self._parts if part.acts_in(start, stop)):
                for a, b in self._segments(start, stop):
                    total = total - sum(taken.sum(axis=1) for _, taken in part.within(a, b))
        return total / self.n_samples


@dataclass(frozen=True, eq=False)
class DriftSubtraction:
    """What a high-pass would take from some channels."""

    rows: Array
    edge: float

    def fits_rate(self, sfreq: float) -> bool:
        return True

    def part(self, signal: Signal) -> Signal:
        drifting = Picked(signal, self.rows)
        slow = Summed([drifting, band_passed(drifting, (self.edge, None))], sign=-1)
        return Mixed(slow, np.eye(signal.n_channels)[:, self.rows])


def take_anything(subtractions: Sequence[Any], signal: Signal, kept: Ranges) -> bool:
    """Whether the signal holds some of their band, at a time when they act and nothing is kept."""
    whole = np.array([[0, signal.n_samples]])
    windows = (
        getattr(each, "windows", None) for each in subtractions if each.fits_rate(signal.sfreq)
    )
    return any(
        len(spans.without(whole if times is None else spans.merged(times), kept))
        for times in windows
    )


def less(signal: Signal, subtractions: Sequence[Any], bad_samples: Ranges) -> Signal:
    """The signal without what the subtractions take. Nothing in a BAD span bears on that."""
    bridge = bridged(signal, bad_samples)
    parts = [subtraction.part(bridge) for subtraction in subtractions]
    windowed = [part for part in parts if isinstance(part, InWindows)]
    rest = Summed([signal, *(part for part in parts if part not in windowed)], sign=-1)
    return _LessWindows(rest, windowed) if windowed else rest


class Spared(Derived):
    """`after`, but exactly `before` within some spans. It fades over outside them."""

    FADE = 0.1  # s; chosen by judgement

    def __init__(self, before: Signal, after: Signal, kept: Ranges) -> None:
        super().__init__(after)
        self.before, self.spans = before, kept
        self._fade = round(self.FADE * self.sfreq)

    def _share(self, start: int, stop: int) -> Trace:
        """Of `before`, at each sample."""
        share, fade, (first, last) = np.zeros(stop - start), self._fade, self.segment_at(start)
        reach = max(start - fade, first), min(stop + fade, last)
        near = self.spans[(self.spans[:, 1] > reach[0]) & (self.spans[:, 0] < reach[1])]
        at = np.arange(start, stop)
        for a, b in near.tolist():
            apart = np.maximum(a - at, at - b + 1).clip(0, fade + 1)
            faded = np.where(apart <= fade, np.cos(np.pi / 2 * apart / (fade + 1)) ** 2, 0)
            np.maximum(share, faded, out=share)
        return share

    def _read_segment(self, start: int, stop: int) -> Samples:
        after, share = self.parent.read(start, stop), self._share(start, stop)
        if not share.any():
            return after
        return after * (1 - share) + self.before.read(start, stop) * share

    def mean(self, task: Task = QUIET) -> Array:
        total = self.parent.mean(task) * self.n_samples
        wide = (self.spans + [-self._fade, self._fade]).clip(0, self.n_samples)
        for first, last in spans.merged(wide).tolist():
            for a, b in self.ranges(first, last):
                total = total + (self.read(a, b) - self.parent.read(a, b)).sum(axis=1)
        return total / self.n_samples
