"""The fields that far sources can make at the sensors."""

from itertools import product
from typing import Any

import numpy as np

from megviewer.analysis.head import magnetic_dipole_fields
from megviewer.signals.core.base import Array

_DISTANCE = 1.0  # m along each axis: the corners of a shielded room


def room_fields(info: Any, rows: Array) -> Array:
    """Sensors × 24, for magnetic dipoles around them; 0 for a sensor without a place."""
    corners = _DISTANCE * np.array(list(product((-1, 1), repeat=3)))
    return np.nan_to_num(np.hstack([magnetic_dipole_fields(info, rows, at) for at in corners]))
