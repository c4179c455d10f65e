"""Whether a removal adds power outside the band that its filters were fitted in."""

import numpy as np

from megviewer.analysis.spectra import welch
from megviewer.cleaning.drift_leakage import HIGHEST_EDGE, TOLERATED
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import Band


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
        return bool(np.any(after[:, bins].sum(axis=1) > TOLERATED * before[:, bins].sum(axis=1)))

    low, high = band
    return (
        low if low and grows(HIGHEST_EDGE, low) else None,
        high if high and grows(high, np.inf) else None,
    )
