"""Robust polynomial detrending of a recording, segment by segment where it has breaks."""

import numpy as np
from numpy.polynomial.legendre import legvander

from megviewer.errors import InputError
from megviewer.signals.core.base import MAD_TO_SD, Array, Derived, Samples, Signal
from megviewer.signals.core.segments import Segment
from megviewer.task import QUIET, Task

_OUTLIER_SDS = 3  # the conventional limit, here in robust SDs from the trend
# Chosen by judgement: how many block means stand in for a long recording, and how many fits.
_BLOCKS, _FITS = 4000, 5
SAMPLES_PER_ORDER = 4  # also by judgement; a shorter segment gets a lower order


def block_means(signal: Signal, size: int, task: Task) -> Array:
    """Channels × blocks: the mean of every whole block of `size` samples."""
    count = signal.n_samples // size
    step = max(signal.chunk_length // size, 1)
    out = np.empty((signal.n_channels, count))
    for at in task.each(range(0, count, step), "Measuring slow changes"):
        x = signal.read(at * size, min(at + step, count) * size)
        out[:, at : at + step] = x.reshape(len(x), -1, size).mean(axis=2)
    return out


def _basis(samples: Array, n_samples: int, order: int) -> Array:
    """Samples × Legendre polynomials."""
    return legvander(2 * samples / max(n_samples - 1, 1) - 1, order)


def _fit_segment(signal: Signal, order: int, usable: Array, task: Task) -> Array:
    """Legendre coefficients for each channel, refitted without what lies far from the trend."""
    size = max(signal.n_samples // _BLOCKS, 1)
    slow = block_means(signal, size, task)
    centres = np.arange(slow.shape[1]) * size + (size - 1) / 2
    basis = _basis(centres, signal.n_samples, order)
    allowed: Array = np.asarray(usable[: slow.shape[1] * size].reshape(-1, size).all(axis=1))
    if allowed.sum() <= order:
        allowed[:] = True
    coefficients = np.zeros((signal.n_channels, order + 1))
    for row in task.each(range(len(slow)), "Fitting trends"):
        keep = allowed
        for _ in range(_FITS):
            coefficients[row] = np.linalg.lstsq(basis[keep], slow[row, keep])[0]
            distance = np.abs(slow[row] - basis @ coefficients[row])
            keep = allowed & (distance <= _OUTLIER_SDS * MAD_TO_SD * np.median(distance[allowed]))
    return coefficients


def fit_trend(signal: Signal, order: int, usable: Array, task: Task) -> Array:
    """Segments × channels × coefficients."""
    segments = signal.segments.tolist()
    coefficients = np.zeros((len(segments), signal.n_channels, order + 1))
    for series, (start, stop) in zip(coefficients, segments, strict=True):
        lower = min(order, (stop - start) // SAMPLES_PER_ORDER)
        segment = Segment(signal, start, stop)
        series[:, : lower + 1] = _fit_segment(segment, lower, usable[start:stop], task)
    return coefficients


class Detrended(Derived):
    def __init__(self, parent: Signal, coefficients: Array) -> None:
        """One set of coefficients for each segment, or a single one for the whole signal."""
        super().__init__(parent)
        self._coefficients = coefficients
        self._extents = self.segments if len(coefficients) > 1 else np.array([[0, self.n_samples]])
        if len(self._extents) != len(coefficients):
            raise InputError("The trends were fitted on a recording with other breaks.")

    def _terms(self, start: int, stop: int) -> tuple[Array, Array]:
        """Channels × coefficients, and samples × polynomials."""
        index = np.searchsorted(self._extents[:, 0], start, "right") - 1
        (first, last), series = self._extents[index], self._coefficients[index]
        return series, _basis(np.arange(start, stop) - first, last - first, series.shape[1] - 1)

    def _read_segment(self, start: int, stop: int) -> Samples:
        series, basis = self._terms(start, stop)
        return self.parent.read(start, stop) - series @ basis.T

    def mean(self, task: Task = QUIET) -> Array:
        terms = (self._terms(*each) for a, b in self.ranges() for each in self._segments(a, b))
        total = sum(series @ basis.sum(axis=0) for series, basis in terms)
        return self.parent.mean(task) - total / self.n_samples
