"""Whether a removal carries one channel's drift into the others, and the edge that stops it."""

from collections.abc import Callable

import numpy as np

from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import band_pass

# All chosen by judgement.
SLOW_RATE = 8.0  # Hz; drift is measured on a copy at about this rate
_DRIFT_BELOW = 0.5  # Hz
_SHORTEST = 5  # s; less holds too few cycles to judge
_EDGES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)  # Hz; up to the default high-pass for fits
HIGHEST_EDGE = _EDGES[-1]
TOLERATED = 1.1  # growth of a channel's power below _DRIFT_BELOW
# Of a channel's whole power, which is 1% of its RMS. An edge would leave more of the artefact.
SLIGHT = 0.02


def safe_edge(
    slow: Array, sfreq: float, filters: Array, patterns: Array, slight: Callable[[], Array]
) -> float | None:
    """The lowest band edge that spreads no drift; None if broadband removal spreads none.

    No edge is needed against a gain in power that is `slight` for its channel, which is asked last.
    `slow`, channels × samples, is written over, since a long recording's is too large to copy.
    """
    if slow.shape[1] < _SHORTEST * sfreq:
        return None
    for row in slow:
        row[:] = band_pass(row - row.mean(), sfreq, (None, _DRIFT_BELOW))
    sources, power = filters @ slow, np.array([row.var() for row in slow])

    def spreads(edge: float | None, limits: Array) -> bool:
        taken = band_pass(sources, sfreq, (edge, None))
        rows = zip(slow, patterns, limits, strict=True)
        return any((row - pattern @ taken).var() > limit for row, pattern, limit in rows)

    limits = TOLERATED * power
    if not spreads(None, limits) or not spreads(None, np.maximum(limits, power + slight())):
        return None
    return next((edge for edge in _EDGES if not spreads(edge, limits)), _EDGES[-1])
