"""The scalp electrodes behind some EEG channels, whether those are referential or bipolar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from megviewer.signals.core.base import Array

Site = tuple[float, float]  # on a map, where the 10–20 system's outer ring has a radius of about 1


@dataclass(frozen=True, eq=False)
class Electrodes:
    names: tuple[str, ...]
    sites: Array  # electrodes × x, y
    wiring: Array  # channels × electrodes: +1 and, for a bipolar channel, −1

    @property
    def is_bipolar(self) -> bool:
        return bool(self.wiring.min() < 0)

    @cached_property
    def potentials(self) -> Array:
        """Electrodes × channels. Only differences within one group mean anything."""
        return np.linalg.pinv(self.wiring)

    @cached_property
    def groups(self) -> Array:
        """A number for each electrode, the same where a reference or chain links them."""
        referential = np.abs(self.wiring[self.wiring.sum(axis=1) > 0]).sum(axis=0)
        linked = np.abs(self.wiring).T @ np.abs(self.wiring) + np.outer(referential, referential)
        return scipy.sparse.csgraph.connected_components(linked)[1]

    def distances(self, site: Site | Array) -> Array:
        """From one site, for each electrode."""
        return np.linalg.norm(self.sites - site, axis=1)

    def nearest(self, site: Site | Array, within: float, among: Array | None = None) -> int | None:
        """The electrode, if one is near enough; `among` has a flag for each."""
        apart = np.where(True if among is None else among, self.distances(site), np.inf)
        return int(apart.argmin()) if apart.min() <= within else None

    def difference(self, electrode: int, others: Array) -> Array:
        """A weight for each channel: one electrode less the mean of the mask `others`."""
        return self.potentials[electrode] - self.potentials[others].mean(axis=0)

    def field(self, values: Array) -> Array:
        """Electrodes × … from channels × …, as potentials about their group's median."""
        found = self.potentials @ values
        for group in np.unique(self.groups):
            found[self.groups == group] -= np.median(found[self.groups == group], axis=0)
        return found
