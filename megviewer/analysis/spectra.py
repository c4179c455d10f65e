"""Spectra and spectrograms."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.signals import spans
from megviewer.signals.base import Array, Signal
from megviewer.task import Task


class Spectrum(NamedTuple):
    freqs: Array
    power: Array  # rows × frequencies, per Hz


def _periodograms(x: Array, sfreq: float, length: int, hop: int) -> Array:
    taper = np.hanning(length + 2)[1:-1].astype(x.dtype)
    windows = sliding_window_view(x, length, axis=-1)[..., ::hop, :]
    spectra = scipy.fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper)
    return (spectra.real**2 + spectra.imag**2) * (2 / sfreq / float(taper @ taper))


def welch(pieces: list[Array], sfreq: float) -> Spectrum:
    """Windows of 2 s, or shorter where the pieces are; none straddles two pieces."""
    sizes = np.sort([piece.shape[1] for piece in pieces])
    typical = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
    length = int(max(min(round(2 * sfreq), typical), 1))
    total, count = np.zeros((len(pieces[0]), length // 2 + 1)), 0
    for piece in pieces:
        if piece.shape[1] >= length:
            for at in range(0, len(piece), 16):
                each = _periodograms(piece[at : at + 16], sfreq, length, max(length // 2, 1))
                total[at : at + 16] += each.sum(axis=1)
            count += (piece.shape[1] - length) // max(length // 2, 1) + 1
    return Spectrum(np.fft.rfftfreq(length, 1 / sfreq), total / count)


def sample_of(signal: Signal, stretches: Array, task: Task, seconds: float = 300) -> list[Array]:
    """Usable pieces spread over the recording: all of it, if it is short."""
    budget = int(min(seconds * signal.sfreq, 1.2e7 / signal.n_channels))
    chosen = spans.thinned(stretches, budget, max(min(round(30 * signal.sfreq), budget // 2), 1))
    return [signal.load(task, start, stop) for start, stop in chosen.tolist()]


def spectrogram(trials: Array, sfreq: float) -> tuple[Array, Array, Array]:
    """Window centres in samples, frequencies, and power in dB against its mean over time."""
    length = int(np.clip(round(0.25 * sfreq), 2, max(trials.shape[1] // 2, 2)))
    hop = max(length // 8, trials.shape[1] // 200, 1)
    power = _periodograms(trials[:400], sfreq, length, hop).mean(axis=0) + 1e-30
    centres = np.arange(len(power)) * hop + length / 2
    return centres, np.fft.rfftfreq(length, 1 / sfreq), 10 * np.log10(power / power.mean(axis=0))
