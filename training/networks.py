"""From labelled examples to a few small neural networks.

scikit-learn's own cannot lower Adam's rate as it learns, or train several on one batch.
"""

from itertools import pairwise

import numpy as np
import scipy
from numpy.random import Generator

from megviewer.cleaning.networks import Layers, Networks, activities, slopes, squashed
from megviewer.signals.core.base import Array
from training.forests import Examples

_BATCH = 512
_MEMORY = 0.9, 0.99  # Adam's, of the gradient and of its square


def _random_layers(rng: Generator, count: int, sizes: list[int]) -> Layers:
    return [
        (
            rng.standard_normal((count, inputs, units), np.float32) / np.float32(inputs**0.5),
            np.zeros((count, 1, units), np.float32),
        )
        for inputs, units in pairwise(sizes)
    ]


def gradients(layers: Layers, inputs: Array, wanted: Array, weights: Array) -> list[Array]:
    """Of the weighted mean cross-entropy, for each layer's weights and biases in turn."""
    active = activities(layers, inputs)
    errors = (scipy.special.expit(active[-1]) - wanted[:, None]) * weights[:, None] / len(wanted)
    return [
        each
        for entering, slope in zip(active, slopes(layers, active, errors), strict=False)
        for each in (entering.mT @ slope, slope.sum(axis=1, keepdims=True))
    ]


def fitted(
    examples: Examples,
    units: tuple[int, int],
    count: int,
    passes: int,
    rate: float,
    decay: float,
    noise: float,
) -> Networks:
    """`count` networks, by Adam with weight `decay` and a `rate` that falls to nothing.

    `noise` is added to the features, in their SDs, so that no verdict rests on a fine detail.
    """
    rng, features = np.random.default_rng(0), examples.features.astype(np.float32)
    classes, wanted = np.unique(examples.labels, return_inverse=True)
    centre, scale = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float)
    centre, scale = centre.astype(np.float32), np.where(scale > 0, scale, 1).astype(np.float32)
    inputs = squashed(features, centre, scale)
    wanted, weights = (each.astype(np.float32) for each in (wanted, examples.weights))
    layers = _random_layers(rng, count, [len(centre), *units, 1])
    values = [each for layer in layers for each in layer]
    means, squares = ([np.zeros_like(each) for each in values] for _ in _MEMORY)
    # Drawing it anew for each batch would take as long as the learning.
    noises = np.float32(noise) * rng.standard_normal((16 * _BATCH, len(centre)), np.float32)
    order = np.concatenate([rng.permutation(len(inputs)) for _ in range(passes)])
    batches = np.array_split(order, len(order) // _BATCH + 1)
    for step, rows in enumerate(batches):
        done = step / len(batches)
        pace = rate * min(20 * done, 1 - done)
        noisy = inputs[rows] + noises[rng.integers(15 * _BATCH) :][: len(rows)]
        found = gradients(layers, noisy, wanted[rows], weights[rows])
        for value, gradient, mean, square in zip(values, found, means, squares, strict=True):
            mean += (1 - _MEMORY[0]) * (gradient - mean)
            square += (1 - _MEMORY[1]) * (gradient**2 - square)
            value -= pace * (mean / (np.sqrt(square) + 1e-8) + decay * value)
    stored = (np.concatenate(layer, axis=1).astype(np.float16) for layer in layers)
    return Networks(classes, centre, scale, *stored)
