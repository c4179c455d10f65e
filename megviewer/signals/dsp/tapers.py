"""Tapers, without scipy.signal, whose import would hold up the first result."""

import numpy as np

from megviewer.signals.core.base import Trace


def end_taper(length: int, share: float) -> Trace:
    """Tukey's: level, but for a `share` of the samples at the two ends."""
    at = (np.arange(length) + 0.5) / length
    return np.sin(np.pi / 2 * np.minimum(2 * np.minimum(at, 1 - at) / share, 1)) ** 2
