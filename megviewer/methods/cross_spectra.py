"""Cross-spectra of whitened data. Computed once, they serve every bias frequency."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.methods.data import Data
from megviewer.methods.mains_frequency import MAINS, likelier_mains, peak_prominence
from megviewer.methods.whitening import Whitener
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Samples, Trace
from megviewer.signals.core.parallel import in_parallel
from megviewer.task import Task

COMB_REACH_BINS = 1.5  # half the width of a sine window's main lobe

# The rest are chosen by judgement.
WINDOW_SECONDS = 2.0  # for bins of 0.5 Hz
_SHORTEST_WINDOW = 8  # samples
_MOST_LEFT_OUT = 0.25  # the share of the samples that may lie in segments shorter than a window
_BAND_WIDTH = 0.015  # of its frequency, where that is more than one bin
_HARMONICS = 6
# Mains is detected on a sample, in its strongest dimensions. Few windows give a noisy spectrum,
# so the height that it needs has a margin, which is divided by their number.
_SAMPLE_WINDOWS, _SEGMENT_WINDOWS, _MAINS_DIMENSIONS = 10, 2, 2
_CLEAR_HEIGHT, _CLEAR_MARGIN = 2, 12
# These bound the memory.
_SLIDER_TABLE_BYTES = 5e8
_WAITING_VALUES = 2e7

_MEASURING = "Measuring spectra"


@dataclass(frozen=True)
class Bins:
    """Half-overlapping sine windows, whose squares add up to one, and bands of their bins."""

    length: int
    sfreq: float
    edges: Array  # in bins; single at first, and then wider to bound the memory

    @classmethod
    def of(cls, data: Data) -> "Bins":
        sizes = np.diff(data.good_segments)[:, 0]
        if not len(sizes) or sizes.max() < _SHORTEST_WINDOW:
            raise InputError("No usable segment is long enough for a spectrum. Remove BAD spans.")
        typical = spans.typical_length(sizes, _MOST_LEFT_OUT)
        length = max(min(data.samples(WINDOW_SECONDS), typical), _SHORTEST_WINDOW) // 2 * 2
        edges = [0]
        while edges[-1] <= length // 2:
            edges.append(min(edges[-1] + max(int(_BAND_WIDTH * edges[-1]), 1), length // 2 + 1))
        return cls(length, data.sfreq, np.array(edges))

    @property
    def window(self) -> Trace:
        taper = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length)
        return taper * np.sqrt(2 / self.length / (taper**2).sum())

    @property
    def frequencies(self) -> Array:
        """In Hz, for each bin."""
        return np.fft.rfftfreq(self.length, 1 / self.sfreq)

    def ranges(self, data: Data) -> list[tuple[int, int]]:
        """Ranges of the data that each hold a whole number of windows."""
        hop = self.length // 2
        step = max(data.signal.chunk_length // hop, 4) * hop
        return [
            (at, min(at + step + hop, b - (b - a) % hop))
            for a, b in data.good_segments.tolist()
            for at in range(a, b - self.length + 1, step)
        ]

    def read(self, data: Data, task: Task) -> Iterator[Samples]:
        return (data.signal.read(*ends) for ends in task.each(self.ranges(data), _MEASURING))

    def windows(self, x: Array) -> Array:
        """Rows × samples become rows × windows × samples."""
        return sliding_window_view(x, self.length, axis=1)[:, :: self.length // 2]

    def resonator(self, freq: float, q: float) -> Array:
        """The power gain for each band, around `freq` Hz."""
        f = np.maximum(self.frequencies, 1e-9)
        gain = 1 / (1 + q**2 * (f / freq - freq / f) ** 2)
        return np.add.reduceat(gain, self.edges[:-1]) / np.diff(self.edges)

    def comb(self, freq: float) -> Array:
        """For each band, 1 if it holds a harmonic of `freq` Hz, and otherwise 0."""
        harmonics = freq * np.arange(1, _HARMONICS + 1)
        distance = np.abs(self.frequencies[:, None] - harmonics).min(axis=1)
        near = distance <= COMB_REACH_BINS * self.sfreq / self.length
        return np.maximum.reduceat(near, self.edges[:-1]).astype(float)


def _table_bytes(bins: Bins, white: Whitener) -> int:
    return 4 * (len(bins.edges) - 1) * white.size**2


def _all_bands(data: Data, white: Whitener, bins: Bins, task: Task) -> Array:
    """Bands × PCs × PCs."""
    n_bands = len(bins.edges) - 1
    require_memory(_table_bytes(bins, white), "Use fewer PCA components (n_pcs).", "n_pcs")
    total = np.zeros((n_bands, white.size, white.size), np.float32)
    taper = bins.window.astype(np.float32)
    waiting: list[Array] = []
    count = 0

    def flush() -> None:
        spectra = np.concatenate(waiting, axis=1)
        for band, (a, b) in enumerate(zip(bins.edges[:-1], bins.edges[1:], strict=True)):
            flat = spectra[a:b].reshape(-1, white.size)
            total[band] += flat.T @ flat
        waiting.clear()

    for x in bins.read(data, task):
        spectrum = scipy.fft.rfft(bins.windows(white.apply(x).astype(np.float32)) * taper).T
        spectrum[[0, -1]] *= np.sqrt(0.5)
        count += spectrum.shape[1]
        waiting += [spectrum.real, spectrum.imag]
        if sum(part.size for part in waiting) > _WAITING_VALUES:
            flush()
    if waiting:
        flush()
    total /= count
    return total


def _some_bands(data: Data, white: Whitener, bins: Bins, chosen: Array, task: Task) -> Array:
    """PCs × PCs, summed over a few bands, for less than a whole Fourier transform costs."""
    which = np.flatnonzero(chosen.repeat(np.diff(bins.edges)))
    angle = 2 * np.pi * np.outer(np.arange(bins.length), which) / bins.length
    weight = np.where(which % (bins.length // 2) == 0, np.sqrt(0.5), 1)
    basis = np.hstack([np.cos(angle) * weight, np.sin(angle) * weight]) * bins.window[:, None]
    hop, width = bins.length // 2, basis.shape[1]
    halves = np.hstack([basis[:hop], basis[hop:]])
    of_mean = np.outer(white.mean, basis.sum(axis=0))[:, None]

    def sums(group: Iterator[tuple[int, int]]) -> tuple[Array, int]:
        total, count = np.zeros((len(white.mean), len(white.mean))), 0
        for start, stop in group:
            x = data.signal.read(start, stop)
            # Hop by hop, since that needs no copy of the samples.
            parts = (x.reshape(len(x), -1, hop).swapaxes(0, 1) @ halves).swapaxes(0, 1)
            spectra = parts[:, :-1, :width] + parts[:, 1:, width:] - of_mean
            count += spectra.shape[1]
            flat = spectra.reshape(len(x), -1)
            total += flat @ flat.T
        return total, count

    totals, counts = zip(*in_parallel(sums, bins.ranges(data), task, _MEASURING), strict=True)
    return white.transform(np.sum(totals, axis=0) / sum(counts))


def filtered_covariance(data: Data, white: Whitener, gains: Array, task: Task) -> Array:
    """PCs × PCs, after a filter with a power gain for each band."""
    key = ("spectra", white.key)
    spectra = data.cache.get(key, lambda: _all_bands(data, white, Bins.of(data), task))
    return np.tensordot(gains.astype(np.float32), spectra, 1).astype(float)


def comb_covariance(data: Data, white: Whitener, freq: float, task: Task) -> Array:
    """PCs × PCs, at `freq` Hz and its harmonics."""
    bins = Bins.of(data)
    gains = bins.comb(freq)
    # Mains is cheaper alone. Any other frequency may come from a slider, with more to follow.
    # The two ways round differently, so the choice must not rest on what was asked before.
    if freq not in MAINS and _table_bytes(bins, white) <= _SLIDER_TABLE_BYTES:
        return filtered_covariance(data, white, gains, task)
    return data.cache.get(
        ("comb", white.key, freq), lambda: _some_bands(data, white, bins, gains > 0, task)
    )


def detect_mains(data: Data, white: Whitener, task: Task) -> tuple[float, bool]:
    """The likelier mains frequency, and whether it really stands out."""
    possible = [mains for mains in MAINS if mains < data.sfreq / 2]
    if not possible:
        raise InputError(
            f"Mains at 50 or 60 Hz lies above half the sampling rate, {data.sfreq / 2:g} Hz. "
            "If it shows at a lower frequency, give that as freq.",
            "freq",
        )

    def measure() -> tuple[float, bool]:
        bins = Bins.of(data)
        budget, segment = _SAMPLE_WINDOWS * bins.length, _SEGMENT_WINDOWS * bins.length
        sample = data.within(spans.thinned(data.good_segments, budget, segment))
        if np.diff(sample.good_segments).max() < bins.length:
            sample = data
        power = np.zeros((white.size, bins.length // 2 + 1))
        count = 0
        for x in bins.read(sample, task):
            tapered = bins.windows(white.apply(x).astype(np.float32))
            spectrum = scipy.fft.rfft(tapered * bins.window.astype(np.float32))
            power += (np.abs(spectrum) ** 2).sum(axis=1)
            count += spectrum.shape[1]
        # Mains fills few dimensions, so the strongest of them speak for it.
        each = {at: np.sort(peak_prominence(bins.frequencies, power, at)) for at in possible}
        heights = {at: each[at][-_MAINS_DIMENSIONS:].mean() for at in possible}
        freq = likelier_mains(heights)
        return freq, bool(heights[freq] > _CLEAR_HEIGHT + _CLEAR_MARGIN / count)

    return data.cache.get(("mains", white.key), measure)
