"""Robust polynomial detrending of a whole recording."""

import numpy as np
from numpy.polynomial.legendre import legvander

from megviewer.signals.base import MAD_TO_SD, Array, Derived, Signal
from megviewer.task import QUIET, Task

_OUTLIER_SDS = 3  # the conventional cut, here in robust SDs from the trend
# Chosen by judgement: how many block means stand in for a long recording, and how many fits.
_BLOCKS, _FITS = 4000, 5


def block_means(signal: Signal, size: int, task: Task) -> Array:
    """A slow copy of the signal: the mean of every whole block of `size` samples."""
    count = signal.n_samples // size
    step = max(signal.chunk_length // size, 1)
    out = np.empty((signal.n_channels, count))
    for at in task.each(range(0, count, step), "Measuring slow changes"):
        x = signal.read(at * size, min(at + step, count) * size)
        out[:, at : at + step] = x.reshape(len(x), -1, size).mean(axis=2)
    return out


def _basis(samples: Array, n_samples: int, order: int) -> Array:
    return legvander(2 * samples / max(n_samples - 1, 1) - 1, order)


def fit_trend(signal: Signal, order: int, usable: Array, task: Task) -> Array:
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


class Detrended(Derived):
    def __init__(self, parent: Signal, coefficients: Array) -> None:
        super().__init__(parent)
        self._coefficients = coefficients

    def _basis(self, start: int, stop: int) -> Array:
        return _basis(np.arange(start, stop), self.n_samples, self._coefficients.shape[1] - 1)

    def read(self, start: int, stop: int) -> Array:
        return self.parent.read(start, stop) - self._coefficients @ self._basis(start, stop).T

    def mean(self, task: Task = QUIET) -> Array:
        total = np.sum([self._basis(a, b).sum(axis=0) for a, b in self.ranges()], axis=0)
        return self.parent.mean(task) - self._coefficients @ total / self.n_samples
