"""The trained models: forests of decision trees, kept as plain arrays in resources/models."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import scipy

from megviewer.assets import RESOURCES
from megviewer.signals.core.base import Array

FOLDER = RESOURCES / "models"


def _firsts(features: Array) -> Array:
    """Examples × 1: where each one's features begin, once they are laid end to end."""
    return np.arange(len(features))[:, None] * features.shape[1]


@dataclass(frozen=True, eq=False)
class Forest:
    """All trees' nodes in one list. A leaf is its own child on both sides.

    Leaves name the last feature, so that the number of features is known even if none tests it.
    """

    classes: Array  # their names
    roots: Array  # each tree's first node
    feature: Array  # for each node, the feature that it tests
    threshold: Array  # a value above it goes right
    children: Array  # nodes × (left, right)
    shares: Array  # nodes × classes, of the training examples that reached the node
    is_boosted: bool = False  # then `shares` are logarithms of odds, which the trees add up

    @cached_property
    def _by_class(self) -> Array:
        """Classes × nodes, in double precision."""
        return np.ascontiguousarray(self.shares.T, float)

    def _step(self, features: Array, nodes: Array) -> Array:
        """Examples × trees: the next nodes. Flat lookups are several times quicker than others."""
        values = features.take(_firsts(features) + self.feature.take(nodes))
        return self.children.take(2 * nodes + (values > self.threshold.take(nodes)))

    def _start(self, features: Array) -> Array:
        """Examples × trees: the roots. Stale weights would read the wrong columns unnoticed."""
        if (given := features.shape[1]) != (learnt := int(self.feature.max()) + 1):
            raise ValueError(
                f"The model of {', '.join(self.classes)} was trained on {learnt} features and is "
                f"given {given}. Train it again with `python -m training`."
            )
        return np.tile(self.roots, (len(features), 1))

    def probabilities(self, features: Array) -> Array:
        """Examples × classes, from examples × features."""
        nodes = self._start(features)
        while not np.array_equal(below := self._step(features, nodes), nodes):
            nodes = below
        sums = np.array([each.take(nodes).sum(axis=1) for each in self._by_class]).T
        return scipy.special.softmax(sums, axis=1) if self.is_boosted else sums / len(self.roots)

    def probability(self, features: Array, name: str) -> Array:
        """Of one class, for each example."""
        return self.probabilities(features)[:, list(self.classes).index(name)]

    def evidence(self, features: Array, name: str) -> Array:
        """Examples × features: how far each raised or lowered that probability. Reasons use it."""
        share = self._by_class[list(self.classes).index(name)]
        total, firsts = np.zeros(features.size), _firsts(features)
        nodes = self._start(features)
        while not np.array_equal(below := self._step(features, nodes), nodes):
            gains = share.take(below) - share.take(nodes)
            np.add.at(total, (firsts + self.feature.take(nodes)).ravel(), gains.ravel())
            nodes = below
        return total.reshape(features.shape) / len(self.roots)


@cache
def _read(path: Path) -> Forest:
    with np.load(path, allow_pickle=False) as arrays:
        return Forest(**arrays)


def load(name: str) -> Forest:
    return _read(FOLDER / f"{name}.npz")
