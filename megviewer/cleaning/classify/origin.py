"""Where a map comes from: inside the head, the eyes, or far outside."""

from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.head import Head, bases, explained, magnetic_dipole_fields
from megviewer.signals.core.base import Array, Topography

# All of these are chosen by judgement; the places are rough anatomy, not from an atlas.
# In head radii from the centre. Eyes lie in front of the brain, level with its centre or lower.
_EYES = np.array(
    [(x, y, z) for x in (0.35, 0.48) for y in (0.72, 0.85, 1.0) for z in (0.0, -0.25, -0.5)]
)
_GRID_SPACING, _GRID_DEPTH = 0.17, 0.84
_ORBITS_BEYOND, _ORBITS_BELOW = 0.62, 0.05  # the grid's corner that is not brain
# In metres, in head coordinates.
_CHEST = np.array([(x, y, z) for x in (-0.08, 0.0) for y in (-0.03, 0.06) for z in (-0.2, -0.32)])
# The weakest field patterns, with this share of the brain's power, do not count as the brain's:
# with them, a mixture could explain any map.
_WEAKEST_SHARE = 0.005


class Place(NamedTuple):
    """The share of a map's power that each kind of source can explain."""

    brain: float  # the best one dipole, or mirrored pair, within the brain
    any_brain: float  # any mixture of sources within the brain
    eyes: float
    chest: float
    is_meg: bool


class Locator:
    def __init__(self, info: Any, rows: Array, wiring: Array | None = None) -> None:
        """With `wiring`, channels × the electrodes in `rows`, maps are of bipolar channels."""
        self._head = head = Head(info, rows)
        self._wiring = wiring
        self._to_potentials = None if wiring is None else np.linalg.pinv(wiring)
        grid = head.half_grid(_GRID_SPACING, _GRID_DEPTH)
        in_front = grid[:, 1] > _ORBITS_BEYOND * head.radius
        orbits = in_front & (grid[:, 2] < _ORBITS_BELOW * head.radius)
        right, left = head.pair_fields(np.r_[grid[~orbits], _EYES * head.radius])
        brain = slice(0, -len(_EYES))
        self._weights = np.ones(len(head.rows))
        for kind in set(head.types):
            of_type = head.types == kind
            self._weights[of_type] = 1 / np.sqrt((right[brain, of_type] ** 2).mean())
        pairs = self._prepared(np.concatenate([right, left], axis=2))
        self._brain = bases(pairs[brain]).astype(np.float32)
        self._eyes = bases(pairs[-len(_EYES) :])
        flat = self._brain.transpose(1, 0, 2).reshape(len(head.rows), -1).astype(float)
        sizes, axes = np.linalg.eigh(flat @ flat.T)
        self._any_brain = axes[:, np.cumsum(sizes) > _WEAKEST_SHARE * sizes.sum()]
        if head.is_meg:

            def fields(points: Array) -> Array:
                return np.array([magnetic_dipole_fields(info, head.rows, at) for at in points])

            eyes = _EYES * head.radius
            loops = [fields(head.centre + eyes * [side, 1, 1]) for side in (1, -1)]
            self._eyes = np.r_[self._eyes, bases(self._prepared(np.concatenate(loops, axis=2)))]
            self._chest = bases(self._prepared(np.concatenate(fields(_CHEST), axis=1)[None]))
        else:
            # From afar, the potential across the scalp is a plane.
            places = np.array([info["chs"][row]["loc"][:3] for row in head.rows])
            self._chest = bases(self._prepared(places[None]))

    def _prepared(self, fields: Array) -> Array:
        """… × sensors × directions, weighted by type and free of the EEG's reference."""
        fields = fields * self._weights[:, None]
        if self._wiring is not None:  # each chain has lost its own mean
            return self._to_potentials @ self._wiring @ fields
        return fields if self._head.is_meg else fields - fields.mean(axis=-2, keepdims=True)

    def place(self, pattern: Topography) -> Place:
        if self._to_potentials is not None:
            pattern = self._to_potentials @ pattern
        x = self._prepared(pattern[self._head.columns, None])[:, 0]
        x = (x / (np.linalg.norm(x) or 1)).astype(np.float32)
        stacks = (self._brain, self._any_brain, self._eyes, self._chest)
        brain, any_brain, eyes, chest = (float(explained(stack, x).max()) for stack in stacks)
        return Place(brain, any_brain, eyes, chest, self._head.is_meg)
