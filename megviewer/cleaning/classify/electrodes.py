"""The scalp electrodes behind some EEG channels, whether those are referential or bipolar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy

from megviewer.analysis.layout import fit_sphere
from megviewer.recording.model.names import template
from megviewer.signals.core.base import Array

TEN_TWENTY = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split())  # noqa: SIM905
_NOISE = 1e-3  # Model input: a field's variance that is an electrode's own; it smooths dense caps


def directions_of(places: Array, among: Array | None = None) -> Array:
    """Unit vectors × 3, from the centre of the sphere through the places, or through `among`."""
    found = places - fit_sphere(places if among is None else among)[0]
    return found / np.linalg.norm(found, axis=1, keepdims=True)


@cache
def standard_directions(sites: tuple[str, ...] = TEN_TWENTY) -> Array:
    """Sites of the 10–05 system × 3."""
    places = template().get_positions()["ch_pos"]
    return directions_of(*(np.array([places[s] for s in each]) for each in (sites, TEN_TWENTY)))


def _likeness(a: Array, b: Array) -> Array:
    """How alike a field is in two sets of directions: Matérn's 3/2, over one head radius."""
    apart = np.sqrt(3) * scipy.spatial.distance.cdist(a, b)  # Fact: that formula
    return (1 + apart) * np.exp(-apart)


@dataclass(frozen=True, eq=False)
class Electrodes:
    names: tuple[str, ...]
    wiring: Array  # channels × electrodes: +1 and, for a bipolar channel, −1
    directions: Array  # electrodes × 3, from the head's centre: right, front and up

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

    @cached_property
    def centring(self) -> Array:
        """Electrodes × electrodes. It takes each group's mean from its electrodes."""
        same = self.groups[:, None] == self.groups
        return np.eye(len(same)) - same / same.sum(axis=1)

    def field(self, values: Array) -> Array:
        """Electrodes × … from channels × …, as potentials about their group's median."""
        found = self.potentials @ values
        for group in np.unique(self.groups):
            found[self.groups == group] -= np.median(found[self.groups == group], axis=0)
        return found

    @cached_property
    def _kriging(self) -> Array:
        """Electrodes × channels. It is blind to each group's level, which no channel tells."""
        centring, each = self.centring, np.eye(len(self.names))
        level = each - centring
        likeness = _likeness(self.directions, self.directions) + _NOISE * each
        return np.linalg.solve(centring @ likeness @ centring + level, centring @ self.potentials)

    def at_sites(self, sites: Sequence[str] = TEN_TWENTY) -> Array:
        """Sites × channels: the field at standard sites by kriging, whatever the reference.

        Only differences between sites mean anything. Far from all electrodes the field flattens.
        """
        return _likeness(standard_directions(tuple(sites)), self.directions) @ self._kriging

    def gaps(self, sites: Sequence[str]) -> Array:
        """From each standard site to the nearest electrode, in head radii."""
        wanted = standard_directions(tuple(sites))
        return scipy.spatial.distance.cdist(wanted, self.directions).min(axis=1)
