"""Multichannel ICA by FastICA or Picard, on whitened data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from megviewer.methods import solver_warnings
from megviewer.methods.data import Data
from megviewer.methods.fastica import fastica
from megviewer.methods.fit import Fit, LiveScores, blind_whitener, fit_from_rotation, too_few
from megviewer.methods.parameters import Common, parameter
from megviewer.signals.core.base import Array, Samples
from megviewer.signals.core.parallel import scipy_on_one_thread
from megviewer.task import Task

SCORE = "excess kurtosis"
NOT_CONVERGED = (
    "ICA did not converge. Components with kurtosis near zero cannot be told apart, and change "
    "with the seed; fewer components will settle sooner."
)

# The defaults of scikit-learn's FastICA, used for every solver.
_MAX_ITERATIONS, _TOLERANCE = 200, 1e-4
_GAUSSIAN_LOG_COSH = 0.374567  # its mean over a standard normal variable

# The rest are chosen by judgement.
_SAMPLES_PER_WEIGHT = 10  # for each entry of the unmixing matrix; it sets the default n_pcs
# ICA ignores the order of samples, so a long recording is thinned to this many values.
_MAX_VALUES = 16_000_000
# A rough fit on thinned samples comes first, if it can be thinned enough to save time.
_ROUGH_SAMPLES_PER_WEIGHT, _FEWEST_ROUGH_SAMPLES, _LEAST_THINNING = 20, 20_000, 3
_ITERATIONS_AFTER_ROUGH = 30  # the fit on all samples is allowed at least these
_WATCHED_SAMPLES = 3000  # for the scores that are shown during a fit


@dataclass(frozen=True)
class IcaParameters(Common):
    algorithm: str = parameter(
        "fastica", "choice", "Algorithm", "infomax is extended Infomax, solved by Picard.",
        choices=("fastica", "picard", "infomax"),
    )  # fmt: skip


def kurtosis(sources: Array) -> Array:
    """The excess kurtosis of each of sources × samples."""
    squares = (sources - sources.mean(axis=1, keepdims=True)) ** 2
    variance = np.maximum(squares.mean(axis=1, dtype=float), 1e-300)
    return (squares**2).mean(axis=1, dtype=float) / variance**2 - 3


def _few_of(rows: Samples) -> Samples:
    return np.ascontiguousarray(rows[:, :: rows.shape[1] // _WATCHED_SAMPLES + 1])


def _fastica(z: Array, start: Array, limit: int, watch: Callable[[Array], None]) -> Array:
    """Filters × PCs that unmix PCs × samples."""
    few = _few_of(z)
    return fastica(z, start, limit, _TOLERANCE, lambda rotation: watch(rotation @ few))


def _picard(
    z: Array, start: Array, limit: int, watch: Callable[[Array], None], orthogonal: bool
) -> Array:
    """Filters × PCs that unmix PCs × samples."""
    from picard import picard

    class Density:
        """Picard's own tanh density, with a place to report progress and to cancel."""

        def log_lik(self, y: Array) -> Array:
            watch(y)
            size = np.abs(y)
            return size + np.log1p(np.exp(-2 * size))

        def score_and_der(self, y: Array) -> tuple[Array, Array]:
            watch(y)
            score = np.tanh(y)
            return score, 1 - score**2

    return picard(
        z, fun=Density(), ortho=orthogonal, extended=True, whiten=False, centering=False,
        w_init=start, max_iter=limit, tol=_TOLERANCE, check_fun=False,
    )[1]  # fmt: skip


_SOLVERS: dict[str, Callable[..., Array]] = {
    "fastica": _fastica,
    "picard": partial(_picard, orthogonal=True),
    "infomax": partial(_picard, orthogonal=False),
}


def _sphered(z: Array) -> tuple[Array, Array]:
    """PCs × samples made white, which a sample of them is not quite; and the matrix for that."""
    sizes, axes = np.linalg.eigh(z @ z.T / z.shape[1])
    sphere = (axes / np.sqrt(np.maximum(sizes, 1e-6))) @ axes.T
    return sphere @ z, sphere


def fit_ica(data: Data, record: IcaParameters, task: Task) -> Fit:
    white = blind_whitener(data, record, task, _SAMPLES_PER_WEIGHT)
    stride = -(-data.n_samples * white.size // _MAX_VALUES)
    z = np.concatenate(
        [white.apply(x[:, ::stride]) for x in data.chunks(task, "Whitening")], axis=1
    )
    z, sphere = _sphered(z) if stride > 1 else (z, np.eye(white.size))
    iterations = 0

    def watch(y: Array) -> None:
        nonlocal iterations
        task.report("Separating", iterations / (iterations + 40))
        if y.ndim < 2:  # Picard also asks about single components
            return
        iterations += 1
        if iterations % 4 == 1:
            task.live = LiveScores(np.sort(kurtosis(_few_of(y)))[::-1], SCORE)

    rotation = np.linalg.qr(np.random.default_rng(record.seed).standard_normal((len(z), len(z))))[0]
    solve, limit = _SOLVERS[record.algorithm], _MAX_ITERATIONS
    with solver_warnings.ignored(), scipy_on_one_thread():
        # Most of the way is covered on a part of the samples, where an iteration is cheap.
        thinning = z.shape[1] // max(_ROUGH_SAMPLES_PER_WEIGHT * len(z) ** 2, _FEWEST_ROUGH_SAMPLES)
        if thinning >= _LEAST_THINNING and len(z) > 1:
            rotation = solve(_sphered(z[:, ::thinning])[0], rotation, limit, watch)
            iterations, limit = 0, max(limit // thinning, _ITERATIONS_AFTER_ROUGH)
        if len(z) > 1:
            rotation = solve(z, rotation, limit, watch)
    scores = np.concatenate([kurtosis(row[None]) for row in rotation @ z])
    order = np.argsort(-scores)
    notes = too_few(data.n_samples, _SAMPLES_PER_WEIGHT * white.size**2, "samples", white.size)
    if iterations >= limit:
        notes += (NOT_CONVERGED,)
    return fit_from_rotation(white, rotation[order] @ sphere, scores[order], SCORE, record, notes)


def _fixed_point(z: Array, w: Array, limit: int, task: Task) -> tuple[Array, bool]:
    """One filter on PCs × samples, from the start `w`; and whether it converged."""
    for _ in range(limit):
        task.check()
        g = np.tanh(w @ z)
        new = z @ g - (len(g) - g @ g) * w
        new /= np.sqrt(new @ new) + 1e-30
        w, settled = new, abs(new @ w) > 1 - _TOLERANCE
        if settled:
            return w, True
    return w, False


def _climbed(z: Array, w: Array, task: Task) -> tuple[Array, bool]:
    """The same on PCs × samples by a line search, which ends where FastICA overshoots for ever."""
    z = z.astype(float)

    def contrast(v: Array) -> tuple[float, Array]:
        task.check()
        length = np.linalg.norm(v)
        y = v @ z / length
        size, slope = np.abs(y), z @ np.tanh(y) / len(y)
        value = np.mean(size + np.log1p(np.exp(-2 * size))) - np.log(2) - _GAUSSIAN_LOG_COSH
        return -abs(value), -np.sign(value) * (slope - (slope @ v) * v / length**2) / length

    options = {"maxiter": _MAX_ITERATIONS, "gtol": _TOLERANCE}
    best = scipy.optimize.minimize(contrast, w, jac=True, method="L-BFGS-B", options=options)
    return best.x, bool(best.success)


def _deflated(
    z: Array, seed: int, task: Task, find: Callable[[Array, Array], tuple[Array, bool]]
) -> tuple[Array, bool]:
    """Filters × PCs from PCs × samples, found one by one; and whether all converged."""
    rng = np.random.default_rng(seed)
    z = z.astype(np.float32)
    space = np.eye(len(z))
    found, converged = [], True
    for _ in task.each(range(len(z) - 1), "Separating"):
        start = rng.standard_normal(len(z)).astype(np.float32)
        w, settled = find(z, start / np.linalg.norm(start))
        converged &= settled
        # A Householder reflection takes w to the first axis; the other axes are what is left.
        mirror = w.astype(float) / np.linalg.norm(w.astype(float))
        mirror[0] += np.copysign(1, mirror[0])
        reflection = np.eye(len(w)) - np.outer(mirror, mirror) * 2 / (mirror @ mirror)
        found.append(reflection[0] @ space)
        space, z = reflection[1:] @ space, reflection[1:].astype(np.float32) @ z
    return np.array([*found, *space]).reshape(space.shape[1], space.shape[1]), converged


def deflation_ica(z: Array, seed: int, task: Task, max_iterations: int = _MAX_ITERATIONS) -> Array:
    """FastICA of PCs × samples, each filter sought in the space that the others leave."""
    return _deflated(z, seed, task, partial(_fixed_point, limit=max_iterations, task=task))[0]


def settled_deflation(z: Array, seed: int, task: Task) -> tuple[Array, bool]:
    """Filters × PCs, with a slower search where FastICA's fails; and whether all converged."""

    def find(left: Array, start: Array) -> tuple[Array, bool]:
        w, settled = _fixed_point(left, start, _MAX_ITERATIONS, task)
        return (w, True) if settled else _climbed(left, w, task)

    return _deflated(z, seed, task, find)
