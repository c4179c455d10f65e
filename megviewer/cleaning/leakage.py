"""Whether a removal adds power where its filters were not fitted, and the edges that stop it."""

from collections.abc import Callable

import numpy as np

from megviewer.analysis.spectra import welch
from megviewer.cleaning.classify.classes import RHYTHMS
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import Band, band_pass

HIGHEST_EDGE = min(RHYTHMS["delta"])  # Hz; of those that keep drift out
# The rest are chosen by judgement.
SLOW_RATE = 8.0  # Hz; drift is measured on a copy at about this rate
_LOWEST_EDGE, _DRIFT_BELOW = 0.02, 0.5  # Hz
_TOLERATED = 1.1  # growth of a channel's power beyond an edge
# Of a channel's whole power, which is 1% of its RMS. An edge would leave more of the artefact.
SLIGHT = 0.02


def safe_edge(
    slow: Array, sfreq: float, filters: Array, patterns: Array, slight: Callable[[], Array]
) -> float | None:
    """The lowest band edge that spreads no drift; None if broadband removal spreads none.

    No edge is needed against a gain in power that is `slight` for its channel, which is asked last.
    `slow`, channels × samples, is written over, since a long recording's is too large to copy.
    """
    if slow.shape[1] < sfreq / _DRIFT_BELOW:  # not one cycle
        return None
    for row in slow:
        row[:] = band_pass(row - row.mean(), sfreq, (None, _DRIFT_BELOW))
    sources, power = filters @ slow, np.array([row.var() for row in slow])

    def spreads(edge: float | None, limits: Array) -> bool:
        taken = band_pass(sources, sfreq, (edge, None))
        rows = zip(slow, patterns, limits, strict=True)
        return any((row - pattern @ taken).var() > limit for row, pattern, limit in rows)

    limits = _TOLERATED * power
    if not spreads(None, limits) or not spreads(None, np.maximum(limits, power + slight())):
        return None
    edge = _LOWEST_EDGE
    while edge < HIGHEST_EDGE and spreads(edge, limits):
        edge = float(f"{2 * edge:.1g}")  # an octave higher, as a round number
    return float(min(edge, HIGHEST_EDGE))


def needed_edges(
    segments: list[Array], sfreq: float, filters: Array, patterns: Array, band: Band
) -> Band:
    """Those edges of the band beyond which removal makes some channel's power grow.

    Drift is left out: it has edges of its own, which take more of the artefact.
    Segments are channels × samples, filters components × channels, and patterns the reverse.
    """
    freqs, before = welch(segments, sfreq)
    after = welch([x - patterns @ (filters @ x) for x in segments], sfreq).power

    def grows(low: float, high: float) -> bool:
        bins = (freqs > low) & (freqs < high)
        return bool(np.any(after[:, bins].sum(axis=1) > _TOLERATED * before[:, bins].sum(axis=1)))

    low, high = band
    return (
        low if low and grows(HIGHEST_EDGE, low) else None,
        high if high and grows(high, np.inf) else None,
    )
