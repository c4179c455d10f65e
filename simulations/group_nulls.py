"""Groups with nothing in common, and the verdicts of the test of what people share.

Each person has their own sources, mixing and events, and is up to ten times as loud as another.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.signal

from megviewer.methods.data import Data
from megviewer.methods.shared import Shared, SharedFit, fit_shared
from megviewer.methods.whitening import Sensors
from megviewer.signals.core.base import Array, ArraySignal
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import QUIET
from simulations import nulls
from simulations.nulls import KINDS, N_CHANNELS, RECORDINGS, SFREQ, TRIAL

N_PEOPLE, SECONDS = 8, 20
_N_SAMPLES = round(SECONDS * SFREQ)
_LAGS = np.arange(round(TRIAL[0] * SFREQ), round(TRIAL[1] * SFREQ) + 1)
_WAVE = np.sin(np.pi * np.arange(64) / 64) ** 2 * np.sin(2 * np.pi * 5 * np.arange(64) / SFREQ)


class Person(NamedTuple):
    x: Array  # channels × samples, after the fit's usual high-pass
    events: Array

    @property
    def average(self) -> Array:
        return self.x[:, self.events[:, None] + _LAGS].mean(axis=1)


@cache
def _children() -> list[Array]:
    """Three minutes of rest are too little for a group, so these stand in: 19 channels each."""
    found = []
    for path in sorted(RECORDINGS.glob("children/*.npz")):
        with np.load(path) as stored:
            x = stored["data"].astype(float)
            found.append(
                scipy.signal.resample_poly(x, round(SFREQ), round(float(stored["sfreq"])), 1)
            )
    return found


def _noises(kind: str, rng: np.random.Generator) -> list[Array]:
    if (noise := KINDS[kind].noise) is not nulls.resting:
        mixings = rng.standard_normal((N_PEOPLE, N_CHANNELS, N_CHANNELS))
        return [mixing @ noise(rng, (N_CHANNELS, _N_SAMPLES)) for mixing in mixings]
    rows, found = rng.choice(len(_children()[0]), N_CHANNELS, replace=False), []
    for child in rng.choice(len(_children()), N_PEOPLE, replace=False):
        start = rng.integers((x := _children()[child]).shape[1] - _N_SAMPLES + 1)
        found.append(x[rows, start : start + _N_SAMPLES])
    return found


def group(kind: str, seed: int, planted: str = "", size: float = 0.0) -> list[Person]:
    """`planted` is a "wave" after each event or a "stimulus", in SDs of each one's channels."""
    rng = np.random.default_rng([list(KINDS).index(kind), seed, 2])
    noises, direction = _noises(kind, rng), rng.standard_normal(N_CHANNELS)
    stimulus, people = nulls.pink(rng, (1, _N_SAMPLES))[0], []
    for noise in noises:
        events = nulls.onsets(rng, KINDS[kind])
        events, source = events[events + _LAGS[-1] < _N_SAMPLES], np.zeros(_N_SAMPLES)
        for start in events:
            source[start : start + len(_WAVE)] += _WAVE
        x = band_pass(noise, SFREQ, (1, None))
        x /= x.std()
        if planted:
            x += size * np.outer(
                direction / direction.std(), source if planted == "wave" else stimulus
            )
        people.append(Person(1e-5 * 10 ** rng.uniform(-0.5, 0.5) * x, events))
    return people


def fitted(method: str, arrays: Sequence[Array], is_steady: bool, **parameters: Any) -> SharedFit:
    """Of each person's channels × samples."""
    size, length = arrays[0].shape
    sensors = Sensors(np.full(size, "eeg"), np.zeros(size))
    data = [Data(ArraySignal(x, SFREQ), np.array([[0, length]]), sensors) for x in arrays]
    people = [[lambda each=each: each] for each in data]
    return fit_shared(method, people, Shared(**parameters), is_steady, QUIET)


def shares(
    method: str, count: int, is_steady: bool, **parameters: Any
) -> Callable[[list[Person], int], bool | None]:
    def finds(people: list[Person], seed: int) -> bool | None:
        arrays = [each.x if is_steady else each.average for each in people[:count]]
        found = fitted(method, arrays, is_steady, seed=seed, **parameters)
        beyond = found.checks.above_chance(found.fit.scores)
        return None if beyond is None else bool(beyond.any())

    return finds
