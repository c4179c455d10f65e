"""Which sensors of one type are broken, from spectra of their windows.

The criteria start from PREP's. They look at a channel's quiet moments and at whether others share
its signal, because a blink or a discharge comes and goes, and has a field.
"""

import numpy as np
import scipy

from megviewer.cleaning.bad_data.windows import TOP, Windows, power
from megviewer.signals.core.base import Array

# As factors of the median channel. In the tuning recordings (docs/validation.md), good channels
# lie from 0.3 to 4.3, the highest under steady muscle, and two loose electrodes at 14.
_FLAT, _LARGE = 0.02, 7
# The likeness to the likest channel: 0.36 or more for good referential channels of the tuning
# recordings, and under 0.1 by chance.
_UNLIKE, _USUALLY_ALIKE = 0.2, 0.5
# All chosen by judgement.
_ABSURD = 50  # times the median channel, which no field excuses
_FIELD = 0.6  # a correlation with a channel of ordinary size
_QUIET_QUANTILE = 0.25
_BROAD, _FAST, _SHARED = (1.0, TOP), (20.0, TOP), (1.0, 30.0)  # Hz
_FEWEST_WINDOWS, _FEWEST_BINS = 4, 8
_FEWEST_FOR_SIZE, _FEWEST_FOR_LIKENESS = 3, 8  # channels


def _relative(sizes: Array) -> Array:
    """A size for each channel, over the median of those that are not flat."""
    alive = sizes[sizes > _FLAT * np.quantile(sizes, 1 - _QUIET_QUANTILE)]
    return sizes / np.median(alive) if len(alive) else sizes


def _waves(spectra: Array) -> Array:
    """Channels × moments: a band's analytic signal, from the untapered middle of each window."""
    bins = spectra.shape[-1]
    middles = scipy.fft.ifft(spectra)[..., bins // 4 : bins - bins // 4]
    return middles.swapaxes(0, 1).reshape(spectra.shape[1], -1)


def _unit(x: Array, size: Array) -> Array:
    """Elementwise `x / size`, where the size is not 0."""
    return x / np.where(size > 0, size, 1)


def _likeness(waves: Array) -> Array:
    """Channels × channels, of phase alone, so that large moments count no more than small."""
    phases = np.ascontiguousarray(_unit(waves, np.abs(waves))).view(float)
    likeness = np.abs(phases @ phases.T) / waves.shape[1]
    np.fill_diagonal(likeness, 0)
    return likeness


def _too_large(spectra: Array, reason: str) -> dict[int, str]:
    """Row → reason, from windows × channels × frequencies."""
    if spectra.shape[-1] < _FEWEST_BINS:
        return {}
    waves = _waves(spectra)
    size = _relative(np.quantile(np.abs(waves), _QUIET_QUANTILE, axis=1))
    large = size > _LARGE
    if large.any():
        has_field = _likeness(waves)[:, ~large].max(axis=1) > _FIELD
        large &= ~has_field | (size > _ABSURD)
    return {row: reason.format(size[row]) for row in np.flatnonzero(large).tolist()}


def _uncorrelated(spectra: Array, expected: Array) -> dict[int, str]:
    """Row → reason, from the same; `expected` says for each channel if it should correlate."""
    if spectra.shape[-1] < _FEWEST_BINS or expected.sum() < _FEWEST_FOR_LIKENESS:
        return {}
    # Every frequency counts alike, or one channel's own rhythm would hide what it shares.
    best = _likeness(_waves(_unit(spectra, np.abs(spectra).mean(axis=0)))).max(axis=1)
    if (usual := np.median(best[expected])) < _USUALLY_ALIKE:
        return {}
    return {
        row: f"uncorrelated: at most {best[row]:.2f} with any other, where {usual:.2f} is usual"
        for row in np.flatnonzero(expected & (best < _UNLIKE)).tolist()
    }


def judge_channels(windows: Windows, bipolar: Array, is_local: bool) -> dict[int, str]:
    """Row → reason. `bipolar` has a flag for each; local sensors may each have a signal."""
    if not len(windows.freqs):
        return {}
    size = _relative(np.sqrt(np.median(power(windows.spectra), axis=0)))
    flat = dict.fromkeys(np.flatnonzero(size < _FLAT).tolist(), "flat: next to no signal")
    if len(size) - len(flat) < _FEWEST_FOR_SIZE or len(windows.spectra) < _FEWEST_WINDOWS:
        return flat
    noisy = _too_large(windows.band(*_FAST), "noisy: {:.0f} times the usual size above 20 Hz")
    if is_local:
        return noisy | flat
    huge = _too_large(windows.band(*_BROAD), "huge: {:.0f} times the usual size")
    return _uncorrelated(windows.band(*_SHARED), ~bipolar) | huge | noisy | flat
