"""A cap or a helmet, laid flat."""

import numpy as np

from megviewer.signals.core.base import Array

_RADII = (0.05, 0.16)  # metres: from an infant's scalp to a roomy dewar


def laid_flat(places: Array, fewest: int) -> Array | None:
    """Points × 3 in metres, as points × 2 in degrees from the top: to the right, and forwards.

    None unless enough lie around a head.
    """
    if len(set(map(tuple, places.round(3).tolist()))) < fewest:
        return None
    # The sphere that fits best, with its centre in the midline.
    terms = np.column_stack([2 * places[:, 1:], np.ones(len(places))])
    (y, z, _), _, rank, _ = np.linalg.lstsq(terms, np.square(places).sum(axis=1), rcond=1e-4)
    outward = places - (0, y, z)
    if rank < 3 or not _RADII[0] < np.median(np.linalg.norm(outward, axis=1)) < _RADII[1]:
        return None
    from_top = np.degrees(np.arctan2(np.hypot(outward[:, 0], outward[:, 1]), outward[:, 2]))
    around = np.arctan2(outward[:, 0], outward[:, 1])
    return np.column_stack([from_top * np.sin(around), from_top * np.cos(around)])
