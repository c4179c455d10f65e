"""Recordings with nothing to find: simulated noise or real resting EEG, and invented events.

Every trial is the event `all`, and also one of the conditions `a` and `b`.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.fft
import scipy.signal

from megviewer.signals.core.base import Array

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "recordings"
RESTING = ("motor-imagery/S001R01.edf", "motor-imagery/S002R01.edf", "motor-imagery/S002R02.edf")
SFREQ, N_CHANNELS, N_TRIALS = 160.0, 8, 44  # the resting files' rate; the trials fill their minute
TRIAL = (-0.2, 0.8)  # s, the product's default
MICROVOLTS = 10


def _shaped(rng: np.random.Generator, shape: tuple[int, int], gain: Any) -> Array:
    """Cut from a longer series, so that its end does not run into its start."""
    n = scipy.fft.next_fast_len(3 * shape[1])
    freqs = np.maximum(np.fft.rfftfreq(n, 1 / SFREQ), SFREQ / n)
    x = np.fft.irfft(np.fft.rfft(rng.standard_normal((shape[0], n))) * gain(freqs))[:, : shape[1]]
    return (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)


def white(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.standard_normal(shape)


def pink(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return _shaped(rng, shape, lambda f: f**-0.5)


def brown(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return _shaped(rng, shape, lambda f: 1 / f)


def low_passed(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    design = scipy.signal.butter(8, 30, fs=SFREQ, output="sos")
    x = scipy.signal.sosfilt(design, rng.standard_normal((shape[0], shape[1] + 500)))[:, 500:]
    return x / x.std()


def alpha(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """1/f noise. Half of the sources have four times its power in a peak that is 1 Hz wide."""
    x, peak = pink(rng, shape), rng.uniform(9, 11)
    half = x[: max(shape[0] // 2, 1)]
    half += 2 * _shaped(rng, half.shape, lambda f: (1 + ((f - peak) / 0.5) ** 2) ** -0.5)
    return x / x.std()


@cache
def _resting(name: str) -> Array:
    x = mne.io.read_raw(RECORDINGS / name, verbose="error").get_data()
    return x[:, : np.flatnonzero(x.any(axis=0))[-1] + 1]  # the files end in padding


def resting(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Some channels of a minute of real EEG, with its blinks, muscle and changes of alpha."""
    x = _resting(RESTING[rng.integers(len(RESTING))])
    start = rng.integers(x.shape[1] - shape[1] + 1)
    x = x[rng.choice(len(x), shape[0], replace=False), start : start + shape[1]]
    return x / x.std()


@dataclass(frozen=True)
class Kind:
    noise: Any
    intervals: tuple[float, float] = (1.05, 1.5)  # the least and most seconds between events
    n_trials: int = N_TRIALS


KINDS = {
    "white": Kind(white),
    "1/f": Kind(pink),
    "low-passed": Kind(low_passed),
    "strong alpha": Kind(alpha),
    "overlapping": Kind(pink, (0.4, 0.4), 2 * N_TRIALS),
    "end to end": Kind(brown, (1 + 1 / SFREQ, 1 + 1 / SFREQ)),
    "real rest": Kind(resting, (1.05, 1.45)),
}


def onsets(rng: np.random.Generator, kind: Kind) -> Array:
    least, most = (round(each * SFREQ) for each in kind.intervals)
    return round(SFREQ) // 2 + np.cumsum(np.r_[0, rng.integers(least, most + 1, kind.n_trials - 1)])


def conditions(rng: np.random.Generator, n_trials: int, order: str) -> Array:
    """Whether each trial is of the second condition."""
    index = np.arange(n_trials)
    return {
        "random": rng.permutation(index % 2 == 1),
        "alternating": index % 2 == 1,
        "short blocks": index // 2 % 2 == 1,
        "two blocks": index >= n_trials // 2,
    }[order]


def as_raw(x: Array, at: Array, second: Array) -> Any:
    info = mne.create_info(len(x), SFREQ, "eeg")
    raw = mne.io.RawArray(1e-6 * MICROVOLTS * x, info, verbose="error")
    names = [*np.where(second, "b", "a"), *["all"] * len(at)]
    return raw.set_annotations(mne.Annotations(np.r_[at, at] / SFREQ, 0, names))


def null_parts(
    kind: Kind, seed: Any, order: str = "random", n_channels: int = N_CHANNELS
) -> tuple[Array, Array, Array]:
    """Channels × samples of about unit size, the events' samples, and their conditions."""
    rng = np.random.default_rng(seed)
    at = onsets(rng, kind)
    x = kind.noise(rng, (n_channels, int(at[-1] + 1.3 * SFREQ)))
    if kind.noise is not resting:
        x = rng.standard_normal((n_channels, n_channels)) @ x / np.sqrt(n_channels)
    return x, at, conditions(rng, len(at), order)


def null_recording(
    kind: str, seed: Any, order: str = "random", n_channels: int = N_CHANNELS
) -> Any:
    return as_raw(*null_parts(KINDS[kind], seed, order, n_channels))
