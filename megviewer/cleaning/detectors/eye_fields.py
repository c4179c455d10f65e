"""A MEG field as evidence for the eyes: which sources explain it, and where they lie.

The evidence is in terms of the head and not of the sensors, so one model serves any helmet.

Model inputs: to change a number here, train the models of MEG's eye movements again.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from megviewer.analysis.head import bases
from megviewer.cleaning.detectors.helmet import Helmet
from megviewer.signals.core.base import Array

# Facts: an adult's right eye, heart and brain's radius, in m from the centre of the head.
_EYE, _HEART, BRAIN = np.array([0.032, 0.075, -0.04]), np.array([0, 0.02, -0.26]), 0.075
MIRROR = np.array([-1, 1, 1])

_SPACING = 0.015  # m between the places that are tried
_ORBIT = 0.04  # m around the usual eye, since heads differ and their position may be unknown
_DIMENSIONS = 48  # the strongest patterns of the head's fields are kept
_SENSOR_NOISE = 0.15  # of the brain's power
_ROOM = 3 + 5  # Fact: a uniform field and its gradients


def _places() -> tuple[Array, Array, Array]:
    """Places × 3 right of the midline; and for each, whether it is orbit, and whether brain."""
    reach = np.ceil((_EYE.max() + _ORBIT) / _SPACING)
    axis = _SPACING * (np.arange(-reach, reach) + 1 / 2)
    grid = np.stack(np.meshgrid(axis[axis > 0], axis, axis), axis=-1).reshape(-1, 3)
    is_near = np.linalg.norm(grid - _EYE, axis=1) < _ORBIT
    is_brain = (np.linalg.norm(grid, axis=1) < BRAIN) & (grid[:, 2] > _EYE[2])
    chosen = is_near | is_brain
    return grid[chosen], (is_near & ~is_brain)[chosen], is_brain[chosen]


_PLACES, _IS_ORBIT, _IS_BRAIN = _places()


@dataclass(frozen=True, eq=False)
class FieldModel:
    """The head's fields in a few dimensions, in which a resting brain and a heart are faint.

    It rests on the helmet alone. A beamformer that learnt from the data would cancel frequent
    blinks, and would let one part of a recording bear on the verdicts in another.
    """

    reduce: Array  # dimensions × the helmet's sensors
    blink: Array  # (right eye, left eye) × dimensions: the usual field
    glance: Array  # the same, of a shift to one side
    # Each is sources × dimensions × directions: dipoles at the places on the right, on the left, on
    # both sides as mirror images, opposed, and free; and then each sensor alone.
    _sources: tuple[Array, ...]

    def features(self, fields: Array) -> Array:
        """Fields × numbers, from fields × dimensions of any size and sign."""
        x = fields / np.linalg.norm(fields, axis=1, keepdims=True)
        # Each is fields × sources: the logarithm of the share that is left unexplained.
        right, left, *pairs, sensor = (
            np.log((1 - ((x @ each) ** 2).sum(axis=2).T).clip(0) + 1 / _DIMENSIONS)
            for each in self._sources
        )
        one = np.minimum(right, left)
        orbit, brain = (
            np.transpose([fit[:, region].min(axis=1) for fit in (one, *pairs)])
            for region in (_IS_ORBIT, _IS_BRAIN)
        )
        rivals = one.min(axis=1), sensor.min(axis=1), orbit[:, 1], orbit[:, 2]
        best = [_PLACES[fit.argmin(axis=1)] for fit in pairs]
        apart = [np.linalg.norm(each - to, axis=1) for each in best for to in (0, _EYE)]
        usual = [eyes[0] + sign * eyes[1] for eyes in (self.blink, self.glance) for sign in (1, -1)]
        return np.column_stack([
            orbit, brain, orbit - brain, orbit[:, 1:3] - one.min(axis=1, keepdims=True),
            *(orbit[:, -1] - each for each in rivals), *best, *apart,
            np.abs(x @ np.transpose(usual)) / np.linalg.norm(usual, axis=1),
        ])  # fmt: skip


def _power(fields: Array) -> Array:
    """Rows × rows with a mean of 1 on the diagonal, from … × rows × directions."""
    flat = np.moveaxis(fields, -2, 0).reshape(fields.shape[-2], -1)
    return flat @ flat.T * len(flat) / (flat**2).sum()


def _shielding(helmet: Helmet, brain: Array) -> Array:
    """Sensors × sensors. It gives the types one size for `brain`, and takes the room's fields out.

    Among few sensors there is space for only the strongest of those.
    """
    weights, is_planar = np.diag(_power(brain)).copy(), helmet.weights[0] != 1
    for of_type in filter(np.any, (is_planar, ~is_planar)):
        weights[of_type] = 1 / np.sqrt(np.median(weights[of_type]))
    far = np.r_[np.eye(3), -np.eye(3), 1 - np.eye(3)] / _SPACING  # some 70 m away
    fields = np.hstack(list(helmet.of_loops(far))) * weights[:, None]
    room = np.linalg.svd(fields, full_matrices=False)[0][:, : min(_ROOM, len(fields) // _ROOM)]
    return (np.eye(len(room)) - room @ room.T) * weights


@lru_cache(2)
def field_model(helmet: Helmet) -> FieldModel:
    # (Right, left) × places × sensors × 3, with the left moments mirrored.
    sides = np.array([helmet.of_dipoles(_PLACES), helmet.of_dipoles(_PLACES * MIRROR) * MIRROR])
    shielding = _shielding(helmet, sides[:, _IS_BRAIN])
    sides = shielding @ sides
    sides /= np.linalg.norm(sides, axis=(2, 3), keepdims=True).mean(axis=0)
    axes = np.linalg.eigh(_power(sides))[1].T[::-1][:_DIMENSIONS]
    sides, reduce = axes @ sides, axes @ shielding
    heart = reduce @ helmet.of_currents(_HEART + _ORBIT * np.r_[np.eye(3), -np.eye(3)])
    powers, axes = np.linalg.eigh(_power(sides[:, _IS_BRAIN]) + _power(heart))
    whitener = axes.T / np.sqrt(powers + _SENSOR_NOISE)[:, None]
    (right, left), reduce = (sides := whitener @ sides), whitener @ reduce
    sources = right, left, right + left, right - left, np.dstack([right, left]), reduce.T[..., None]
    # The current in each eye turns upwards in a blink, and sideways in a glance.
    sideways, _, upwards = np.moveaxis(sides[:, _IS_ORBIT].mean(axis=1), -1, 0)
    return FieldModel(reduce, upwards, sideways * [[1], [-1]], tuple(map(bases, sources)))
