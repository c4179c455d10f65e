"""The components and channels that carry one line of mains.

JD sets the line against its neighbours. What the components leave in a channel, as when a loose
electrode makes mains fill every dimension, is left to a narrow filter on that channel.
"""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.methods.mains_spectra import LENIENTLY, VALUES_PER_CHANNEL, Neighbourhood, power_of
from megviewer.methods.whitening import generalised_eigh, noise_edge
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.quantiles import median
from megviewer.signals.removal.mains import NEIGHBOURS, REACH, excess_share

MOST_COMPONENTS = 20  # the JD paper's example removes 20 of 274 components as mains
# The rest are chosen by judgement, and checked on the tuning recordings and on simulations.
_OVER_CHANCE = 1.3  # a component's ratio, over the largest that noise gives
_NEARLY_ALL = 0.5  # where more of the channels need one, all are given one
_RAISED = 2.0  # 3 dB over the neighbours
_LOCKED = 0.35  # a minute of a rhythm reaches this once in a hundred times


class Line(NamedTuple):
    frequency: float
    filters: Array
    patterns: Array
    narrow: Array  # for each channel
    leading: Array  # the leading component's filter, even if it is too weak to be taken
    field: Array  # and its map
    height: float  # in the channel where it is highest
    reach: float  # Hz either side that are to be taken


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
    is_peaked = band.heights(band.relative(power_of(band.through(filters)))) > band.needed(1)
    return filters, patterns, is_peaked & (ratios[: len(filters)] > _OVER_CHANCE * by_chance)


def _excess(band: Neighbourhood, spectra: Array, reach: float) -> Array:
    """What the removal would take from traces × windows × bins."""
    power = power_of(spectra)
    level, near = median(power[..., band.around])[..., None], np.abs(band.offsets) <= reach
    taken = np.zeros_like(spectra)
    taken[..., near] = excess_share(power[..., near], level) * spectra[..., near]
    return taken


def _locking(band: Neighbourhood, spectra: Array, carrier: Array) -> Array:
    """From 0 to 1, how far each of traces × windows × bins keeps the phase of windows × bins.

    Mains that swells and fades is as blunt as a rhythm, but it stays in step with the line, or in
    opposite step. Squaring makes those two alike.
    """
    near = ~band.around
    waves = scipy.fft.ifft(_excess(band, spectra, REACH)[..., near]) * band.weights[:, None] ** 0.5
    phase = np.angle(scipy.fft.ifft(carrier[:, near]))
    squares = (waves * np.exp(-1j * phase)) ** 2
    return np.abs(squares.sum(axis=(1, 2))) / (np.abs(squares).sum(axis=(1, 2)) + 1e-300)


def _narrow(band: Neighbourhood, filters: Array, patterns: Array, leading: Array) -> Array:
    """For each channel, whether it keeps mains once the sample is shrunk as the signal will be."""
    taken = _excess(band, band.through(filters), NEIGHBOURS[0])
    left = band.spectra - np.tensordot(patterns, taken, 1)
    relative = band.relative(power_of(left))
    narrow = band.heights(relative) > band.needed(len(left), LENIENTLY)
    doubtful = ~narrow & (band.heights(relative, sharp=False) > _RAISED)
    if doubtful.any():
        narrow[doubtful] = _locking(band, left[doubtful], band.through(leading[None])[0]) > _LOCKED
    return narrow | (narrow.mean() > _NEARLY_ALL)


def _has_skirts(band: Neighbourhood, relative: Array) -> bool:
    """Whether any of channels × bins is raised just beyond the usual reach. Mains that changes in
    steps is so on both sides; a response that is driven beside it, on one."""
    raised = []
    for sign in (-1, 1):
        side = sign * band.offsets > REACH
        skirt, around = relative[:, side & ~band.around], relative[:, side & band.around]
        if skirt.size and around.size:
            raised.append(skirt.mean(axis=1) > _RAISED * np.median(around, axis=1))
    return bool(raised) and bool(np.all(raised, axis=0).any())


def fit_line(band: Neighbourhood, is_first: bool = False) -> Line:
    """If the windows are too few to show a channel rid of the first line, all are filtered."""
    filters, patterns, chosen = _components(band)
    relative, k = band.of_channels, int(np.argmax(chosen))
    taken = filters[chosen], patterns[:, chosen]
    height, narrow = band.heights(relative, sharp=False).max(), np.ones(len(relative), bool)
    if not (is_first and height > band.needed(1, LENIENTLY) > _RAISED):
        narrow = _narrow(band, *taken, filters[k])
    reach = NEIGHBOURS[0] if _has_skirts(band, relative) else REACH
    return Line(band.frequency, *taken, narrow, filters[k], patterns[:, k], height, reach)
