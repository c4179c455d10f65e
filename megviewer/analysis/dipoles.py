"""Fitting one dipole, or a bilateral pair, to a field map."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import mne
import numpy as np
import scipy

from megviewer.analysis.head import EEG_DEPTH, SILENT_SHARE, Head, bases, explained
from megviewer.signals.core.base import Array, Topography
from megviewer.task import Task
from megviewer.wording import counted

COMPONENT, AVERAGE = "component", "sensor average"
_COLUMNS = ("x (mm)", "y (mm)", "z (mm)", "Qx (nAm)", "Qy (nAm)", "Qz (nAm)", "goodness")
# All chosen by judgement.
_GRID_SPACING, _GRID_DEPTH = 0.15, 0.86  # in head radii
# Refining starts from grid points that lie apart, within a multiple of the best one's misfit.
_MOST_STARTS, _START_MISFIT_FACTOR = 3, 4
_STARTS_APART = 0.03  # m
_FAINT = 0.25  # of the average's RMS; below it, the two may well be different sources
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

    @property
    def residual(self) -> Topography:
        return self.measured - self.fitted

    @property
    def summary(self) -> str:
        places = " and ".join(f"({x:.0f}, {y:.0f}, {z:.0f})" for x, y, z in 1000 * self.positions)
        return f"goodness of fit {self.goodness:.1%}, at {places} mm"

    def table(self) -> list[tuple[Any, ...]]:
        rows = np.c_[1000 * self.positions, 1e9 * self.moments].tolist()
        return [_COLUMNS, *((*row, self.goodness) for row in rows)]

    def scaled(self, factor: float) -> "DipoleFit":
        """The fit of the same map, at another size."""
        moments, measured, fitted = (factor * x for x in (self.moments, self.measured, self.fitted))
        return replace(self, moments=moments, measured=measured, fitted=fitted)

    def left_to_right(self) -> "DipoleFit":
        order = np.argsort(self.positions[:, 0])
        return replace(self, positions=self.positions[order], moments=self.moments[order])

    def to_mne(self, time: float = 0.0) -> Any:
        sizes = np.linalg.norm(self.moments, axis=1)
        goodness = np.full(len(sizes), 100 * self.goodness)
        orientations = self.moments / sizes[:, None]
        return mne.Dipole(np.full(len(sizes), time), self.positions, sizes, orientations, goodness)


@dataclass(frozen=True)
class DipoleComparison:
    """A component's dipole beside that of the sensors' event average, at one latency."""

    fits: dict[str, DipoleFit]  # by COMPONENT and AVERAGE; both have their size at that latency
    event: str
    n_trials: int
    latency: float
    times: Array
    sizes: dict[str, Array]  # each average's RMS over the sensors, in their typical SD

    @property
    def component(self) -> Any:
        return self.fits[COMPONENT].to_mne(self.latency)

    @property
    def average(self) -> Any:
        return self.fits[AVERAGE].to_mne(self.latency)

    @property
    def distances(self) -> Array:
        """In metres, for each dipole: of a pair, the left one first."""
        component, other = (self.fits[name].positions for name in (COMPONENT, AVERAGE))
        return np.linalg.norm(component - other, axis=1)

    @property
    def summary(self) -> str:
        apart = " and ".join(f"{each:.0f}" for each in 1000 * self.distances)
        at = np.abs(self.times - self.latency).argmin()
        share = self.sizes[COMPONENT][at] / self.sizes[AVERAGE][at]
        caveat = f" The component is only {share:.0%} as large there: is this its event?"
        return (
            f"Sensor average of {counted(self.n_trials, 'trial')} at {1000 * self.latency:.0f} ms: "
            f"{self.fits[AVERAGE].summary}. They are {apart} mm apart."
        ) + (caveat if share < _FAINT else "")

    def table(self) -> list[tuple[Any, ...]]:
        rows = [
            (name, self.event, self.latency, *row, distance)
            for name, fit in self.fits.items()
            for row, distance in zip(fit.table()[1:], (1000 * self.distances).tolist(), strict=True)
        ]
        return [("dipole of", "event", "latency (s)", *_COLUMNS, "apart (mm)"), *rows]


def _distinct_best(places: Array, fits: Array) -> list[Array]:
    """Of points × dipoles × 3, in m: the best, and a few far from it that fit nearly as well."""
    chosen: list[Array] = []
    for index in np.argsort(-fits):
        if len(chosen) == _MOST_STARTS or 1 - fits[index] > _START_MISFIT_FACTOR * (1 - fits.max()):
            break
        if all(np.linalg.norm(places[index] - other) > _STARTS_APART for other in chosen):
            chosen.append(places[index])
    return chosen or [places[fits.argmax()]]


def fit_dipoles(
    head: Head,
    pattern: Topography,
    scale: Topography,
    modelled: Head,
    operator: Array,
    pair: bool,
    task: Task,
) -> DipoleFit:
    """`operator`, the sensors of `head` × those of `modelled`, is what steps did to a field."""
    # An EEG map is compared against its own average, since the file's reference is unknown.
    centring = np.eye(len(operator)) - (0 if head.is_meg else 1 / len(operator))
    weights = 1 / scale[head.columns]
    through = weights[:, None] * (centring @ operator)
    target = weights * (centring @ pattern[head.columns])
    task.report("Scanning the head", 0.1)
    grid = head.half_grid(_GRID_SPACING, _GRID_DEPTH)
    right, left = (through @ side for side in modelled.pair_fields(grid))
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

    @lru_cache(1)
    def around(*x: float) -> tuple[Array, Array]:
        """The residual and its slopes, which the solver asks for one after the other."""
        task.report("Refining", 0.6)
        # The guesses share one call of MNE's forward model, whose set-up is the slow part.
        fields = through @ modelled.fields(inside(np.r_[[x], x + _SLOPE_STEP * np.eye(len(x))]))
        values = np.array([solved(f)[1] for f in np.split(fields, len(x) + 1)])
        return values[0], (values[1:] - values[0]).T / _SLOPE_STEP

    def refined(start: Array) -> Any:
        return scipy.optimize.least_squares(
            lambda x: around(*x)[0],
            1000 * start.ravel(),
            lambda x: around(*x)[1],
            xtol=_PLACE_TOLERANCE,
            ftol=_MISFIT_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )

    result = min(map(refined, starts), key=lambda each: each.cost)
    positions = inside(result.x)
    moments, rest = solved(through @ modelled.fields(positions))
    measured, fitted = np.zeros((2, len(pattern)))
    measured[head.columns] = target / weights
    fitted[head.columns] = (target - rest * np.linalg.norm(target)) / weights
    return DipoleFit(positions, moments, float(1 - rest @ rest), measured, fitted, head)
