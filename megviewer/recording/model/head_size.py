"""How large a head is, which tells the unit of positions. Lengths are in metres."""

from collections.abc import Iterable

import numpy as np

from megviewer.signals.core.base import Array

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
STANDARD_RADIUS = 0.095  # MNE's
# From the origin to the scalp: a newborn's, and an adult's crown from between the ears.
SMALLEST, LARGEST = 0.045, 0.17
# With room for an origin elsewhere in the head, and for electrodes on the neck.
NEAREST, FARTHEST = 0.03, 0.25


def radius_of(points: Iterable[Array]) -> float:
    return float(np.median([np.linalg.norm(at) for at in points]))


def fitting_unit(radius: float) -> str | None:
    """The one of `METRES` in which this is a head's radius. No two fit, being tenfold apart."""
    return next((unit for unit, size in METRES.items() if NEAREST < radius * size < FARTHEST), None)
