"""Surrogate tests for nonlinearity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.methods.embed import embedding
from megviewer.signals.base import Array
from megviewer.task import Task

_SIGNIFICANCE = 0.05  # the conventional level, which Woon's thesis uses too
N_SURROGATES = 39  # the fewest with which a two-sided test by rank reaches it: 2 / (39 + 1)

# The rest are chosen by judgement.
FEWEST_SAMPLES, MOST_SAMPLES = 200, 20_000
_DIMENSIONS = 3  # the thesis's 90 leave a segment no near neighbours
_PROBES, _NEIGHBOURS = 300, 20
_ADJUSTING_ROUNDS = 100  # at most, for one amplitude-adjusted surrogate
_THEILER_WINDOW = 10  # samples; pairs that are closer in time stay out of the correlation sum
_CLOSEST_PAIRS, _N_RADII = (0.002, 0.05), 6  # the shares of pairs between which its slope is fitted
_TRIM_ONE_IN = 20  # the most samples that each end may lose, so that the ends match


def shuffled(x: Array, rng: np.random.Generator) -> Array:
    return rng.permutation(x)


def amplitude_adjusted(x: Array, rng: np.random.Generator) -> Array:
    """Iterated amplitude-adjusted surrogate: the same values, and nearly the same spectrum."""
    values, amplitudes = np.sort(x), np.abs(np.fft.rfft(x))
    out = rng.permutation(x)
    for _ in range(_ADJUSTING_ROUNDS):
        spectrum = np.fft.rfft(out)
        matched = np.fft.irfft(amplitudes * spectrum / np.maximum(np.abs(spectrum), 1e-300), len(x))
        previous, out = out, np.empty_like(x)
        out[np.argsort(matched)] = values
        if np.array_equal(previous, out):
            break
    return out


def time_asymmetry(x: Array) -> float:
    change = np.diff(x)
    return float((change**3).mean() / (change**2).mean() ** 1.5)


def _states(x: Array) -> tuple[Array, Array]:
    states = embedding(x / x.std(), _DIMENSIONS).T
    return states, np.linspace(0, len(states) - 2, min(_PROBES, len(states) - 1)).astype(int)


def prediction_error(x: Array) -> float:
    """The error of a linear map fitted to each state's nearest neighbours."""
    states, probes = _states(x)
    past, future = states[:-1], states[1:, 0]
    _, near = scipy.spatial.KDTree(past).query(past[probes], _NEIGHBOURS + 2 * _DIMENSIONS + 1)
    # Neighbours in time share samples with the probe, and would give the answer away.
    apart = np.abs(near - probes[:, None]) > _DIMENSIONS
    design = np.dstack([past[near] - past[probes, None], np.ones(near.shape)]) * apart[..., None]
    normal = design.swapaxes(1, 2) @ design + 1e-9 * np.eye(_DIMENSIONS + 1)
    predicted = np.linalg.solve(normal, design.swapaxes(1, 2) @ future[near, None])[:, -1, 0]
    return float(np.sqrt(((predicted - future[probes]) ** 2).mean()))


def correlation_dimension(x: Array) -> float:
    """The slope of the correlation sum, among the closest pairs."""
    states, probes = _states(x)
    apart = np.abs(probes[:, None] - np.arange(len(states))) > _THEILER_WINDOW
    shares = np.geomspace(*_CLOSEST_PAIRS, _N_RADII)
    radii = np.quantile(scipy.spatial.distance.cdist(states[probes], states)[apart], shares)
    logs = np.log(np.maximum(radii, 1e-12))
    return float(np.polyfit(logs, np.log(shares), 1)[0]) if np.ptp(logs) > 1e-9 else 0.0


STATISTICS: dict[str, Callable[[Array], float]] = {
    "asymmetry": time_asymmetry,
    "prediction": prediction_error,
    "dimension": correlation_dimension,
}
SURROGATES = {"iaaft": amplitude_adjusted, "shuffled": shuffled}


@dataclass(frozen=True)
class SurrogateTest:
    statistic: str
    surrogate: str
    value: float
    null: Array

    @property
    def p(self) -> float:
        """By rank: two-sided for asymmetry, and for low values otherwise."""
        below, above = (
            1 + int(side.sum()) for side in (self.null <= self.value, self.null >= self.value)
        )
        rank = 2 * min(below, above) if self.statistic == "asymmetry" else below
        return min(rank / (len(self.null) + 1), 1.0)

    @property
    def rejected(self) -> bool:
        return self.p <= _SIGNIFICANCE

    @property
    def verdict(self) -> str:
        null = "linear Gaussian noise" if self.surrogate == "iaaft" else "independent samples"
        if self.rejected:
            return (
                f"The data differ from {null} (p = {self.p:.3f}, by rank among {len(self.null)} "
                "surrogates). Artefacts or a change over time can cause this too."
            )
        return f"The data cannot be told from {null} by this statistic (p = {self.p:.2f})."


def _ends_matched(x: Array) -> Array:
    """Trim so that the end runs into the start, as a Fourier surrogate assumes."""
    room = len(x) // _TRIM_ONE_IN
    starts, stops = np.arange(room)[:, None], np.arange(len(x) - room - 2, len(x) - 2)
    jump = (x[starts] - x[stops]) ** 2 + (x[starts + 1] - x[stops + 1]) ** 2
    start, stop = np.unravel_index(jump.argmin(), jump.shape)
    return x[start : stops[stop]]


def surrogate_test(
    x: Array, statistic: str, surrogate: str, seed: int, task: Task
) -> SurrogateTest:
    for name, value, known in (
        ("statistic", statistic, STATISTICS),
        ("surrogate", surrogate, SURROGATES),
    ):
        if value not in known:
            raise InputError(f"{name} is one of {', '.join(known)}, not {value!r}.", name)
    if not FEWEST_SAMPLES <= len(x) <= MOST_SAMPLES:
        raise InputError(
            f"The segment has {len(x)} samples; it must have {FEWEST_SAMPLES} to {MOST_SAMPLES}. "
            "Change duration.",
            "duration",
        )
    x = _ends_matched(x.astype(float))
    if not np.ptp(x) > 0:
        raise InputError("The segment is flat. Choose another.", "start")
    x = (x - x.mean()) / x.std()
    rng, measure = np.random.default_rng(seed), STATISTICS[statistic]
    null = [
        measure(SURROGATES[surrogate](x, rng)) for _ in task.each(range(N_SURROGATES), "Surrogates")
    ]
    return SurrogateTest(statistic, surrogate, measure(x), np.array(null))
