"""Steps stacked on a signal, so that a read costs no more than the sum of the steps."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from megviewer.signals.core.base import Array, Buffered, Derived, Picked, Ranges, Samples, Signal
from megviewer.signals.core.rereading import Reads
from megviewer.signals.dsp.filters import Band
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.signals.removal.components import WithoutComponents
from megviewer.signals.removal.spatial import (
    NO_DELAY,
    Delays,
    Mixed,
    Replaced,
    Without,
    back_projected,
)
from megviewer.signals.removal.windowed import Spared, less
from megviewer.task import QUIET, Task

T = TypeVar("T")
# A filter on buffered blocks needs one more block either side, and the next filter one more
# again. Above this depth a layer is read directly, with only the margin that the filter needs.
_BUFFERED_DEPTH = 3
# A layer can take 40 of Python's 1,000 stack frames, and a new thread has a new stack.
_LAYERS_A_STACK = 12
_UNDER_WAY = threading.local()


def _within(reads: Reads | None, function: Callable[..., T], *arguments: Any) -> T:
    former, _UNDER_WAY.reads = getattr(_UNDER_WAY, "reads", None), reads
    try:
        return function(*arguments)
    finally:
        _UNDER_WAY.reads = former


class _Direct(Derived):
    """It is read with just the margins that the step above needs. Its mean is kept."""

    def __init__(self, parent: Signal, depth: int) -> None:
        super().__init__(parent)
        self._new_stack = depth % _LAYERS_A_STACK == 0
        self._mean: Array | None = None

    def _call(self, reads: Reads | None, function: Callable[..., T], *arguments: Any) -> T:
        if not self._new_stack:
            return _within(reads, function, *arguments)
        with ThreadPoolExecutor(1, "megviewer layers") as pool:
            return pool.submit(_within, reads, function, *arguments).result()

    def afresh(self, start: int, stop: int) -> Samples:
        return self._call(Reads(), self.parent.read, start, stop)

    def read(self, start: int, stop: int) -> Samples:
        if (reads := getattr(_UNDER_WAY, "reads", None)) is None or start == stop:
            return self.afresh(start, stop)
        return reads.read(self, partial(self._call, reads, self.parent.read), start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        if self._mean is None:
            self._mean = self._call(None, self.parent.mean, task)
        return self._mean


class _Layer(Buffered):
    def __init__(self, computed: Signal, depth: int) -> None:
        self.direct = _Direct(computed, depth)
        super().__init__(self.direct)
        self.computed, self.depth = computed, depth

    def _compute(self, start: int, stop: int) -> Samples:
        return self.direct.afresh(start, stop)


def _input(signal: Signal) -> tuple[Signal, int]:
    """What the next layer reads, and that layer's depth."""
    if not isinstance(signal, _Layer):
        return signal, 1
    return signal if signal.depth <= _BUFFERED_DEPTH else signal.direct, signal.depth + 1


def changed(signal: Signal, rows: Array, change: Callable[[Signal], Signal]) -> Signal:
    """These channel numbers changed, and the others exactly as they were."""
    below, depth = _input(signal)
    return _Layer(Replaced(below, rows, change(Picked(below, rows))), depth)


def without_fields(signal: Signal, rows: Array, basis: Array) -> Signal:
    """Those rows less their part in an orthonormal basis, which is rows × directions."""
    return changed(signal, rows, lambda x: Without(x, Mixed(Mixed(x, basis.T), basis)))


def retimed(signal: Signal, change: Callable[[Signal], Signal]) -> Signal:
    """Every row on another time axis."""
    below, depth = _input(signal)
    return _Layer(change(below), depth)


class _Deferred(Signal):
    def __init__(self, like: Signal, built: Callable[[], Signal]) -> None:
        super().__init__(like.n_channels, like.timing, like.chunk_length)
        self._built = built

    def read(self, start: int, stop: int) -> Samples:
        return self._built().read(start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return self._built().mean(task)


def in_place_of(signal: Signal, built: Callable[[], Signal]) -> Signal:
    """A stack of about the same depth as this one, which is asked for only when it is read."""
    return _Layer(_Deferred(signal, built), max(_input(signal)[1] - 1, 1))


def without(
    signal: Signal,
    rows: Array,
    filters: Array,
    patterns: Array,
    delays: Delays,
    bands: Sequence[Band],
    bad_samples: Ranges = NO_BAD_SAMPLES,
    margin: int = 0,
) -> Signal:
    """Less filters × `rows` and their patterns. Removals in a row share one pass."""
    top = signal.computed if isinstance(signal, _Layer) else None
    below, depth = _input(signal)
    if delays != NO_DELAY:
        inner: Signal = Picked(below, rows)
        if isinstance(top, Replaced) and np.array_equal(top.rows, rows):
            below, inner = top.parent, _Direct(top.changed, depth - 1)
        part = back_projected(inner, filters, patterns, delays, bands, bad_samples, margin)
        return _Layer(Replaced(below, rows, Without(inner, part)), depth)
    wide_filters, wide_patterns = np.zeros((2, len(filters), signal.n_channels))
    wide_filters[:, rows], wide_patterns[:, rows] = filters, patterns.T
    removal = wide_filters, wide_patterns.T, bands, bad_samples
    if isinstance(top, WithoutComponents) and (both := top.then(*removal)):
        return _Layer(both, depth - 1)
    return _Layer(WithoutComponents(below, *removal), depth)


def taken(
    signal: Signal, rows: Array, subtractions: Sequence[Sequence[Any]], bad_samples: Ranges
) -> Signal:
    """Less some artefacts on these channel numbers, each from what the one before has left."""
    for artefact in subtractions:
        signal = changed(
            signal, rows, partial(less, subtractions=artefact, bad_samples=bad_samples)
        )
    return signal


def spared(before: Signal, after: Signal, kept: Ranges) -> Signal:
    depth = max(_input(each)[1] for each in (before, after))
    return _Layer(Spared(before, after, kept), depth)


def except_within(signal: Signal, kept: Ranges, remove: Callable[[Signal], Signal]) -> Signal:
    """A removal that takes nothing from the `kept` ranges."""
    if not len(kept):
        return remove(signal)
    top = signal.computed if isinstance(signal, _Layer) else None
    if isinstance(top, Spared) and np.array_equal(top.spans, kept):  # or reads would multiply
        return spared(top.before, remove(top.parent), kept)
    return spared(signal, remove(signal), kept)
