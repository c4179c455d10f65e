"""A trained model that is a few small neural networks, kept as plain arrays."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import scipy

from megviewer.cleaning import forest
from megviewer.signals.core.base import Array

# Weights are networks × inputs × units, and biases networks × 1 × units.
Layers = list[tuple[Array, Array]]


def activities(layers: Layers, inputs: Array) -> list[Array]:
    """What enters each layer, from examples × inputs; and last the log odds, for each network."""
    found = [inputs]
    for weights, biases in layers[:-1]:
        found.append(np.maximum(found[-1] @ weights + biases, 0))
    return [*found, found[-1] @ layers[-1][0] + layers[-1][1]]


def slopes(layers: Layers, active: list[Array], last: Array) -> list[Array]:
    """A quantity's gradient for each layer's sums, from that for the `last`: back-propagation."""
    found = [last]
    for (weights, _), entering in zip(layers[:0:-1], active[-2:0:-1], strict=True):
        found.insert(0, found[0] @ weights.mT * (entering > 0))
    return found


def squashed(features: Array, centre: Array, scale: Array) -> Array:
    """Examples × features around 0, so that no outlier outweighs the rest."""
    return np.arcsinh((features - centre) / scale)


@dataclass(frozen=True, eq=False)
class Networks:
    """They tell two classes apart. Where no example guided them they disagree, and so are unsure.

    Each layer is networks × inputs × units, and its last input is the bias.
    """

    classes: Array  # their names; the networks give the odds of the second
    centre: Array  # of each feature
    scale: Array
    first: Array
    second: Array
    last: Array

    @cached_property
    def _layers(self) -> Layers:
        stored = (each.astype(float) for each in (self.first, self.second, self.last))
        return [(each[:, :-1], each[:, -1:]) for each in stored]

    def _activities(self, features: Array) -> list[Array]:
        if (given := features.shape[1]) != (learnt := len(self.centre)):
            raise ValueError(
                f"The model of {', '.join(self.classes)} was trained on {learnt} features and is "
                f"given {given}. Train it again with `python -m training`."
            )
        return activities(self._layers, squashed(features, self.centre, self.scale))

    def _sign(self, name: str) -> int:
        return 2 * list(self.classes).index(name) - 1

    def probability(self, features: Array, name: str) -> Array:
        """Of one class, for each of examples × features: the mean of the networks'."""
        odds = self._activities(features)[-1][..., 0]
        return scipy.special.expit(self._sign(name) * odds).mean(axis=0)

    def evidence(self, features: Array, name: str) -> Array:
        """Examples × features: how far each raised or lowered the log odds, to first order."""
        active = self._activities(features)
        sums = slopes(self._layers, active, np.full_like(active[-1], self._sign(name)))[0]
        return active[0] * (sums @ self._layers[0][0].mT).mean(axis=0)


@cache
def _read(path: Path) -> Networks:
    with np.load(path, allow_pickle=False) as arrays:
        return Networks(**arrays)


def load(name: str) -> Networks:
    return _read(forest.FOLDER / f"{name}.npz")
