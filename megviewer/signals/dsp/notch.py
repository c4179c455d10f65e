"""A zero-phase notch at a frequency and its harmonics, which does not ring at a segment's ends."""

from functools import lru_cache

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.core.base import Array, Derived, Samples, Signal, Trace
from megviewer.signals.dsp.convolution import convolve_valid
from megviewer.signals.dsp.filters import lowpass_design

LOWEST_NOTCH = 10.0  # Hz; below it the harmonics' notches would meet
# Hz either side. Mains wanders by a tenth of the first; the second keeps the filter under 2 s long.
STOPPED, PASSED = 0.5, 3.5
# Kaiser's formulas for 80 dB, since mains in intensive care can stand 75 dB above the EEG.
_BETA, _CYCLES = 7.86, 5.02
_FITTED_HARMONICS = 10  # at the ends; higher ones are too weak to ring


def check_notch(frequency: float, sfreq: float, name: str = "frequency") -> None:
    if not LOWEST_NOTCH <= frequency <= sfreq / 2:
        raise InputError(
            f"The notch is at {frequency:g} Hz, but must lie from {LOWEST_NOTCH:g} Hz to half the "
            f"sampling rate, {sfreq / 2:g} Hz.",
            name,
        )


def harmonics(frequency: float, sfreq: float) -> Array:
    """In Hz (1-D), up to half the rate."""
    return frequency * np.arange(1, int(sfreq / 2 / frequency + 1e-9) + 1)


@lru_cache(8)
def _taps(frequency: float, sfreq: float) -> Trace:
    half = int(np.ceil(_CYCLES / (PASSED - STOPPED) * sfreq / 2))
    lags, width = np.arange(-half, half + 1) / sfreq, (STOPPED + PASSED) / 2
    taps = np.zeros(len(lags))
    for centre in harmonics(frequency, sfreq):
        top = centre + width if centre + PASSED < sfreq / 2 else sfreq / 2
        for edge, sign in ((top, -1), (centre - width, 1)):
            taps += sign * 2 * edge / sfreq * np.sinc(2 * edge * lags)
    taps *= np.kaiser(len(lags), _BETA)
    taps[half] += 1
    return taps / taps.sum()


def _waves(samples: Array, frequency: float, sfreq: float) -> Array:
    """Waves × samples: the harmonics, steady and growing, which covers a slight mistuning."""
    times = samples / sfreq
    phases = 2 * np.pi * np.outer(harmonics(frequency, sfreq)[:_FITTED_HARMONICS], times)
    steady = np.r_[np.cos(phases), np.sin(phases)]
    return np.r_[steady, steady * times]


@lru_cache(8)
def _fitting(length: int, frequency: float, sfreq: float) -> Array:
    """Samples × waves: from the samples next to an end to the amounts of `_waves` in them."""
    at = np.arange(length)
    waves = _waves(at, frequency, sfreq)
    slow = np.polynomial.legendre.legvander(2 * at / length - 1, 5).T
    if length < 2 * (len(waves) + len(slow)):
        return np.zeros((length, len(waves)))
    return np.linalg.pinv(np.r_[waves, slow], 1e-6)[:, : len(waves)]


class Notched(Derived):
    """A `lowpass` shares the notch's one pass over the samples."""

    def __init__(self, parent: Signal, frequency: float, lowpass: float | None = None) -> None:
        super().__init__(parent)
        self._frequency, self._taps = frequency, _taps(frequency, self.sfreq)
        self._fitted = len(self._taps) // 2
        if lowpass is not None:
            self._taps = np.convolve(self._taps, lowpass_design(lowpass, self.sfreq).taps())

    def _continuation(self, inner: Samples, size: int, count: int) -> Samples:
        """What turns `count` mirrored samples, outwards from an end, into unbroken mains."""
        beyond = np.arange(count)
        folded = beyond % (2 * size)
        folded = np.minimum(folded, 2 * size - 1 - folded)
        true, mirrored = (_waves(at, self._frequency, self.sfreq) for at in (-1 - beyond, folded))
        return inner @ _fitting(inner.shape[1], self._frequency, self.sfreq) @ (true - mirrored)

    def _read_segment(self, start: int, stop: int) -> Samples:
        half, (first, last) = len(self._taps) // 2, self.segment_at(start)
        x = self.parent.mirrored(start - half, stop + half, start)
        size, fitted = last - first, min(self._fitted, last - first)
        if (before := first - start + half) > 0:
            inner = self.parent.read(first, first + fitted)
            x[:, :before] += self._continuation(inner, size, before)[:, ::-1]
        if (after := stop + half - last) > 0:
            inner = self.parent.read(last - fitted, last)[:, ::-1]
            x[:, -after:] += self._continuation(inner, size, after)
        return convolve_valid(x, self._taps)
