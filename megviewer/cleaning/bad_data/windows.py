"""Spectra of short windows, from which bad channels and spans are told."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import RHYTHMS
from megviewer.methods.mains_frequency import MAINS, folded
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.quantiles import median
from megviewer.signals.removal.mains import NEIGHBOURS

DELTA, THETA, BETA = (RHYTHMS[name] for name in ("delta", "theta", "beta"))
TOP = min(MAINS) - max(NEIGHBOURS)  # Hz; clear of the skirts of mains
# Chosen by judgement.
QUIET_SHARE = 0.25  # the quantile of a channel's quiet moments
_HARMONICS = 5  # of mains, that may fold back
FEWEST = 8  # channels, bins or samples that make a statistic
# Times the usual size. Good channels reach 4.3 under steady muscle, and loose electrodes 14.
LARGE = 7
ABSURD = 50  # times the usual size, which nothing excuses; as far below it, there is no signal


class Windows(NamedTuple):
    freqs: Array
    spectra: Array  # windows × channels × frequencies
    above: Array  # windows × channels: the broad power at and above mains, where it was asked for
    n_bins: int  # up to half the rate

    def band(self, low: float, high: float = np.inf) -> Array:
        """Windows × channels × the frequencies from `low` to `high` Hz."""
        return self.spectra[..., (low <= self.freqs) & (self.freqs < high)]

    def of(self, rows: Array) -> "Windows":
        return self._replace(spectra=self.spectra[:, rows], above=self.above[:, rows])


def power(spectra: Array) -> Array:
    """Summed over the last axis."""
    return np.square(np.abs(spectra), dtype=float).sum(axis=-1)


@lru_cache
def _kept_bins(length: int, sfreq: float) -> Array:
    """The numbers (1-D) of the bins below mains that are clear of its aliases.

    The rhythms below beta are worth more than a faint alias costs.
    """
    freqs = np.fft.rfftfreq(length, 1 / sfreq)
    lines = np.array([folded(k * f, sfreq) for f in MAINS for k in range(1, _HARMONICS + 1)])
    near = np.abs(freqs - lines[lines > BETA[0], None]) <= 2 * freqs[1]  # the taper's main lobe
    return np.flatnonzero((freqs > 0) & (freqs < TOP) & ~near.any(axis=0))


def spectra_of(windows: Array, sfreq: float, with_above: bool = False) -> Windows:
    """From windows × channels × samples; without offsets, slopes, mains and its aliases."""
    length = windows.shape[-1]
    trends = np.linalg.qr(np.vander(np.arange(length), 2))[0]
    level = np.empty(windows.shape, np.float32)  # which is ample once the offset has gone
    np.subtract(windows, windows @ trends @ trends.T, out=level)
    level *= np.hanning(length).astype(np.float32)
    spectra, kept = scipy.fft.rfft(level, overwrite_x=True), _kept_bins(length, sfreq)
    high, above = spectra[..., round(TOP * length / sfreq) :], np.zeros(windows.shape[:2])
    if with_above and high.size:  # the median bin knows no lines, and is ln 2 of the mean in noise
        above = median(np.abs(high)).astype(float) ** 2 / np.log(2) * high.shape[-1]
    return Windows(kept * sfreq / length, spectra[..., kept].astype(complex), above, length // 2)
