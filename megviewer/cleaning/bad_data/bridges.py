"""Electrodes that gel or sweat has joined, so that they record one signal.

The measure is the electrical distance, which is the size of two channels' difference. MNE's
`compute_bridged_electrodes` cuts it in µV. Here it is set against the distance to the next nearest
channels, so that a wrong unit, a low voltage or an attenuated region makes no bridge.
"""

import numpy as np

from megviewer.cleaning.bad_data.windows import BETA, DELTA, FEWEST, LARGE, Windows
from megviewer.signals.core.base import Array


def _distances(spectra: Array) -> Array:
    """Channels × channels, from windows × channels × frequencies.

    Loud windows and frequencies count no more than usual ones. Otherwise two electrodes that lie
    alike in the field of a large discharge would seem joined.
    """
    spectra = spectra - spectra.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True))
    spectra /= np.maximum(sizes, max(np.median(sizes), np.finfo(float).tiny))
    flat = np.ascontiguousarray(spectra.swapaxes(0, 1)).reshape(spectra.shape[1], -1).view(float)
    products = flat @ flat.T
    own = np.diag(products)
    return np.sqrt((own[:, None] + own - 2 * products).clip(0))


def bridged(windows: Windows) -> dict[int, list[int]]:
    """Row → the rows that it is joined to, among referential EEG channels that are not broken."""
    spectra = windows.band(DELTA[0], BETA[0])  # faster, the amplifiers' own noise tells them apart
    if min(spectra.shape[1:]) < FEWEST:
        return {}
    distances = _distances(spectra)
    np.fill_diagonal(distances, np.inf)
    usual = np.median(np.sort(distances)[:, :FEWEST], axis=1)
    is_joined = LARGE * distances < np.minimum.outer(usual, usual)
    return {k: np.flatnonzero(row).tolist() for k, row in enumerate(is_joined) if row.any()}
