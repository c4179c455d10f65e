"""The three inputs of the ICLabel network: a picture of the map, a spectrum and an autocorrelation.

They are those of `mne_icalabel.iclabel.get_iclabel_features`, to which the tests hold them. That
takes one unbroken recording and is slow; these take segments, and no window straddles two.
Every constant is ICLabel's own, since the network was trained on inputs made this way.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.signals.core.base import Array

_PIXELS, _HEAD_RADIUS, _RIM = 32, 0.5, 1.02
_POINTS = 100  # of the spectrum, at 1 Hz; and of the autocorrelation, over one second
_NOTCHES, _NOTCH_DEPTH = (50, 60), 5  # Hz; a dip this deep is filled in
_CORRELATION_SECONDS, _WHOLE_UP_TO = 3, 5  # a window; a segment of up to 5 s is one window
_LARGEST = 0.99


def _green(a: Array, b: Array) -> Array:
    """The biharmonic spline's kernel, len(a) × len(b), between points of the complex plane."""
    distance = np.abs(a[:, None] - b)
    return distance**2 * (np.log(np.maximum(distance, 1e-30)) - 1)


def pictures(places: Array, maps: Array) -> Array:
    """Components × pixels × pixels, from head coordinates and channels × components."""
    right, front, up = places.T
    radius = np.arctan2(np.hypot(right, front), up) / np.pi
    radius *= _HEAD_RADIUS / np.clip(_RIM * radius.max(), _HEAD_RADIUS, 1)
    sites = radius * np.exp(1j * np.arctan2(right, front))
    axis = np.linspace(-_HEAD_RADIUS, _HEAD_RADIUS, _PIXELS)
    grid = (axis[:, None] + 1j * axis).ravel()
    images = _green(grid, sites) @ np.linalg.lstsq(_green(sites, sites), maps)[0]
    images[np.abs(grid) > _HEAD_RADIUS] = 0
    images /= np.maximum(np.abs(images).max(axis=0), 1e-300)
    return _LARGEST * images.T.reshape(-1, _PIXELS, _PIXELS)


def _windows(segments: Sequence[Array], length: int) -> Array:
    """Windows × samples of one trace. They overlap by half."""
    found = []
    for segment in segments:
        if count := len(segment) // length:
            starts = np.ceil(np.arange(2 * count - 1) * length / 2).astype(int)
            found.append(sliding_window_view(segment, length)[starts])
    return np.concatenate(found)


def spectrum(segments: Sequence[Array], sfreq: float) -> Array:
    """For segments of one trace, of which one at least lasts a second."""
    length, highest = int(sfreq), int(sfreq / 2)
    taper = np.hamming(length)
    power = np.abs(scipy.fft.rfft(_windows(segments, length) * taper)[:, 1 : _POINTS + 1]) ** 2
    power = np.median(power, axis=0) * 2 / (sfreq * taper @ taper)
    if highest <= _POINTS:
        power[-1] /= 2
    level = np.pad(20 * np.log10(np.maximum(power, 1e-300)), (0, _POINTS - len(power)), "edge")
    for notch in _NOTCHES:
        beside = level[[notch - 2, notch]]
        if beside.min() - level[notch - 1] > _NOTCH_DEPTH:
            level[notch - 1] = beside.mean()
    return _LARGEST * level / np.abs(level).max()


def autocorrelation(segments: Sequence[Array], sfreq: float) -> Array:
    """For segments of one trace. Short ones, such as trials, are not corrected for their length."""
    longest, second = max(map(len, segments)), int(sfreq)
    is_long = longest > _WHOLE_UP_TO * sfreq
    length = int(_CORRELATION_SECONDS * sfreq) if is_long else int(np.median([*map(len, segments)]))
    size = scipy.fft.next_fast_len(2 * max(length, second), real=True)
    power = (np.abs(scipy.fft.rfft(_windows(segments, length), size)) ** 2).mean(axis=0)
    lagged = scipy.fft.irfft(power, size)[: second + 1]
    lagged /= max(lagged[0], 1e-300)
    if is_long:
        lagged /= 1 - np.arange(second + 1) / length
    return _LARGEST * scipy.signal.resample_poly(lagged, _POINTS, second)[1 : _POINTS + 1]
