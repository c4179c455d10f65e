"""Whether mains is at 50 or 60 Hz, and where its lines then lie."""

from collections.abc import Mapping

import numpy as np

from megviewer.signals.core.base import Array

MAINS = (50.0, 60.0)  # Hz; the two that power grids use
# Chosen by judgement.
# A peak lies within the first distance of its frequency, and its surroundings between the other
# two. Each is in Hz or in bins, whichever is wider.
_PEAK_HZ, _GAP_HZ, _AROUND_HZ = 0.6, 1.5, 6.0
_GAP_BINS, _AROUND_BINS = 2, 6


def likelier_mains(heights: Mapping[float, float], least: float = -np.inf) -> float:
    """Of the frequencies in Hz, that with the highest peak; 0 if it is not above `least`."""
    best = max(heights, key=heights.__getitem__, default=0.0)
    return best if best and heights[best] > least else 0.0


def folded(frequency: float, sfreq: float) -> float:
    """Where a line shows at this sampling rate, in Hz: above half the rate, as its alias."""
    return abs(frequency - sfreq * round(frequency / sfreq))


def peak_prominence(freqs: Array, power: Array, freq: float) -> Array:
    """How far the spectrum near `freq` stands above its surroundings, for each row."""
    step = freqs[1] - freqs[0]
    distance = np.abs(freqs - freq)
    near = distance <= max(_PEAK_HZ, step)
    gap, reach = max(_GAP_HZ, _GAP_BINS * step), max(_AROUND_HZ, _AROUND_BINS * step)
    around = (distance > gap) & (distance <= reach)
    if not near.any() or not around.any():
        return np.zeros(power.shape[:-1])
    background = np.median(power[..., around], axis=-1)
    return power[..., near].max(axis=-1) / np.maximum(background, 1e-300)
