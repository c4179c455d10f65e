"""Sammon's mapping."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task

# All chosen by judgement.
_RESTARTS = 2
_MOST_STEPS, _TRIAL_STEPS = 300, 25
_PROMISING = 1.02  # a restart goes on if its stress is within this factor of the best
_LEAST_GAIN, _PATIENCE = 2e-4, 6  # descent ends after more steps in a row that gain a smaller share
_IDENTICAL = 1e-6  # of the largest distance


class SammonMap(NamedTuple):
    points: Array
    stress: float


Watch = Callable[[SammonMap], None]


def distances(points: Array) -> Array:
    """Points × points, from points × coordinates."""
    return scipy.spatial.distance.cdist(points, points)


class Stress:
    """Sammon's stress and its gradient. Pairs of identical items carry no weight."""

    def __init__(self, wanted: Array) -> None:
        """`wanted` is items × items: their distances."""
        self._wanted = wanted
        apart = wanted > _IDENTICAL * wanted.max(initial=0)
        self._weights = np.divide(1, wanted * wanted.sum(), out=np.zeros_like(wanted), where=apart)

    def __call__(self, points: Array) -> tuple[float, Array]:
        """Both the points and the gradient are items × 2."""
        actual = distances(points)
        error = actual - self._wanted
        pull = error * self._weights
        value = float(np.einsum("ij,ij->", pull, error))
        actual += 1e-12
        pull /= actual
        return value, 4 * (points * pull.sum(axis=1, keepdims=True) - pull @ points)


def principal_plane(features: Array) -> Array:
    """Items × 2, from items × features."""
    centred = features - features.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :2]
    return np.pad(centred @ axes, ((0, 0), (0, 2 - axes.shape[1])))


def _descend(stress: Stress, points: Array, steps: int, task: Task, watch: Watch) -> SammonMap:
    """Steps of Barzilai and Borwein's length from items × 2, keeping the best layout seen."""
    value, gradient = stress(points)
    best = SammonMap(points, value)
    rate, stale = len(points) * float(points.var()), 0
    for _ in range(steps):
        task.check()
        moved = points - rate * gradient
        value, new_gradient = stress(moved)
        curvature = float(np.vdot(moved - points, new_gradient - gradient))
        rate = float(((moved - points) ** 2).sum()) / curvature if curvature > 0 else rate / 2
        points, gradient = moved, new_gradient
        stale = 0 if value < best.stress * (1 - _LEAST_GAIN) else stale + 1
        if value < best.stress:
            best = SammonMap(points, value)
            watch(best)
        if stale > _PATIENCE:
            break
    return best


def sammon(
    features: Array, seed: int = 0, task: Task = QUIET, watch: Watch = lambda _: None
) -> SammonMap:
    """Lay out items × features in a plane."""
    start = principal_plane(features)
    wanted = distances(features)
    if len(features) < 3 or wanted.max() < 1e-12:
        return SammonMap(start, 0.0)
    stress, rng = Stress(wanted), np.random.default_rng(seed)
    best = _descend(stress, start, _MOST_STEPS, task, watch)
    _, first, copies = np.unique(features, axis=0, return_index=True, return_inverse=True)
    for _ in task.each(range(_RESTARTS), "Sammon map"):
        shaken = start + rng.normal(0, start.std(), start.shape)
        # A restart gets a short trial, and goes on only if it may win. Twins start together.
        trial = _descend(stress, shaken[first][copies], _TRIAL_STEPS, task, lambda _: None)
        if trial.stress < _PROMISING * best.stress:
            trial = _descend(stress, trial.points, _MOST_STEPS, task, lambda _: None)
        best = min(best, trial, key=lambda each: each.stress)
    # Turned to match its start, so that the long way lies level.
    centred = best.points - best.points.mean(axis=0)
    left, _, right = np.linalg.svd(centred.T @ start)
    return best._replace(points=centred @ left @ right)
