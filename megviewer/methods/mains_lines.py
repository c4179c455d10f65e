"""The components and channels that carry one line of mains.

JD sets the line against its neighbours. What the components leave in a channel, as when a loose
electrode makes mains fill every dimension, is left to a narrow filter on that channel.
"""

from typing import NamedTuple

import numpy as np

from megviewer.methods.mains_spectra import VALUES_PER_CHANNEL, Neighbourhood
from megviewer.methods.whitening import generalised_eigh, noise_edge
from megviewer.signals.core.base import Array
from megviewer.signals.removal.mains import excess_share

MOST_COMPONENTS = 20  # the JD paper's example removes 20 of 274 components as mains
# The rest are chosen by judgement, and checked on the tuning recordings and on simulations.
_OVER_CHANCE = 1.3  # a component's ratio, over the largest that noise gives
_LEFT_BY_CHANCE = 0.01  # that a channel is given a narrow filter which it does not need
_NEARLY_ALL = 0.5  # where more of the channels need one, all are given one
_OVERWHELMING = 1e3  # 30 dB; the sidebands of a higher line stand above the neighbours too
_FEW = 0.25  # of the channels or dimensions


class Line(NamedTuple):
    frequency: float
    filters: Array
    patterns: Array
    narrow: Array  # for each channel
    leading: Array  # the leading component's filter, even if it is too weak to be taken
    field: Array  # and its map
    height: float  # in the channel where it is highest


def _components(band: Neighbourhood) -> tuple[Array, Array, Array]:
    """JD of a line: filters × channels, channels × patterns, and which of them are mains."""
    scale, reference = band.reference(band.around)
    size = len(scale)
    sphere = np.linalg.inv(np.linalg.cholesky(reference))
    biased = band.covariance(band.core) / np.outer(scale, scale)
    ratios, rotation = generalised_eigh(sphere @ biased @ sphere.T)
    rotation = rotation[:MOST_COMPONENTS] @ sphere
    filters, patterns = rotation / scale, reference @ rotation.T * scale[:, None]
    # Marchenko and Pastur's edge, raised by what the reference's own errors add.
    by_chance = noise_edge(size, band.values(band.core))
    by_chance /= 1 - min(size / band.values(band.around), 1 / VALUES_PER_CHANNEL)
    is_peaked = band.heights(band.relative(band.through(filters))) > band.needed(1)
    return filters, patterns, is_peaked & (ratios[: len(filters)] > _OVER_CHANCE * by_chance)


def _narrow(band: Neighbourhood, filters: Array, patterns: Array, heights: Array) -> Array:
    """For each channel, whether it keeps a peak once the sample is shrunk as the signal will be."""
    sources = band.through(filters)
    power = np.abs(sources) ** 2
    share = excess_share(power, power[..., band.around].mean(axis=2, keepdims=True))
    left = band.relative(band.spectra - np.tensordot(patterns, share * ~band.around * sources, 1))
    needed = band.needed(len(left), _LEFT_BY_CHANCE)
    narrow = band.heights(left) > needed
    # A blunt peak is a rhythm, unless it is what remains of very high mains: on a few loose
    # electrodes, or in many dimensions.
    blunt = (band.heights(left, sharp=False) > needed) & (heights > _OVERWHELMING)
    if blunt.mean() <= _FEW or len(filters) > _FEW * len(left):
        narrow |= blunt
    return narrow | (narrow.mean() > _NEARLY_ALL)


def fit_line(band: Neighbourhood) -> Line:
    filters, patterns, chosen = _components(band)
    heights = band.heights(band.relative(band.spectra))
    taken = filters[chosen], patterns[:, chosen]
    narrow, k = _narrow(band, *taken, heights), int(np.argmax(chosen))
    return Line(band.frequency, *taken, narrow, filters[k], patterns[:, k], heights.max())
