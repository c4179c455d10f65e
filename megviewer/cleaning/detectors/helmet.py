"""The MEG sensors around a head, and the fields that simple sources make in them.

Each sensor is taken as one point or two. MNE's forward model integrates over the coils, which is a
few percent more exact and some hundred times slower.

Facts: the numbers here are physics, or from MNE's coil definitions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from megviewer.analysis.head import FEWEST_SENSORS, PLANAR_BASELINE, sphere_of
from megviewer.analysis.layout import sensor_positions
from megviewer.signals.core.base import Array

_AXIAL = 0.05  # m; axial gradiometers' baselines are all close to this
_AXIAL_COILS = (
    FIFF.FIFFV_COIL_CTF_GRAD, FIFF.FIFFV_COIL_KIT_GRAD, FIFF.FIFFV_COIL_MAGNES_GRAD,
    FIFF.FIFFV_COIL_AXIAL_GRAD_5CM, FIFF.FIFFV_COIL_BABY_GRAD, FIFF.FIFFV_COIL_ARTEMIS123_GRAD,
    FIFF.FIFFV_COIL_KRISS_GRAD, FIFF.FIFFV_COIL_COMPUMEDICS_ADULT_GRAD,
    FIFF.FIFFV_COIL_COMPUMEDICS_PEDIATRIC_GRAD,
)  # fmt: skip
_MU = 1e-7  # the magnetic constant over 4π


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Helmet:
    """Places are in m from the head's centre: x to the right, y to the front and z up."""

    columns: Array  # the sensors' numbers among the fitted channels
    coils: Array  # 2 × sensors × 3: the two points of each
    weights: Array  # 2 × sensors: what each point counts for
    normals: Array  # sensors × 3
    places: Array  # sensors × 3

    def _measured(self, flux: Callable[[Array], Array], points: Array) -> Array:
        """`flux` is given the coils' offsets from the points, as points × sensors × 3."""
        pairs = zip(self.coils, self.weights, strict=True)
        return _MU * np.sum([w[:, None] * flux(at - points[:, None]) for at, w in pairs], axis=0)

    def of_currents(self, points: Array) -> Array:
        """Points × sensors × 3: a current element of 1 A·m along each axis, in free space."""
        return self._measured(
            lambda away: np.cross(away, self.normals) / _dot(away, away) ** 1.5, points
        )

    def of_loops(self, points: Array) -> Array:
        """Points × sensors × 3: a magnetic dipole of 1 A·m² along each axis."""

        def flux(away: Array) -> Array:
            square = _dot(away, away)
            return (3 * away * _dot(away, self.normals) / square - self.normals) / square**1.5

        return self._measured(flux, points)

    def of_dipoles(self, points: Array) -> Array:
        """Points × sensors × 3: a current dipole of 1 A·m in a spherical head (Sarvas, 1987)."""

        def flux(away: Array) -> Array:
            source = points[:, None]
            at = away + source
            a, r, along = np.sqrt(_dot(away, away)), np.sqrt(_dot(at, at)), _dot(away, at)
            f = a * (r * a + along)
            outer = a + 2 * r + along / a
            slope = (a**2 / r + a + outer) * _dot(at, self.normals)
            slope -= outer * _dot(source, self.normals)
            return np.cross(source, f * self.normals - slope * at) / f**2

        return self._measured(flux, points)


def helmet_of(info: Any, rows: Array, usable: Array | bool = True) -> Helmet | None:
    """Of the MEG channels among `rows` that `usable` picks, if enough have a known geometry."""
    types, places = np.array(info.get_channel_types())[rows], sensor_positions(info)[rows]
    frames = np.array([info["chs"][row]["loc"] for row in rows]).reshape(-1, 4, 3)
    if info["dev_head_t"] is not None:
        frames = frames @ info["dev_head_t"]["trans"][:3, :3].T
    known = np.isfinite(np.c_[places, frames[:, 3]]).all(axis=1) & frames[:, 3].any(axis=1)
    placed = np.isin(types, ("mag", "grad")) & known
    if len(columns := np.flatnonzero(placed & usable)) < FEWEST_SENSORS:
        return None
    places = places[columns] - sphere_of(info, places[placed], is_meg=True)[0]
    along, normals = np.nan_to_num(frames[columns, 1]), frames[columns, 3]
    planar = types[columns] == "grad"
    # CTF keeps the compensation grade in the upper bits.
    axial = np.isin([info["chs"][row]["coil_type"] & 0xFFFF for row in rows[columns]], _AXIAL_COILS)
    half = planar[:, None] * along * PLANAR_BASELINE / 2
    coils = np.array([places + half, places - half + axial[:, None] * normals * _AXIAL])
    gains = np.where(planar, 1 / PLANAR_BASELINE, 1)
    weights = gains * [np.ones(len(columns)), -1.0 * (planar | axial)]
    return Helmet(columns, coils, weights, normals, places)
