"""Zero-phase FIR filters that give the same result however the signal is cut into chunks.

The design is MNE's default: a Hamming window, with the given frequency as the passband's edge.
Ends are mirrored, which makes a filter's matrix symmetric, so it scales the mean by its gain at
0 Hz and no pass over the data is needed to know the mean.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.errors import InputError
from megviewer.signals.base import Array, ArraySignal, Cache, Derived, Signal, join_blocks
from megviewer.task import QUIET, Task

Band = tuple[float | None, float | None]
LOWEST_EDGE = 0.001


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


def _lowpass_taps(cutoff: float, transition: float, sfreq: float) -> Array:
    half = max(int(np.ceil(1.65 * sfreq / transition)), 1)
    taps = np.sinc(2 * cutoff / sfreq * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return taps / taps.sum()


def _transition(edge: float, room: float) -> float:
    return min(max(0.25 * edge, 2.0), room)


def _stopband_taps(highpass: float, sfreq: float) -> Array:
    """The low-pass that passes what the high-pass removes."""
    width = _transition(highpass, highpass)
    return _lowpass_taps(highpass - width / 2, width, sfreq)


def _convolve_valid(x: Array, taps: Array) -> Array:
    size = scipy.fft.next_fast_len(x.shape[1], real=True)
    spectrum = scipy.fft.rfft(x, size)
    spectrum *= scipy.fft.rfft(taps, size)
    return scipy.fft.irfft(spectrum, size, overwrite_x=True)[:, len(taps) - 1 : x.shape[1]]


class _Convolved(Derived):
    def __init__(self, parent: Signal, taps: Array) -> None:
        super().__init__(parent)
        self._taps = taps

    def _read_piece(self, start: int, stop: int) -> Array:
        half = len(self._taps) // 2
        return _convolve_valid(self.parent.mirrored(start - half, stop + half, start), self._taps)

    def mean(self, task: Task = QUIET) -> Array:
        return self.parent.mean(task) * self._taps.sum()


class _SlowPartRemoved(Derived):
    """A high-pass that finds the slow part at a low rate, so a low edge costs no more.

    Cubic B-splines take the signal down and up again. At 16 knots a cycle they alias by 2·10⁻⁵.
    """

    KNOTS_PER_CYCLE = 16

    def __init__(self, parent: Signal, highpass: float, stride: int) -> None:
        super().__init__(parent)
        self._stride = stride
        u = np.arange(stride) / stride
        cubics = [(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, -3 * u**3 + 3 * u**2 + 3 * u + 1, u**3]
        self._spline = np.array(cubics) / 6
        self._down = np.ascontiguousarray(self._spline.T / stride)
        undo_spline_droop = [-1 / 3, 5 / 3, -1 / 3]
        self._taps = np.convolve(_stopband_taps(highpass, self.sfreq / stride), undo_spline_droop)
        self._cells = max(self.chunk_length // stride, 1)
        # A short recording's shares are all kept, which spares a fit's second pass their cost.
        short = 32 * self.n_channels * self.n_samples / stride < 5e7
        reach = self.n_samples // stride if short else len(self._taps)
        self._shares: Cache[Array] = Cache(reach // self._cells + 16)

    def _block(self, index: int) -> Array:
        """What each cell of `stride` samples gives to its four nearest knots."""

        def compute() -> Array:
            size = self._cells * self._stride
            x = self.parent.mirrored(index * size, (index + 1) * size, 0)
            return x.reshape(len(x), self._cells, self._stride) @ self._down

        return self._shares.get(index, compute)

    def _read_piece(self, start: int, stop: int) -> Array:
        first, last = start // self._stride, (stop - 1) // self._stride + 1
        reach = len(self._taps) // 2 + 3
        shares = join_blocks(self._block, self._cells, first - reach, last + reach)
        knots = shares[:, 3:, 0] + shares[:, 2:-1, 1] + shares[:, 1:-2, 2] + shares[:, :-3, 3]
        near = sliding_window_view(_convolve_valid(knots, self._taps), 4, axis=1)
        slow = (near.reshape(-1, 4) @ self._spline).reshape(self.n_channels, -1)
        slow = slow[:, start - first * self._stride : stop - first * self._stride]
        return np.subtract(self.parent.read(start, stop), slow, out=slow)

    def mean(self, task: Task = QUIET) -> Array:
        return np.zeros(self.n_channels)


def band_passed(signal: Signal, band: Band) -> Signal:
    low, high = band
    if low is not None:
        stride = int(signal.sfreq / (_SlowPartRemoved.KNOTS_PER_CYCLE * low))
        if stride >= 4 and signal.trial_length is None:
            signal = _SlowPartRemoved(signal, low, stride)
        else:
            taps = -_stopband_taps(low, signal.sfreq)
            taps[len(taps) // 2] += 1
            signal = _Convolved(signal, taps)
    if high is not None:
        width = _transition(high, signal.sfreq / 2 - high)
        # An edge close to half the rate would otherwise ask for an endless filter.
        taps = _lowpass_taps(high + width / 2, max(width, 0.02 * high), signal.sfreq)
        signal = _Convolved(signal, taps)
    return signal


def band_pass(x: Array, sfreq: float, band: Band) -> Array:
    """Filter an array along its last axis. An edge that the rate cannot hold is left out."""
    low, high = (edge if edge is not None and edge < 0.45 * sfreq else None for edge in band)
    rows = ArraySignal(x.reshape(-1, x.shape[-1]), sfreq)
    return band_passed(rows, (low, high)).load().reshape(x.shape)
