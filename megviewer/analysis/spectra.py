"""Spectra and spectrograms."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.methods.cross_spectra import WINDOW_SECONDS
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Samples, Signal
from megviewer.task import Task

# All chosen by judgement. A long recording is sampled in segments, to bound time and memory.
SAMPLE_SECONDS, SEGMENT_SECONDS, SAMPLE_VALUES = 300, 30, 1.2e7
_ROWS_AT_ONCE = 16
_SPECTROGRAM_SECONDS = 0.25  # a window, for bins of 4 Hz
_HOPS_PER_WINDOW, _HOPS_PER_TRIAL = 8, 200  # whichever hop is longer
_MOST_TRIALS = 400


class Spectrum(NamedTuple):
    freqs: Array
    power: Array  # rows × frequencies, per Hz


def periodograms(x: Array, sfreq: float, length: int, hop: int, padded: int | None = None) -> Array:
    """Power per Hz. The last axis becomes windows × frequencies; lengths are in samples."""
    taper = np.hanning(length + 2)[1:-1].astype(x.dtype)
    windows = sliding_window_view(x, length, axis=-1)[..., ::hop, :]
    spectra = scipy.fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper, padded)
    return (spectra.real**2 + spectra.imag**2) * (2 / sfreq / float(taper @ taper))


def window_length(segment_sizes: list[int], sfreq: float) -> int:
    """Windows are shortened where the segments are short."""
    return max(min(round(WINDOW_SECONDS * sfreq), spans.typical_length(segment_sizes, 0.5)), 1)


def welch(segments: list[Array], sfreq: float) -> Spectrum:
    """Segments are rows × samples. No window straddles two of them."""
    length = window_length([segment.shape[1] for segment in segments], sfreq)
    total, count = np.zeros((len(segments[0]), length // 2 + 1)), 0
    for segment in segments:
        if segment.shape[1] >= length:
            for at in range(0, len(segment), _ROWS_AT_ONCE):
                rows = slice(at, at + _ROWS_AT_ONCE)
                each = periodograms(segment[rows], sfreq, length, max(length // 2, 1))
                total[rows] += each.sum(axis=1)
            count += (segment.shape[1] - length) // max(length // 2, 1) + 1
    return Spectrum(np.fft.rfftfreq(length, 1 / sfreq), total / count)


def sampled(
    good_segments: Ranges, sfreq: float, n_rows: int, seconds: float = SAMPLE_SECONDS
) -> Ranges:
    """Usable segments spread over the recording: all of it, if it is short."""
    budget = int(min(seconds * sfreq, SAMPLE_VALUES / n_rows))
    segment = max(min(round(SEGMENT_SECONDS * sfreq), budget // 2), 1)
    return spans.thinned(good_segments, budget, segment)


def sample_of(
    signal: Signal, good_segments: Ranges, task: Task, seconds: float = SAMPLE_SECONDS
) -> list[Samples]:
    chosen = sampled(good_segments, signal.sfreq, signal.n_channels, seconds)
    return [signal.load(task, start, stop) for start, stop in chosen.tolist()]


def spectrogram(trials: Array, sfreq: float) -> tuple[Array, Array, Array]:
    """Of trials × samples: centres in samples, Hz, and centres × Hz in dB from their mean."""
    length = int(np.clip(round(_SPECTROGRAM_SECONDS * sfreq), 2, max(trials.shape[1] // 2, 2)))
    hop = max(length // _HOPS_PER_WINDOW, trials.shape[1] // _HOPS_PER_TRIAL, 1)
    power = periodograms(trials[:_MOST_TRIALS], sfreq, length, hop).mean(axis=0) + 1e-30
    centres = np.arange(len(power)) * hop + length / 2
    return centres, np.fft.rfftfreq(length, 1 / sfreq), 10 * np.log10(power / power.mean(axis=0))
