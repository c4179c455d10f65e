"""Single series, linear and nonlinear, and how often the surrogate test tells them apart."""

from collections.abc import Callable, Iterable

import numpy as np
import scipy.signal

from megviewer.analysis.nonlinearity import surrogate_test
from megviewer.signals.core.base import Array
from megviewer.task import QUIET

Maker = Callable[[np.random.Generator, int], Array]


def shaped(sfreq: float, gain: Callable[[Array], Array]) -> Maker:
    """Cut from a longer series, so that its end does not run into its start."""

    def make(rng: np.random.Generator, n: int) -> Array:
        freqs = np.maximum(np.fft.rfftfreq(8 * n, 1 / sfreq), sfreq / (8 * n))
        x = np.fft.irfft(np.fft.rfft(rng.standard_normal(8 * n)) * gain(freqs))[:n]
        return (x - x.mean()) / x.std()

    return make


def low_passed(sfreq: float) -> Maker:
    return shaped(sfreq, lambda f: f < 30)


_alpha = shaped(250, lambda f: (f**-0.5 + 10 * np.exp(-2 * (f - 10) ** 2)) * (f < 40))


def _tone(rng: np.random.Generator, n: int) -> Array:
    phases = rng.uniform(0.2, 0.3) * np.arange(n) + rng.uniform(0, 7)
    return np.sin(phases) + 0.1 * rng.standard_normal(n)


LINEAR: dict[str, Maker] = {
    "white": lambda rng, n: rng.standard_normal(n),
    "1/f": shaped(250, lambda f: f**-0.5),
    "1/f²": shaped(250, lambda f: 1 / f),
    "cut at 30 Hz, of 250": low_passed(250),
    "cut at 30 Hz, of 1,000": low_passed(1000),
    "cut at 30 Hz, of 5,000": low_passed(5000),
    "strong alpha": _alpha,
    "a tone in noise": _tone,
    "exp of noise cut at 30 Hz, of 1,000": lambda rng, n: np.exp(low_passed(1000)(rng, n)),
    "strong alpha, cubed": lambda rng, n: _alpha(rng, n) ** 3,
    "cut at 30 Hz, in steps of SD/4": lambda rng, n: np.round(4 * low_passed(250)(rng, n)),
}


def _noisy(x: Array, rng: np.random.Generator, level: float) -> Array:
    return x / x.std() + level * rng.standard_normal(len(x))


def henon(rng: np.random.Generator, n: int) -> Array:
    x = [rng.uniform(0, 0.1), 0.1]
    while len(x) < n + 100:
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return _noisy(np.array(x[100:]), rng, 0.2)


def lorenz(rng: np.random.Generator, n: int) -> Array:
    (x, y, z), step, seen = rng.normal((0, 0, 25)).tolist(), 0.004, []
    for _ in range(5 * (n + 400)):
        x, y, z = (
            x + step * 10 * (y - x),
            y + step * (x * (28 - z) - y),
            z + step * (x * y - 8 / 3 * z),
        )
        seen.append(x)
    return _noisy(np.array(seen[2000::5]), rng, 0.05)


def sawtooth(rng: np.random.Generator, n: int) -> Array:
    return _noisy(scipy.signal.sawtooth(np.cumsum(rng.normal(0.25, 0.05, n)), 0.8), rng, 0.2)


NONLINEAR: dict[str, Maker] = {
    "Hénon map, 20% noise": henon,
    "Lorenz flow, 5% noise": lorenz,
    "wandering sawtooth, 20% noise": sawtooth,
}


def rejections(series: Iterable[Array], statistic: str) -> int:
    return sum(
        surrogate_test(x, statistic, "iaaft", seed, QUIET).rejected for seed, x in enumerate(series)
    )
