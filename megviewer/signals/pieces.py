"""A join is an edge: whatever reaches along time is applied to each piece between joins alone."""

from collections.abc import Callable

from megviewer.signals.base import Array, Derived, Signal, Timing
from megviewer.signals.cache import Cache
from megviewer.task import QUIET, Task

_KEPT_PIECES = 8  # enough for the pieces that several threads are reading


class Piece(Signal):
    """Part of a signal, as a recording of its own. A short one counts as one trial."""

    def __init__(self, parent: Signal, start: int, stop: int) -> None:
        short = stop - start <= parent.chunk_length
        timing = Timing(parent.sfreq, stop - start, stop - start if short else None)
        super().__init__(parent.n_channels, timing)
        self._parent, self._start = parent, start

    @property
    def chunk_length(self) -> int:
        return self._parent.chunk_length

    def read(self, start: int, stop: int) -> Array:
        return self._parent.read(self._start + start, self._start + stop)


class Section(Piece):
    """Part of a continuous signal, with the joins that lie within it."""

    def __init__(self, parent: Signal, start: int, stop: int) -> None:
        joins = tuple(join - start for join in parent.joins if start < join < stop)
        Signal.__init__(self, parent.n_channels, Timing(parent.sfreq, stop - start, None, joins))
        self._parent, self._start = parent, start


class Piecewise(Derived):
    """`change` on every piece. It must scale each piece's mean by `gain`."""

    def __init__(self, parent: Signal, change: Callable[[Signal], Signal], gain: float) -> None:
        super().__init__(parent)
        self._change, self._gain = change, gain
        self._changed: Cache[Signal] = Cache(_KEPT_PIECES)

    def _read_piece(self, start: int, stop: int) -> Array:
        first, last = self.piece_at(start)
        piece = self._changed.get(first, lambda: self._change(Piece(self.parent, first, last)))
        return piece.read(start - first, stop - first)

    def mean(self, task: Task = QUIET) -> Array:
        return self._gain * self.parent.mean(task)
