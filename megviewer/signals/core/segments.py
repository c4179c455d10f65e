"""Whatever reaches along time is applied to each segment between two breaks by itself."""

from collections.abc import Callable

from megviewer.signals.core.base import Array, Derived, Samples, Signal, Timing
from megviewer.signals.core.cache import Cache
from megviewer.task import QUIET, Task

_KEPT_SEGMENTS = 8  # enough for the segments that several threads are reading


class Segment(Signal):
    """Part of a signal, as a recording of its own. A short one counts as one trial."""

    def __init__(self, parent: Signal, start: int, stop: int) -> None:
        short = stop - start <= parent.chunk_length
        timing = Timing(parent.sfreq, stop - start, stop - start if short else None)
        super().__init__(parent.n_channels, timing, parent.chunk_length)
        self._parent, self._start = parent, start

    def read(self, start: int, stop: int) -> Samples:
        return self._parent.read(self._start + start, self._start + stop)


class Section(Segment):
    """Part of a continuous signal, with the breaks that lie within it."""

    def __init__(self, parent: Signal, start: int, stop: int) -> None:
        breaks = tuple(break_ - start for break_ in parent.breaks if start < break_ < stop)
        timing = Timing(parent.sfreq, stop - start, None, breaks)
        Signal.__init__(self, parent.n_channels, timing, parent.chunk_length)
        self._parent, self._start = parent, start


class BySegment(Derived):
    """`change` on every segment. It must scale each segment's mean by `gain`."""

    def __init__(self, parent: Signal, change: Callable[[Signal], Signal], gain: float) -> None:
        super().__init__(parent)
        self._change, self._gain = change, gain
        self._changed: Cache[Signal] = Cache(_KEPT_SEGMENTS)

    def _read_segment(self, start: int, stop: int) -> Samples:
        first, last = self.segment_at(start)
        segment = self._changed.get(first, lambda: self._change(Segment(self.parent, first, last)))
        return segment.read(start - first, stop - first)

    def mean(self, task: Task = QUIET) -> Array:
        return self._gain * self.parent.mean(task)
