"""A MEG field as evidence for the eyes: which sources explain it, and where they lie.

The evidence is in terms of the head and not of the sensors, so one model serves any helmet.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from megviewer.analysis.head import bases
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.signals.core.base import Array

# An adult's anatomy, in m from the centre of the head: the right eye, and the brain's radius.
EYE, BRAIN = np.array([0.032, 0.075, -0.04]), 0.075
MIRROR = np.array([-1, 1, 1])
_SPACING = 0.015  # m between the places that are tried
_ORBIT = 0.04  # m around the usual eye, since heads differ and their position may be unknown
_DIMENSIONS = 48  # the strongest patterns of the head's fields are kept
_ROOM = 3 + 5  # a uniform field and its gradients


def _places() -> tuple[Array, Array, Array]:
    """Places × 3 right of the midline; and for each, whether it is orbit, and whether brain."""
    reach = np.ceil((EYE.max() + _ORBIT) / _SPACING)
    axis = _SPACING * (np.arange(-reach, reach) + 1 / 2)
    grid = np.stack(np.meshgrid(axis[axis > 0], axis, axis), axis=-1).reshape(-1, 3)
    is_near = np.linalg.norm(grid - EYE, axis=1) < _ORBIT
    is_brain = (np.linalg.norm(grid, axis=1) < BRAIN) & (grid[:, 2] > EYE[2])
    chosen = is_near | is_brain
    return grid[chosen], (is_near & ~is_brain)[chosen], is_brain[chosen]


PLACES, _IS_ORBIT, IS_BRAIN = _places()


@dataclass(frozen=True, eq=False)
class FieldModel:
    """The head's fields in a few dimensions, which the room's fields do not reach."""

    reduce: Array  # dimensions × the helmet's sensors
    sides: Array  # (right, left) × places × dimensions × 3; the left moments are mirrored
    eyes: Array  # (right, left) × dimensions: a usual blink's field

    def whitened(self, whitener: Array) -> "FieldModel":
        """`whitener` is symmetric, dimensions × dimensions."""
        return FieldModel(whitener @ self.reduce, whitener @ self.sides, self.eyes @ whitener)

    def features(self, fields: Array) -> Array:
        """Fields × numbers, from fields × dimensions of any size and sign."""
        x = fields / np.linalg.norm(fields, axis=1, keepdims=True)

        def unexplained(sources: Array) -> Array:
            """Fields × sources, as a logarithm, from sources × dimensions × directions."""
            shares = ((x @ bases(sources)) ** 2).sum(axis=2).T
            return np.log((1 - shares).clip(0) + 1 / _DIMENSIONS)

        right, left = self.sides
        one = np.minimum(unexplained(right), unexplained(left))
        mirrored, pair = unexplained(right + left), unexplained(np.dstack([right, left]))
        orbit, brain = (
            np.transpose([fit[:, region].min(axis=1) for fit in (one, mirrored, pair)])
            for region in (_IS_ORBIT, IS_BRAIN)
        )
        sensor = unexplained(self.reduce.T[:, :, None]).min(axis=1)
        best = [PLACES[fit.argmin(axis=1)] for fit in (mirrored, pair)]
        apart = [np.linalg.norm(each - to, axis=1) for each in best for to in (0, EYE)]
        each_eye = x @ self.eyes.T / np.linalg.norm(self.eyes, axis=1)
        together, opposed = np.abs(each_eye @ [[1, 1], [1, -1]]).T
        return np.column_stack([
            orbit, brain, orbit - brain, orbit[:, 1:] - np.c_[one.min(axis=1)],
            orbit[:, 1] - orbit[:, 2], orbit[:, 2] - sensor, *best, *apart, together, opposed,
        ])  # fmt: skip


def _room(helmet: Helmet, weights: Array) -> Array:
    """Sensors × patterns, orthonormal. Among few sensors there is space for only the strongest."""
    far = np.r_[np.eye(3), -np.eye(3), 1 - np.eye(3)] / _SPACING  # some 70 m away
    fields = np.hstack(list(helmet.of_loops(far))) * weights[:, None]
    return np.linalg.svd(fields, full_matrices=False)[0][:, : min(_ROOM, len(fields) // _ROOM)]


@lru_cache(2)
def field_model(helmet: Helmet) -> FieldModel:
    sides = np.array([helmet.of_dipoles(PLACES), helmet.of_dipoles(PLACES * MIRROR) * MIRROR])
    weights, power = np.ones(len(helmet.columns)), (sides[:, IS_BRAIN] ** 2).mean(axis=(0, 1, 3))
    is_planar = helmet.weights[0] != 1
    for of_type in (is_planar, ~is_planar):  # their units differ
        weights[of_type] = 1 / np.sqrt(np.median(power[of_type])) if of_type.any() else 1
    room = _room(helmet, weights)
    shielded = (np.eye(len(room)) - room @ room.T) * weights
    sides = shielded @ sides
    sides /= np.linalg.norm(sides, axis=(2, 3), keepdims=True).mean(axis=0)
    every = np.hstack(list(sides.reshape(-1, len(room), 3)))
    count = min(_DIMENSIONS, len(room) - room.shape[1])
    axes = np.linalg.eigh(every @ every.T)[1].T[::-1][:count]
    sides = axes @ sides
    # In a blink the current in each eye turns upwards.
    return FieldModel(axes @ shielded, sides, sides[:, _IS_ORBIT][..., 2].mean(axis=1))
