"""Kohonen's self-organising map on a hexagonal grid, trained in batches."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from megviewer.analysis.sammon import distances, principal_plane
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task

# Woon's thesis uses 25 or 36 cells, and an ordering phase before a convergence phase.
SIDE = 5
# The rest are chosen by judgement. The radii, in cells, are those at which each phase ends.
_ORDERING_RADIUS, _ORDERING_STEPS = 0.8, 15
_CONVERGENCE_RADIUS, _CONVERGENCE_STEPS = 0.25, 20
_CLOSE_SHARE = 0.5  # a label spreads over this share of the median distance between items


@dataclass(frozen=True)
class Som:
    centres: Array  # cells × 2, neighbours one apart
    weights: Array  # cells × features

    def _squared(self, features: Array) -> Array:
        """Squared distances, items × cells."""
        norms = (features**2).sum(axis=1)[:, None]
        return np.maximum(norms - 2 * features @ self.weights.T + (self.weights**2).sum(axis=1), 0)

    def cells(self, features: Array) -> Array:
        """The nearest cell to each of items × features."""
        return self._squared(features).argmin(axis=1)

    def best_matches(self, features: Array) -> Array:
        """For each cell, the item nearest to it: one of its members, if it has any."""
        squared = self._squared(features)
        strangers = squared.argmin(axis=1)[:, None] != np.arange(len(self.centres))
        return (squared + strangers * (squared.max() + 1)).argmin(axis=0)

    def quantisation_error(self, features: Array) -> float:
        """The mean distance of items × features from their cells."""
        return float(np.sqrt(self._squared(features).min(axis=1)).mean())

    def roughness(self) -> Array:
        """For each cell, the mean distance to its neighbours; ridges part the clusters."""
        neighbours = np.abs(distances(self.centres) - 1) < 0.01
        return (distances(self.weights) * neighbours).sum(axis=1) / neighbours.sum(axis=1)

    def spread(self, features: Array, labels: dict[int, str]) -> dict[int, tuple[str, int]]:
        """For each unlabelled item close to a labelled one on the map: its class, and that item."""
        known = np.array(list(labels), int)
        if not len(known):
            return {}
        cells, apart = self.cells(features), distances(features)
        close = max(_CLOSE_SHARE * float(np.median(apart)), 1e-9)
        on_grid = distances(self.centres)[np.ix_(cells, cells[known])]
        spread = {}
        for item in set(range(len(features))) - labels.keys():
            near = known[(on_grid[item] < 1.01) & (apart[item, known] <= close)]
            if len(near):
                nearest = int(near[apart[item, near].argmin()])
                votes = Counter(labels[other] for other in near)
                if votes[labels[nearest]] > len(near) / 2:
                    spread[item] = labels[nearest], nearest
        return spread


def train_som(
    features: Array,
    side: int = SIDE,
    task: Task = QUIET,
    watch: Callable[[Som], None] = lambda _: None,
) -> Som:
    """On items × features."""
    rows, columns = np.divmod(np.arange(side * side), side)
    centres = np.c_[columns + rows % 2 / 2, rows * np.sqrt(0.75)]
    squared = distances(centres) ** 2
    plane = principal_plane(features)
    plane = (plane - plane.min(axis=0)) / np.maximum(np.ptp(plane, axis=0), 1e-12)
    cells = ((plane[:, None] * centres.max(axis=0) - centres) ** 2).sum(axis=2).argmin(axis=1)
    ordering = np.geomspace(side / 2, _ORDERING_RADIUS, _ORDERING_STEPS)
    convergence = np.geomspace(_ORDERING_RADIUS, _CONVERGENCE_RADIUS, _CONVERGENCE_STEPS)
    for radius in task.each([*ordering, *convergence], "Self-organising map"):
        pull = np.exp(-squared / (2 * radius**2))[:, cells] + 1e-300
        som = Som(centres, pull @ features / pull.sum(axis=1, keepdims=True))
        cells = som.cells(features)
        watch(som)
    return som
