"""Sums of the products of cross-products, which are most of QCA's work."""

from itertools import pairwise

import numpy as np

from megviewer.signals.core.base import Array, Samples

_GROUP = 7  # timed: a smaller group repeats fewer sums, but makes thinner matrix products


class Covariances:
    """Of any rows. They are added in single precision, and settled into double now and then."""

    def __init__(self, n_rows: int) -> None:
        self._total = np.zeros((n_rows, n_rows))
        self._pending = np.zeros_like(self._total, np.float32)

    def add(self, rows: Samples) -> None:
        self._pending += rows @ rows.T

    def settle(self) -> None:
        self._total += self._pending
        self._pending[:] = 0

    def total(self, *others: "Covariances") -> Array:
        """Rows × rows."""
        return sum((other._total for other in others), self._total)


class FourthMoments(Covariances):
    """Of the rows zᵢzⱼ, i ≤ j, in that order.

    The sum of zᵢzⱼzₖzₗ is the same however the four are paired, so only i ≤ j ≤ k ≤ l is computed.
    """

    def __init__(self, size: int) -> None:
        self._upper = first, second = np.triu_indices(size)
        super().__init__(len(first))
        self._by_second = np.argsort(second, kind="stable")
        # For a few values of j: their rows, and the first row that has k at least as large.
        self._groups = [
            (slice(a * (a + 1) // 2, b * (b + 1) // 2), int(np.searchsorted(first, a)))
            for a, b in pairwise([*range(0, size, _GROUP), size])
        ]

    def add(self, rows: Samples) -> None:
        for group, tail in self._groups:
            self._pending[group, tail:] += rows[self._by_second[group]] @ rows[tail:].T

    def total(self, *others: Covariances) -> Array:
        """Products × products."""
        (first, second), size = self._upper, int(self._upper[0][-1]) + 1
        i, j = first.astype(np.int32), second.astype(np.int32)
        inner = np.maximum(i[:, None], i), np.minimum(j[:, None], j)
        low, high = np.minimum(*inner), np.maximum(*inner)
        row = low * (low + 1) // 2 + np.minimum(i[:, None], i)
        column = high * (2 * size - high - 1) // 2 + np.maximum(j[:, None], j)
        return super().total(*others).take(row * len(i) + column)
