"""A simulated recording with its truth, and the waveforms that simulations are made of."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from megviewer.recording.model.recording import Origin, Recording
from megviewer.signals.core.base import Array
from megviewer.workspace.work import Work


@dataclass(frozen=True)
class Simulation:
    name: str
    instance: Any  # an MNE Raw or Epochs
    sources: dict[str, Array]  # each true source's trace, trials end to end
    patterns: dict[str, Array]

    def work(self, is_demo: bool = False) -> Work:
        origin = Origin(f"{self.name} (simulated)", is_demo=is_demo, simulated=True)
        return Work(Recording.of(self.instance, origin))


def shaped_noise(rng: np.random.Generator, count: int, n_samples: int, gain: Array) -> Array:
    """Count × samples of unit variance, with amplitude `gain` at each Fourier frequency."""
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, n_samples))) * gain, n_samples)
    return noise / noise.std(axis=1, keepdims=True)


def pink(rng: np.random.Generator, count: int, n_samples: int, sfreq: float) -> Array:
    freqs = np.fft.rfftfreq(n_samples, 1 / sfreq)
    return shaped_noise(rng, count, n_samples, (freqs > 0) * (freqs**2 + 0.25) ** -0.3)


def rhythm(
    rng: np.random.Generator, n_samples: int, sfreq: float, freq: float, width: float
) -> Array:
    freqs = np.fft.rfftfreq(n_samples, 1 / sfreq)
    return shaped_noise(rng, 1, n_samples, np.exp(-0.5 * ((freqs - freq) / width) ** 2))[0]


def bump(times: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def train(n_samples: int, onsets: Array, shape: Array, sizes: Any = 1.0) -> Array:
    """`shape`, starting at each of the samples `onsets`."""
    out = np.zeros(n_samples + len(shape))
    for onset, size in zip(onsets.astype(int), np.broadcast_to(sizes, len(onsets)), strict=True):
        if 0 <= onset < n_samples:
            out[onset : onset + len(shape)] += size * shape
    return out[:n_samples]


def heartbeat(rng: np.random.Generator, n_samples: int, sfreq: float, per_minute: float) -> Array:
    """2 × samples: the R and T waves, and the Q and S waves, which point another way."""
    count = int(n_samples / sfreq * per_minute / 60) + 9
    intervals = 60 / per_minute * (1 + 0.04 * np.sin(np.arange(count)) + rng.normal(0, 0.02, count))
    onsets, t = (np.cumsum(intervals) - 0.6) * sfreq, np.arange(0, 0.7, 1 / sfreq)
    main = bump(t, 0.22, 0.011) + 0.25 * bump(t, 0.47, 0.045) + 0.08 * bump(t, 0.07, 0.02)
    turning = bump(t, 0.245, 0.01) - 0.6 * bump(t, 0.198, 0.008)
    return np.array([train(n_samples, onsets, shape) for shape in (main, turning)])
