"""The removal of eye movements, one by one: only what has both the eyes' field and their course.

A spatial filter gives the eyes' trace, into which any frontal source leaks. So at each moment the
rest of the field is matched against many focal sources, and what the likely ones have leaked is
taken off the trace. A smooth course is then fitted, which can turn quickly only near the peak.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from megviewer.signals.core.axes import AxisChange
from megviewer.signals.core.base import Array, Samples, Signal, Trace
from megviewer.signals.core.cache import Cache
from megviewer.signals.removal.windowed import InWindows, Subtraction, faded

# Set on real blinks with planted sharp waves. Stored removals are computed with these too.
RATE = 64.0  # Hz, at which courses are fitted
LEAST_WIDTH = 0.15  # s; a narrower blink's course lasts no less, for its undershoot
REACH = np.array([3, 4])  # widths that a course lasts, before and after its peak
_BUMPS = 3  # in a course, each time that the distance from the peak grows e-fold
_PLAIN = 10.0  # the likely size of a plain pulse, over that of a bump
_OUTLIER = 4.0  # times the median misfit
ROUNDS = 2  # of each reweighted fit


@dataclass(frozen=True, eq=False)
class EyeSubtraction(Subtraction):
    """Its two patterns go with an event's course and with that course's slope (in 1/s).

    Its first filter gives the eyes' trace. Each further one is blind to the eyes, and listens for
    one focus. A window is all that an event is fitted to, and is longer than its course.
    """

    # Foci × (the precision with which its filter tells its size, its leak into the eyes' trace).
    # The trace's noise and a focus's likely size are both 1.
    foci: Array = field(kw_only=True)
    # Every event, chosen or not, since neighbours are fitted together.
    times: Array = field(kw_only=True)  # in samples
    widths: Array = field(kw_only=True)  # s
    heights: Array = field(kw_only=True)  # in the eyes' trace
    is_sure: Array = field(kw_only=True)
    numbers: Array = field(kw_only=True)  # for each window, which of those it belongs to

    PER_WINDOW: ClassVar[tuple[str, ...]] = (*Subtraction.PER_WINDOW, "numbers")

    def shifted(self, samples: int) -> Subtraction:
        return Subtraction.shifted(replace(self, times=self.times + samples), samples)

    def moved(self, axes: Sequence[AxisChange]) -> Subtraction:
        times = self.times.tolist()
        for axis in axes:
            times = list(map(axis.position, times))
        return Subtraction.moved(replace(self, times=np.array(times)), axes)

    def part(self, signal: Signal) -> Signal:
        return _Courses(signal, self)


def reach(widths: Array) -> Array:
    """Events × the seconds that each lasts before and after its peak, from widths in s."""
    return np.maximum(widths, LEAST_WIDTH)[..., None] * REACH


@lru_cache(8)
def thinning(length: int, sfreq: float) -> tuple[Array, Array]:
    """Samples × ticks, for local means without the mains; and ticks × 2, a basis for a line."""
    step = max(sfreq / RATE, 1)
    margin = min(2 * step, length // 2)  # a mean that an end cuts would let mains through
    ticks = np.arange(margin, max(length - margin, margin + 1), step)
    weights = np.exp(-(((np.arange(length)[:, None] - ticks) / step) ** 2))
    return weights / weights.sum(axis=0), np.linalg.qr(np.vander(ticks, 2))[0]


def thinned(x: Samples, sfreq: float) -> Array:
    """Channels × ticks, less each channel's line."""
    means, line = thinning(x.shape[1], sfreq)
    x = x @ means
    return x - x @ line @ line.T


def _shapes(times: Array, width: Array) -> Array:
    """Times (s from the peak) × what makes up a course: smooth bumps, and last the plain pulse."""
    (before, after), scale = reach(width), max(float(width), LEAST_WIDTH) / 2
    first, last = _BUMPS * np.arcsinh(REACH * [-2, 2])
    centres = np.arange(np.ceil(first), last)
    apart = _BUMPS * np.arcsinh(times / scale)[:, None] - centres
    bumps = np.exp2(-(apart**2)) / np.cosh(centres / _BUMPS)
    pulse = _PLAIN * np.exp2(-((2 * times / width) ** 2))
    along = np.maximum(-times / before, times / after).clip(max=1)
    return np.c_[bumps, pulse] * (1 + np.cos(np.pi * along**2))[:, None] / 2


def _middle(x: Array) -> Array:
    """The median along the last axis, which stays. On arrays so small NumPy's is far slower."""
    return np.sort(x)[..., x.shape[-1] // 2, None]


def _leaked(heard: Array, unexplained: Trace, foci: Array) -> tuple[Trace, Trace]:
    """What foci have leaked into the eyes' trace, and the variance of that estimate.

    `heard` is foci × ticks, from their filters. `unexplained` is the trace less its course: it
    tells a negative wave on the left from a positive one on the right, which sound alike.
    """
    precision, leak = foci.T[:, :, None]
    both = 1 + precision + leak**2
    evidence = (heard + leak * unexplained) ** 2 / both - np.log(both)
    odds = np.exp((evidence - evidence.max(axis=0)) / 2)
    odds /= odds.sum(axis=0)
    each = heard * (leak / (1 + precision))
    mean = (odds * each).sum(axis=0)
    return mean, (odds * (leak**2 / (1 + precision) + (each - mean) ** 2)).sum(axis=0)


def _fitted(shapes: Array, line: Array, trace: Trace, weights: Trace) -> tuple[Array, Trace]:
    """Ridge regression on ticks × shapes, beside a free line: their sizes, and what is left."""
    design = np.concatenate([shapes, line], axis=1)
    ridge = np.diag(np.where(np.arange(design.shape[1]) < shapes.shape[1], 1, 1e-9))
    sizes = np.linalg.solve(design.T * weights @ design + ridge, weights * trace @ design)
    return sizes[: shapes.shape[1]], trace - design @ sizes


class _Courses(InWindows):
    def __init__(self, parent: Signal, subtraction: EyeSubtraction) -> None:
        super().__init__(parent, subtraction)
        self._eyes, self._known = subtraction, Cache[Array](1024)
        self._lasts = subtraction.times[:, None] + reach(subtraction.widths) * [-1, 1] * self.sfreq

    def _near(self, own: int, start: int, stop: int) -> Array:
        """The numbers of the events that reach into a window, but not across a break."""
        (first, last), times = self.segment_at(start), self._eyes.times.clip(0, self.n_samples - 1)
        near = (self._lasts[:, 0] < stop) & (self._lasts[:, 1] > start)
        return np.union1d(np.flatnonzero(near & (first <= times) & (times < last)), [own])

    def _together(self, events: Array, at: Array, traces: Array, heeded: Trace) -> Array:
        """Events × the samples `at`: their courses. `traces` and `heeded` run along ticks."""
        eyes, (means, line) = self._eyes, thinning(len(at), self.sfreq)
        seconds = (at - eyes.times[events, None]) / self.sfreq
        each = np.array(list(map(_shapes, seconds, eyes.widths[events])))
        each *= eyes.heights[events, None, None]
        shapes, trace = np.hstack(means.T @ each), traces[0]
        heard = traces[1:] - _middle(traces[1:])
        # Foci are sought beside a stiff course, since a supple one would take a sharp wave in.
        stiff = shapes / np.tile(np.r_[np.full(each.shape[2] - 1, _PLAIN), 1], len(events))
        leaked, weights = np.zeros(len(trace)), heeded
        for _ in range(ROUNDS):
            left = _fitted(stiff, line, trace - leaked, weights)[1]
            leaked, variance = _leaked(heard, left + leaked, eyes.foci)
            weights = heeded / (1 + variance)
        sizes, left = _fitted(shapes, line, trace - leaked, weights)
        for _ in range(ROUNDS):  # a sharp wave with the eyes' own field shows only by its course
            misfit = left / (_OUTLIER * _middle(np.abs(left)) + np.finfo(float).eps)
            sizes, left = _fitted(shapes, line, trace - leaked, weights / (1 + misfit**2) ** 2)
        return np.einsum("ets,es->et", each, sizes.reshape(len(events), -1))

    def _course(self, own: int, start: int, stop: int) -> Array:
        """(Course, slope) × samples, of one event in its window.

        Sure events are fitted without the moments of doubtful ones, and those to what is left.
        """
        eyes, at, near = self._eyes, np.arange(start, stop), self._near(own, start, stop)
        if stop - start < LEAST_WIDTH * self.sfreq:  # too little to tell a course from a line
            return np.zeros((2, len(at)))
        traces = eyes.filters @ thinned(self.parent.read(start, stop), self.sfreq)
        apart = np.abs(at @ thinning(len(at), self.sfreq)[0] - eyes.times[near, None]) / self.sfreq
        sure = eyes.is_sure[near]
        in_doubt = (apart < 2 * eyes.widths[near, None])[~sure].any(axis=0)
        in_doubt &= ~sure[apart.argmin(axis=0)]
        if sure.any():
            events, courses = near[sure], self._together(near[sure], at, traces, 1.0 - in_doubt)
            traces[:1] -= thinned(courses.sum(axis=0, keepdims=True), self.sfreq)
        if not eyes.is_sure[own]:
            events = near[~sure]
            courses = self._together(events, at, traces, np.ones(len(in_doubt)))
        first, last = self.segment_at(start)
        course = faded(courses[events == own][0], self._fade, start > first, stop < last)
        return np.array([course, np.gradient(course) * self.sfreq])

    def within(self, start: int, stop: int) -> Iterator[tuple[slice, Samples]]:
        for k, a, b in self._touched(start, stop):
            course = self._known.get((k, a), partial(self._course, self._eyes.numbers[k], a, b))
            low, high = max(a, start), min(b, stop)
            yield (
                slice(low - start, high - start),
                self._eyes.patterns.T @ course[:, low - a : high - a],
            )
