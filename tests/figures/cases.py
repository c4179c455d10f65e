"""Simulated recordings whose figures are known."""

import numpy as np

from simulations.planted import as_raw

RATE = 100.0
TIMES = np.arange(-20, 81) / RATE


def bump(centre, width=0.04):
    return np.exp(-0.5 * ((TIMES - centre) / width) ** 2)


def with_responses(respond, n_trials=80, n_channels=4, seed=0):
    """White noise of 1 µV. Trials of "a" and "b" take turns, and their responses are in channel 0.

    `respond` gives a trial's response in µV, from its event and a random generator.
    """
    rng, zeros = np.random.default_rng(seed), 100 + 150 * np.arange(n_trials)
    data = rng.standard_normal((n_channels, zeros[-1] + 200))
    for n, zero in enumerate(zeros):
        data[0, zero - 20 : zero + 81] += respond("ab"[n % 2], rng)
    return as_raw(1e-6 * data, RATE, events={"a": zeros[::2], "b": zeros[1::2]})


def outside(curve, truth=0):
    """The share of times at which the band misses the truth."""
    return np.mean((curve.low > truth) | (curve.high < truth))


def peak(image):
    row, column = np.unravel_index(np.nanargmax(image.values), image.values.shape)
    return image.x[column], image.y[row]
