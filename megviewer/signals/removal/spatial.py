"""Signals made by mixing channels: component traces, removal, and changes to some rows."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import iadd

import numpy as np

from megviewer.signals.core.base import Array, Derived, Ranges, Rows, Signal, as_index, product
from megviewer.signals.dsp.filters import WHOLE, Band, band_passed, reach
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES, mean_outside, shielded
from megviewer.signals.dsp.predictive_padding import carried
from megviewer.task import QUIET, Task

Delays = tuple[int, ...]
NO_DELAY: Delays = (0,)


class Mixed(Derived):
    """`matrix @ x`. With delays, the matrix's columns are (channel, delay) pairs."""

    def __init__(self, parent: Signal, matrix: Array, delays: Delays = NO_DELAY) -> None:
        """`matrix` is outputs × (channel, delay); delays are in samples."""
        super().__init__(parent, len(matrix))
        self._delays = delays
        by_delay = matrix.reshape(len(matrix), parent.n_channels, len(delays))
        self._matrices = np.ascontiguousarray(by_delay.transpose(2, 0, 1))
        # Many delays on a few rows, as embed-ICA has, are quicker as convolutions.
        self._kernels: Array | None = None
        if len(delays) > 4 * by_delay[..., 0].size and np.ptp(delays) < 2 * len(delays):
            self._kernels = np.zeros((*by_delay.shape[:2], np.ptp(delays) + 1))
            self._kernels[..., np.subtract(delays, min(delays))] = by_delay

    def _read_segment(self, start: int, stop: int) -> Array:
        if self._delays == NO_DELAY and self.n_channels < self.parent.n_channels:
            return self.parent.mixed(self._matrices[0], start, stop)
        longest = max(self._delays)
        x = self.parent.mirrored(start - longest, stop - min(self._delays), start)
        if self._kernels is not None:
            convolved = partial(np.convolve, mode="valid")
            return np.array([sum(map(convolved, x, kernels)) for kernels in self._kernels])
        terms = (
            product(matrix, x[:, longest - delay : longest - delay + stop - start])
            for matrix, delay in zip(self._matrices, self._delays, strict=True)
        )
        return reduce(iadd, terms)

    def mean(self, task: Task = QUIET) -> Array:
        return self._matrices.sum(axis=0) @ self.parent.mean(task)


class Scaled(Derived):
    def __init__(self, parent: Signal, factor: float) -> None:
        super().__init__(parent)
        self._factor = factor

    def read(self, start: int, stop: int) -> Array:
        return self._factor * self.parent.read(start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return self._factor * self.parent.mean(task)


class Rereferenced(Derived):
    """Every row less one weighted sum of them."""

    def __init__(self, parent: Signal, weights: Array) -> None:
        """A weight for each channel."""
        super().__init__(parent)
        self._weights = weights

    def read(self, start: int, stop: int) -> Array:
        x = self.parent.read(start, stop)
        return x - self._weights @ x

    def mean(self, task: Task = QUIET) -> Array:
        mean = self.parent.mean(task)
        return mean - self._weights @ mean


class Delayed(Derived):
    """Every channel at every delay, one row a (channel, delay) pair."""

    def __init__(self, parent: Signal, delays: Delays) -> None:
        super().__init__(parent, parent.n_channels * len(delays))
        self._delays = delays

    def _read_segment(self, start: int, stop: int) -> Array:
        longest, size = max(self._delays), stop - start
        x = self.parent.mirrored(start - longest, stop, start)
        shifted = [x[:, longest - delay : longest - delay + size] for delay in self._delays]
        return np.stack(shifted, axis=1).reshape(self.n_channels, size)


class _Centred(Derived):
    def __init__(self, parent: Signal, centre: Callable[[Task], Array] | None = None) -> None:
        """Less its own mean, unless a centre is given for each row."""
        super().__init__(parent)
        self._centre = centre
        self._offset: Array | None = None

    def read(self, start: int, stop: int) -> Array:
        if self._offset is None:
            self._offset = (self._centre or self.parent.mean)(QUIET)[:, None]
        return self.parent.read(start, stop) - self._offset

    def mean(self, task: Task = QUIET) -> Array:
        if self._centre is None:
            return np.zeros(self.n_channels)
        return self.parent.mean(task) - self._centre(task)


class Summed(Derived):
    def __init__(self, terms: Sequence[Signal], sign: int = 1) -> None:
        """The first term, plus or minus the others."""
        super().__init__(terms[0])
        self._terms = terms
        self._combine = np.add if sign > 0 else np.subtract

    def read(self, start: int, stop: int) -> Array:
        return reduce(self._combine, (term.read(start, stop) for term in self._terms))

    def mean(self, task: Task = QUIET) -> Array:
        return reduce(self._combine, (term.mean(task) for term in self._terms))


def back_projected(
    signal: Signal,
    filters: Array,
    patterns: Array,
    delays: Delays,
    bands: Sequence[Band],
    bad_samples: Ranges = NO_BAD_SAMPLES,
    margin: int = 0,
) -> Signal:
    """The part of `signal` that the components account for, each within its own band.

    What lies in BAD spans has no bearing on it outside them. Delays reach into `margin` forecast
    samples beyond an end, and past those into a mirror.
    Filters are components × (channel, delay), and patterns the reverse.
    """

    def part(band: Band) -> Signal:
        chosen = [k for k, each in enumerate(bands) if each == band]
        unmixing, within = filters[chosen], partial(band_passed, band=band)
        # Diagonal averaging: each delay gives one estimate of a sample.
        spread = patterns[:, chosen].reshape(signal.n_channels, len(delays), len(chosen))
        mixing = spread.transpose(0, 2, 1).reshape(signal.n_channels, -1) / len(delays)
        on_channels = partial(Mixed, matrix=mixing, delays=tuple(-delay for delay in delays))

        def centre(task: Task) -> Array:
            summed = unmixing.reshape(len(chosen), signal.n_channels, -1).sum(axis=2)
            return summed @ mean_outside(signal, bad_samples, task)

        def sources(x: Signal) -> Signal:
            return _Centred(Mixed(x, unmixing, delays), centre if len(bad_samples) else None)

        if delays == NO_DELAY:
            hidden = NO_BAD_SAMPLES if band == WHOLE else bad_samples
            return on_channels(shielded(sources(signal), within, hidden))
        whole = partial(carried, change=lambda x: on_channels(within(sources(x))), margin=margin)
        return shielded(signal, whole, bad_samples, as_breaks=True)

    # The widest read goes first, since a signal may keep only its last.
    widest_first = sorted(dict.fromkeys(bands), key=lambda band: -reach(signal, band))
    return Summed([part(band) for band in widest_first])


class Without(Summed):
    """A signal less its back-projected components, written over the back-projection's memory."""

    def __init__(self, signal: Signal, part: Signal) -> None:
        super().__init__([signal, part], sign=-1)

    def read(self, start: int, stop: int) -> Array:
        part = self._terms[1].read(start, stop)
        return np.subtract(self.parent.read(start, stop), part, out=part)


class Replaced(Derived):
    """Some rows changed, and the others exactly as they were."""

    def __init__(self, parent: Signal, rows: Rows, changed: Signal) -> None:
        super().__init__(parent)
        self.rows, self.changed = rows, changed
        self._rows = as_index(rows)
        self._all = np.array_equal(rows, np.arange(parent.n_channels))

    def read(self, start: int, stop: int) -> Array:
        changed = self.changed.read(start, stop)
        if self._all:
            return changed
        out = self.parent.read(start, stop).copy()
        out[self._rows] = changed
        return out

    def mean(self, task: Task = QUIET) -> Array:
        out = self.parent.mean(task).copy()
        out[self._rows] = self.changed.mean(task)
        return out
