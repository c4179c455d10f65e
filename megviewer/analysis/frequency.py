"""The frequency of a spectral peak, between the bins, and how well the data fix it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.analysis.spectra import periodograms, window_length
from megviewer.signals.core.base import Array

# All chosen by judgement.
_GRID = 0.25  # Hz at most between the bins of the padded windows
_LOBE = 0.5  # of a peak's height; what stands above this level gives its centre
_RESAMPLES = 40
_FEWEST_WINDOWS, _FEWEST_CYCLES = 6, 2  # for resampling to be trusted
_FINE, _COARSE = 0.15, 1.0  # Hz; margins at which tenths become uncertain, and say nothing


class Frequency(NamedTuple):
    hertz: float
    margin: float  # two standard errors

    @property
    def rounded(self) -> float:
        """To tenths where those hold, and else to whole hertz. Below 1 Hz, to one digit."""
        return float(round(self.hertz, int(self.margin < _FINE or self.hertz < 1)))

    def __str__(self) -> str:
        if self.margin < _FINE:
            return f"{self.hertz:.1f} Hz"
        digits = int(self.margin < _COARSE)
        return f"{self.hertz:.{digits}f} Hz (±{self.margin:.{digits}f})"


def _lobes(is_inside: Array, top: Array) -> Array:
    """In each of rows × bins, the unbroken run of such bins that holds the top."""
    runs = np.cumsum(~is_inside, axis=1)
    return is_inside & (runs == np.take_along_axis(runs, top, 1))


def _centres(freqs: Array, power: Array, sought: Array) -> Array:
    """For each row, the centre of mass of the highest peak among the `sought` bins.

    Its height counts from the higher of its two feet, so that a slope beside it has no pull.
    """
    is_peak = sought & (power == scipy.ndimage.maximum_filter1d(power, 3, axis=1))
    candidates = np.where(is_peak.any(axis=1, keepdims=True), is_peak, sought)
    top = np.where(candidates, power, -1).argmax(axis=1, keepdims=True)
    height, bins = np.take_along_axis(power, top, 1), np.arange(len(freqs))
    flanks = np.where(_lobes(power <= height, top), power, np.inf)
    foot = np.maximum(
        *(np.where(side, flanks, np.inf).min(axis=1) for side in (bins <= top, bins >= top))
    )
    excess = power - _LOBE * height - (1 - _LOBE) * foot[:, None]
    weights = excess * _lobes(excess > 0, top) + 1e-200 * (bins == top)  # it may have no height
    return weights @ freqs / weights.sum(axis=1)


@lru_cache(4)
def _draws(count: int) -> Array:
    """Draws × windows: how often each counts. Once in the first row, at random in the others."""
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return np.vstack([np.ones(count), drawn])


def frequency_within(segments: list[Array], sfreq: float, low: float, high: float) -> Frequency:
    """Of the highest peak from `low` to `high` Hz in segments of one trace.

    The margin is from drawing the windows again at random, so a broad or weak peak has a wide one.
    """
    length = window_length([len(segment) for segment in segments], sfreq)
    size = scipy.fft.next_fast_len(max(2 * length, round(sfreq / _GRID)), real=True)
    freqs, resolution = np.fft.rfftfreq(size, 1 / sfreq), sfreq / length
    reach = high - low + 2 * resolution
    near = (low - reach <= freqs) & (freqs <= high + reach)
    hop, long = max(length // 2, 1), [each for each in segments if len(each) >= length]
    spectra = [periodograms(each, sfreq, length, hop, size)[:, near] for each in long]
    power = np.concatenate(spectra).astype(float)
    count, freqs = len(power), freqs[near]
    sought = (low - _GRID / 2 <= freqs) & (freqs <= high + _GRID / 2)
    centre, *others = _centres(freqs, _draws(count) @ power, sought)
    margin = 2 * np.std(others)
    # Resampling cannot show what all windows get wrong alike, as near an end of the spectrum.
    cycles = min(centre, sfreq / 2 - centre) / resolution
    if count < _FEWEST_WINDOWS or cycles < _FEWEST_CYCLES:
        margin = max(margin, resolution / 2)
    return Frequency(float(centre), float(margin))
