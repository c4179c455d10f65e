"""The removal of eye movements, one by one: only what has both the eyes' field and their course.

A spatial filter gives the eyes' trace, into which any frontal source leaks. So at each moment the
rest of the field is matched against many focal sources, and what the likely ones have leaked is
taken off the trace. A smooth course is then fitted, which can turn quickly only near the peak.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np
import scipy

from megviewer.signals.core.axes import AxisChange
from megviewer.signals.core.base import Array, Samples, Signal, Trace
from megviewer.signals.removal.windowed import KNOWN, InWindows, Subtraction, digest, faded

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


@lru_cache(128)
def _thinning(length: int, sfreq: float) -> tuple[Any, Array]:
    """Ticks × samples (sparse), for local means without mains; and ticks × 2, a line's basis."""
    step = max(sfreq / RATE, 1)
    margin = min(2 * step, length // 2)  # a mean that an end cuts would let mains through
    ticks = np.arange(margin, max(length - margin, margin + 1), step)[:, None]
    half = int(step * np.sqrt(-np.log(np.finfo(float).eps))) + 1  # the rest is lost in rounding
    at = ticks.astype(int) + np.arange(-half, half + 1)
    weights = np.exp(-(((at - ticks) / step) ** 2)) * ((at >= 0) & (at < length))
    weights /= weights.sum(axis=1, keepdims=True)
    rows = weights.ravel(), at.clip(0, length - 1).ravel(), np.arange(len(at) + 1) * at.shape[1]
    line = np.linalg.qr(np.vander(ticks[:, 0], 2))[0]
    return scipy.sparse.csr_array(rows, (len(at), length)), line


def thinned(x: Samples, sfreq: float) -> Array:
    """Channels × ticks, less each channel's line."""
    means, line = _thinning(x.shape[1], sfreq)
    x = means @ x.T
    return (x - line @ (line.T @ x)).T


def _shapes(times: Array, widths: Array) -> Array:
    """Samples × events × what makes up a course: smooth bumps, and last the plain pulse.

    `times` is samples × events, in s from each one's peak.
    """
    before, after = reach(widths).T
    along = np.maximum(-times / before, times / after)
    lasts, events = np.nonzero(along < 1)
    t, widths = times[lasts, events], widths[events]
    first, last = _BUMPS * np.arcsinh(REACH * [-2, 2])
    centres = np.arange(np.ceil(first), last)[:, None]
    apart = _BUMPS * np.arcsinh(2 * t / np.maximum(widths, LEAST_WIDTH)) - centres
    bumps = np.exp2(-(apart**2)) / np.cosh(centres / _BUMPS)
    pulse = _PLAIN * np.exp2(-((2 * t / widths) ** 2))
    taper = (1 + np.cos(np.pi * along[lasts, events] ** 2)) / 2
    shapes = np.zeros((*times.shape, len(bumps) + 1))
    shapes[lasts, events] = (np.vstack([bumps, pulse]) * taper).T
    return shapes


def _middle(x: Array) -> Array:
    """The median along the last axis, which stays. On arrays so small NumPy's is far slower."""
    return np.sort(x)[..., x.shape[-1] // 2, None]


def _leaked(heard: Array, unexplained: Trace, foci: Array) -> tuple[Trace, Trace]:
    """What foci have leaked into the eyes' trace, and the variance of that estimate.

    `heard` is foci × ticks, from their filters. `unexplained` is the trace less its course: it
    tells a negative wave on the left from a positive one on the right, which sound alike.
    """
    precision, leak = foci.T
    both, share = 1 + precision + leak**2, leak / (1 + precision)
    evidence = leak[:, None] * unexplained
    evidence += heard
    evidence *= evidence
    evidence *= 0.5 / both[:, None]
    evidence -= np.log(both)[:, None] / 2
    evidence -= evidence.max(axis=0)
    # Odds that are lost in rounding would underflow, which is slow.
    odds = np.exp(np.maximum(evidence, 2 * np.log(np.finfo(float).eps), out=evidence), out=evidence)
    total, weighted = odds.sum(axis=0), odds * heard
    mean = share @ weighted / total
    square = (leak * share @ odds + share**2 @ (weighted * heard)) / total
    return mean, square - mean**2


def _fitted(design: Array, ridge: Array, trace: Trace, weights: Trace) -> tuple[Array, Trace]:
    """Regression on ticks × shapes, with a square `ridge`: their sizes, and what is left."""
    weighted = design.T * weights
    # At this size, NumPy's `solve` spends most of its time on the way to this routine.
    sizes = scipy.linalg.lapack.dgesv(weighted @ design + ridge, weighted @ trace)[2]
    return sizes, trace - design @ sizes


class _Courses(InWindows):
    def __init__(self, parent: Signal, subtraction: EyeSubtraction) -> None:
        super().__init__(parent, subtraction)
        self._eyes = eyes = subtraction
        # Courses depend neither on the patterns nor on which events are chosen.
        given = eyes.filters, eyes.foci, eyes.times, eyes.widths, eyes.heights, eyes.is_sure
        self._fit = digest(*given)
        self._lasts = subtraction.times[:, None] + reach(subtraction.widths) * [-1, 1] * self.sfreq

    def _near(self, own: int, start: int, stop: int) -> Array:
        """The numbers of the events that reach into a window, but not across a break."""
        (first, last), times = self.segment_at(start), self._eyes.times.clip(0, self.n_samples - 1)
        near = (self._lasts[:, 0] < stop) & (self._lasts[:, 1] > start)
        near &= (first <= times) & (times < last)
        near[own] = True
        return np.flatnonzero(near)

    def _together(self, events: Array, at: Array, traces: Array, heeded: Trace) -> Array:
        """Events × the samples `at`: their courses. `traces` and `heeded` run along ticks."""
        eyes, (means, line) = self._eyes, _thinning(len(at), self.sfreq)
        shapes = _shapes((at[:, None] - eyes.times[events]) / self.sfreq, eyes.widths[events])
        heights, count = eyes.heights[events, None], shapes.shape[2]
        design = np.hstack([means @ shapes.reshape(len(at), -1) * heights.repeat(count), line])
        trace, heard = traces[0], traces[1:] - _middle(traces[1:])
        ridges = np.full((2, design.shape[1]), 1e-9)  # the line is free
        # Foci are sought beside a stiff course, since a supple one would take a sharp wave in.
        ridges[:, :-2] = [[1], [_PLAIN**2]]
        ridges[1, count - 1 : -2 : count] = 1
        supple, stiff = map(np.diag, ridges)
        leaked, weights = np.zeros(len(trace)), heeded
        for _ in range(ROUNDS):
            left = _fitted(design, stiff, trace - leaked, weights)[1]
            leaked, variance = _leaked(heard, left + leaked, eyes.foci)
            weights = heeded / (1 + variance)
        sizes, left = _fitted(design, supple, trace - leaked, weights)
        for _ in range(ROUNDS):  # a sharp wave with the eyes' own field shows only by its course
            misfit = left / (_OUTLIER * _middle(np.abs(left)) + np.finfo(float).eps)
            sizes, left = _fitted(design, supple, trace - leaked, weights / (1 + misfit**2) ** 2)
        return np.einsum("tes,es->et", shapes, sizes[:-2].reshape(-1, count) * heights)

    def _courses(self, near: Array, start: int, stop: int, all_of_them: bool) -> Array:
        """Events × samples of one window. The doubtful ones stay 0 unless all are wanted.

        Sure events are fitted without the moments of doubtful ones, and those to what is left.
        """
        eyes, at, sure = self._eyes, np.arange(start, stop), self._eyes.is_sure[near]
        courses = np.zeros((len(near), len(at)))
        traces = eyes.filters @ thinned(self.parent.read(start, stop), self.sfreq)
        # In single precision, or rounding would decide for a tick that lies midway.
        ticks = (_thinning(len(at), self.sfreq)[0] @ (at - start)).astype(np.float32)
        apart = np.abs(ticks - (eyes.times[near, None] - start)) / self.sfreq
        in_doubt = (apart < 2 * eyes.widths[near, None])[~sure].any(axis=0)
        in_doubt &= ~sure[apart.argmin(axis=0)]
        if sure.any():
            courses[sure] = self._together(near[sure], at, traces, 1.0 - in_doubt)
        if all_of_them:
            traces[:1] -= thinned(courses.sum(axis=0, keepdims=True), self.sfreq)
            courses[~sure] = self._together(near[~sure], at, traces, np.ones(len(in_doubt)))
        return courses

    def _course(self, own: int, start: int, stop: int) -> Array:
        """(Course, slope) × samples of one event. Those that share a window share their fit."""
        if stop - start < LEAST_WIDTH * self.sfreq:  # too little to tell a course from a line
            return np.zeros((2, stop - start))
        near, is_doubtful = self._near(own, start, stop), not self._eyes.is_sure[own]
        key = self._fit, near.tobytes(), start, stop, is_doubtful
        fit = partial(self._courses, near, start, stop, is_doubtful)
        course = KNOWN.get(self.parent, fit, key)[near.searchsorted(own)]
        first, last = self.segment_at(start)
        course = faded(course, self._fade, start > first, stop < last)
        return np.array([course, np.gradient(course) * self.sfreq])

    def within(self, start: int, stop: int) -> Iterator[tuple[slice, Samples]]:
        for k, a, b in self._touched(start, stop):
            low, high = max(a, start), min(b, stop)
            course = self._course(self._eyes.numbers[k], a, b)[:, low - a : high - a]
            yield slice(low - start, high - start), self._eyes.patterns.T @ course
