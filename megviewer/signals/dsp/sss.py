"""The parts of a Maxwell filter that run along time: a moving head, and temporal SSS.

The windows and their weights are MNE's. Temporal SSS is that of Taulu and Simola (2006), computed
from each window's sums of products instead of its samples.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Derived, Ranges, Samples, Signal
from megviewer.signals.core.cache import Cache

_ROUNDING = 1e-14  # of the largest eigenvalue; below it, sums of products hold only rounding
_KEPT_WINDOWS, _KEPT_PRODUCTS, _KEPT_POSITIONS = 64, 16, 128  # each is some tens of MB at most


class Expansion(NamedTuple):
    """Both act on the good sensors."""

    moments: Array  # inner moments × sensors; 0 for those that regularising drops
    unexplained: Array  # directions × sensors: what neither inner nor outer moments explain


class Compensated(Derived):
    """The inner moments of a moving head. Between two positions they fade from one to the other."""

    def __init__(
        self, parent: Signal, n_moments: int, samples: Array, moments: Callable[[int], Array]
    ) -> None:
        """`samples` rise from 0, and `moments` gives moments × sensors for the k-th of them."""
        super().__init__(parent, n_moments)
        self._samples, self._moments = samples, moments
        self._known: Cache[Array] = Cache(_KEPT_POSITIONS)

    def _at(self, k: int) -> Array:
        return self._known.get(k, lambda: self._moments(k))

    def read(self, start: int, stop: int) -> Samples:
        x, out = self.parent.read(start, stop), np.empty((self.n_channels, stop - start))
        samples = self._samples
        first = int(np.searchsorted(samples, start, "right")) - 1
        edges = [start, *samples[(start < samples) & (samples < stop)].tolist(), stop]
        for k, (a, b) in enumerate(pairwise(edges), first):
            part = x[:, a - start : b - start]
            moments = self._at(k) @ part
            if k + 1 < len(samples):
                passed = (np.arange(a, b) - samples[k]) / (samples[k + 1] - samples[k])
                moments += np.sin(np.pi / 2 * passed) ** 2 * (self._at(k + 1) @ part - moments)
            out[:, a - start : b - start] = moments
        return out


def _whitened(filters: Array, products: Array) -> Array:
    """Filters × sensors that span the same time courses, and give orthonormal ones."""
    among = filters @ products @ filters.T
    live = np.diag(among) > 0
    sizes = np.sqrt(np.diag(among)[live])
    values, vectors = np.linalg.eigh(among[np.ix_(live, live)] / np.outer(sizes, sizes))
    real = values > _ROUNDING * values.max(initial=0)
    return (vectors[:, real] / np.sqrt(values[real])).T / sizes @ filters[live]


def shared_courses(products: Array, expansion: Expansion, correlation: float) -> Array:
    """Filters × sensors for the orthonormal time courses that the inside and the rest share.

    `products` is sensors × sensors, summed over a window without taking the mean off.
    """
    inner, rest = (_whitened(filters, products) for filters in expansion)
    _, correlations, directions = np.linalg.svd(inner @ products @ rest.T, full_matrices=False)
    return directions[correlations >= correlation] @ rest


class WithoutNearSources(Derived):
    """Temporal SSS. Windows overlap by half, and a segment that is shorter than one stays as it is.

    A window that holds BAD samples learns from as many good ones nearby, so that nothing spreads.
    """

    def __init__(
        self,
        parent: Signal,
        length: int,
        correlation: float,
        expansion: Callable[[Ranges], Expansion],
        bad_samples: Ranges,
    ) -> None:
        """`length` is in samples, and is made even. `expansion` gives the one for some ranges."""
        super().__init__(parent)
        self._length, self._step = length // 2 * 2, length // 2
        self._correlation, self._expansion = correlation, expansion
        self._bad_samples = bad_samples
        self._taper = np.hanning(self._length + 1)[:-1]
        self._products: Cache[Array] = Cache(_KEPT_PRODUCTS)
        self._fits: Cache[tuple[Array, Array]] = Cache(_KEPT_WINDOWS)

    def _products_in(self, start: int, stop: int) -> Array:
        def summed() -> Array:
            chunks = (self.parent.read(a, b) for a, b in self.parent.ranges(start, stop))
            return np.sum([x @ x.T for x in chunks], axis=0)

        return self._products.get((start, stop), summed)

    def _learnt_from(self, start: int, stop: int) -> Ranges:
        """The window's halves, each of which serves two windows; or else good samples near it."""
        usable = spans.without(np.array([self.segment_at(start)]), self._bad_samples)
        if spans.contains(usable, np.array([start]), stop - start)[0]:
            return np.array([[start, start + self._step], [start + self._step, stop]])
        sizes = np.diff(usable)[:, 0]
        middle = ((start + stop) // 2 - usable[:, 0]).clip(0, sizes).sum()
        skipped = max(min(middle - (stop - start) // 2, sizes.sum() - (stop - start)), 0)
        ends = np.array([skipped, skipped + stop - start]) - (np.cumsum(sizes) - sizes)[:, None]
        near = usable[:, :1] + ends.clip(0, sizes[:, None])
        return near[near[:, 1] > near[:, 0]]

    def _fit(self, start: int, stop: int) -> tuple[Array, Array]:
        """Sensors × courses and courses × sensors."""

        def fit() -> tuple[Array, Array]:
            ranges, size = self._learnt_from(start, stop), self.n_channels
            # With few samples for its sensors, a window finds every course shared.
            if np.diff(ranges).sum() < max(size, self._step):
                return np.zeros((size, 0)), np.zeros((0, size))
            products = np.zeros((size, size))
            for a, b in ranges.tolist():
                products += self._products_in(a, b)
            filters = shared_courses(products, self._expansion(ranges), self._correlation)
            return products @ filters.T, filters

        return self._fits.get(start, fit)

    def _read_segment(self, start: int, stop: int) -> Samples:
        (first, last), step = self.segment_at(start), self._step
        x = self.parent.read(start, stop)
        if (final := (last - first - self._length) // step) < 0:
            return x
        patterns, courses = [], []
        earliest = min(max((start - first) // step - 1, 0), final)
        for k in range(earliest, min((stop - 1 - first) // step, final) + 1):
            begin = first + k * step
            end = last if k == final else begin + self._length  # the last takes what is left
            at = np.arange(start, stop) - begin
            weights = self._taper.take(at, mode="clip") * ((at >= 0) & (at < self._length))
            weights[(k == 0) & (at < step) | (k == final) & (at >= step)] = 1
            if weights.any():
                pattern, filters = self._fit(begin, end)
                patterns.append(pattern)
                courses.append(filters @ x * weights)
        shared = np.hstack(patterns) @ np.vstack(courses)
        return np.subtract(x, shared, out=shared)
