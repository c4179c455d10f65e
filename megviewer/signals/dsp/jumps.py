"""A signal less the lasting steps of some of its sensors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from megviewer.signals.core.base import Array, Derived, Samples, Signal, Trace
from megviewer.task import QUIET, Task


class Jump(NamedTuple):
    row: int
    start: int  # the first sample of its edge
    size: float  # in the channel's SI unit
    edge: Trace  # the way from 0 to `size`, with any ringing

    @property
    def stop(self) -> int:
        return self.start + len(self.edge)


class WithoutJumps(Derived):
    """Each step lasts to the next break. `decay` is the share that it loses with each sample."""

    def __init__(self, parent: Signal, jumps: Sequence[Jump], decay: float) -> None:
        super().__init__(parent)
        self._jumps, self._kept = jumps, 1 - decay
        self._rows, self._starts, self._stops, self._ends = np.reshape(
            [(j.row, j.start, j.stop, self.segment_at(j.start)[1]) for j in jumps], (-1, 4)
        ).T
        self._sizes = np.array([jump.size for jump in jumps])

    def _read_segment(self, start: int, stop: int) -> Samples:
        x, begun = self.parent.read(start, stop), (self._starts < stop) & (start < self._ends)
        if not begun.any():
            return x
        x, fading = x.copy(), self._kept ** np.arange(stop - start)
        over = begun & (self._stops <= start)
        left = self._sizes[over] * self._kept ** (start - self._stops[over])
        levels = np.bincount(self._rows[over], left, self.n_channels)
        x[levels != 0] -= np.outer(levels[levels != 0], fading)
        for jump in (self._jumps[k] for k in np.flatnonzero(begun & ~over).tolist()):
            course = np.r_[jump.edge, jump.size * fading][max(start - jump.start, 0) :]
            trace = x[jump.row, max(jump.start - start, 0) :]
            trace -= course[: len(trace)]
        return x

    def mean(self, task: Task = QUIET) -> Array:
        lengths = self._ends - self._stops
        if self._kept < 1:
            lengths = (1 - self._kept**lengths) / (1 - self._kept)
        areas = self._sizes * lengths + [jump.edge.sum() for jump in self._jumps]
        taken = np.bincount(self._rows, areas, self.n_channels)
        return self.parent.mean(task) - taken / self.n_samples
