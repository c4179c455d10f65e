"""The test that a rhythm must pass: a band with more power than the bands on both sides of it.

A spectrum that is level or falls has no such band, whatever its shape, so a filter's shoulder is no
rhythm. A fit is free to pick the channels' mixture that has the highest peak, and the threshold
allows for that.
"""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.analysis.frequency import Frequency
from megviewer.analysis.spectra import Spectrum
from megviewer.cleaning.classify.classes import RHYTHMS
from megviewer.cleaning.classify.suggestion import PART
from megviewer.methods.mains_frequency import MAINS
from megviewer.methods.whitening import noise_edge
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.tapers import end_taper

LEVEL = 0.05  # at most this share of the components of steady noise pass

# All chosen by judgement. A band reaches a log ratio either side of its centre, and its flanks lie
# at these multiples of that reach.
_REACHES, _FLANK = (0.05, 0.1, 0.2), (2, 5)
_LOWEST, _HIGHEST = min(RHYTHMS["delta"]), max(RHYTHMS["gamma"])
_LOWEST_FLANK = 0.75  # Hz; the default high-pass of a fit spares what is faster
_LEAST_HEIGHT = 2  # over the flanks; a long recording makes even a ripple significant
_FOOT = 1.25  # power up to this ratio above the lowest edge shows a high-pass
AT_MAINS = 1.0  # Hz either side of a line; it must have twice the power of its flanks
_TAPERED = 0.2  # of each segment
_FREEDOM_A_BIN = 2 / 1.12  # Fact: that taper makes neighbouring bins a little alike


class Peak(NamedTuple):
    frequency: Frequency
    height: float  # its band's power over that of the higher flank


class Passed(NamedTuple):
    """A band that has passed the test, in Hz, with its height."""

    low: float
    high: float
    height: float


class Periodogram:
    """Every Fourier bin of one trace's segments, in order of frequency."""

    def __init__(self, freqs: Array, power: Array) -> None:
        """A power for each frequency, in Hz."""
        self.freqs, self._power = freqs, power
        self._sums = np.r_[0, np.cumsum(power, dtype=float)]

    def has_line(self, line: float) -> bool:
        at = self.within(line - AT_MAINS, line + AT_MAINS)[0]
        below = self.within(line - _FLANK[1] * AT_MAINS, line - AT_MAINS)[0]
        above = self.within(line + AT_MAINS, line + _FLANK[1] * AT_MAINS)[0]
        return bool(at > _LEAST_HEIGHT * max(float(below), float(above)))

    def without(self, line: float) -> "Periodogram":
        kept = np.abs(self.freqs - line) > AT_MAINS
        return Periodogram(self.freqs[kept], self._power[kept])

    def within(self, low: Array | float, high: Array | float) -> tuple[Array, Array]:
        """For each band, in Hz: its mean power, and its number of bins."""
        first, last = np.searchsorted(self.freqs, low), np.searchsorted(self.freqs, high)
        return (self._sums[last] - self._sums[first]) / np.maximum(last - first, 1), last - first


def periodograms(segments: list[Array], sfreq: float) -> list[Periodogram]:
    """One for each row."""
    freqs, power = [], []
    for x in segments:
        taper = end_taper(x.shape[1], _TAPERED)
        bins = np.fft.rfftfreq(len(taper), 1 / sfreq)
        bins = bins[bins < _HIGHEST * np.exp(_FLANK[1] * max(_REACHES))]
        spectra = scipy.fft.rfft((x - x.mean(axis=1, keepdims=True)) * taper)[:, : len(bins)]
        freqs.append(bins)
        power.append(np.abs(spectra) ** 2 / (taper @ taper))
    order = np.argsort(joined := np.concatenate(freqs))
    in_order = joined[order]
    return [Periodogram(in_order, row[order]) for row in np.concatenate(power, axis=1)]


def _needed(centre: Array, flank: Array, dimensions: int, n_bands: int) -> Array:
    """For each band, the height that noise reaches with these numbers of bins.

    Half of the level is shared among all bands. The other half is for the band that the fit
    favours: the best mixture of white channels lifts it to the edge of the Marchenko–Pastur law,
    and scatters about that edge the less, the more channels there are.
    """
    in_band, theirs = _FREEDOM_A_BIN * centre, _FREEDOM_A_BIN * flank
    lift = noise_edge(dimensions - 1, in_band)
    steadier = in_band * dimensions ** (1 / 3)  # Fact: the scaling of Tracy and Widom's law
    favoured = lift * scipy.special.fdtri(steadier, theirs, 1 - LEVEL / 2 / len(_REACHES))
    any_band = scipy.special.fdtri(in_band, theirs, 1 - LEVEL / 2 / max(n_bands, 1))
    return np.maximum(favoured, any_band)


def _shares(spectrum: Spectrum, row: int, low: Array, high: Array) -> Array:
    """For each band, in Hz, its share of one row's power."""
    freqs, power = spectrum.freqs, spectrum.power[row]
    step = freqs[min(1, len(freqs) - 1)]
    inside = (freqs > low[:, None] - step) & (freqs < high[:, None] + step)
    return inside @ power / max(power.sum(), 1e-300)


def band_of(
    witness: Periodogram, spectrum: Spectrum, row: int, lowest: float, dimensions: int
) -> Passed | None:
    """The strongest band that passes, of those where the component has power in `spectrum`.

    `witness` is of the component's trace, less any shape that its fit gave it. Filters have spared
    it from `lowest` Hz up, and the fit could choose among `dimensions`.
    """
    lowest = max(lowest, _LOWEST_FLANK)
    grids = [
        np.arange(np.log(max(lowest, _LOWEST)), np.log(_HIGHEST), each / 2) for each in _REACHES
    ]
    logs, reach = np.concatenate(grids), np.repeat(_REACHES, [len(each) for each in grids])

    def edge(multiple: float) -> Array:
        return np.maximum(np.exp(logs + multiple * reach), lowest)

    at_mains = np.zeros(len(logs), bool)
    for line in filter(witness.has_line, MAINS):  # no peak, with its skirts, and no flank's level
        witness = witness.without(line)
        at_mains |= (edge(-1) < line + AT_MAINS) & (edge(1) > line - AT_MAINS)
    near, far = _FLANK
    (centre, n_centre), (below, n_below), (above, n_above), (beyond, n_beyond) = (
        witness.within(edge(first), edge(last))
        for first, last in ((-1, 1), (-far, -near), (near, far), (far, far + (far - near)))
    )
    # Below an unrecorded high-pass there is no background, so that above must be carried down,
    # which is as uncertain as a flank with fewer bins.
    is_knee = (witness.within(lowest, _FOOT * lowest)[0] < above / _LEAST_HEIGHT) & (n_beyond > 0)
    above = above * np.where(is_knee, np.maximum(above / np.maximum(beyond, 1e-300), 1), 1)
    # Fact: a level that is squared counts four times in the variance.
    n_above = np.where(is_knee, n_above * n_beyond / np.maximum(4 * n_beyond + n_above, 1), n_above)

    usable = ~at_mains & (np.minimum(n_centre, np.minimum(n_below, n_above)) >= 1)
    height = centre / np.maximum(np.maximum(below, above), 1e-300)
    shares = _shares(spectrum, row, edge(-1), edge(1))
    found = np.flatnonzero(usable & (height > _LEAST_HEIGHT) & (shares > PART))
    for flank, bins in ((below, n_below), (above, n_above)):
        needed = _needed(n_centre[found], bins[found], dimensions, int(usable.sum()))
        found = found[centre[found] > needed * flank[found]]
    if not len(found):
        return None
    best = found[((centre - centre / np.maximum(height, 1)) * n_centre)[found].argmax()]
    return Passed(float(edge(-1)[best]), float(edge(1)[best]), float(height[best]))
