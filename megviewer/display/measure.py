"""What a drag along a trace measures."""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.analysis.spectra import Spectrum, welch
from megviewer.signals.base import Array

# Chosen by judgement.
_FEWEST_SAMPLES, _FEWEST_CYCLES = 4, 0.75
_PADDING, _REFINEMENTS = 4, 3
_MOST_FITTED = 20_000  # samples; a longer stretch's spectrum is fine enough as it is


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
    """Of the sine that fits best beside a straight line, so that one cycle is enough."""
    times, length = np.arange(len(x)) / sfreq, len(x) / sfreq
    x = x - np.polyval(np.polyfit(times, x, 1), times)
    size = scipy.fft.next_fast_len(_PADDING * len(x), real=True)
    freqs, lowest = np.fft.rfftfreq(size, 1 / sfreq), _FEWEST_CYCLES / length
    best = float(freqs[(np.abs(scipy.fft.rfft(x, size)) * (freqs >= lowest)).argmax()])
    for turn in range(_REFINEMENTS * (len(x) <= _MOST_FITTED)):
        tried = np.clip(best + np.linspace(-0.5, 0.5, 11) / length / 5**turn, lowest, sfreq / 2)
        best = float(min(tried, key=lambda at: _misfit(x, times, at)))
    return best


def measured(x: Array, sfreq: float) -> Measurement:
    """`x` is one trace from the first sample of a drag to its last, without a join."""
    known = x[np.isfinite(x)]
    size, duration = float(np.ptp(known)) if len(known) else 0.0, (len(x) - 1) / sfreq
    if len(known) < max(len(x), _FEWEST_SAMPLES) or not size:
        return Measurement(duration, size, None, None)
    return Measurement(duration, size, dominant_frequency(x / size, sfreq), welch([x[None]], sfreq))
