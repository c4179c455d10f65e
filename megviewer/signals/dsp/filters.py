"""Zero-phase FIR filters that give the same result however the signal is cut into chunks.

The design is MNE's default: a Hamming window, with the given frequency as the passband's edge.
Ends are mirrored, which makes a filter's matrix symmetric, so it scales the mean by its gain at
0 Hz and no pass over the data is needed to know the mean. A mirrored signal is also a sum of
cosines, so a filter that is longer than the signal can scale those, and its taps are never made.
"""

import threading
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.errors import InputError
from megviewer.signals.core.base import (
    CACHED_VALUES,
    Array,
    ArraySignal,
    Derived,
    Samples,
    Signal,
    join_blocks,
)
from megviewer.signals.core.cache import Cache
from megviewer.signals.core.segments import BySegment, Segment
from megviewer.signals.dsp.convolution import convolve_valid
from megviewer.task import QUIET, Task

Band = tuple[float | None, float | None]
WHOLE: Band = (None, None)
LOWEST_EDGE = 0.001
# Beyond this stride, mirroring a short recording out to the filter's length takes seconds.
_LONG_STRIDE = 8192


def check_band(band: Band, sfreq: float, names: tuple[str, str] = ("highpass", "lowpass")) -> None:
    low, high = band
    for name, edge in zip(names, band, strict=True):
        if edge is not None and not LOWEST_EDGE <= edge < sfreq / 2:
            raise InputError(
                f"{name} is {edge:g} Hz, but must be at least {LOWEST_EDGE:g} Hz and below half "
                f"the sampling rate, {sfreq / 2:g} Hz.",
                name,
            )
    if low is not None and high is not None and low >= high:
        raise InputError(
            f"{names[0]} ({low:g} Hz) must be below {names[1]} ({high:g} Hz).", names[0]
        )


class _Lowpass(NamedTuple):
    """A windowed sinc of `2 * half + 1` taps."""

    cutoff: float  # in cycles a sample
    half: int

    @classmethod
    def of(cls, cutoff: float, transition: float, sfreq: float) -> "_Lowpass":
        return cls(cutoff / sfreq, max(int(np.ceil(1.65 * sfreq / transition)), 1))

    def taps(self) -> Array:
        """A weight for each lag; they sum to 1."""
        lags = np.arange(-self.half, self.half + 1)
        taps = np.sinc(2 * self.cutoff * lags) * np.hamming(len(lags))
        return taps / taps.sum()


@lru_cache(8)
def _cosine_gains(design: _Lowpass, length: int, count: int) -> Array:
    """A gain for each of the `count` slowest cosines of a mirrored signal, exact to rounding.

    A gain is the window's spectrum, three Dirichlet kernels, integrated across the passband.
    """
    cutoff, half = design
    nodes, weights = np.polynomial.legendre.leggauss(int(2 * np.pi * cutoff * half) + 12)
    freqs = np.arange(count) / (2 * length) + np.array([[-0.5], [0], [0.5]]) / half
    gains = np.zeros(count)
    for node, weight in zip(nodes, weights, strict=True):
        f = freqs + cutoff * node
        f -= np.round(f)
        gains += weight * np.dot([0.23, 0.54, 0.23], np.sinc((2 * half + 1) * f) / np.sinc(f))
    return gains / gains[0]


def _transition(edge: float, room: float) -> float:
    return min(max(0.25 * edge, 2.0), room)


def _stopband(highpass: float, sfreq: float) -> _Lowpass:
    """The low-pass that passes what the high-pass removes."""
    width = _transition(highpass, highpass)
    return _Lowpass.of(highpass - width / 2, width, sfreq)


class _Convolved(Derived):
    def __init__(self, parent: Signal, taps: Array) -> None:
        """A tap for each lag, centred on lag 0."""
        super().__init__(parent)
        self._taps = taps

    def _read_segment(self, start: int, stop: int) -> Samples:
        half = len(self._taps) // 2
        return convolve_valid(self.parent.mirrored(start - half, stop + half, start), self._taps)

    def mean(self, task: Task = QUIET) -> Array:
        return self.parent.mean(task) * self._taps.sum()


class _CosinesScaled(Derived):
    """A filter that is longer than a trial (or the recording), applied to all of one at once."""

    def __init__(self, parent: Signal, gains: Array) -> None:
        """A gain for each cosine, of which there are as many as samples."""
        super().__init__(parent)
        self._gains = gains

    def _read_segment(self, start: int, stop: int) -> Samples:
        first = start - start % len(self._gains)
        amounts = scipy.fft.dct(self.parent.read(first, first + len(self._gains)))
        amounts *= self._gains
        return scipy.fft.idct(amounts, overwrite_x=True)[:, start - first : stop - first]

    def mean(self, task: Task = QUIET) -> Array:
        return self.parent.mean(task) * self._gains[0]


class _SlowCosinesRemoved(Derived):
    """A high-pass that is longer than the recording. One pass finds the few cosines it removes."""

    def __init__(self, parent: Signal, gains: Array) -> None:
        """A gain for each of the slowest cosines."""
        super().__init__(parent)
        self._weights = gains * np.where(np.arange(len(gains)), 2, 1) / self.n_samples
        self._amounts: Array | None = None
        self._lock = threading.Lock()

    def _cosines(self, start: int, stop: int) -> Array:
        """Samples × cosines."""
        slowest = np.cos(np.pi * (np.arange(start, stop) + 0.5) / self.n_samples)
        return np.polynomial.chebyshev.chebvander(slowest, len(self._weights) - 1)

    def _read_segment(self, start: int, stop: int) -> Samples:
        with self._lock:
            if self._amounts is None:
                sums = (self.parent.read(a, b) @ self._cosines(a, b) for a, b in self.ranges())
                self._amounts = self._weights * sum(sums)
        slow = self._amounts @ self._cosines(start, stop).T
        return np.subtract(self.parent.read(start, stop), slow, out=slow)

    def mean(self, task: Task = QUIET) -> Array:
        return np.zeros(self.n_channels)


def _spline(start: int, stop: int, stride: int) -> Array:
    """4 × samples: the weights of a cell's nearest knots, at its samples `start` to `stop`."""
    u = np.arange(start, stop) / stride
    cubics = [(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, -3 * u**3 + 3 * u**2 + 3 * u + 1, u**3]
    return np.array(cubics) / 6


class _SlowPartRemoved(Derived):
    """A high-pass that finds the slow part at a low rate, so a low edge costs no more.

    Cubic B-splines take the signal down and up again. At 16 knots a cycle they alias by 2·10⁻⁵.
    """

    KNOTS_PER_CYCLE = 16
    READERS = 4  # threads that may each be at a place of their own

    def __init__(self, parent: Signal, highpass: float, stride: int) -> None:
        super().__init__(parent)
        self._stride = stride
        undo_spline_droop = [-1 / 3, 5 / 3, -1 / 3]
        self._taps = np.convolve(_stopband(highpass, self.sfreq / stride).taps(), undo_spline_droop)
        self._reach = len(self._taps) // 2 + 3
        self._cells = max(self.chunk_length // stride, 1)
        # A short recording's shares are all kept, which spares a fit's second pass their cost.
        short = 32 * self.n_channels * self.n_samples / stride < 5e7
        kept = self.READERS * 2 * self._reach + (self.n_samples // stride if short else 0)
        self._shares: Cache[Array] = Cache(kept // self._cells + 16)

    @cached_property
    def _up(self) -> Array:
        """4 knots × a cell's samples."""
        return _spline(0, self._stride, self._stride)

    @cached_property
    def _down(self) -> Array:
        """A cell's samples × 4 knots."""
        return np.ascontiguousarray(self._up.T / self._stride)

    def _shares_of(self, index: int) -> Array:
        """Channels × cells × 4: what each `stride` samples give to their nearest knots."""
        first, stride = index * self._cells, self._stride
        # Only as much of the mirror as a read can need, which may be far less than a block.
        low = max(first, -self._reach)
        high = min(first + self._cells, self.n_samples // stride + 1 + self._reach)
        x = self.parent.mirrored(low * stride, high * stride, 0)
        shares = np.zeros((len(x), self._cells, 4))
        shares[:, low - first : high - first] = x.reshape(len(x), -1, stride) @ self._down
        return shares

    def _between_knots(self, near: Array, start: int, stop: int) -> Array:
        """Channels × samples `start` to `stop`, from channels × cells × 4 nearest knots."""
        return (near.reshape(-1, 4) @ self._up).reshape(len(near), -1)[:, start:stop]

    def _block(self, index: int) -> Array:
        """Channels × cells × 4."""
        return self._shares.get(index, lambda: self._shares_of(index))

    def _read_segment(self, start: int, stop: int) -> Samples:
        first, last = start // self._stride, (stop - 1) // self._stride + 1
        shares = join_blocks(self._block, self._cells, first - self._reach, last + self._reach)
        knots = shares[:, 3:, 0] + shares[:, 2:-1, 1] + shares[:, 1:-2, 2] + shares[:, :-3, 3]
        near = sliding_window_view(convolve_valid(knots, self._taps), 4, axis=1)
        x, within = self.parent.read(start, stop), start - first * self._stride
        out, count = np.empty(x.shape), self._rows_at_once(stop - start)
        for rows in (slice(at, at + count) for at in range(0, len(x), count)):
            slow = self._between_knots(near[rows], within, within + stop - start)
            np.subtract(x[rows], slow, out=out[rows])
        return out

    def _rows_at_once(self, length: int) -> int:
        return max(CACHED_VALUES // length, 1)

    def mean(self, task: Task = QUIET) -> Array:
        return np.zeros(self.n_channels)


class _SlowPartRemovedInChunks(_SlowPartRemoved):
    """The same high-pass where a cell is longer than a chunk, and so is never held whole."""

    def _shares_of(self, index: int) -> Array:
        """Channels × 1 cell × 4."""
        first = index * self._stride
        shares = np.zeros((self.n_channels, 4))
        for a, b in self.ranges(0, self._stride):
            shares += self.parent.mirrored(first + a, first + b, 0) @ _spline(a, b, self._stride).T
        return shares[:, None] / self._stride

    def _rows_at_once(self, length: int) -> int:
        return self.n_channels

    def _between_knots(self, near: Array, start: int, stop: int) -> Samples:
        """From channels × cells × 4, a cell at a time."""
        stride = self._stride
        parts = [
            near[:, cell] @ _spline(max(start - at, 0), min(stop - at, stride), stride)
            for cell, at in enumerate(range(0, stop, stride))
        ]
        return np.concatenate(parts, axis=1)


def _high_passed(signal: Signal, edge: float) -> Signal:
    design = _stopband(edge, signal.sfreq)
    length = signal.trial_length or signal.n_samples
    stride = int(signal.sfreq / (_SlowPartRemoved.KNOTS_PER_CYCLE * edge))
    if stride >= 4 and signal.trial_length is None:
        if design.half > length and stride > _LONG_STRIDE:
            # As many cosines as the knots could hold.
            return _SlowCosinesRemoved(signal, _cosine_gains(design, length, length // stride + 1))
        if stride > signal.chunk_length:
            return _SlowPartRemovedInChunks(signal, edge, stride)
        return _SlowPartRemoved(signal, edge, stride)
    if design.half > length:
        return _CosinesScaled(signal, 1 - _cosine_gains(design, length, length))
    taps = -design.taps()
    taps[design.half] += 1
    return _Convolved(signal, taps)


def lowpass_design(edge: float, sfreq: float) -> _Lowpass:
    width = _transition(edge, sfreq / 2 - edge)
    # An edge close to half the rate would otherwise ask for an endless filter.
    return _Lowpass.of(edge + width / 2, max(width, 0.02 * edge), sfreq)


def _low_passed(signal: Signal, edge: float) -> Signal:
    design = lowpass_design(edge, signal.sfreq)
    length = signal.trial_length or signal.n_samples
    if design.half > length:
        return _CosinesScaled(signal, _cosine_gains(design, length, length))
    return _Convolved(signal, design.taps())


def band_passed(signal: Signal, band: Band) -> Signal:
    low, high = band
    if signal.breaks and band != WHOLE:
        return BySegment(signal, lambda segment: band_passed(segment, band), float(low is None))
    above = signal if low is None else _high_passed(signal, low)
    within = above if high is None else _low_passed(above, high)
    if low and high and isinstance(above, _Convolved) and isinstance(within, _Convolved):
        return _Convolved(signal, np.convolve(above._taps, within._taps))  # one pass, not two
    return within


def levelled(signal: Signal, band: Band) -> Signal:
    """Without the steps at its breaks, which would ring if its whole trace were filtered."""
    edge = (band[0] or 0) / 2
    if signal.breaks and 0 < edge < signal.sfreq / 2:
        return band_passed(signal, (edge, None))
    return signal


def within_rate(band: Band, sfreq: float) -> Band:
    """Without an edge that the rate cannot hold."""
    low, high = (edge if edge and edge < 0.45 * sfreq else None for edge in band)
    return low, high


def band_pass(x: Array, sfreq: float, band: Band) -> Array:
    """Filter an array along its last axis. An edge that the rate cannot hold is left out."""
    rows = ArraySignal(x.reshape(-1, x.shape[-1]), sfreq)
    return band_passed(rows, within_rate(band, sfreq)).load().reshape(x.shape)


def reach(signal: Signal, band: Band) -> int:
    """How far beyond a range `band_passed` reads `signal` each time, in samples."""
    if signal.breaks:
        signal = Segment(signal, *max(signal.segments.tolist(), key=lambda each: each[1] - each[0]))
    samples, filtered = 0, band_passed(signal, band)
    while isinstance(filtered, Derived) and filtered is not signal:
        if isinstance(filtered, _CosinesScaled):
            return signal.n_samples
        samples += len(filtered._taps) // 2 if isinstance(filtered, _Convolved) else 0
        filtered = filtered.parent
    return samples


def band_in_words(band: Band) -> str:
    low, high = band
    if low is not None and high is not None:
        return f"{low:g}–{high:g} Hz"
    return f"above {low:g} Hz" if low is not None else f"below {high:g} Hz" if high else ""


def filter_in_words(band: Band) -> str:
    """As a paper says what was done to the data."""
    low, high = band
    if low and high:
        return f"band-pass filtered from {low:g} to {high:g} Hz"
    return f"{'high' if low else 'low'}-pass filtered at {low or high:g} Hz"
