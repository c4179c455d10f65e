"""Any number of spatial components, taken out of a signal in one pass."""

from collections.abc import Sequence

import numpy as np

from megviewer.signals.base import Array, Derived, Signal
from megviewer.signals.filters import WHOLE, Band
from megviewer.signals.spatial import NO_DELAY, Without, back_projected
from megviewer.task import QUIET, Task

# Sources have unit variance, so a filter's gain on another pattern has no unit. Within one
# decomposition it is rounding error, which lies far below this.
_UNCOUPLED = 1e-10


class Subtraction(Derived):
    def __init__(
        self, parent: Signal, filters: Array, patterns: Array, bands: Sequence[Band], holes: Array
    ) -> None:
        super().__init__(parent)
        self._filters, self._patterns, self._bands = filters, patterns, tuple(bands)
        self._holes = holes
        part = back_projected(parent, filters, patterns, NO_DELAY, bands, holes)
        self._rest = Without(parent, part)

    def then(
        self, filters: Array, patterns: Array, bands: Sequence[Band], holes: Array
    ) -> "Subtraction | None":
        """This removal and a later one as one, unless the later one feels a band taken out here."""
        if not np.array_equal(holes, self._holes):
            return None
        gains = filters @ self._patterns
        whole = np.array([band == WHOLE for band in self._bands])
        if np.abs(gains[:, ~whole]).max(initial=0) > _UNCOUPLED:
            return None
        on_parent = filters - gains[:, whole] @ self._filters[whole]
        return Subtraction(
            self.parent,
            np.vstack([self._filters, on_parent]),
            np.hstack([self._patterns, patterns]),
            [*self._bands, *bands],
            holes,
        )

    def read(self, start: int, stop: int) -> Array:
        return self._rest.read(start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return (self._rest if len(self._holes) else self.parent).mean(task)
