"""Fitting one dipole, or a bilateral pair, to a field map."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.analysis.head import EEG_DEPTH, SILENT_SHARE, Head, bases, explained
from megviewer.signals.base import Array
from megviewer.task import Task

# All chosen by judgement.
_GRID_SPACING, _GRID_DEPTH = 0.15, 0.86  # in head radii
# Refining starts from grid points that lie apart, within a multiple of the best one's misfit.
_MOST_STARTS, _START_MISFIT_FACTOR = 3, 4
_STARTS_APART = 0.03  # m
_SLOPE_STEP = 0.05  # mm
_PLACE_TOLERANCE, _MISFIT_TOLERANCE, _MOST_EVALUATIONS = 1e-3, 1e-4, 15


@dataclass(frozen=True)
class DipoleFit:
    positions: Array  # dipoles × 3, in head coordinates
    moments: Array  # A·m for one SD of the component
    goodness: float
    measured: Array  # one value a fitted channel, 0 where the model has no sensor
    fitted: Array
    head: Head

    def to_mne(self) -> Any:
        sizes = np.linalg.norm(self.moments, axis=1)
        goodness = np.full(len(sizes), 100 * self.goodness)
        orientations = self.moments / sizes[:, None]
        return mne.Dipole(np.zeros(len(sizes)), self.positions, sizes, orientations, goodness)


def _distinct_best(places: Array, fits: Array) -> list[Array]:
    """The best grid point, and a few far from it that fit nearly as well."""
    chosen: list[Array] = []
    for index in np.argsort(-fits):
        if len(chosen) == _MOST_STARTS or 1 - fits[index] > _START_MISFIT_FACTOR * (1 - fits.max()):
            break
        if all(np.linalg.norm(places[index] - other) > _STARTS_APART for other in chosen):
            chosen.append(places[index])
    return chosen or [places[fits.argmax()]]


def fit_dipoles(
    head: Head, pattern: Array, scale: Array, operator: Array, pair: bool, task: Task
) -> DipoleFit:
    """`operator` is what projectors and earlier steps did to the head's sensors."""
    # An EEG map is compared against its own average, since the file's reference is unknown.
    centring = np.eye(len(operator)) - (0 if head.is_meg else 1 / len(operator))
    weights = 1 / scale[head.columns]
    through = weights[:, None] * (centring @ operator)
    target = weights * (centring @ pattern[head.columns])
    task.report("Scanning the head", 0.1)
    grid = head.half_grid(_GRID_SPACING, _GRID_DEPTH)
    right, left = (through @ side for side in head.pair_fields(grid))
    mirrored = grid * [-1, 1, 1]
    if pair:
        places, fields = np.stack([mirrored, grid], axis=1), np.concatenate([right, left], axis=2)
    else:
        places, fields = np.r_[grid, mirrored][:, None], np.r_[right, left]
    starts = _distinct_best(places, explained(bases(fields), target))

    def solved(fields: Array) -> tuple[Array, Array]:
        gain = np.concatenate(list(fields), axis=1)
        moments = np.linalg.lstsq(gain, target, SILENT_SHARE)[0]
        return moments.reshape(-1, 3), (target - gain @ moments) / np.linalg.norm(target)

    def inside(flat: Array) -> Array:
        points = flat.reshape(-1, 3) / 1000
        depth = np.linalg.norm(points, axis=1, keepdims=True) / head.radius
        return head.centre + points / np.maximum(depth / (1.0 if head.is_meg else EEG_DEPTH), 1)

    def residuals(guesses: Array) -> Array:
        """Many guesses share one call of MNE's forward model, whose set-up is the slow part."""
        task.report("Refining", 0.6)
        fields = through @ head.fields(inside(guesses))
        return np.array([solved(f)[1] for f in fields.reshape(len(guesses), -1, *fields.shape[1:])])

    def slopes(x: Array) -> Array:
        values = residuals(np.r_[x[None], x + _SLOPE_STEP * np.eye(len(x))])
        return (values[1:] - values[0]).T / _SLOPE_STEP

    def refined(start: Array) -> Any:
        return scipy.optimize.least_squares(
            lambda x: residuals(x[None])[0],
            1000 * start.ravel(),
            slopes,
            xtol=_PLACE_TOLERANCE,
            ftol=_MISFIT_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )

    result = min(map(refined, starts), key=lambda each: each.cost)
    positions = inside(result.x)
    moments, rest = solved(through @ head.fields(positions))
    measured, fitted = np.zeros((2, len(pattern)))
    measured[head.columns] = target / weights
    fitted[head.columns] = (target - rest * np.linalg.norm(target)) / weights
    return DipoleFit(positions, moments, float(1 - rest @ rest), measured, fitted, head)
