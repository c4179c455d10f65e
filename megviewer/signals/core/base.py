"""The signal interface, and the simplest signals."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from megviewer.signals.core.cache import Cache, ElasticCache
from megviewer.task import QUIET, Task

Array = NDArray[Any]
Rows = Sequence[int] | Array  # channel numbers
Samples = Array  # channels or components × samples; channels are in SI units
Trace = Array  # one series of samples
Topography = Array  # one value for each channel
Ranges = Array  # ranges × 2: the start and stop of each, in samples
T = TypeVar("T")

# Small enough for the allocator to reuse a chunk's memory instead of mapping it afresh.
CHUNK_VALUES = 1_250_000
CACHED_VALUES = 50_000  # fit the processor's cache
# A Gaussian's SD over its median absolute deviation: 1 / Φ⁻¹(3/4).
MAD_TO_SD = 1.4826
_WHOLE_BLOCK = 8  # its room in the pool, where a small one takes 1


class Timing(NamedTuple):
    """Trials, if there are any, lie end to end on one sample axis."""

    sfreq: float
    n_samples: int
    trial_length: int | None = None
    breaks: tuple[int, ...] = ()  # in continuous data, the first sample after each break


def _split(start: int, stop: int, size: int) -> list[tuple[int, int]]:
    return list(pairwise([start, *range((start // size + 1) * size, stop, size), stop]))


def product(matrix: Array, x: Array) -> Array:
    """`matrix @ x`, for rows × samples."""
    return matrix * x if len(x) == 1 else matrix @ x  # matmul is slow with one row


class Signal:
    """Channels × samples in float64, always finite. Callers must not write to what they read."""

    def __init__(self, n_channels: int, timing: Timing, chunk_length: int | None = None) -> None:
        self.n_channels = n_channels
        self._chunk_length = chunk_length or min(max(CHUNK_VALUES // (n_channels or 1), 256), 32768)
        self.timing = timing
        self.sfreq, self.n_samples, self.trial_length, self.breaks = timing

    def read(self, start: int, stop: int) -> Samples:
        parts = [self._read_segment(a, b) for a, b in self._segments(start, stop)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _read_segment(self, start: int, stop: int) -> Samples:
        """Read a range that lies within one segment."""
        raise NotImplementedError

    def mixed(self, matrix: Array, start: int, stop: int) -> Array:
        """Outputs × samples: `matrix @ read(start, stop)`, if possible without a copy."""
        return product(matrix, self.read(start, stop))

    def mean(self, task: Task = QUIET) -> Array:
        """For each channel, its mean over the whole recording."""
        sums = [x.sum(axis=1) for _, x in self.chunks(task, "Reading")]
        return np.sum(sums, axis=0) / self.n_samples

    def _segments(self, start: int, stop: int) -> list[tuple[int, int]]:
        if not self.breaks:
            return _split(start, stop, self.trial_length or self.n_samples)
        within = self.breaks[bisect_right(self.breaks, start) : bisect_left(self.breaks, stop)]
        return list(pairwise([start, *within, stop]))

    @property
    def segments(self) -> Ranges:
        """The (start, stop) rows of what is unbroken: the trials, or what lies between breaks."""
        return np.array(self._segments(0, self.n_samples))

    def segment_at(self, sample: int) -> tuple[int, int]:
        if size := self.trial_length:
            return sample // size * size, (sample // size + 1) * size
        index = bisect_right(self.breaks, sample)
        last = self.breaks[index] if index < len(self.breaks) else self.n_samples
        return self.breaks[index - 1] if index else 0, last

    def mirrored(self, start: int, stop: int, inside: int) -> Samples:
        """Read past the ends of the segment that holds sample `inside`."""
        first, last = self.segment_at(inside)
        size = last - first
        if start >= first and stop <= last:
            return self.read(start, stop)
        before, after = max(first - start, 0), max(stop - last, 0)
        if max(before, after) <= min(stop, last) - max(start, first):
            x = self.read(start + before, stop - after)
            return np.hstack([x[:, :before][:, ::-1], x, x[:, ::-1][:, :after]])
        index = (np.arange(start, stop) - first) % (2 * size)
        index = first + np.minimum(index, 2 * size - 1 - index)
        low = int(index.min())
        return self.read(low, int(index.max()) + 1).take(index - low, axis=1)

    @property
    def chunk_length(self) -> int:
        """Set by the widest signal upstream, since reading this one reads that one."""
        return self._chunk_length

    @property
    def block_length(self) -> int:
        """About a chunk, in whole trials."""
        unit = self.trial_length or 1
        return max(self.chunk_length // unit, 1) * unit

    def ranges(self, start: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        """Chunks on one fixed grid, so that they match the blocks that buffers keep."""
        return _split(start, self.n_samples if stop is None else stop, self.block_length)

    def chunks(
        self, task: Task, text: str, start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[int, Samples]]:
        for a, b in task.each(self.ranges(start, stop), text):
            yield a, self.read(a, b)

    def load(
        self, task: Task = QUIET, start: int = 0, stop: int | None = None, dtype: Any = np.float64
    ) -> Samples:
        stop = self.n_samples if stop is None else stop
        out = np.empty((self.n_channels, stop - start), dtype)
        for at, x in self.chunks(task, "Computing traces", start, stop):
            out[:, at - start : at - start + x.shape[1]] = x
        return out


class ArraySignal(Signal):
    def __init__(
        self,
        data: Samples,
        sfreq: float,
        trial_length: int | None = None,
        breaks: tuple[int, ...] = (),
    ) -> None:
        super().__init__(len(data), Timing(sfreq, data.shape[1], trial_length, breaks))
        self._data = data

    def read(self, start: int, stop: int) -> Samples:
        return np.asarray(self._data[:, start:stop], float)


class Derived(Signal):
    """A signal computed from another."""

    def __init__(self, parent: Signal, n_channels: int | None = None) -> None:
        super().__init__(n_channels or parent.n_channels, parent.timing)
        self.parent = parent
        self._chunk_length = min(self._chunk_length, parent.chunk_length)


def as_index(rows: Rows) -> slice | Array:
    """A slice where the channel numbers are consecutive, which spares NumPy a copy."""
    rows = np.asarray(rows, int)
    if len(rows) and np.all(np.diff(rows) == 1):
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


class Picked(Derived):
    def __init__(self, parent: Signal, rows: Rows) -> None:
        super().__init__(parent, len(rows))
        self._rows = as_index(rows)

    def read(self, start: int, stop: int) -> Samples:
        return self.parent.read(start, stop)[self._rows]

    def mixed(self, matrix: Array, start: int, stop: int) -> Array:
        if 2 * self.n_channels < self.parent.n_channels:
            return super().mixed(matrix, start, stop)
        wide = np.zeros((len(matrix), self.parent.n_channels))
        np.add.at(wide.T, np.arange(wide.shape[1])[self._rows], matrix.T)
        return self.parent.mixed(wide, start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return self.parent.mean(task)[self._rows]


def join_blocks(block: Callable[[int], Samples], size: int, start: int, stop: int) -> Samples:
    """Columns start to stop of an array that comes in blocks of `size` columns."""
    parts = [
        block(i)[:, max(start - i * size, 0) : stop - i * size]
        for i in range(start // size, (stop - 1) // size + 1)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def _room_taken(block: Samples) -> int:
    return _WHOLE_BLOCK if block.size > CHUNK_VALUES // _WHOLE_BLOCK else 1


# One pool for all buffered signals, so that memory does not grow with the number of steps. A plain
# pass needs few blocks; each filter in a stack needs some more on either side.
_BLOCKS: Cache[Array] = ElasticCache(6 * _WHOLE_BLOCK, 24 * _WHOLE_BLOCK, _room_taken)


class Buffered(Derived):
    """Keeps recent blocks of a costly signal, so that nothing is computed twice in a row."""

    def __init__(self, parent: Signal, size: int | None = None) -> None:
        super().__init__(parent)
        self._size = min(size or parent.block_length, parent.block_length)
        if size:  # or a filter that reads this would ask for whole chunks on either side
            self._chunk_length = self._size
        self._identity = object()

    def _compute(self, start: int, stop: int) -> Samples:
        return self.parent.read(start, stop)

    def _block(self, index: int) -> Samples:
        start = index * self._size
        stop = min(start + self._size, self.n_samples)
        return _BLOCKS.get((self._identity, index), lambda: self._compute(start, stop))

    def read(self, start: int, stop: int) -> Samples:
        return join_blocks(self._block, self._size, start, stop)

    def mixed(self, matrix: Array, start: int, stop: int) -> Array:
        parts = [product(matrix, self.read(a, b)) for a, b in _split(start, stop, self._size)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def mean(self, task: Task = QUIET) -> Array:
        return self.parent.mean(task)
