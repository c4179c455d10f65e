"""Simulated hearts, and the pulses that may be taken for them. Times are in s."""

from collections.abc import Callable

import numpy as np

from simulations.heads import Array, bell

Shape = Callable[[Array], Array]  # rows × lags, from the lags since a peak


def laid_out(times: Array, sizes: Array, shape: Shape, n_samples: int, sfreq: float) -> Array:
    """Rows × samples, with the shape at each of the times."""
    at = np.round(times * sfreq).astype(int)[:, None] + np.arange(-int(sfreq / 2), int(sfreq))
    inside = (at >= 0) & (at < n_samples)
    values = shape(at / sfreq - times[:, None]) * sizes[:, None]
    return np.array([np.bincount(at[inside], row[inside], n_samples) for row in values])


def _times(rng: np.random.Generator, intervals: Array, seconds: float) -> Array:
    times = np.cumsum(intervals) - rng.uniform(0, intervals[0])
    return times[times < seconds]


def beat_times(rng: np.random.Generator, seconds: float) -> Array:
    """Sinus rhythm; at times with early beats, in fibrillation, or paced."""
    count, usual = int(5 * seconds) + 9, 60 / np.clip(rng.lognormal(np.log(72), 0.27), 38, 150)
    breathing = np.sin(np.arange(count) * usual * rng.uniform(1, 2.2) + rng.uniform(0, 6))
    spread = np.exp(rng.uniform(np.log(0.004), np.log(0.09)))
    intervals = usual * (1 + spread * (breathing + rng.uniform(0.3, 1) * rng.normal(size=count)))
    kind = rng.choice(["sinus", "early", "fibrillation", "paced"], p=[0.66, 0.12, 0.18, 0.04])
    if kind == "early":
        early = np.flatnonzero(rng.random(count - 1) < rng.uniform(0.03, 0.2))
        intervals[early], intervals[early + 1] = 0.65 * usual, 1.35 * usual
    elif kind == "fibrillation":
        intervals = usual * (1 + rng.uniform(0.15, 0.4) * rng.uniform(-1, 1, count))
    elif kind == "paced":
        intervals[:] = usual
    return _times(rng, intervals.clip(0.34), seconds)


def beat_shape(rng: np.random.Generator, interval: float) -> Shape:
    """Three rows, since the heart's dipole turns from wave to wave."""
    width = rng.uniform(0.007, 0.015) if rng.random() < 0.85 else rng.uniform(0.015, 0.022)
    t_wave = np.clip(rng.uniform(0.22, 0.32) * np.sqrt(interval), 0.16, 0.36)
    # P, Q, R, S and T.
    lags = [-rng.uniform(0.12, 0.2), -2.2 * width, 0, rng.uniform(2, 4) * width, t_wave]
    widths = [0.02, 0.7 * width, width, rng.uniform(0.7, 1.3) * width, rng.uniform(0.03, 0.06)]
    sizes = rng.uniform([0, -0.25, 1, -0.7, -0.2], [0.12, 0, 1, 0, 0.5])
    turned = np.c_[np.ones(5), rng.uniform(0, 0.7) * rng.normal(size=(5, 2))] * sizes[:, None]
    turned[2, 1:] = 0
    return lambda d: np.tensordot(
        turned.T, [bell(d - lag, each) for lag, each in zip(lags, widths, strict=True)], 1
    )


def heart(rng: np.random.Generator, n_samples: int, sfreq: float) -> tuple[Array, Array]:
    """3 × samples, and the beats' times."""
    times = beat_times(rng, n_samples / sfreq)
    shape = beat_shape(rng, float(np.median(np.diff(times))))
    sizes = 1 + rng.uniform(0.02, 0.12) * rng.normal(size=len(times))
    return laid_out(times, sizes, shape, n_samples, sfreq), times


def _waves(lags: Array, widths: Array, sizes: Array) -> Shape:
    waves = list(zip(lags, widths, sizes, strict=True))
    return lambda d: sum(size * bell(d - lag, width) for lag, width, size in waves)[None]


def discharges(
    rng: np.random.Generator, n_samples: int, sfreq: float, periodic: bool
) -> tuple[Array, Array]:
    """1 × samples of spikes or sharp waves, most with a slow wave; and their times."""
    seconds = n_samples / sfreq
    count = int(5 * seconds) + 9
    if periodic:
        spread = np.exp(rng.uniform(np.log(0.015), np.log(0.3)))
        intervals = rng.lognormal(0, 0.35) * rng.lognormal(0, spread, count)
    else:
        intervals = 0.3 + rng.exponential(rng.uniform(0.4, 4), count)
    times = _times(rng, intervals.clip(0.3), seconds)
    width = np.exp(rng.uniform(np.log(0.008), np.log(0.06)))
    lags = [-2.2 * width, 0, 2.5 * width, 2 * width + rng.uniform(0.08, 0.2)]
    widths = [width, width, 1.4 * width, rng.uniform(0.04, 0.09)]
    slow = rng.choice([-1, 1]) * rng.uniform(0.15, 0.8) * (periodic or rng.random() < 0.7)
    shape = _waves(lags, widths, [rng.uniform(-0.4, 0), 1, rng.uniform(-0.7, 0), slow])
    sizes = rng.lognormal(0, rng.uniform(0.05, 0.35), len(times))
    return laid_out(times, sizes, shape, n_samples, sfreq), times


def stimulus_times(rng: np.random.Generator, seconds: float) -> Array:
    """At regular or jittered intervals."""
    jitter = rng.choice([0, 0.03, 0.1, 0.3]) * rng.uniform(-1, 1, int(6 * seconds) + 9)
    return _times(rng, rng.uniform(0.35, 1.6) * (1 + jitter), seconds)


def responses(rng: np.random.Generator, n_samples: int, sfreq: float) -> tuple[Array, Array]:
    """1 × samples of an evoked response, and its stimuli's times."""
    times = stimulus_times(rng, n_samples / sfreq)
    lags = rng.uniform(0.025, 0.15) * np.array([0.55, 1, rng.uniform(1.5, 2), rng.uniform(2.5, 3)])
    widths = (lags * rng.uniform(0.1, 0.25, 4)).clip(0.005)
    shape = _waves(lags, widths, rng.uniform([-0.6, 1, -0.8, 0], [0, 1, 0, 0.4]))
    sizes = rng.lognormal(0, rng.uniform(0.05, 0.4), len(times))
    return laid_out(times, sizes, shape, n_samples, sfreq), times
