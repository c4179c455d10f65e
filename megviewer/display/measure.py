"""What a drag along a trace measures."""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.analysis.spectra import Spectrum, welch
from megviewer.signals.core.base import Array

# Chosen by judgement.
_FEWEST_SAMPLES, _FEWEST_CYCLES = 4, 0.75
_PADDING, _REFINEMENTS = 4, 3
_SPIKY = 4.0  # kurtosis; a sine has 1.5, and noise 3
_SPIKE_LEVEL = 0.25  # of the largest spike's energy
_BLUR = 0.08  # of the time between spikes, so that a heart's unevenness does not hide its rate
_REPEATS, _NEARLY_BEST = 0.5, 0.7  # an autocorrelation, and a share of the highest one
_MOST_PHASES = 4.5  # of one spike; with more it is a burst, which has a frequency of its own
_HARMONIC = 1.4  # a sine this much faster than the spikes is one of their harmonics
_MOST_FITTED = 20_000  # samples; a longer interval's spectrum is fine enough as it is


class Measurement(NamedTuple):
    duration: float
    peak_to_peak: float
    frequency: float | None
    spectrum: Spectrum | None


def _misfit(x: Array, times: Array, frequency: float) -> float:
    phase = 2 * np.pi * frequency * times
    basis = np.c_[np.cos(phase), np.sin(phase), np.ones(len(x)), times]
    return float(((x - basis @ np.linalg.lstsq(basis, x)[0]) ** 2).sum())


def dominant_frequency(x: Array, sfreq: float) -> float:
    """In Hz: of the sine that best fits one trace beside a line, so that one cycle is enough."""
    times, length = np.arange(len(x)) / sfreq, len(x) / sfreq
    x = x - np.polyval(np.polyfit(times, x, 1), times)
    size = scipy.fft.next_fast_len(_PADDING * len(x), real=True)
    freqs, lowest = np.fft.rfftfreq(size, 1 / sfreq), _FEWEST_CYCLES / length
    best = float(freqs[(np.abs(scipy.fft.rfft(x, size)) * (freqs >= lowest)).argmax()])
    for turn in range(_REFINEMENTS if len(x) <= _MOST_FITTED else 0):
        tried = np.clip(best + np.linspace(-0.5, 0.5, 11) / length / 5**turn, lowest, sfreq / 2)
        best = float(min(tried, key=lambda at: _misfit(x, times, at)))
    return best


def repetition_rate(x: Array, sfreq: float) -> float | None:
    """In Hz: of regular spikes in one trace, from the autocorrelation of their energy."""
    size, at = len(x), np.arange(len(x))
    x = x - np.polyval(np.polyfit(at, x, 1), at)
    energy = (x - np.median(x)) ** 2
    if (x**4).mean() <= _SPIKY * (x**2).mean() ** 2:
        return None
    count = np.count_nonzero(np.diff(energy > _SPIKE_LEVEL * energy.max(), prepend=False)) / 2
    padded = scipy.fft.next_fast_len(2 * size, real=True)
    blur = np.exp(-2 * (np.pi * np.fft.rfftfreq(padded) * _BLUR * size / count) ** 2)
    energy = scipy.fft.irfft(scipy.fft.rfft(energy, padded) * blur, padded)[:size]
    energy -= energy.mean()
    products = scipy.fft.irfft(np.abs(scipy.fft.rfft(energy, padded)) ** 2, padded)[:size]
    # Each lag against the power of the parts that overlap, so that two beats are enough.
    overlap = (np.cumsum(energy**2) + np.cumsum(energy[::-1] ** 2))[::-1]
    alike = (2 * products / overlap)[: 2 * size // 3]
    peaks = np.flatnonzero((alike[1:-1] > alike[:-2]) & (alike[1:-1] >= alike[2:])) + 1
    if not len(peaks) or alike[peaks].max() < _REPEATS:
        return None
    lag = peaks[alike[peaks] >= _NEARLY_BEST * alike[peaks].max()][0]
    if count * lag / size > _MOST_PHASES:
        return None
    before, top, after = alike[lag - 1 : lag + 2]
    return float(sfreq / (lag + (before - after) / (2 * (before - 2 * top + after))))


def measured(x: Array, sfreq: float) -> Measurement:
    """`x` is one trace from the first sample of a drag to its last, without a break."""
    known = x[np.isfinite(x)]
    size, duration = float(np.ptp(known)) if len(known) else 0.0, (len(x) - 1) / sfreq
    if len(known) < max(len(x), _FEWEST_SAMPLES) or not size:
        return Measurement(duration, size, None, None)
    sine, rate = dominant_frequency(x / size, sfreq), repetition_rate(x / size, sfreq)
    frequency = rate if rate and sine > _HARMONIC * rate else sine
    return Measurement(duration, size, frequency, welch([x[None]], sfreq))
