"""Quadratic component analysis: components whose power, not waveform, repeats over trials."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.limits import MAX_QCA_DIMENSIONS, require_memory
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit, LiveScores, too_few, worth
from megviewer.methods.guards import Criterion, Solution, fit_trials
from megviewer.methods.jd_trials import power_of
from megviewer.methods.parameters import OnTrials, highpass_parameter, parameter
from megviewer.methods.trials import cut_trials
from megviewer.methods.whitened_trials import Trials, whitener_within
from megviewer.methods.whitening import Whitener, eigh_descending
from megviewer.signals.base import Array
from megviewer.task import Task

SCORE = "repeatable / total (quadratic)"

_PAPER_DIMENSIONS = 50  # the QCA paper's "reasonable compromise"

# The rest are chosen by judgement.
_DEFAULT_COMPONENTS = 3
# Independent samples. Fewer for each cross-product get a warning; the default cut asks for twice
# that, since there are half as many products as dimensions squared.
_SAMPLES_PER_PRODUCT = 5
# The evoked response dominates a component above this share, and this multiple of chance. The
# paper gives no figure.
_EVOKED_SHARE, _EVOKED_OVER_CHANCE = 0.25, 4
_WEAKEST_AXIS = 1e-3  # of a quadratic form's largest eigenvalue; weaker axes are not tried
_POLISH_ITERATIONS, _POLISH_TOLERANCE = 40, 1e-5
_LANCZOS_STEPS = 60
_DIRECT_INVERSE_HALF = 64  # a triangle whose half is smaller is inverted whole


@dataclass(frozen=True)
class QcaParameters(OnTrials):
    highpass: float | None = highpass_parameter(
        presets=(("Wideband", 1.0), ("> 4 Hz", 4.0), ("> 30 Hz", 30.0))
    )
    smooth: float = parameter(
        0.0, "number", "Smoothing", "Smooths the cross-products. It helps with pulses, and makes "
        "overfitting worse.", unit="s", low=0,
    )  # fmt: skip
    remove_evoked: bool = parameter(
        True, "flag", "Remove evoked", "Take the evoked response out first, so that it is not "
        "reported as induced.",
    )  # fmt: skip


def _smoothed(x: Array, width: int) -> Array:
    if width == 1:
        return x
    running = scipy.ndimage.uniform_filter1d(x, width, axis=-1)
    return running[..., width // 2 : width // 2 + x.shape[-1] - width + 1]


def _products(trial: Array, out: Array) -> Array:
    at = 0
    for row in range(len(trial)):
        count = len(trial) - row
        np.multiply(trial[row], trial[row:], out=out[at : at + count])
        at += count
    return out


class _Quadratic:
    """JD on the cross-products. Centring them does the work of the paper's constant term."""

    def __init__(self, trials: Trials, width: int) -> None:
        self.size, self.width = trials.white.size, width
        self.upper = np.triu_indices(self.size)
        n_products = len(self.upper[0])
        products = np.empty((n_products, trials.length), np.float32)
        total = np.zeros((n_products, n_products))
        pending = np.zeros_like(total, np.float32)
        summed = np.zeros((n_products, trials.length - width + 1), np.float32)
        done = 0
        for _, batch in trials.batches():
            for trial in batch.astype(np.float32, copy=False):
                trials.task.report("Forming cross-products", done / len(trials))
                smooth = np.ascontiguousarray(_smoothed(_products(trial, products), width))
                summed += smooth
                pending += smooth @ smooth.T
                done += 1
            total += pending
            pending[:] = 0
        average = summed.astype(float) / len(trials)
        centre = average.mean(axis=1)
        self.average = average - centre[:, None]
        total = total / (len(trials) * average.shape[1]) - np.outer(centre, centre)
        # A ridge just above float32's rounding keeps a rank-deficient covariance invertible.
        total[np.diag_indices_from(total)] += 1e-5 * np.trace(total) / n_products
        self.covariance = total.astype(np.float32)
        self.sphere = _inverse_triangle(np.linalg.cholesky(total))
        self.length = average.shape[1]
        self._average = self.average.astype(np.float32)

    def symmetric(self, weights: Array) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[self.upper] = weights
        return (matrix + matrix.T) / 2

    def nearest_linear(self, weights: Array) -> tuple[Array, float]:
        """The axis of a quadratic form whose square follows it best, and with which sign.

        The paper takes the largest eigenvalue's. After smoothing, that is often an axis of white
        noise, whose products have become small and so get large weights.
        """
        values, axes = np.linalg.eigh(self.symmetric(weights))
        axes = axes[:, np.abs(values) > _WEAKEST_AXIS * np.abs(values).max()]
        rows, columns = self.upper
        squares = (axes[rows] * axes[columns] * np.where(rows == columns, 1, 2)[:, None]).astype(
            np.float32
        )
        spread = self.covariance @ squares
        likeness = weights @ spread / np.sqrt((squares * spread).sum(axis=0))
        best = np.abs(likeness).argmax()
        return axes[:, best], float(np.sign(likeness[best]))

    def polished(self, axis: Array, found: Array) -> Array:
        """Climb from `axis` to the filter whose own square repeats best, apart from `found`."""
        rows, columns = self.upper
        twice = np.where(rows == columns, 1, 2)
        free = np.eye(self.size) - found.T @ found

        def cost(x: Array) -> tuple[float, Array]:
            w = free @ x
            square = (w[rows] * w[columns] * twice).astype(np.float32)
            mean, spread = square @ self._average, self.covariance @ square
            repeated, total = float(mean @ mean) + 1e-30, float(square @ spread)
            slope = self.symmetric((spread / total - self._average @ mean / repeated) * twice)
            return float(np.log(total / repeated)), 4 * free @ slope @ w

        options = {"maxiter": _POLISH_ITERATIONS, "ftol": _POLISH_TOLERANCE}
        best = (
            free
            @ scipy.optimize.minimize(cost, axis, jac=True, method="L-BFGS-B", options=options).x
        )
        return best / np.linalg.norm(best)

    def involving(self, direction: Array) -> Array:
        """Columns whose products with a weight vector give `symmetric(weights) @ direction`."""
        rows, columns = self.upper
        out = np.zeros((len(rows), self.size))
        out[np.arange(len(rows)), rows] += direction[columns] / 2
        out[np.arange(len(rows)), columns] += direction[rows] / 2
        return out

    def null_score(self, trials: Trials) -> float:
        """The best score of a surrogate, whose products keep the same total covariance."""
        total = np.zeros((trials.length, self.size, self.size), np.float32)
        for _, batch in trials.batches():
            by_time = np.ascontiguousarray(batch.transpose(2, 1, 0), np.float32)
            total += by_time @ by_time.transpose(0, 2, 1)
        average = _smoothed(total[:, *self.upper].T / len(trials), self.width)
        sphered = self.sphere.astype(np.float32) @ (average - average.mean(axis=1, keepdims=True))
        return _leading(sphered)[0] / self.length


def _inverse_triangle(lower: Array) -> Array:
    """By halves, in NumPy: SciPy's routine would wake a second pool of BLAS threads."""
    half = len(lower) // 2
    if half < _DIRECT_INVERSE_HALF:
        return np.linalg.inv(lower)
    out = np.zeros_like(lower)
    out[:half, :half] = _inverse_triangle(lower[:half, :half])
    out[half:, half:] = _inverse_triangle(lower[half:, half:])
    out[half:, :half] = -out[half:, half:] @ (lower[half:, :half] @ out[:half, :half])
    return out


def _leading(matrix: Array) -> tuple[float, Array]:
    """The largest squared singular value and its left vector, by Lanczos iteration."""
    if len(matrix) <= _LANCZOS_STEPS:
        values, vectors = eigh_descending((matrix @ matrix.T).astype(float))
        return float(values[0]), vectors[:, 0]
    start = np.random.default_rng(0).standard_normal(len(matrix)).astype(matrix.dtype)
    basis = np.zeros((min(len(matrix), _LANCZOS_STEPS), len(matrix)), matrix.dtype)
    images = np.zeros((len(basis), matrix.shape[1]), matrix.dtype)
    for step in range(len(basis)):
        before = np.linalg.norm(start)
        for _ in range(2):
            start = start - (basis @ start) @ basis
        if not np.linalg.norm(start) > 1e-5 * before:
            break
        basis[step] = start / np.linalg.norm(start)
        images[step] = basis[step] @ matrix
        start = matrix @ images[step]
    values, vectors = eigh_descending((images @ images.T).astype(float))
    return float(values[0]), vectors[:, 0] @ basis


def _quadratic_means(trials: Trials, forms: Array, width: int) -> tuple[Array, Array]:
    """Each quadratic component's mean over trials, and the share of its power that repeats."""
    total = np.zeros((len(forms), trials.length - width + 1))
    squares = np.zeros(len(forms))
    for _, batch in trials.batches():
        for row, form in enumerate(forms.astype(batch.dtype)):
            values = _smoothed(((form @ batch) * batch).sum(axis=1, dtype=float), width)
            total[row] += values.sum(axis=0)
            squares[row] += (values**2).mean(axis=1).sum()
    means = total / len(trials)
    variance = squares / len(trials) - means.mean(axis=1) ** 2
    return means, means.var(axis=1) / np.maximum(variance, 1e-300)


def _solve(trials: Trials, width: int, count: int) -> tuple[Solution, Array, Array]:
    quadratic = _Quadratic(trials, width)
    sphered = (quadratic.sphere @ quadratic.average).astype(np.float32)
    barred = np.zeros((len(sphered), 0))
    filters: list[Array] = []
    scores, forms, means = [], [], []
    for done in trials.task.each(range(count), "Deflating"):
        power, direction = _leading(sphered)
        weights = quadratic.sphere.T @ direction
        axis, sign = quadratic.nearest_linear(weights)
        filters.append(quadratic.polished(axis, np.reshape(filters, (-1, quadratic.size))))
        scores.append(power / quadratic.length)
        forms.append(sign * quadratic.symmetric(weights))
        means.append(sign * weights @ quadratic.average)
        if done < count - 1:
            # Deflation bars every product with this component, which needs no new pass.
            involved = quadratic.sphere @ quadratic.involving(filters[-1])
            involved -= barred @ (barred.T @ involved)
            new = np.linalg.svd(involved, full_matrices=False)[0][:, : quadratic.size - done]
            barred = np.hstack([barred, new])
            single = new.astype(np.float32)
            sphered -= single @ (single.T @ sphered)
    order = np.argsort(scores)[::-1]
    solution = Solution(
        np.array(filters)[order],
        np.array(scores)[order],
        lambda others: _quadratic_means(others, np.array(forms)[order], width)[1],
    )
    return solution, np.array(means)[order], np.array(forms)[order]


def _without_evoked(white: Whitener, average: Array, n_trials: int) -> tuple[Whitener, int]:
    """Project out the components that the evoked response dominates, as the paper does."""
    shares, axes = eigh_descending(power_of(white.apply(average)))
    chance = (1 + np.sqrt(white.size / average.shape[1])) ** 2 / n_trials
    dominated = shares > max(_EVOKED_SHARE, _EVOKED_OVER_CHANCE * chance)
    count = min(int(dominated.sum()), white.size // 2)
    if count == 0:
        return white, 0
    return whitener_within(white, axes[:, count:]), count


def fit_qca(data: Data, record: QcaParameters, task: Task) -> Fit:
    cut = cut_trials(data, record)
    width = max(data.samples(record.smooth), 1)
    if width > cut.length // 2:
        raise InputError("smooth must be at most half as long as a trial.", "smooth")
    asked = max(record.n_pcs or 0, record.n_components or 0)
    if min(asked, data.signal.n_channels) > MAX_QCA_DIMENSIONS:
        name = "n_pcs" if asked == record.n_pcs else "n_components"
        raise InputError(f"QCA takes at most {MAX_QCA_DIMENSIONS} dimensions. Lower {name}.", name)
    white = cut.data.whitener(record.rank, task)
    average = cut.data.moments(task).average
    assert average is not None
    notes: tuple[str, ...] = ()
    if record.remove_evoked:
        white, removed = _without_evoked(white, average, len(cut.second))
        if removed:
            notes += (f"Evoked components projected out before the fit: {removed}.",)
    independent = min(cut.data.n_samples / width, worth(cut.data.n_samples, data, record))
    default = min(_PAPER_DIMENSIONS, max(int(np.sqrt(independent / _SAMPLES_PER_PRODUCT)), 2))
    white = white.cut(record.n_pcs or max(default, asked))
    n_products = white.size * (white.size + 1) // 2
    require_memory(n_products * (40 * n_products + 40 * cut.length), "Lower n_pcs.", "n_pcs")
    trials = replace(Trials.of(cut, white, task), less_average=record.remove_evoked)
    count = min(record.n_components or _DEFAULT_COMPONENTS, white.size)
    # Taking the average out costs the data one trial's worth of freedom, but not a surrogate.
    correction = len(trials) / (len(trials) - record.remove_evoked)

    def null(trials: Trials, rng: np.random.Generator) -> Iterator[Array]:
        quadratic = _Quadratic(trials, width)
        while True:
            yield np.array([correction * quadratic.null_score(trials.rotated(rng))])

    criterion = Criterion(lambda trials: _solve(trials, width, count)[0], null, SCORE, True)
    solution, means, forms = _solve(trials, width, count)
    task.live = LiveScores(solution.scores, SCORE)
    notes += too_few(
        independent, _SAMPLES_PER_PRODUCT * n_products, "independent samples", white.size
    )
    curves = {"quadratic mean": means, "quadratic forms": forms, "quadratic filters": white.forward}
    return fit_trials(criterion, cut, trials, record, solution[:2], notes, curves=curves)
