"""Whether a removal carries one channel's drift into the others, and the edge that stops it."""

import numpy as np

from megviewer.signals.base import Array
from megviewer.signals.filters import band_pass

SLOW_RATE = 8.0
_EDGES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)
_TOLERATED = 1.1  # growth of a channel's power below 1 Hz


def safe_edge(slow: Array, sfreq: float, filters: Array, patterns: Array) -> float | None:
    """The lowest band edge that spreads no drift; None if broadband removal spreads none."""
    if slow.shape[1] < 5 * sfreq:
        return None
    slow = band_pass(slow - slow.mean(axis=1, keepdims=True), sfreq, (None, 0.5))
    sources, before = filters @ slow, slow.var(axis=1)

    def spreads(edge: float | None) -> bool:
        after = (slow - patterns @ band_pass(sources, sfreq, (edge, None))).var(axis=1)
        return bool(np.any(after > _TOLERATED * before))

    if not spreads(None):
        return None
    return next((edge for edge in _EDGES if not spreads(edge)), _EDGES[-1])
