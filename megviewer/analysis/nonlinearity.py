"""Surrogate tests for nonlinearity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.analysis.surrogates import DIMENSIONS, with_linear_surrogates
from megviewer.errors import InputError
from megviewer.methods.embed import embedding
from megviewer.signals.core.base import Array, Trace
from megviewer.task import Task

_SIGNIFICANCE = 0.05  # the conventional level, which Woon's thesis uses too
N_SURROGATES = 39  # the fewest with which a two-sided test by rank reaches it: 2 / (39 + 1)

# The rest are chosen by judgement.
FEWEST_SAMPLES, MOST_SAMPLES = 200, 20_000
_PROBES = 300
_NEIGHBOURS, _NEIGHBOURS_ONE_IN = 50, 5  # whichever gives fewer
_THEILER_WINDOW = 10  # samples; pairs that are closer in time stay out of the correlation sum
_CLOSEST_PAIRS, _N_RADII = (0.002, 0.05), 6  # the shares of pairs between which its slope is fitted
_RIDGE = 1e-9  # for states that lie on a plane, as a tone's do


def time_asymmetry(x: Trace, beyond_linear: bool) -> float:
    """A linear process has none, so there is no linear part to allow for."""
    change = np.diff(x)
    squares = change * change
    return float(squares @ change / len(change) / squares.mean() ** 1.5)


def _squared_distances(states: Array, window: int) -> tuple[Array, Array]:
    """The probes, and probes × states. Within `window` samples in time, it is infinite."""
    probes = np.linspace(0, len(states) - 1, min(_PROBES, len(states))).astype(int)
    sizes, ones = np.vecdot(states, states), np.ones(len(states))
    left, right = np.c_[-2 * states, sizes, ones][probes], np.c_[states, ones, sizes]
    distances = left.astype(np.float32) @ right.T.astype(np.float32)
    close = np.clip(probes[:, None] + np.arange(-window, window + 1), 0, len(states) - 1)
    np.put_along_axis(distances, close, np.inf, axis=1)
    return probes, distances


def prediction_error(x: Trace, beyond_linear: bool) -> float:
    """The error of a linear map fitted to each state's nearest neighbours.

    It is a share of the SD, or with `beyond_linear` of the error of one map for all states.
    """
    rows = np.c_[embedding(x, DIMENSIONS + 1).T, np.ones(len(x) - DIMENSIONS)]
    future, past = rows[:, 0], rows[:, 1:]
    # Neighbours in time share samples with the probe, and would give the answer away.
    probes, distances = _squared_distances(past[:, :-1], DIMENSIONS)
    count = min(_NEIGHBOURS, len(rows) // _NEIGHBOURS_ONE_IN)
    pairs = np.flatnonzero(distances <= np.partition(distances, count - 1)[:, count - 1, None])
    starts = np.searchsorted(pairs, len(rows) * np.arange(len(probes) + 1))
    near = scipy.sparse.csr_array((np.ones(len(pairs)), pairs % len(rows), starts), distances.shape)
    products = (past[:, :, None] * rows[:, None]).reshape(len(rows), -1)

    def error(sums: Array) -> float:
        sums = sums.reshape(-1, DIMENSIONS + 1, DIMENSIONS + 2)
        maps = np.linalg.solve(sums[..., 1:] + _RIDGE * np.eye(DIMENSIONS + 1), sums[..., :1])
        errors = np.vecdot(maps[..., 0], past[probes]) - future[probes]
        return float(np.sqrt(np.mean(errors**2)))

    return error(near @ products) / (error(products.sum(axis=0)) + _RIDGE if beyond_linear else 1)


def correlation_dimension(x: Trace, beyond_linear: bool) -> float:
    """The slope of the correlation sum, among the closest pairs.

    With `beyond_linear` the states are whitened first.
    """
    states = embedding(x, DIMENSIONS).T
    if beyond_linear:
        variances, axes = np.linalg.eigh(np.cov(states.T))
        states = states @ axes / np.sqrt(np.maximum(variances, _RIDGE))
    pairs = _squared_distances(states, _THEILER_WINDOW)[1].ravel()
    shares = np.geomspace(*_CLOSEST_PAIRS, _N_RADII)
    ranks = (shares * len(pairs)).astype(int)
    pairs.partition(ranks[-1])
    # The floor is float32's rounding, among states that coincide.
    logs = np.log(np.maximum(np.sort(pairs[: ranks[-1] + 1])[ranks].astype(float), 1e-5)) / 2
    return float(np.polyfit(logs, np.log(shares), 1)[0]) if np.ptp(logs) > 1e-9 else 0.0


STATISTICS: dict[str, Callable[[Array, bool], float]] = {
    "asymmetry": time_asymmetry,
    "prediction": prediction_error,
    "dimension": correlation_dimension,
}
SURROGATES = ("iaaft", "shuffled")


@dataclass(frozen=True)
class SurrogateTest:
    statistic: str
    surrogate: str
    value: float
    null: Array
    step: int = 1  # samples between those that were tested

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
        step = self.step
        thinned = f" They are smooth, so one sample in {step} was used." if step > 1 else ""
        if self.rejected:
            return (
                f"The data differ from {null} (p = {self.p:.3f}, by rank among {len(self.null)} "
                f"surrogates). Artefacts or a change over time can cause this too.{thinned}"
            )
        return f"The data cannot be told from {null} by this statistic (p = {self.p:.2f}).{thinned}"


def surrogate_test(
    x: Trace, statistic: str, surrogate: str, seed: int, task: Task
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
    if not np.ptp(x) > 0:
        raise InputError("The segment is flat. Choose another.", "start")
    x = x.astype(float)
    x = (x - x.mean()) / x.std()
    rng, is_linear = np.random.default_rng(seed), surrogate == "iaaft"
    if is_linear:
        series, step = with_linear_surrogates(x, N_SURROGATES, rng)
    else:
        series, step = np.array([x, *(rng.permutation(x) for _ in range(N_SURROGATES))]), 1
    # Linear surrogates match the spectrum only nearly, so the statistic must not depend on it.
    observed, *null = (
        STATISTICS[statistic](each, is_linear) for each in task.each(list(series), "Surrogates")
    )
    return SurrogateTest(statistic, surrogate, observed, np.array(null), step)
