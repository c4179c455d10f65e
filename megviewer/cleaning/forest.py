"""The trained models: forests of decision trees, kept as plain arrays in resources/models."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from megviewer.assets import RESOURCES
from megviewer.signals.core.base import Array

FOLDER = RESOURCES / "models"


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

    def _step(self, features: Array, nodes: Array) -> Array:
        values = np.take_along_axis(features, self.feature[nodes], axis=1)
        return self.children[nodes, (values > self.threshold[nodes]).astype(int)]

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
        if self.is_boosted:
            return scipy.special.softmax(self.shares[nodes].sum(axis=1, dtype=float), axis=1)
        return self.shares[nodes].mean(axis=1, dtype=float)

    def probability(self, features: Array, name: str) -> Array:
        """Of one class, for each example."""
        return self.probabilities(features)[:, list(self.classes).index(name)]

    def evidence(self, features: Array, name: str) -> Array:
        """Examples × features: how far each raised or lowered that probability. Reasons use it."""
        share = self.shares[:, list(self.classes).index(name)].astype(float)
        total, examples = np.zeros(features.shape), np.arange(len(features))[:, None]
        nodes = self._start(features)
        while not np.array_equal(below := self._step(features, nodes), nodes):
            np.add.at(total, (examples, self.feature[nodes]), share[below] - share[nodes])
            nodes = below
        return total / len(self.roots)


@cache
def _read(path: Path) -> Forest:
    with np.load(path, allow_pickle=False) as arrays:
        return Forest(**arrays)


def load(name: str) -> Forest:
    return _read(FOLDER / f"{name}.npz")
