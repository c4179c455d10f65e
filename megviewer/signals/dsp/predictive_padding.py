"""Carrying a signal on past the ends of its segments, by linear prediction.

A mirror breaks the phase of every wave, so a long filter rings at an end and misses the wave there.
"""

from collections.abc import Callable

import numpy as np
import scipy

from megviewer.signals.core.base import Array, Derived, Samples, Signal, Timing, Trace
from megviewer.signals.core.cache import Cache
from megviewer.task import QUIET, Task

# Chosen by judgement.
_SAMPLES_PER_WEIGHT = 4  # of the predictor, which looks as far back as it must forecast
_EXACT = 1e-10  # of the power; what is left below this is rounding
_KEPT_ENDS = 64


def _burg(x: Trace, order: int) -> Trace:
    """The filter that leaves what the past does not predict. Its inverse is stable."""
    taps, forward, backward = np.eye(1, order + 1)[0], x[1:], x[:-1]
    least = _EXACT * (x @ x)
    for size in range(2, order + 2):
        if (power := forward @ forward + backward @ backward) <= least:
            break
        reflection = -2 * (forward @ backward) / power
        taps[:size] += reflection * taps[:size][::-1]
        ahead, behind = forward + reflection * backward, backward + reflection * forward
        forward, backward = ahead[1:], behind[:-1]
    return taps


def forecast(x: Trace, count: int) -> Trace:
    """The `count` samples after those of `x`. Its trend is held at its last value."""
    waves = scipy.signal.detrend(x)
    taps = _burg(waves, len(x) // _SAMPLES_PER_WEIGHT)
    news = np.r_[np.convolve(waves, taps)[: len(x)], np.zeros(count)]
    return scipy.signal.lfilter([1.0], taps, news)[len(x) :] + (x - waves)[-1]


class Extended(Signal):
    """Each segment with `margin` forecast samples before and after it."""

    def __init__(self, parent: Signal, margin: int) -> None:
        self._parent, self._margin = parent, margin
        self._parent_segments = segments = parent.segments
        self._starts = segments[:, 0] + 2 * margin * np.arange(len(segments))
        n_samples = parent.n_samples + 2 * margin * len(segments)
        timing = Timing(parent.sfreq, n_samples, None, tuple(self._starts[1:].tolist()))
        super().__init__(parent.n_channels, timing, parent.chunk_length)
        self._ends: Cache[Array] = Cache(_KEPT_ENDS)

    def position(self, sample: int) -> int:
        """Where one of the parent's samples lies here."""
        n_begun = int(np.searchsorted(self._parent_segments[:, 0], sample, "right"))
        return sample + self._margin * (2 * n_begun - 1)

    def _end(self, first: int, last: int, step: int) -> Samples:
        """The margin after a segment, or with a `step` of -1 before it."""
        size = min(_SAMPLES_PER_WEIGHT * self._margin, last - first)
        start = last - size if step > 0 else first

        def carried_on() -> Array:
            inner = self._parent.read(start, start + size)[:, ::step]
            return np.array([forecast(x, self._margin)[::step] for x in inner])

        return self._ends.get((first, step), carried_on)

    def _read_segment(self, start: int, stop: int) -> Samples:
        index = int(np.searchsorted(self._starts, start, "right")) - 1
        first, last = self._parent_segments[index].tolist()
        shift = self._margin * (2 * index + 1)
        start, stop, parts = start - shift, stop - shift, []
        if start < first:
            origin = first - self._margin
            parts.append(self._end(first, last, -1)[:, start - origin : stop - origin])
        if start < last and stop > first:
            parts.append(self._parent.read(max(start, first), min(stop, last)))
        if stop > last:
            parts.append(self._end(first, last, 1)[:, max(start - last, 0) : stop - last])
        return np.concatenate(parts, axis=1)

    def mean(self, task: Task = QUIET) -> Array:
        """The parent's, so that the margins move no baseline."""
        return self._parent.mean(task)


class _Within(Derived):
    def __init__(self, parent: Signal, extended: Extended, changed: Signal) -> None:
        super().__init__(parent, changed.n_channels)
        self._extended, self._changed = extended, changed

    def _read_segment(self, start: int, stop: int) -> Samples:
        at = self._extended.position(start)
        return self._changed.read(at, at + stop - start)

    def mean(self, task: Task = QUIET) -> Array:
        return self._changed.mean(task)


def carried(signal: Signal, change: Callable[[Signal], Signal], margin: int) -> Signal:
    """`change`, which finds `margin` forecast samples beyond each end."""
    if not margin:
        return change(signal)
    extended = Extended(signal, margin)
    return _Within(signal, extended, change(extended))
