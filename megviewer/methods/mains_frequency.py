"""Whether mains is at 50 or 60 Hz, and where its lines then lie."""

from collections.abc import Mapping

import numpy as np

from megviewer.signals.core.base import Array
from megviewer.signals.removal.mains import NEIGHBOURS, TAPER_POWER

MAINS = (50.0, 60.0)  # Hz; the two that power grids use
LOBE = (TAPER_POWER + 2) / 2  # bins either side of a line, which the taper spreads it over
# Chosen by judgement.
OFF_NOMINAL = 0.5  # Hz that mains may lie from one of those
_AROUND_BINS = 12  # either side of a line


def likelier_mains(heights: Mapping[float, float], least: float = -np.inf) -> float:
    """Of the frequencies in Hz, that with the highest peak; 0 if it is not above `least`."""
    best = max(heights, key=heights.__getitem__, default=0.0)
    return best if best and heights[best] > least else 0.0


def folded(frequency: float, sfreq: float) -> float:
    """Where a line shows at this sampling rate, in Hz: above half the rate, as its alias."""
    return abs(frequency - sfreq * round(frequency / sfreq))


def neighbours(step: float) -> Array:
    """How near to a line, and how far from it, its level is read among bins so many Hz apart."""
    return np.maximum(NEIGHBOURS, [np.ceil(LOBE) * step, _AROUND_BINS * step])


def peak_prominence(freqs: Array, power: Array, freq: float) -> Array:
    """How far the spectrum near `freq` stands above its surroundings, for each row."""
    step = freqs[1] - freqs[0]
    distance = np.abs(freqs - freq)
    near = distance <= max(OFF_NOMINAL, step)
    gap, reach = neighbours(step)
    around = (distance >= gap) & (distance <= reach)
    if not near.any() or not around.any():
        return np.zeros(power.shape[:-1])
    background = np.median(power[..., around], axis=-1)
    return power[..., near].max(axis=-1) / np.maximum(background, 1e-300)
