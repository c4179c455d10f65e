"""Sensors with a background, and the fields of hearts and brains in them."""

from typing import NamedTuple

import mne
import numpy as np

from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.detectors.helmet import Helmet, helmet_of
from megviewer.signals.core.base import Array
from simulations.planted import coloured


def _directions(rng: np.random.Generator, count: int) -> Array:
    x = rng.normal(size=(count, 3))
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def _generators(rng: np.random.Generator) -> tuple[Array, Array]:
    """Dipoles × 3 in head radii, and their moments: one focus, a mirrored pair or a broad patch."""
    centre = _directions(rng, 1)
    centre[:, 2] = np.abs(centre[:, 2]) - 0.35
    count, spread = ((1, 0), (1, 0), (12, 0.25), (30, 0.6))[rng.integers(4)]
    points = centre + spread * rng.normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    moments = rng.uniform(0, 2) * points + _directions(rng, 1)
    points *= rng.uniform(0.3, 0.8)
    if rng.random() < 0.4:
        mirror = np.array([-1, 1, 1])
        return np.r_[points, points * mirror], np.r_[
            moments, moments * mirror * rng.uniform(0.6, 1)
        ]
    return points, moments


class Scalp(NamedTuple):
    electrodes: Electrodes
    helmet: None = None

    def _of_dipoles(self, points: Array, moments: Array) -> Array:
        away = self.electrodes.directions - points[:, None]
        each = np.einsum("psd,pd->ps", away, moments) / np.linalg.norm(away, axis=2) ** 3
        return self.electrodes.wiring @ (each.sum(axis=0) - each.sum(axis=0).mean())

    def brain(self, rng: np.random.Generator) -> Array:
        points, moments = _generators(rng)
        return self._of_dipoles(0.8 * points, moments)  # the skull blurs, as depth does

    def heart(self, rng: np.random.Generator) -> Array:
        """Channels × 3. Its current enters through the neck, and mostly runs from side to side."""
        neck = np.array([[0, -0.3, -rng.uniform(1.3, 4)]])
        moments = _directions(rng, 3) * [1, 0.8, 0.5]
        fields = np.array([self._of_dipoles(neck, each[None]) for each in moments]).T
        fields /= fields.std(axis=0)
        if rng.random() < 0.4:  # the ears and the lowest electrodes get more than their share
            low = np.argsort(self.electrodes.directions[:, 2] + rng.normal(0, 0.1, len(fields)))[:4]
            fields[low] += rng.uniform(0.5, 2.5) * rng.normal(size=(4, 3))
        return fields + rng.uniform(0.03, 0.35) * rng.normal(size=fields.shape)


class Coils(NamedTuple):
    helmet: Helmet
    projector: Array  # sensors × sensors, against the room's interference
    electrodes: None = None

    def brain(self, rng: np.random.Generator) -> Array:
        points, moments = _generators(rng)
        return self.projector @ np.einsum(
            "psd,pd->s", self.helmet.of_dipoles(0.09 * points), moments
        )

    def heart(self, rng: np.random.Generator) -> Array:
        """Sensors × 3. The body's return currents lie around the heart, and up into the neck."""
        chest = rng.normal([-0.02, 0.03, -0.28], [0.03, 0.06, 0.04])
        points = np.r_[[chest], rng.normal(chest, 0.04, (2, 3)), [[0, -0.02, -0.13]]]
        sizes = np.array([1, *rng.uniform(0, [0.7, 0.7, 0.06])])
        moments = rng.normal(size=(4, 3, 3)) * sizes[:, None, None]
        fields = np.einsum("psd,pdk->sk", self.helmet.of_currents(points), moments)
        # No gradiometer is perfectly balanced, and no gain is exact.
        fields += rng.uniform(0, 0.25) * fields.std(axis=0) * rng.normal(size=fields.shape)
        fields = self.projector @ fields
        return fields / fields.std(axis=0)


def coils_of(rng: np.random.Generator, info: mne.Info) -> Coils:
    """Of one type of sensor, around a head that is placed at random."""
    turn = mne.transforms.rotation(*rng.normal(0, 0.12, 3))
    shift = mne.transforms.translation(*rng.normal([0, 0, 0.045], [0.004, 0.007, 0.008]))
    info["dev_head_t"] = mne.Transform("meg", "head", shift @ turn)
    helmet = helmet_of(info, np.arange(info["nchan"]))
    assert helmet is not None
    room = np.hstack(list(helmet.of_loops(2 * _directions(rng, 8))))
    taken = np.linalg.svd(room, full_matrices=False)[0][:, : rng.choice([0, 0, 0, 3, 5, 8])]
    return Coils(helmet, np.eye(len(room)) - taken @ taken.T)


def simulated_background(rng: np.random.Generator, coils: Coils, n_samples: int) -> Array:
    """Sensors × samples, of brain sources and sensor noise."""
    fields = np.array([coils.brain(rng) for _ in range(60)]).T
    x = fields / fields.std(axis=0) @ coloured(rng, (60, n_samples), rng.uniform(0.8, 0.98))
    return x / x.std() + rng.uniform(0.05, 0.5) * coils.projector @ rng.normal(size=x.shape)
