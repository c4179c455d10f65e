"""Minima and maxima of signals for drawing, from the samples or from a summary of them."""

import numpy as np

from megviewer.signals.core.base import Array, Signal, join_blocks
from megviewer.signals.core.cache import Cache
from megviewer.task import Task

# Chosen by judgement, for speed and memory.
_MOST_BINS = 16384
_FEW_PER_COLUMN = 48  # samples
_ROWS_AT_ONCE = 8


def extremes(low: Array, high: Array, columns: int) -> tuple[Array, Array]:
    """Rows × columns from rows × samples. Each range meets the next, so the line is unbroken."""
    n = low.shape[1]
    if n < 2 * columns:
        at = np.linspace(0, n, columns + 1).clip(0, n - 1)
        left = at.astype(int)
        right, part = np.minimum(left + 1, n - 1), at - left
        lows, highs = (x[:, left] * (1 - part) + x[:, right] * part for x in (low, high))
        inner = np.minimum(right[:-1], left[1:])
        has_sample = left[1:] > left[:-1]
        bottom, top = np.fmin(lows[:, :-1], lows[:, 1:]), np.fmax(highs[:, :-1], highs[:, 1:])
        return (
            np.where(has_sample, np.minimum(bottom, low[:, inner]), bottom),
            np.where(has_sample, np.maximum(top, high[:, inner]), top),
        )
    edges = np.arange(columns + 1) * n // columns
    longest = int(np.diff(edges).max())
    if longest > _FEW_PER_COLUMN:
        following = np.minimum(edges[1:], n - 1)
        return (
            np.minimum(np.minimum.reduceat(low, edges[:-1], axis=1), low[:, following]),
            np.maximum(np.maximum.reduceat(high, edges[:-1], axis=1), high[:, following]),
        )
    # With few samples a column, whole-array passes beat reduceat's call for each column.
    index = np.minimum(edges[:-1] + np.arange(longest + 1)[:, None], np.minimum(edges[1:], n - 1))
    least, most = np.empty((2, len(low), columns), low.dtype)
    for row in range(0, len(low), _ROWS_AT_ONCE):
        rows = slice(row, row + _ROWS_AT_ONCE)
        picked = low[rows].take(index, axis=1, mode="wrap")  # the mode that checks least
        picked.min(axis=1, out=least[rows])
        picked = picked if high is low else high[rows].take(index, axis=1, mode="wrap")
        picked.max(axis=1, out=most[rows])
    return least, most


def thinned(x: Array, columns: int) -> tuple[Array, Array]:
    """Places from 0 to 1 and values, both rows × points, of each column's two extremes."""
    size = -(-x.shape[1] // columns)
    cells = np.pad(x, ((0, 0), (0, -x.shape[1] % size)), "edge").reshape(len(x), -1, size)
    within = np.sort(np.stack([cells.argmin(axis=2), cells.argmax(axis=2)], axis=2))
    at = (within + size * np.arange(cells.shape[1])[:, None]).reshape(len(x), -1)
    return at / max(x.shape[1] - 1, 1), np.take_along_axis(x, at, axis=1)


class Summary:
    """A signal's extremes in short bins, built block by block as they are asked for."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self.bin = -(-signal.n_samples // _MOST_BINS)
        self._per_block = max(signal.chunk_length // self.bin, 1)
        self._blocks: Cache[Array] = Cache(_MOST_BINS)

    def _block(self, index: int) -> Array:
        """Channels × bins × (lowest, highest)."""

        def compute() -> Array:
            size = self._per_block * self.bin
            x = self._signal.read(index * size, min((index + 1) * size, self._signal.n_samples))
            edges = np.arange(0, x.shape[1], self.bin)
            ends = [each.reduceat(x, edges, axis=1) for each in (np.minimum, np.maximum)]
            return np.stack(ends, axis=2).astype(np.float32)

        return self._blocks.get(index, compute)

    def read(self, start: int, stop: int, task: Task) -> tuple[Array, Array]:
        """The lowest and the highest values, both channels × bins."""
        first, last = start // self.bin, (stop - 1) // self.bin + 1
        blocks = range(first // self._per_block, (last - 1) // self._per_block + 1)
        for index in task.each(blocks, "Summarising"):
            self._block(index)
        both = join_blocks(self._block, self._per_block, first, last)
        return both[:, :, 0], both[:, :, 1]
