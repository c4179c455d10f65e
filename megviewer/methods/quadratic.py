"""JD on the cross-products of whitened trials, and the way back to a linear filter."""

from functools import partial

import numpy as np
import scipy

from megviewer.methods.fourth_moments import Covariances, FourthMoments
from megviewer.methods.whitened_trials import Trials
from megviewer.methods.whitening import eigh_descending
from megviewer.signals.core.base import Array
from megviewer.signals.core.parallel import scipy_on_one_thread, side_by_side
from megviewer.signals.dsp.convolution import running_mean

# Chosen by judgement.
_WEAKEST_AXIS = 1e-3  # of a quadratic form's largest eigenvalue; weaker axes are not tried
_POLISH_ITERATIONS, _POLISH_TOLERANCE = 40, 1e-5
_UNSPENT = 0.5  # of a lead's power; with less outside the earlier components, it is not tried
_LEAD_OVER_CHANCE, _LEAD_FAVOUR = 2.2, 2
_LANCZOS_STEPS = 60
_DIRECT_INVERSE_HALF = 64  # a triangle whose half is smaller is inverted whole


def _products(trial: Array, out: Array) -> Array:
    """Products × samples from PCs × samples, written to `out`."""
    at = 0
    for row in range(len(trial)):
        count = len(trial) - row
        np.multiply(trial[row], trial[row:], out=out[at : at + count])
        at += count
    return out


def _summed_products(trials: Trials, width: int) -> tuple[Array, Array]:
    """Products × products; and 2 × products × samples, summed over even and odd trials."""
    size, length = trials.white.size, trials.length
    n_products = size * (size + 1) // 2
    halves = np.zeros((2, n_products, length - width + 1), np.float32)
    # Smoothing takes away the symmetry of the fourth moments.
    sums = [FourthMoments(size) if width == 1 else Covariances(n_products) for _ in halves]
    rooms = np.empty((2, n_products, length), np.float32)

    def add(first: int, batch: Array, half: int) -> None:
        for at in range((first + half) % 2, len(batch), 2):
            trials.task.report("Forming cross-products", (first + at) / len(trials))
            products = _products(batch[at].astype(np.float32, copy=False), rooms[half])
            smooth = np.ascontiguousarray(running_mean(products, width))
            halves[half] += smooth
            sums[half].add(smooth)
        sums[half].settle()

    for part, batch in trials.batches():
        side_by_side(partial(add, part.start, batch), range(2))
    return sums[0].total(sums[1]), halves


class Quadratic:
    """JD on the cross-products. Centring them does the work of the paper's constant term."""

    def __init__(self, trials: Trials, width: int) -> None:
        self.size, self.width = trials.white.size, width
        self.upper = np.triu_indices(self.size)
        n_products = len(self.upper[0])
        sums, halves = _summed_products(trials, width)
        average = halves.sum(axis=0, dtype=float) / len(trials)
        centre = average.mean(axis=1)
        self.average = average - centre[:, None]
        total = sums / (len(trials) * average.shape[1]) - np.outer(centre, centre)
        # A ridge just above float32's rounding keeps a rank-deficient covariance invertible.
        total[np.diag_indices_from(total)] += 1e-5 * np.trace(total) / n_products
        self.covariance = total.astype(np.float32)
        self.sphere = _inverse_triangle(np.linalg.cholesky(total))
        self.length = average.shape[1]
        self._average = self.average.astype(np.float32)
        self.n_trials = len(trials)
        # The average with alternating signs has all of its noise, and none of what repeats.
        balance = (len(trials) + 1) // 2 / max(len(trials) // 2, 1)
        noise = (halves[0] - halves[1] * balance) / len(trials)
        self._noise = noise - noise.mean(axis=1, keepdims=True)

    def symmetric(self, weights: Array) -> Array:
        """PCs × PCs, from a weight for each product."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.upper] = weights
        return (matrix + matrix.T) / 2

    def nearest_linear(self, weights: Array) -> tuple[Array, float]:
        """The axis of a form (a weight for each product) whose square follows it best; its sign.

        The paper takes the largest eigenvalue's. After smoothing, that is often an axis of white
        noise, whose products have become small and so get large weights.
        """
        values, axes = np.linalg.eigh(self.symmetric(weights))
        axes = axes[:, np.abs(values) > _WEAKEST_AXIS * np.abs(values).max()]
        squares = np.column_stack([self._square(axis) for axis in axes.T])
        spread = self.covariance @ squares
        likeness = weights @ spread / np.sqrt((squares * spread).sum(axis=0))
        best = np.abs(likeness).argmax()
        return axes[:, best], float(np.sign(likeness[best]))

    def _square(self, w: Array) -> Array:
        """The weight for each product that gives the square of the filter `w`."""
        rows, columns = self.upper
        return (w[rows] * w[columns] * np.where(rows == columns, 1, 2)).astype(np.float32)

    def repeating(self, w: Array, average: Array | None = None) -> float:
        """The share of a filter's square that repeats. `average` is products × samples."""
        square = self._square(w)
        mean = square @ (self._average if average is None else average)
        return float(mean @ mean / (square @ self.covariance @ square)) / self.length

    def polished(self, axis: Array, found: Array, average: Array | None = None) -> Array:
        """Climb from `axis` to the filter whose square repeats best, beside `found` × PCs."""
        twice = np.where(self.upper[0] == self.upper[1], 1, 2)
        free = np.eye(self.size) - found.T @ found
        means = self._average if average is None else average

        def cost(x: Array) -> tuple[float, Array]:
            w = free @ x
            square = self._square(w)
            mean, spread = square @ means, self.covariance @ square
            repeated, total = float(mean @ mean) + 1e-30, float(square @ spread)
            slope = self.symmetric((spread / total - means @ mean / repeated) * twice)
            return float(np.log(total / repeated)), 4 * free @ slope @ w

        options = {"maxiter": _POLISH_ITERATIONS, "ftol": _POLISH_TOLERANCE}
        with scipy_on_one_thread():
            end = scipy.optimize.minimize(cost, axis, jac=True, method="L-BFGS-B", options=options)
        return free @ end.x / np.linalg.norm(free @ end.x)

    def best_filter(self, axis: Array, found: Array, leads: Array) -> Array:
        """The polished axis, or one of `leads` × PCs that repeats about as well beyond chance.

        Polishing fits noise too, most of all around a brief pulse. A lead was found without
        looking at what repeats.
        """
        best = self.polished(axis, found)
        leads = leads - leads @ found.T @ found
        leads = leads[(leads**2).sum(axis=1) > _UNSPENT]
        shares = np.array([self.repeating(lead) for lead in leads])
        if not len(leads) or shares.max() * self.n_trials < _LEAD_OVER_CHANCE:
            return best
        chance = self.repeating(self.polished(axis, found, self._noise), self._noise)
        if self.repeating(best) - chance > _LEAD_FAVOUR * (shares.max() - 1 / self.n_trials):
            return best
        return leads[shares.argmax()] / np.linalg.norm(leads[shares.argmax()])

    def involving(self, direction: Array) -> Array:
        """Products × PCs, which weights turn into `symmetric(weights) @ direction`."""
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
        average = running_mean(total[:, *self.upper].T / len(trials), self.width)
        sphered = self.sphere.astype(np.float32) @ (average - average.mean(axis=1, keepdims=True))
        return leading(sphered)[0] / self.length


def _inverse_triangle(lower: Array) -> Array:
    """Of n × n, by halves, in NumPy: SciPy's routine would wake a second pool of BLAS threads."""
    half = len(lower) // 2
    if half < _DIRECT_INVERSE_HALF:
        return np.linalg.inv(lower)
    out = np.zeros_like(lower)
    out[:half, :half] = _inverse_triangle(lower[:half, :half])
    out[half:, half:] = _inverse_triangle(lower[half:, half:])
    out[half:, :half] = -out[half:, half:] @ (lower[half:, :half] @ out[:half, :half])
    return out


def leading(matrix: Array) -> tuple[float, Array]:
    """The largest squared singular value of rows × columns and its left vector, by Lanczos."""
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
