"""Sensor noise suppression: each channel is replaced by its regression on the others."""

import numpy as np

from megviewer.methods.whitening import type_scale
from megviewer.signals.core.base import Array
from megviewer.task import Task

# Neighbours can be redundant, as after SSS or an average reference. Directions below this share of
# the largest are left out of the regression; chosen by judgement.
_RANK_FLOOR = 1e-10


def suppression_matrix(covariance: Array, types: Array, n_neighbours: int, task: Task) -> Array:
    """Channels × channels. A channel's neighbours are those that correlate with it most."""
    scale = type_scale(np.diag(covariance), types)
    scaled = covariance / np.outer(scale, scale)
    spread = np.sqrt(np.maximum(np.diag(scaled), 1e-300))
    likeness = np.abs(scaled / np.outer(spread, spread))
    np.fill_diagonal(likeness, -1)
    matrix = np.zeros_like(scaled)
    for row in task.each(range(len(scaled)), "Regressing channels"):
        near = np.argsort(-likeness[row])[: min(n_neighbours, len(scaled) - 1)]
        among = scaled[np.ix_(near, near)]
        matrix[row, near] = np.linalg.lstsq(among, scaled[near, row], _RANK_FLOOR)[0]
    return matrix * scale[:, None] / scale
