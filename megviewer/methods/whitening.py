"""Rank and whitening from a covariance matrix, or from the samples where they are fewer."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array
from megviewer.signals.core.parallel import one_blas_thread
from megviewer.task import Task

# Below this share of the largest eigenvalue, a float64 covariance holds only its own rounding.
_ARITHMETIC_FLOOR = 2e-14
# The same for a covariance of whitened data, which may be float32: about that type's precision.
_WHITENED_FLOOR = 1e-7
_DEAD_SHARE = 1e-12  # of its type's variance; a channel with less is not raised to the others' size
_ROWS_AT_ONCE = 1024  # bounds the memory


@dataclass(frozen=True)
class Sensors:
    """What a method may know about its channels."""

    types: Array
    floor: Array  # the variance that rounding in storage can explain, for each channel
    rank_limits: dict[str, int] = field(default_factory=dict)  # from the header, by modality
    frontness: Array | None = None  # 1 next to the eyes, falling to 0
    normalised: bool = False  # in the PCA each channel weighs the same, and not only each type

    def repeated(self, times: int) -> "Sensors":
        limits = {name: limit * times for name, limit in self.rank_limits.items()}
        types, floor = self.types.repeat(times), self.floor.repeat(times)
        return Sensors(types, floor, limits, None, self.normalised)

    @property
    def modalities(self) -> Array:
        """For each channel, "meg" or "other"."""
        return np.where(np.isin(self.types, ("mag", "grad")), "meg", "other")


@dataclass(frozen=True)
class Whitener:
    """`forward @ (x - mean)` has unit covariance; its rows are principal axes, largest first."""

    mean: Array
    forward: Array
    backward: Array
    variances: Array  # of the axes, among channels as they were scaled for the PCA
    scale: Array  # each channel's type's typical size
    rank: int
    total_variance: float

    @property
    def size(self) -> int:
        return len(self.variances)

    @cached_property
    def key(self) -> bytes:
        """Stands for this whitener in the key of whatever is computed from whitened data."""
        return hashlib.blake2b(self.mean.tobytes() + self.forward.tobytes()).digest()

    def truncated(self, size: int) -> "Whitener":
        forward, backward = self.forward[:size], self.backward[:, :size]
        return replace(self, forward=forward, backward=backward, variances=self.variances[:size])

    def rotated(self, axes: Array) -> "Whitener":
        """Onto orthonormal axes × PCs."""
        forward, backward = axes @ self.forward, self.backward @ axes.T
        return replace(self, forward=forward, backward=backward, variances=axes**2 @ self.variances)

    def apply(self, x: Array) -> Array:
        """PCs × samples with unit variance, from channels × samples."""
        out = self.forward @ x
        out -= (self.forward @ self.mean)[:, None]
        return out

    def transform(self, covariance: Array) -> Array:
        """PCs × PCs, from channels × channels."""
        return self.forward @ covariance @ self.forward.T


def eigenvalues(matrix: Array) -> Array:
    """Of n × n, ascending. NumPy holds the interpreter, so it must not wait for a busy core."""
    with one_blas_thread():
        return np.linalg.eigvalsh(matrix)


def eigh_descending(matrix: Array) -> tuple[Array, Array]:
    """The values of a symmetric n × n matrix, and its vectors as columns."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def generalised_eigh(biased: Array, total: Array | None = None) -> tuple[Array, Array]:
    """Ratios `wᵀ biased w / wᵀ total w`, largest first, and the filters w, as ratios × n."""
    if total is None:
        values, vectors = eigh_descending(biased)
        return values, vectors.T
    sizes, axes = eigh_descending(total)
    keep = sizes > sizes[0] * _WHITENED_FLOOR
    sphere = axes[:, keep] / np.sqrt(sizes[keep])
    values, vectors = eigh_descending(sphere.T @ biased @ sphere)
    return values, (sphere @ vectors).T


def noise_edge(dimensions: float, n_values: Array | float) -> Any:
    """The largest variance that a filter finds in unit white noise (Marchenko and Pastur's edge).

    `n_values` counts independent samples; an array of counts gives an edge for each.
    """
    return (1 + np.sqrt(dimensions / n_values)) ** 2


def type_scale(variance: Array, types: Array) -> Array:
    """For each channel, the median SD of its type."""
    scale = np.ones(len(types))
    for kind in np.unique(types):
        of_type = variance[types == kind]
        if np.any(of_type > 0):
            scale[types == kind] = np.sqrt(np.median(of_type[of_type > 0]))
    return scale


def _pca_scale(variance: Array, sensors: Sensors) -> Array:
    """A divisor for each channel. The total variance is that of `type_scale` either way."""
    scale = type_scale(variance, sensors.types)
    alive = variance > _DEAD_SHARE * scale**2
    if not sensors.normalised or not alive.any():
        return scale
    # A channel that holds less than rounding explains must not outweigh the others in the floor.
    each = np.where(alive, np.sqrt(np.maximum(variance, sensors.floor)), scale)
    return each * np.sqrt((variance / each**2).sum() / (variance / scale**2).sum())


def _whitener(
    mean: Array, variance: Array, sensors: Sensors, values: Array, axes: Array, rank: int
) -> Whitener:
    """From the PCA of the scaled channels: its variances, and channels × axes."""
    if not len(values):
        raise InputError("The chosen channels are flat here. Choose other channels.", "channels")
    root, scale = np.sqrt(values), _pca_scale(variance, sensors)
    forward = np.ascontiguousarray((axes / root).T / scale)
    backward = axes * root * scale[:, None]
    typical, total = type_scale(variance, sensors.types), float((variance / scale**2).sum())
    return Whitener(mean, forward, backward, values, typical, rank, total)


def _real_axes(covariance: Array, floor: Array, limit: int | None) -> tuple[Array, Array]:
    """The variances and channels × axes that stand above each channel's rounding `floor`."""
    values, vectors = eigh_descending(covariance)
    real = values > np.maximum(floor @ vectors**2, _ARITHMETIC_FLOOR * values[0])
    real[0] = values[0] > 0
    keep = np.flatnonzero(real)[:limit]
    return values[keep], vectors[:, keep]


def whiten(mean: Array, covariance: Array, sensors: Sensors, rank: int | None = None) -> Whitener:
    """From the channels' means and channels × channels, in SI units."""
    scale = _pca_scale(np.diag(covariance), sensors)
    scaled = covariance / np.outer(scale, scale)
    floor = sensors.floor / scale**2
    modalities = np.unique(sensors.modalities)
    if rank is not None:
        values, axes = _real_axes(scaled, 0 * floor, rank)
    elif len(modalities) == 1:
        values, axes = _real_axes(scaled, floor, sensors.rank_limits.get(modalities[0]))
    else:
        # The header's rank holds for one modality, so each loses its empty directions first.
        bases = []
        for modality in modalities:
            rows = sensors.modalities == modality
            limit = sensors.rank_limits.get(modality)
            _, vectors = _real_axes(scaled[np.ix_(rows, rows)], floor[rows], limit)
            bases.append(np.eye(len(rows))[:, rows] @ vectors)
        basis = np.hstack(bases)
        values, vectors = _real_axes(basis.T @ scaled @ basis, floor @ basis**2, None)
        axes = basis @ vectors
    return _whitener(mean, np.diag(covariance), sensors, values, axes, len(values))


def whiten_samples(
    x: Array, sensors: Sensors, rank: int | None, most: int | None, task: Task
) -> Whitener:
    """The same from channels × samples, which it overwrites, by a PCA of samples × samples.

    The rank is found whole, but only the `most` largest axes are formed.
    """
    (n_channels, n_samples), mean = x.shape, x.mean(axis=1)
    x -= mean[:, None]
    variance = np.einsum("ij,ij->i", x, x) / n_samples
    scale = _pca_scale(variance, sensors)
    x /= (scale * np.sqrt(n_samples))[:, None]
    blocks = [slice(at, at + _ROWS_AT_ONCE) for at in range(0, n_channels, _ROWS_AT_ONCE)]
    products = np.zeros((n_samples, n_samples))
    for rows in task.each(blocks, "Comparing samples"):
        products += x[rows].T @ x[rows]
    values, courses = eigh_descending(products)
    real = values > _ARITHMETIC_FLOOR * values[0]
    limit = rank
    if rank is None:
        # Few samples gather white noise into few directions, up to Marchenko and Pastur's edge.
        floor = sensors.floor / scale**2 * noise_edge(n_channels, n_samples)
        doubted = 1 + np.flatnonzero((real & (values <= floor.max()))[1:])
        near, rounding = courses[:, doubted], np.zeros(len(doubted))
        for rows in task.each(blocks, "Finding the rank"):
            rounding += floor[rows] @ (x[rows] @ near) ** 2
        real[doubted] = values[doubted] > rounding / values[doubted]
        if len(modalities := np.unique(sensors.modalities)) == 1:
            limit = sensors.rank_limits.get(modalities[0])
    found = np.flatnonzero(real)[:limit]
    keep = found[:most]
    axes = x @ courses[:, keep] / np.sqrt(values[keep])
    return _whitener(mean, variance, sensors, values[keep], axes, len(found))
