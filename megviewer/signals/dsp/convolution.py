"""Convolution along rows, by whichever transform is quickest for their size."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.signals.core.base import CACHED_VALUES, Array

_SHORTEST_BLOCK, _FEWEST_BLOCKS = 1024, 14  # timed: with fewer, one long transform is as quick
# SciPy's transform is a little quicker than NumPy's, but a first page cannot wait for its import.
_MOST_FOR_NUMPY = 250_000  # values
_LANES = 8  # rows that a transform takes at once


@lru_cache(64)
def _quick_length(least: int) -> int:
    """It has only small factors."""
    odd = [3**a * 5**b for a in range(5) for b in range(4)]
    return min(each << ((least - 1) // each).bit_length() for each in odd)


def _in_blocks(x: Array, taps: Array, size: int) -> Array:
    """Overlap-save of rows × samples, a row at a time, which stays in the processor's cache."""
    overlap, response = len(taps) - 1, np.fft.rfft(taps, size)
    length, step = x.shape[1] - overlap, size - overlap
    out = np.empty((len(x), -(-length // step), step))
    padded = np.zeros(out[0].size + overlap)
    blocks = sliding_window_view(padded, size)[::step]
    for row, result in zip(x, out, strict=True):
        padded[: len(row)] = row
        spectra = np.fft.rfft(blocks)
        spectra *= response
        result[:] = np.fft.irfft(spectra, size)[:, overlap:]
    return out.reshape(len(x), -1)[:, :length]


def convolve_valid(x: Array, taps: Array) -> Array:
    """Rows × samples, which lose `len(taps)` − 1 samples."""
    block = max(_SHORTEST_BLOCK, 1 << (4 * len(taps)).bit_length())
    if len(x) and x.shape[1] > _FEWEST_BLOCKS * block:
        return _in_blocks(x, taps, block)
    size, fft = _quick_length(x.shape[1]), np.fft if x.size <= _MOST_FOR_NUMPY else scipy.fft
    out, response = np.empty((len(x), x.shape[1] - len(taps) + 1)), fft.rfft(taps, size)
    padded = np.zeros((min(max(CACHED_VALUES // size, _LANES), len(x)), size))
    for at in range(0, len(x), len(padded) or 1):
        rows = x[at : at + len(padded)]
        padded[: len(rows), : x.shape[1]] = rows
        spectra = fft.rfft(padded[: len(rows)])
        spectra *= response
        out[at : at + len(rows)] = fft.irfft(spectra, size)[:, len(taps) - 1 : x.shape[1]]
    return out


def running_mean(x: Array, width: int) -> Array:
    """Along the last axis, where all of the window fits: it loses `width` − 1 samples."""
    if width == 1:
        return x
    running = scipy.ndimage.uniform_filter1d(x, width, axis=-1)
    return running[..., width // 2 : width // 2 + x.shape[-1] - width + 1]
