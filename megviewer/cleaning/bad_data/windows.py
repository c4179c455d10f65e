"""Spectra of short windows, from which bad channels and spans are told."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.methods.mains_frequency import MAINS, folded
from megviewer.signals.core.base import Array

WINDOW_SECONDS = 2.0  # resolves 0.5 Hz, which parts mains from its neighbours
TOP = 45.0  # Hz; below both mains frequencies
# Chosen by judgement: which harmonics of mains may fold back, and the Hz either side of each.
_HARMONICS, _LINE_WIDTH = 5, 1.0
_LOWEST_ALIAS = 13.0  # Hz; the rhythms below this are worth more than a faint alias costs


class Windows(NamedTuple):
    freqs: Array
    spectra: Array  # windows × channels × frequencies

    def band(self, low: float, high: float) -> Array:
        """Windows × channels × the frequencies from `low` to `high` Hz."""
        return self.spectra[..., (low <= self.freqs) & (self.freqs < high)]


def power(spectra: Array) -> Array:
    """Summed over the last axis."""
    return np.square(np.abs(spectra), dtype=float).sum(axis=-1)


@lru_cache(4)
def _kept_bins(length: int, sfreq: float) -> Array:
    """The numbers (1-D) of the bins below `TOP` that are clear of mains."""
    freqs = np.fft.rfftfreq(length, 1 / sfreq)
    lines = np.array([folded(k * f, sfreq) for f in MAINS for k in range(1, _HARMONICS + 1)])
    near = np.abs(freqs - lines[lines > _LOWEST_ALIAS, None]) <= max(_LINE_WIDTH, 2 * freqs[1])
    return np.flatnonzero((freqs > 0) & (freqs < TOP) & ~near.any(axis=0))


def spectra_of(windows: Array, sfreq: float) -> Windows:
    """From windows × channels × samples; without offsets, slopes, mains and its aliases."""
    length = windows.shape[-1]
    trends = np.linalg.qr(np.vander(np.arange(length), 2))[0]
    level = windows @ trends @ trends.T
    np.subtract(windows, level, out=level)
    level *= np.hanning(length)
    kept = _kept_bins(length, sfreq)
    return Windows(kept * sfreq / length, scipy.fft.rfft(level, overwrite_x=True)[..., kept])
