"""Any number of spatial components, taken out of a signal in one pass."""

from collections.abc import Sequence

import numpy as np

from megviewer.signals.core.base import Array, Derived, Ranges, Samples, Signal
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.removal.spatial import NO_DELAY, Without, back_projected
from megviewer.task import QUIET, Task

# Sources have unit variance, so a filter's gain on another pattern has no unit. Within one
# decomposition it is rounding error, which lies far below this.
_UNCOUPLED = 1e-10


class WithoutComponents(Derived):
    def __init__(
        self,
        parent: Signal,
        filters: Array,
        patterns: Array,
        bands: Sequence[Band],
        bad_samples: Ranges,
    ) -> None:
        """Filters are components × channels, and patterns channels × components."""
        super().__init__(parent)
        self._filters, self._patterns, self._bands = filters, patterns, tuple(bands)
        self._bad_samples = bad_samples
        part = back_projected(parent, filters, patterns, NO_DELAY, bands, bad_samples)
        self._rest = Without(parent, part)

    def then(
        self, filters: Array, patterns: Array, bands: Sequence[Band], bad_samples: Ranges
    ) -> "WithoutComponents | None":
        """This removal and later filters × channels as one, unless they feel a band taken here."""
        if not np.array_equal(bad_samples, self._bad_samples):
            return None
        gains = filters @ self._patterns
        whole = np.array([band == WHOLE for band in self._bands])
        if np.abs(gains[:, ~whole]).max(initial=0) > _UNCOUPLED:
            return None
        on_parent = filters - gains[:, whole] @ self._filters[whole]
        filters = np.vstack([self._filters, on_parent])
        patterns, bands = np.hstack([self._patterns, patterns]), [*self._bands, *bands]
        return WithoutComponents(self.parent, filters, patterns, bands, bad_samples)

    def read(self, start: int, stop: int) -> Samples:
        return self._rest.read(start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return (self._rest if len(self._bad_samples) else self.parent).mean(task)
