"""The removal of muscle: of its sources only the broad noise, and no rhythm or spike in them.

A rhythm is what stands out from the frequencies beside it, and a spike from the moments beside it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy

from megviewer.signals.core.base import Array, Samples, Signal, Topography
from megviewer.signals.removal.windowed import KNOWN, InWindows, Subtraction, digest, faded

# Set on real muscle with planted rhythms and spikes. Stored removals are computed with these too.
_RHYTHM, _SPIKE = 9.0, 14.0  # times the power beside it
_BESIDE = 12  # Hz, or spike lengths, on either side
_WATCHED = 20  # Limit: channels in which a rhythm or spike is sought
_SPIKE_SECONDS = 0.04
_SPIKE_BAND = 3.0, 50.0  # Hz, in which it is sought and spared


@dataclass(frozen=True, eq=False)
class MuscleSubtraction(Subtraction):
    """It has windows, and a band with a low edge alone."""

    scale: Topography = field(kw_only=True)  # the typical size of each channel's type

    def part(self, signal: Signal) -> Signal:
        return _Noise(signal, self) if self.fits_rate(signal.sfreq) else super().part(signal)


def _share_spared(power: Array, width: int, beside: int, least: float) -> Array:
    """From 0 to 1 along the last axis: whether any row has a peak there, about `width` wide.

    It is compared with the louder side's geometric mean, so that a slope or a step is no peak.
    """
    logs, shift = np.log(np.abs(power) + np.finfo(float).tiny), width + beside // 2
    level, at = scipy.ndimage.uniform_filter1d(logs, beside), np.arange(power.shape[-1])
    sides = [level.take(at + way * shift, axis=-1, mode="clip") for way in (-1, 1)]
    excess = (logs - np.maximum(*sides)).max(axis=0) - np.log(least)
    return scipy.special.expit(8 * scipy.ndimage.maximum_filter1d(excess, width))


def _above(edge: float, freqs: Array) -> Array:
    """The gains of a high-pass, whose slope is a quarter of its edge wide."""
    return np.sin(np.pi / 2 * (4 * freqs / edge - 3).clip(0, 1)) ** 2


def _spectra(x: Samples, hop: int) -> Array:
    """Rows × frames × frequencies. Frames overlap by half, and their tapers sum to 1."""
    frames = np.lib.stride_tricks.sliding_window_view(x, 2 * hop, axis=1)[:, ::hop]
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2
    return scipy.fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * taper)


def _traces(spectra: Array) -> Samples:
    """The inverse of `_spectra`, but for the outer half frames, which stay tapered."""
    frames, hop = scipy.fft.irfft(spectra), spectra.shape[2] - 1
    out = np.zeros((len(frames), frames.shape[1] + 1, hop))
    out[:, :-1] = frames[..., :hop]
    out[:, 1:] += frames[..., hop:]
    return out.reshape(len(out), -1)


def _during_spikes(channels: Samples, sfreq: float) -> Array:
    """From 0 to 1 for each sample of channels × samples."""
    size = max(round(_SPIKE_SECONDS * sfreq), 1)
    power = scipy.ndimage.uniform_filter1d(channels**2, size)
    share = _share_spared(power, size, _BESIDE * size, _SPIKE)
    return scipy.ndimage.uniform_filter1d(share, size // 2 + 1)


def _broad_noise(
    sources: Samples, channels: Samples, patterns: Array, edge: float, sfreq: float
) -> Samples:
    """Sources × samples above `edge` Hz, less any rhythm or spike. Frames last a second.

    These show most in what the sources leave of `channels`, where they have sources × channels
    `patterns`. The length is a whole number of half frames.
    """
    hop = round(sfreq / 2)
    freqs = np.fft.rfftfreq(2 * hop, 1 / sfreq)
    noise = _spectra(sources, hop) * _above(edge, freqs)
    left = _spectra(channels, hop) - np.tensordot(patterns.T, noise, 1)
    lowest, spared = (_above(each, freqs) for each in _SPIKE_BAND)
    both = np.r_[noise, left * (1 - spared)]  # without mains, which is none of the sources'
    # A mean of roots over three frames, since a rhythm lasts and a chance peak does not.
    power = np.square(scipy.ndimage.uniform_filter1d(np.sqrt(np.abs(both)), 3, axis=1) ** 2)
    # Heavy muscle has many sources, over which a rhythm is spread. So their mean is watched too,
    # raised to the power at which it varies as much by chance as one of them.
    own = power[: len(noise)] + np.finfo(float).tiny
    pooled = (own / own.mean(axis=2, keepdims=True)).mean(axis=0) ** np.sqrt(len(own))
    power = np.r_[power, pooled[None]]
    noise *= 1 - _share_spared(power, 3, _BESIDE, _RHYTHM)  # the taper spreads a line over 3 Hz
    during = _during_spikes(_traces(left * (lowest - spared)), sfreq)
    return _traces(noise) - _traces(noise * (1 - spared)) * during


class _Noise(InWindows):
    def __init__(self, parent: Signal, subtraction: MuscleSubtraction) -> None:
        super().__init__(parent, subtraction)
        self._scale = subtraction.scale

    def _rows(self, number: int) -> slice:
        own = self._subtraction.sources
        return slice(None) if own is None else slice(*own[number])

    def _noise(self, number: int, start: int, stop: int) -> Samples:
        """Sources × the samples of one window."""
        subtraction, rows, hop = self._subtraction, self._rows(number), round(self.sfreq / 2)
        length = ((stop - start) // hop + 4) * hop
        before = (length - stop + start) // 2
        x = self.parent.mirrored(start - before, start - before + length, start)
        sources, patterns = subtraction.filters[rows] @ x, subtraction.patterns[rows] / self._scale
        watched = np.argsort(-(np.diff(sources).var(axis=1) @ patterns**2))[:_WATCHED]
        views = (np.eye(len(x))[watched] - 1 / len(x)).T  # less what all channels have in common
        channels = views.T / self._scale @ x
        noise = _broad_noise(
            sources, channels, patterns @ views, subtraction.band[0] or 0, self.sfreq
        )
        first, last = self.segment_at(start)
        return faded(
            noise[:, before : before + stop - start], self._fade, start > first, stop < last
        )

    def within(self, start: int, stop: int) -> Iterator[tuple[slice, Samples]]:
        for number, a, b in self._touched(start, stop):
            rows, subtraction = self._rows(number), self._subtraction
            patterns, low, high = subtraction.patterns[rows], max(a, start), min(b, stop)
            given = digest(subtraction.filters[rows], patterns, self._scale)
            key = given, subtraction.band[0], self._fade, a, b
            noise = KNOWN.get(self.parent, partial(self._noise, number, a, b), key)
            yield slice(low - start, high - start), patterns.T @ noise[:, low - a : high - a]
