"""Spectra of a sample of the recording, and the test for a sharp line in them."""

from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.methods.data import Data
from megviewer.methods.mains_frequency import LOBE, MAINS, neighbours
from megviewer.methods.whitening import eigh_descending, type_scale
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Buffered
from megviewer.signals.dsp.quantiles import median, quantiles
from megviewer.signals.removal.mains import LOWEST_HEIGHT, OFF_LINE, taper
from megviewer.task import Task

# All chosen by judgement, and checked on the tuning recordings and on simulations.
_WINDOW_SECONDS = 4.0
_SHORTEST_SECONDS = 0.4  # in a shorter window, 50 Hz cannot be told from 60 Hz
_MOST_LEFT_OUT = 0.5  # of the samples may lie in segments shorter than a window
_SAMPLE_VALUES, _FEWEST_WINDOWS, _MOST_WINDOWS = 3e7, 24, 240
HARMONICS = 20
SHOULDER = 4.5  # bins either side of a line; it begins where the taper's main lobe ends
_BINS_PER_VALUE = 2.0  # neighbouring bins are correlated: this many hold one independent value
BY_CHANCE = 1e-4  # that noise passes for a peak, in any trace
LENIENTLY = 0.01  # the same, where a line is already known or likely
_RIPPLE_QUANTILE = 0.9  # of the neighbours: what a ripple reaches, as in a filter's stopband
_BLUNT = 0.25  # a peak whose shoulders have more of its excess is a rhythm
_TRANSIENT = 100  # times a channel's power in its quiet windows
_STEADY = 0.3  # the quartiles' distance over the median, of an envelope; a rhythm has 0.77
_FEWEST_FOR_SIZE = 4  # windows
_PASSBAND = 5.0, 25.0  # Hz; what a low-pass filter leaves
_STOPPED = 1e-3  # of the power there: a peak that is lower in every channel is in a stopband
_RIDGE, _SCARCE_RIDGE = 1e-6, 0.1  # of each channel's power; the second with too few windows
_QUIETEST = 0.05  # of its type's typical power: the least that a channel is taken to have
VALUES_PER_CHANNEL = 2  # fewer are too few
_FLOOR, _TINY = 1e-12, 1e-300  # keep ratios finite where a channel is flat


def power_of(spectra: Array) -> Array:
    """Elementwise, in double precision, since MEG's would underflow."""
    return np.square(np.abs(spectra), dtype=float)


class Sample(NamedTuple):
    spectra: Array  # channels × windows × bins, whose squares add up to the variance
    step: float  # Hz from bin to bin
    passed: Array  # each channel's typical power in a bin of `_PASSBAND`
    types: Array


def usual_power(spectra: Array) -> float:
    """Of windows × bins, in the median window: a transient of volts would outweigh all else."""
    return float(median(power_of(spectra[:, ceil(LOBE) :]).sum(axis=1)))


def sample_spectra(data: Data, task: Task) -> Sample | None:
    """Spectra of half-overlapping windows, or of as many as is affordable, spread evenly."""
    sizes = np.diff(data.good_segments)[:, 0]
    shortest = data.samples(_SHORTEST_SECONDS)
    if not len(sizes := sizes[sizes >= shortest]):
        return None
    typical = spans.typical_length(sizes, _MOST_LEFT_OUT)
    length = scipy.fft.prev_fast_len(min(data.samples(_WINDOW_SECONDS), typical), real=True)
    long = [(a, b) for a, b in data.good_segments.tolist() if b - a >= length]
    spread = [np.linspace(a, b - length, 2 * (b - a) // length - 1) for a, b in long]
    starts = np.concatenate(spread).astype(int)
    affordable = _SAMPLE_VALUES // (data.signal.n_channels * length)
    count = min(int(np.clip(affordable, _FEWEST_WINDOWS, _MOST_WINDOWS)), len(starts))
    signal = Buffered(data.signal) if count == len(starts) else data.signal  # where they overlap
    starts = starts[np.linspace(0, len(starts) - 1, count).astype(int)]
    step, window = data.sfreq / length, taper(length)
    window = (window * np.sqrt(2 / length / (window**2).sum())).astype(np.float32)
    n_bins = min(length // 2, int((HARMONICS + 1) * max(MAINS) / step)) + 1
    spectra = np.empty((data.signal.n_channels, count, n_bins), np.complex64)
    for k, start in enumerate(task.each(starts.tolist(), "Looking for mains")):
        x = signal.read(start, start + length)
        tapered = np.subtract(x, x[:, :1], out=np.empty(x.shape, np.float32))  # trials have offsets
        tapered *= window
        spectra[:, k] = scipy.fft.rfft(tapered, overwrite_x=True)[:, :n_bins]
    low, high = (round(edge / step) for edge in _PASSBAND)
    passed = median(np.abs(spectra[..., low:high]).reshape(len(spectra), -1)).astype(float) ** 2
    return Sample(spectra, step, passed, data.sensors.types)


class Neighbourhood:
    """The sample's bins around one frequency."""

    def __init__(self, sample: Sample, frequency: float) -> None:
        self.frequency, self.step = frequency, sample.step
        self._passed, self._types = sample.passed, sample.types
        gap, reach = neighbours(self.step)
        offsets = np.arange(sample.spectra.shape[2]) * self.step - frequency
        inside = np.flatnonzero(np.abs(offsets) <= reach)
        self.bins = slice(inside[0], inside[-1] + 1)
        self._spectra = sample.spectra[..., self.bins]
        self.power = power_of(self._spectra)  # channels × windows × bins
        self.offsets = offsets[inside]
        distance = np.abs(self.offsets)
        self.core = distance <= max(OFF_LINE + self.step / 2, self.step)  # what JD maximises
        self.around = distance >= gap
        self.n_windows = self.power.shape[1]
        # Real values in a bin at the line, over all windows. At half the rate there is no sine.
        self.freedom = self.n_windows * (1 if self.core[-1] else 2)

    @cached_property
    def spectra(self) -> Array:
        """Channels × windows × bins."""
        return self._spectra.astype(complex)

    @cached_property
    def of_channels(self) -> Array:
        """Channels × bins, as `relative` gives them."""
        return self.relative(self.power)

    def _mean_in(self, power: Array, bins: Array) -> Array:
        """Along the last axis, within the bins that the mask picks."""
        return power @ (bins / bins.sum())

    def through(self, filters: Array) -> Array:
        """Filters × channels give filters × windows × bins."""
        real_and_imaginary = self.spectra.reshape(len(self.spectra), -1).view(float)
        return (filters @ real_and_imaginary).view(complex).reshape(-1, *self.spectra.shape[1:])

    def values(self, bins: Array) -> float:
        """How many independent real values these bins hold, in one trace."""
        freedom = self.freedom if (bins & self.core).any() else 2 * self.n_windows
        return freedom * max(bins.sum() / _BINS_PER_VALUE, 1)

    @cached_property
    def weights(self) -> Array:
        """One for each window, so that no burst of muscle settles a covariance alone, nor a
        transient on one channel."""
        power = self._mean_in(self.power, self.around)
        quiet, usual = np.array(quantiles(power, (0.25, 0.5)))[..., None]  # few may be clear
        burst = median((power / (usual + _FLOOR * power + _TINY)).T)
        transient = np.max(power / (quiet + _FLOOR * power + _TINY), axis=0) / _TRANSIENT
        return 1 / np.maximum(burst, transient).clip(1)

    def covariance(self, bins: Array) -> Array:
        """Channels × channels, within the bins that the mask picks."""
        chosen = self.spectra.compress(bins, axis=2) * np.sqrt(self.weights)[:, None]
        flat = chosen.reshape(len(chosen), -1).view(float)
        return flat @ flat.T / (self.weights.sum() * bins.sum())

    def relative(self, power: Array) -> Array:
        """Traces × bins over the neighbours' level, from traces × windows × bins. Loud windows
        count no more than quiet ones, or a glitch would hide a line, or pass for one."""
        beside = self._mean_in(power, self.around + _FLOOR) + _TINY
        power = (1 / beside[:, None] @ power)[:, 0]
        level = median(power[:, self.around])[:, None]
        return power / (level + _FLOOR**2 * power + _TINY)

    def heights(self, relative: Array, tolerance: float = OFF_LINE, sharp: bool = True) -> Array:
        """The peak of each of traces × bins; 0 where it must be `sharp`, and is not."""
        near = np.flatnonzero(np.abs(self.offsets) <= tolerance + self.step / 2)
        top = near[relative[:, near].argmax(axis=1)]
        peak = relative[np.arange(len(top)), top]
        bins = np.arange(len(self.offsets)) - top[:, None]
        shoulders, level = np.zeros(len(top)), np.ones(len(top))
        # The higher side counts, so that a filter's edge is no peak.
        for side in (-1, 1):
            shoulder = (side * bins > LOBE) & (side * bins < SHOULDER)
            mean = (relative * shoulder).sum(axis=1) / np.maximum(shoulder.sum(axis=1), 1)
            shoulders = np.maximum(shoulders, mean)
            if (beyond := self.around & (side * self.offsets > 0)).any():
                level = np.maximum(level, median(relative[:, beyond]))
        if not sharp:
            return peak / level
        noise = 1 + 1 / np.sqrt(self.n_windows)  # what shoulders reach without any excess
        is_sharp = shoulders - noise * level < _BLUNT * (peak - level)
        # Among many traces of a rhythm, one looks sharp by chance. The highest is one test only.
        chance = np.full(len(top), BY_CHANCE / len(top))
        chance[np.argmax(peak / level)] = LENIENTLY
        needed = scipy.special.fdtri(self.freedom, 4 * self.n_windows, 1 - chance)
        return np.where(is_sharp & (peak > needed * shoulders), peak / level, 0)

    def needed(self, n_traces: int, chance: float = BY_CHANCE) -> float:
        """The height that noise hardly reaches in any of so many traces."""
        freedom = self.freedom, self.values(self.around)
        return max(float(scipy.special.fdtri(*freedom, 1 - chance / n_traces)), LOWEST_HEIGHT)

    def peak(self, mixtures: Array, tolerance: float, chance: float) -> tuple[float, float] | None:
        """The height and Hz of a line that is clear in a channel, in one of mixtures × windows ×
        bins, or in them all."""
        if not self.around.any():
            return None
        relative = np.vstack([self.of_channels, self.relative(power_of(mixtures))])
        needed = np.full(len(relative) + 1, self.needed(len(relative), chance))
        needed[-1] = self.needed(1)  # the channels' mean is far steadier than one trace
        relative = np.vstack([relative, relative.mean(axis=0)])
        near = np.abs(self.offsets) <= tolerance + self.step / 2
        if np.all(relative[:, near].max(axis=1) <= needed):  # as at most places
            return None
        if np.all(self.power.mean(axis=1)[:, ~self.around].max(axis=1) <= _STOPPED * self._passed):
            return None
        heights = self.heights(relative, tolerance)
        (ripple,) = quantiles(relative[:, self.around], (_RIPPLE_QUANTILE,))
        needed = np.maximum(needed, LOWEST_HEIGHT * ripple)
        best = int(np.argmax(heights / needed))
        if heights[best] <= needed[best]:
            return None
        top = self.offsets[near][relative[best, near].argmax()]
        lobe = np.abs(self.offsets - top) < LOBE * self.step
        centre = np.average(self.offsets[lobe], weights=np.maximum(relative[best, lobe] - 1, 0))
        return float(heights[best]), self.frequency + float(centre)

    def wandering(self, tolerance: float) -> tuple[float, float] | None:
        """As `peak`, for a line that wanders too far to be sharp. Unlike a rhythm, which waxes and
        wanes, it keeps its size from moment to moment."""
        if not self.around.any() or self.n_windows < _FEWEST_FOR_SIZE:
            return None
        relative, near = self.of_channels, ~self.around
        heights = self.heights(relative, tolerance, sharp=False)
        best, size = int(heights.argmax()), int(near.sum())
        envelope = np.abs(scipy.fft.ifft(self.spectra[best][:, near])) / taper(2 * size)[::2]
        middle = envelope[:, size // 4 : size - size // 4]
        low, usual, high = np.quantile(middle, (0.25, 0.5, 0.75))
        if heights[best] < self.needed(len(heights)) or high - low >= _STEADY * usual:
            return None
        centre = np.average(self.offsets[near], weights=relative[best, near])
        return float(heights[best]), self.frequency + float(centre)

    def reference(self, bins: Array) -> tuple[Array, Array]:
        """Each channel's size in these bins, and channels × channels in those units."""
        covariance = self.covariance(bins)
        # A channel that is silent here, or most of the time, would get a weight so large that
        # whatever it holds later would be spread over the others.
        power = self._mean_in(self.power, bins).mean(axis=1)
        least = _QUIETEST * np.maximum(power, type_scale(power, self._types) ** 2)
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), least))
        scale = np.sqrt(np.diag(covariance))
        ridge = _SCARCE_RIDGE if self.is_scarce else _RIDGE
        return scale, covariance / np.outer(scale, scale) + ridge * np.eye(len(scale))

    @property
    def is_scarce(self) -> bool:
        return self.values(self.around) < VALUES_PER_CHANNEL * len(self.power)

    def axes(self) -> Array:
        """The channels' PCs, where a weak line is plainer, × windows × bins."""
        if not self.around.any() or self.is_scarce:
            return self._spectra[:0]
        # Axes that were fitted to the neighbours alone would make those look low.
        scale, reference = self.reference(self.core | self.around)
        sizes, axes = eigh_descending(reference)
        return self.through(axes.T[sizes > 2 * _RIDGE] / scale)
