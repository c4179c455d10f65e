"""A signal at another rate, for any ratio, and the same however it is cut into chunks.

The kernel is that of MNE's polyphase method, and ends are reflected as there. Each new sample's
weights are scaled to sum to 1: otherwise, unless the ratio is whole, an offset becomes a tone.
New samples lie on one grid from the first, so no time drifts, however many breaks there are.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.signals.core.axes import AxisChange
from megviewer.signals.core.base import Array, Picked, Rows, Samples, Signal, Timing
from megviewer.task import QUIET, Task

# SciPy's resample_poly: zero crossings on either side, and the Kaiser window's beta.
CROSSINGS, BETA = 10, 5.0
_MOST_WEIGHTS = 1e6  # in the matrix of one whole period of a rising rate
# New samples in one matrix product. Timed: fewer leave Python's overhead, more waste zeros.
_BLOCK, _LONGEST_BLOCK = 48, 256
_SHORTEST_CHUNK = 256


@dataclass(frozen=True)
class NewRate(AxisChange):
    sfreq: float
    kernel: tuple[int, float] = CROSSINGS, BETA

    @property
    def ratio(self) -> float:
        return self.sfreq / self.before.sfreq

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """The segments' sample numbers, old and new. One shorter than a new sample may vanish."""
        _, n_samples, length, breaks = self.before
        if length:
            trials = np.arange(n_samples // length + 1)
            return trials * length, trials * round(length * self.ratio)
        old = np.array([0, *breaks, n_samples])
        return old, np.round(old * self.ratio).astype(int)

    @cached_property
    def after(self) -> Timing:
        new = self.edges[1].tolist()
        if self.before.trial_length:
            return Timing(self.sfreq, new[-1], new[1])
        return Timing(self.sfreq, new[-1], None, tuple(sorted(set(new) - {0, new[-1]})))

    def within_segment(self, new: Array, old: Array) -> Array:
        """New sample numbers, each kept within the segment that its old sample lay in."""
        segment, edges = np.searchsorted(self.edges[0][1:-1], old, "right"), self.edges[1]
        return np.maximum(np.clip(new, edges[segment], edges[segment + 1] - 1), 0)

    def moved(self, samples: Array) -> Array:
        """Each goes to the nearest new sample."""
        trial, at = np.divmod(samples, self.before.trial_length or self.before.n_samples + 1)
        nearest = trial * (self.after.trial_length or 0) + np.round(at * self.ratio).astype(int)
        return self.within_segment(nearest, samples)

    def position(self, sample: float) -> float:
        old, new = self.before.trial_length, self.after.trial_length
        if not old or not new:
            return sample * self.ratio
        trial, at = divmod(sample, old)
        return trial * new + min(at * self.ratio, new)

    def segment(self, sample: int) -> tuple[int, int, int, int]:
        """For a new sample: its old segment's ends, and the old and new zero of its grid."""
        old, new = self.edges
        index = int(np.searchsorted(new, sample, "right")) - 1
        zeros = (int(old[index]), int(new[index])) if self.before.trial_length else (0, 0)
        return int(old[index]), int(old[index + 1]), *zeros

    def covering(self, start: int, stop: int) -> tuple[int, int]:
        first, _, old, new = self.segment(start)
        low = max(old + math.floor((start - new - 1) / self.ratio) - 1, first)
        _, last, old, new = self.segment(stop - 1)
        return min(low, last - 1), min(old + math.ceil((stop - new + 1) / self.ratio) + 1, last)

    def applied(self, signal: Signal, stepwise: Rows = ()) -> Signal:
        return _Resampled(signal, self, stepwise)

    def gathered(self, signal: Signal) -> Signal:
        return _Gathered(signal, self)


class _AtNewRate(Signal):
    def __init__(self, parent: Signal, rate: NewRate) -> None:
        chunk_length = max(int(parent.chunk_length * min(rate.ratio, 1)), _SHORTEST_CHUNK)
        super().__init__(parent.n_channels, rate.after, chunk_length)
        self._parent, self._rate = parent, rate


class _Gathered(_AtNewRate):
    """Each new sample is the largest in size of those that go to it, so no pulse is missed."""

    def _read_segment(self, start: int, stop: int) -> Samples:
        low, high = self._rate.covering(start, stop)
        goes_to = self._rate.moved(np.arange(low, high))
        bounds = np.searchsorted(goes_to, np.arange(start, stop + 1))
        # Where none goes to it, the one before is held.
        firsts = np.maximum(bounds[:-1] - (bounds[:-1] == bounds[1:]), 0)
        x = self._parent.read(low, low + max(int(bounds[-1]), 1))
        most, least = (each.reduceat(x, firsts, axis=1) for each in (np.maximum, np.minimum))
        return np.where(-least > most, least, most)


@lru_cache(8)
def _weights(step: Fraction, phase: Fraction, size: int, kernel: tuple[int, float]) -> Array:
    """Old samples × `size` new ones, of which the first lies `phase` past old sample `half`."""
    width, (crossings, beta) = max(float(step), 1), kernel
    half = math.ceil(crossings * width)
    centres = half + float(phase) + np.arange(size) * float(step)
    near = centres.astype(int) + np.arange(-half, half + 2)[:, None]
    away = (near - centres) / width
    inside = 1 - (away / crossings) ** 2
    taps = np.sinc(away) * scipy.special.i0(beta * np.sqrt(np.maximum(inside, 0))) * (inside > 0)
    weights = np.zeros((near[-1, -1] + 1, size))
    weights[near, np.arange(size)] = taps / taps.sum(axis=0)
    return weights


class _Resampled(_AtNewRate):
    def __init__(self, parent: Signal, rate: NewRate, stepwise: Rows) -> None:
        super().__init__(parent, rate)
        self._stepwise = list(stepwise)
        self._codes = _Gathered(Picked(parent, stepwise), rate) if len(stepwise) else None
        self._step = Fraction(rate.before.sfreq) / Fraction(rate.sfreq)
        self._half = math.ceil(rate.kernel[0] * max(float(self._step), 1))
        # A whole number of the ratio's periods, so that every block has the same weights.
        period = self._step.denominator
        weights = period * (self._step.numerator + 2 * self._half)
        self._is_periodic = period <= _LONGEST_BLOCK or self._step < 1 and weights < _MOST_WEIGHTS
        self._size = -(-_BLOCK // period) * period if self._is_periodic else _BLOCK

    def mean(self, task: Task = QUIET) -> Array:
        """The old one, which differs only by how the ends are weighed, and costs no new pass."""
        return self._parent.mean(task)

    def _reflected(self, start: int, stop: int, first: int, last: int) -> Samples:
        if first <= start and stop <= last:
            return self._parent.read(start, stop)
        period = max(2 * (last - first - 1), 1)
        index = (np.arange(start, stop) - first) % period
        index = first + np.minimum(index, period - index)
        low = int(index.min())
        return self._parent.read(low, int(index.max()) + 1).take(index - low, axis=1)

    def _weighted(self, x: Samples, blocks: range) -> Samples:
        size, step, kernel = self._size, self._step, self._rate.kernel
        out = np.empty((self.n_channels, len(blocks), size))
        if self._is_periodic and len(blocks) > self.n_channels:  # the shorter of two loops
            weights = _weights(step, Fraction(0), size, kernel)
            near = sliding_window_view(x, len(weights), axis=1)[:, :: int(size * step)]
            for row, windows in zip(out, near, strict=True):
                row[:] = np.ascontiguousarray(windows[: len(blocks)]) @ weights
        else:
            places = [divmod(block * size * step, 1) for block in blocks]
            for k, (whole, phase) in enumerate(places):
                weights, at = _weights(step, phase, size, kernel), int(whole - places[0][0])
                out[:, k] = x[:, at : at + len(weights)] @ weights
        return out.reshape(len(out), -1)

    def _read_segment(self, start: int, stop: int) -> Samples:
        first, last, old_zero, new_zero = self._rate.segment(start)
        size, step = self._size, self._step
        blocks = range((start - new_zero) // size, (stop - 1 - new_zero) // size + 1)
        low, high = (old_zero + int(blocks[end] * size * step) - self._half for end in (0, -1))
        high += math.ceil(size * step) + 2 * self._half + 3
        out = self._weighted(self._reflected(low, high, first, last), blocks)
        out = out[:, start - new_zero - blocks[0] * size :][:, : stop - start]
        if self._codes is not None:
            out[self._stepwise] = self._codes.read(start, stop)
        return out
