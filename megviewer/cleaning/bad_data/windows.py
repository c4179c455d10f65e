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


@lru_cache(2)
def _kept_bins(length: int, sfreq: float) -> tuple[Array, Array]:
    """The frequencies below mains that are clear of its aliases; and samples × their tapered
    cosines and sines, which are blind to an offset and a slope.

    The rhythms below beta are worth more than a faint alias costs.
    """
    freqs, at = np.fft.rfftfreq(length, 1 / sfreq), np.arange(length)
    lines = np.array([folded(k * f, sfreq) for f in MAINS for k in range(1, _HARMONICS + 1)])
    near = np.abs(freqs - lines[lines > BETA[0], None]) <= 2 * freqs[1]  # the taper's main lobe
    freqs = freqs[(freqs > 0) & (freqs < TOP) & ~near.any(axis=0)]
    waves = np.exp(-2j * np.pi * np.outer(at, freqs / sfreq)).view(float)
    waves *= np.hanning(length)[:, None]
    trends = np.linalg.qr(np.vander(at, 2))[0]
    return freqs, waves - trends @ (trends.T @ waves)


def _above(windows: Array, sfreq: float) -> Array:
    """As `Windows.above`, from windows × channels × samples."""
    length = windows.shape[-1]
    tapered = (windows - windows[..., :1]).astype(np.float32)
    tapered *= np.hanning(length).astype(np.float32)
    high = scipy.fft.rfft(tapered, overwrite_x=True)[..., round(TOP * length / sfreq) :]
    if not high.size:
        return np.zeros(windows.shape[:2])
    # The median bin knows no lines, and is ln 2 of the mean in noise.
    return np.square(median(np.abs(high)), dtype=float) / np.log(2) * high.shape[-1]


def spectra_of(windows: Array, sfreq: float, with_above: bool = False) -> Windows:
    """From windows × channels × samples; without offsets, slopes, mains and its aliases."""
    length = windows.shape[-1]
    freqs, waves = _kept_bins(length, sfreq)
    above = _above(windows, sfreq) if with_above else np.zeros(windows.shape[:2])
    return Windows(freqs, (windows @ waves).view(complex), above, length // 2)
