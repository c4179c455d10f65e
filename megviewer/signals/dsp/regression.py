"""Regression on reference channels, at several time shifts (de Cheveigné and Simon, 2007)."""

from collections.abc import Iterator

import numpy as np

from megviewer.signals.core.base import Array, Derived, Ranges, Samples, Signal, as_index
from megviewer.signals.core.parallel import in_parallel
from megviewer.signals.dsp.isolate_bad_spans import shielded
from megviewer.task import QUIET, Task

_ROUNDING = 1e-12  # of the largest eigenvalue; the shifted copies of a slow signal are much alike


class _Shifted(Derived):
    """A row for each (shift, channel). A positive shift, in samples, gives what came earlier."""

    def __init__(self, parent: Signal, shifts: Array) -> None:
        super().__init__(parent, parent.n_channels * len(shifts))
        self._shifts = shifts.tolist()

    def _read_segment(self, start: int, stop: int) -> Samples:
        before, after = max(*self._shifts, 0), -min(*self._shifts, 0)
        x = self.parent.mirrored(start - before, stop + after, start)
        return np.vstack([x[:, before - k : before - k + stop - start] for k in self._shifts])


def regressors_of(references: Signal, shifts: Array, bad_samples: Ranges) -> Signal:
    """No shift reaches out of a BAD span, or across a break."""
    if not shifts.any():
        return references
    return shielded(references, lambda x: _Shifted(x, shifts), bad_samples, as_breaks=True)


def fit_regression(
    targets: Signal, regressors: Signal, usable: Ranges, task: Task
) -> tuple[Array, Array]:
    """Least squares, with an offset: targets × regressors, and the regressors' means."""
    slowest = min(targets, regressors, key=lambda signal: signal.chunk_length)
    ranges = [each for a, b in usable.tolist() for each in slowest.ranges(a, b)]
    # Large offsets would cancel the digits of the products away.
    offset = regressors.read(*ranges[0]).mean(axis=1, keepdims=True)
    size = regressors.n_channels

    def sums(group: Iterator[tuple[int, int]]) -> tuple[Array, Array]:
        among, across = np.zeros((size + 1, size + 1)), np.zeros((targets.n_channels, size + 1))
        for start, stop in group:
            r = np.ones((size + 1, stop - start))  # its last row gives the sums
            np.subtract(regressors.read(start, stop), offset, out=r[:-1])
            among += r @ r.T
            across += targets.read(start, stop) @ r.T
        return among, across

    groups = in_parallel(sums, ranges, task, "Regressing")
    among, across = (np.sum(each, axis=0) for each in zip(*groups, strict=True))
    mean = among[-1, :-1] / among[-1, -1]
    among, across = (each[:, :-1] - np.outer(each[:, -1], mean) for each in (among[:-1], across))
    scale = np.sqrt(np.where(np.diag(among) > 0, np.diag(among), np.inf))
    inverse = np.linalg.pinv(among / np.outer(scale, scale), _ROUNDING, hermitian=True)
    return across / scale @ inverse / scale, mean + offset[:, 0]


class Regressed(Derived):
    """Some rows less what the regressors explain of them. They keep their mean."""

    def __init__(
        self, parent: Signal, rows: Array, regressors: Signal, weights: Array, mean: Array
    ) -> None:
        super().__init__(parent)
        self._rows, self._regressors = as_index(rows), regressors
        self._weights, self._mean = weights, mean

    def read(self, start: int, stop: int) -> Samples:
        out = self.parent.read(start, stop).copy()
        for a, b in self._regressors.ranges(start, stop):
            centred = self._regressors.read(a, b) - self._mean[:, None]
            out[self._rows, a - start : b - start] -= self._weights @ centred
        return out

    def mean(self, task: Task = QUIET) -> Array:
        out = self.parent.mean(task).copy()
        out[self._rows] -= self._weights @ (self._regressors.mean(task) - self._mean)
        return out
