"""Finding mains: its lines, and at each line the components and channels that carry it.

JD sets each line against its neighbours. What the components leave in a channel, as when a loose
electrode makes mains fill every dimension, is left to a narrow filter on that channel.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.methods.cross_spectra import MAINS
from megviewer.methods.data import Data
from megviewer.methods.whitening import eigh_descending, generalised_eigh, type_scale
from megviewer.signals.core.base import Array
from megviewer.signals.removal.mains import NEIGHBOURS, REACH, MainsSubtraction, excess_share, taper
from megviewer.task import Task

LOWEST_TAKEN = 25.0  # Hz; below it a line cannot be taken without the rhythms that are read
_LOWEST_LINE = LOWEST_TAKEN + NEIGHBOURS[0]
# Common rates of acquisition, in Hz. A file that was resampled keeps the aliases that they gave.
_FORMER_RATES = (250.0, 256.0, 500.0, 512.0)

# The rest are chosen by judgement, and checked on the tuning recordings and on simulations.
_WINDOW_SECONDS = 4.0
_SHORTEST_SECONDS = 0.4  # in a shorter window, 50 Hz cannot be told from 60 Hz
_MOST_LEFT_OUT = 0.5  # of the samples may lie in stretches shorter than a window
_SAMPLE_VALUES, _FEWEST_WINDOWS, _MOST_WINDOWS = 3e7, 24, 240
_HARMONICS, _ALIASED_HARMONICS, _TELLING_HARMONICS = 20, 9, 3
_OFF_NOMINAL, _OFF_HARMONIC = 0.5, 0.25  # Hz that a peak may lie from where it is expected
# Mains above half the rate is known by its place alone, where machines that vibrate have lines too.
_OFF_ALIAS = 0.2  # Hz; power grids keep well within this
_CORE_HZ = 0.4  # either side of a line: the band that JD maximises
# In bins either side of a line. The taper's main lobe ends at 2.5.
_CORE_BINS, _SHOULDER_BINS, _AROUND_BINS = 1, (2.5, 4.5), (3, 12)
_BINS_PER_VALUE = 2.0  # neighbouring bins are correlated: this many hold one independent value
_BY_CHANCE = 1e-4  # that noise passes for a peak, in any trace
_FIRST_BY_CHANCE = 1e-7  # the same for the first line; far lower, since real noise has long tails
_RIPPLE_QUANTILE = 0.9  # of the neighbours: what a ripple reaches, as in a filter's stopband
_LEFT_BY_CHANCE = 0.01  # that a channel is given a narrow filter which it does not need
_NEARLY_ALL = 0.5  # where more of the channels need one, all are given one
_OVERWHELMING = 1e3  # 30 dB; the sidebands of a higher line stand above the neighbours too
_FEW = 0.25  # of the channels or dimensions
_LOWEST_HEIGHT = 1.5  # over the neighbours' power
_BLUNT = 0.25  # a peak whose shoulders have more of its excess is a rhythm
_SHARP_BY_CHANCE = 0.01  # that the highest trace of a rhythm stands clear of its shoulders
_PASSBAND = 5.0, 25.0  # Hz; what a low-pass filter leaves
_STOPPED = 1e-3  # of the power there: a peak that is lower in every channel is in a stopband
_OVER_CHANCE = 1.3  # a component's ratio, over the largest that noise gives
_RIDGE, _SCARCE_RIDGE = 1e-6, 0.1  # of each channel's power; the second with too few windows
_QUIETEST = 0.05  # of its type's typical power: the least that a channel is taken to have
_VALUES_PER_CHANNEL = 2  # fewer are too few
_MOST_COMPONENTS = 20  # at one line, as in the JD paper's example
_DRIVEN_BELOW = 50.0  # Hz; steady-state responses are as sharp as a line
_SAME_FIELD = 0.5  # of such an alias's map must lie among the maps of mains itself
_FLOOR, _TINY = 1e-12, 1e-300  # keep ratios finite where a channel is flat


class Mains(NamedTuple):
    subtraction: MainsSubtraction
    frequency: float  # Hz, as measured
    field: Array  # the leading component's map, scaled to the RMS of its mains
    share: float  # of that component's power
    reason: str


class _Sample(NamedTuple):
    spectra: Array  # channels × windows × bins, whose squares add up to the variance
    step: float  # Hz from bin to bin
    passed: Array  # each channel's typical power in a bin of `_PASSBAND`
    types: Array


def _sample(data: Data, task: Task) -> _Sample | None:
    """Spectra of half-overlapping windows, or of as many as is affordable, spread evenly."""
    sizes = np.sort(np.diff(data.good_segments)[:, 0])
    shortest = data.samples(_SHORTEST_SECONDS)
    if not len(sizes := sizes[sizes >= shortest]):
        return None
    typical = sizes[np.searchsorted(np.cumsum(sizes), _MOST_LEFT_OUT * sizes.sum())]
    length = scipy.fft.prev_fast_len(min(data.samples(_WINDOW_SECONDS), int(typical)), real=True)
    starts = np.concatenate(
        [
            np.linspace(a, b - length, 2 * (b - a) // length - 1).astype(int)
            for a, b in data.good_segments.tolist()
            if b - a >= length
        ]
    )
    affordable = _SAMPLE_VALUES // (data.signal.n_channels * length)
    count = min(int(np.clip(affordable, _FEWEST_WINDOWS, _MOST_WINDOWS)), len(starts))
    starts = starts[np.linspace(0, len(starts) - 1, count).astype(int)]
    step, window = data.sfreq / length, taper(length)
    window = (window * np.sqrt(2 / length / (window**2).sum())).astype(np.float32)
    n_bins = min(length // 2, int((_HARMONICS + 1) * max(MAINS) / step)) + 1
    spectra = np.empty((data.signal.n_channels, count, n_bins), np.complex64)
    for k, start in enumerate(task.each(starts.tolist(), "Looking for mains")):
        x = data.signal.read(start, start + length)
        tapered = np.subtract(x, x[:, :1], out=np.empty(x.shape, np.float32))  # trials have offsets
        tapered *= window
        spectra[:, k] = scipy.fft.rfft(tapered, overwrite_x=True)[:, :n_bins]
    low, high = (round(edge / step) for edge in _PASSBAND)
    passed = np.mean(np.abs(spectra[..., low:high]).astype(float) ** 2, axis=1)
    return _Sample(spectra, step, np.median(passed, axis=1), data.sensors.types)


class _Band:
    """The sample's bins around one frequency."""

    def __init__(self, sample: _Sample, frequency: float) -> None:
        self.frequency, self.step = frequency, sample.step
        self._passed, self._types = sample.passed, sample.types
        gap, reach = np.maximum(NEIGHBOURS, np.multiply(_AROUND_BINS, self.step))
        offsets = np.arange(sample.spectra.shape[2]) * self.step - frequency
        inside = np.flatnonzero(np.abs(offsets) <= reach)
        self.spectra = sample.spectra[..., inside[0] : inside[-1] + 1].astype(complex)
        self.offsets = offsets[inside]
        distance = np.abs(self.offsets)
        self.core = distance <= max(_CORE_HZ, _CORE_BINS * self.step)
        self.around = distance >= gap
        self.n_windows = self.spectra.shape[1]
        # Real values in a bin at the line, over all windows. At half the rate there is no sine.
        self.freedom = self.n_windows * (1 if self.core[-1] else 2)

    def through(self, filters: Array) -> Array:
        return (
            (filters @ self.spectra.reshape(len(self.spectra), -1).view(float))
            .view(complex)
            .reshape(len(filters), *self.spectra.shape[1:])
        )

    def values(self, bins: Array) -> float:
        """How many independent real values these bins hold, in one trace."""
        freedom = self.freedom if (bins & self.core).any() else 2 * self.n_windows
        return freedom * max(bins.sum() / _BINS_PER_VALUE, 1)

    @cached_property
    def weights(self) -> Array:
        """Of the windows, so that a burst of muscle does not settle a covariance alone."""
        power = np.mean(np.abs(self.spectra[..., self.around]) ** 2, axis=2)
        usual = np.median(power, axis=1, keepdims=True)
        return 1 / np.maximum(np.median(power / (usual + _FLOOR * power + _TINY), axis=0), 1)

    def covariance(self, bins: Array) -> Array:
        chosen = np.ascontiguousarray(self.spectra[..., bins] * np.sqrt(self.weights)[:, None])
        flat = chosen.reshape(len(chosen), -1).view(float)
        return flat @ flat.T / (self.weights.sum() * bins.sum())

    def relative(self, spectra: Array) -> Array:
        """Each trace's spectrum over its neighbours' level. Loud windows count no more than
        quiet ones, or a glitch would hide a line, or pass for one."""
        power = np.abs(spectra) ** 2
        power /= power[..., self.around].mean(axis=2, keepdims=True) + _FLOOR * power + _TINY
        power = power.mean(axis=1)
        level = np.median(power[:, self.around], axis=1, keepdims=True)
        return power / (level + _FLOOR**2 * power + _TINY)

    def heights(
        self, relative: Array, tolerance: float = _OFF_HARMONIC, sharp: bool = True
    ) -> Array:
        """How high a peak stands in each trace; 0 where it must be `sharp`, and is not."""
        near = np.flatnonzero(np.abs(self.offsets) <= tolerance + self.step / 2)
        top = near[relative[:, near].argmax(axis=1)]
        peak = relative[np.arange(len(top)), top]
        bins = np.arange(len(self.offsets)) - top[:, None]
        shoulders, level = np.zeros(len(top)), np.ones(len(top))
        # The higher side counts, so that a filter's edge is no peak.
        for side in (-1, 1):
            own = (side * bins > _SHOULDER_BINS[0]) & (side * bins < _SHOULDER_BINS[1])
            mean = (relative * own).sum(axis=1) / np.maximum(own.sum(axis=1), 1)
            shoulders = np.maximum(shoulders, mean)
            if (beyond := self.around & (side * self.offsets > 0)).any():
                level = np.maximum(level, np.median(relative[:, beyond], axis=1))
        if not sharp:
            return peak / level
        noise = 1 + 1 / np.sqrt(self.n_windows)  # what shoulders reach without any excess
        is_sharp = shoulders - noise * level < _BLUNT * (peak - level)
        # Among many traces of a rhythm, one looks sharp by chance. The highest is one test only.
        chance = np.full(len(top), _BY_CHANCE / len(top))
        chance[np.argmax(peak / level)] = _SHARP_BY_CHANCE
        is_sharp &= peak > shoulders * scipy.special.fdtri(
            self.freedom, 4 * self.n_windows, 1 - chance
        )
        return peak / level * is_sharp

    def needed(self, n_traces: int, chance: float = _BY_CHANCE) -> float:
        """The height that noise hardly reaches in any of so many traces."""
        freedom = self.freedom, self.values(self.around)
        return max(float(scipy.special.fdtri(*freedom, 1 - chance / n_traces)), _LOWEST_HEIGHT)

    def peak(self, spectra: Array, tolerance: float, chance: float) -> tuple[float, float] | None:
        """The height and frequency of a line that is clear in one of these traces, or in all."""
        if not self.around.any() or self.is_stopped:
            return None
        relative = self.relative(spectra)
        relative = np.r_[relative, relative.mean(axis=0, keepdims=True)]
        heights = self.heights(relative, tolerance)
        needed = np.full(len(relative), self.needed(len(spectra), chance))
        needed[-1] = self.needed(1)  # the channels' mean is far steadier than one trace
        ripple = np.quantile(relative[:, self.around], _RIPPLE_QUANTILE, axis=1)
        needed = np.maximum(needed, _LOWEST_HEIGHT * ripple)
        best = int(np.argmax(heights / needed))
        if heights[best] <= needed[best]:
            return None
        near = np.abs(self.offsets) <= tolerance + self.step / 2
        top = self.offsets[near][relative[best, near].argmax()]
        lobe = np.abs(self.offsets - top) < _SHOULDER_BINS[0] * self.step
        centre = np.average(self.offsets[lobe], weights=np.maximum(relative[best, lobe] - 1, 0))
        return float(heights[best]), self.frequency + float(centre)

    def reference(self, bins: Array) -> tuple[Array, Array]:
        """Each channel's size in these bins, and their covariance in those units."""
        covariance = self.covariance(bins)
        # A channel that is silent here, or most of the time, would get a weight so large that
        # whatever it holds later would be spread over the others.
        power = np.mean(np.abs(self.spectra[..., bins]) ** 2, axis=(1, 2))
        least = _QUIETEST * np.maximum(power, type_scale(power, self._types) ** 2)
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), least))
        scale = np.sqrt(np.diag(covariance))
        ridge = _SCARCE_RIDGE if self.is_scarce else _RIDGE
        return scale, covariance / np.outer(scale, scale) + ridge * np.eye(len(scale))

    @property
    def is_stopped(self) -> bool:
        top = np.mean(np.abs(self.spectra[..., ~self.around]) ** 2, axis=1).max(axis=1)
        return bool(np.all(top <= _STOPPED * self._passed))

    @property
    def is_scarce(self) -> bool:
        return self.values(self.around) < _VALUES_PER_CHANNEL * len(self.spectra)

    def with_axes(self) -> Array:
        """The channels and their principal components, in which a weak line is plainer."""
        if not self.around.any() or self.is_scarce:
            return self.spectra
        # Axes that were fitted to the neighbours alone would make those look low.
        scale, reference = self.reference(self.core | self.around)
        sizes, axes = eigh_descending(reference)
        return np.r_[self.spectra, self.through(axes.T[sizes > 2 * _RIDGE] / scale)]


class _Line(NamedTuple):
    frequency: float
    filters: Array
    patterns: Array
    narrow: Array  # for each channel
    leading: Array  # the leading component's filter, even if it is too weak to be taken
    field: Array  # and its map
    height: float  # in the channel where it is highest


def _components(band: _Band) -> tuple[Array, Array, Array]:
    """JD of a line against its neighbours: filters, patterns, and which of them are mains."""
    scale, reference = band.reference(band.around)
    size = len(scale)
    sphere = np.linalg.inv(np.linalg.cholesky(reference))
    biased = band.covariance(band.core) / np.outer(scale, scale)
    ratios, rotation = generalised_eigh(sphere @ biased @ sphere.T)
    rotation = rotation[:_MOST_COMPONENTS] @ sphere
    filters, patterns = rotation / scale, reference @ rotation.T * scale[:, None]
    # Marchenko and Pastur's edge, raised by what the reference's own errors add.
    by_chance = (1 + np.sqrt(size / band.values(band.core))) ** 2
    by_chance /= 1 - min(size / band.values(band.around), 1 / _VALUES_PER_CHANNEL)
    is_peaked = band.heights(band.relative(band.through(filters))) > band.needed(1)
    return filters, patterns, is_peaked & (ratios[: len(filters)] > _OVER_CHANCE * by_chance)


def _narrow(band: _Band, filters: Array, patterns: Array, heights: Array) -> Array:
    """The channels that keep a peak, if the sample is shrunk much as the signal will be."""
    sources = band.through(filters)
    power = np.abs(sources) ** 2
    share = excess_share(power, power[..., band.around].mean(axis=2, keepdims=True))
    left = band.relative(band.spectra - np.tensordot(patterns, share * ~band.around * sources, 1))
    needed = band.needed(len(left), _LEFT_BY_CHANCE)
    narrow = band.heights(left) > needed
    # A blunt peak is a rhythm, unless it is what remains of very high mains: on a few loose
    # electrodes, or in many dimensions.
    blunt = (band.heights(left, sharp=False) > needed) & (heights > _OVERWHELMING)
    if blunt.mean() <= _FEW or len(filters) > _FEW * len(left):
        narrow |= blunt
    return narrow | (narrow.mean() > _NEARLY_ALL)


def _fitted(band: _Band) -> _Line:
    filters, patterns, chosen = _components(band)
    heights = band.heights(band.relative(band.spectra))
    narrow, height = _narrow(band, filters[chosen], patterns[:, chosen], heights), heights.max()
    k = int(np.argmax(chosen))
    return _Line(
        band.frequency,
        filters[chosen],
        patterns[:, chosen],
        narrow,
        filters[k],
        patterns[:, k],
        height,
    )


def _folded(frequency: float, rate: float) -> float:
    return abs(frequency - rate * round(frequency / rate))


def _first_line(sample: _Sample, sfreq: float) -> tuple[float, float] | None:
    """The mains frequency, and the line that shows it: a harmonic, if a notch took the first."""
    for number in range(1, _TELLING_HARMONICS + 1):
        found = []
        for nominal in MAINS:
            true = number * nominal
            expected = _folded(true, sfreq)
            if expected < _LOWEST_LINE or number > 1 and true >= sfreq / 2:
                continue
            band = _Band(sample, expected)
            peak = band.peak(band.with_axes(), _OFF_NOMINAL, _FIRST_BY_CHANCE)
            reach = max(_OFF_ALIAS, sample.step / 2) if true > sfreq / 2 else np.inf
            if peak and abs(peak[1] - expected) <= reach:
                direction = np.sign(true - sfreq * round(true / sfreq))
                found.append(
                    (peak[0], nominal + direction * (peak[1] - expected) / number, peak[1])
                )
        if found:
            return max(found)[1:]
    return None


def _expected(frequency: float, sfreq: float) -> list[tuple[float, bool]]:
    """Where other lines may lie, and whether each is an alias."""
    harmonics = frequency * np.arange(1, _HARMONICS + 1)
    places = [(each, False) for each in harmonics if each <= sfreq / 2]
    for rate in (sfreq, *(rate for rate in _FORMER_RATES if rate > sfreq)):
        aliases = (
            _folded(each, rate) for each in harmonics[:_ALIASED_HARMONICS] if each > rate / 2
        )
        places += [(each, True) for each in aliases if each <= sfreq / 2]
    return places


def _shares_field(line: _Line, first: _Line, scale: Array) -> bool:
    """An alias may fall where the brain is driven, as at 40 Hz, but that has a map of its own."""
    basis = np.linalg.qr(
        (first.patterns if len(first.filters) else first.field[:, None]) / scale[:, None]
    )[0]
    own = line.field / scale
    return bool(np.sum((own @ basis) ** 2) > _SAME_FIELD * (own @ own))


def _reason(frequency: float, lines: list[_Line], too_low: list[float]) -> str:
    size, others = len(lines[0].narrow), len(lines) - 1
    text = f"{frequency:.0f} Hz"
    if abs(lines[0].frequency - frequency) > _OFF_NOMINAL:
        text += f" (seen at {lines[0].frequency:.0f} Hz)"
    if others:
        text += f" and {others} " + ("harmonics or aliases" if others > 1 else "harmonic or alias")
    height = 10 * np.log10(max(max(line.height for line in lines), _LOWEST_HEIGHT))
    text += f", up to {height:.0f} dB above its neighbours"
    if dimensions := max(len(line.filters) for line in lines):
        text += f", in {dimensions} of {size} dimensions"
    if narrow := int(np.any([line.narrow for line in lines], axis=0).sum()):
        which = "all" if narrow == size else f"{narrow} of {size}"
        text += f", with a narrow filter on {which} channels"
    if too_low:
        places = " and ".join(dict.fromkeys(f"{each:.0f}" for each in sorted(too_low)))
        text += (
            f"; its alias at {places} Hz is left, since nothing below {LOWEST_TAKEN:g} Hz is taken"
        )
    return text


def _powers(sample: _Sample, leading: Array, places: list[float]) -> tuple[float, float]:
    """What a component has above its neighbours at all lines, and its whole power."""
    trace = np.tensordot(leading.astype(np.float32), sample.spectra, 1)[None]
    excess = 0.0
    for place in places:
        band = _Band(sample._replace(spectra=trace), place)
        power = np.mean(np.abs(band.spectra[0]) ** 2, axis=0)
        excess += np.sum(power[~band.around] - np.median(power[band.around]))
    # The lowest bins hold a trial's offset.
    total = np.mean(np.abs(trace[0, :, _AROUND_BINS[0] :].astype(complex)) ** 2, axis=0).sum()
    return max(float(excess), 0.0), float(total)


def find_mains(data: Data, task: Task) -> Mains | None:
    """How to take mains from the data, or None if no line stands out."""
    if data.sfreq / 2 < _LOWEST_LINE or (sample := _sample(data, task)) is None:
        return None
    if (found := _first_line(sample, data.sfreq)) is None:
        return None
    frequency, place = found
    band = _Band(sample, place)
    first, scale = _fitted(band), band.reference(band.around)[0]
    lines, too_low = [first], []
    seen, apart = [place], max(REACH, _SHOULDER_BINS[1] * sample.step)
    for place, is_alias in task.each(_expected(frequency, data.sfreq), "Looking for harmonics"):
        if place < NEIGHBOURS[1] or np.abs(np.subtract(seen, place)).min() < apart:
            continue
        band = _Band(sample, place)
        if not band.peak(
            np.r_[band.spectra, band.through(first.leading[None])], _OFF_HARMONIC, _BY_CHANCE
        ):
            continue
        line = _fitted(band)
        if is_alias and place < _DRIVEN_BELOW and not _shares_field(line, first, scale):
            continue
        seen.append(place)
        if place < _LOWEST_LINE:
            too_low.append(place)
        else:
            lines.append(line)
    if not (lines := [line for line in lines if len(line.filters) or line.narrow.any()]):
        return None
    subtraction = MainsSubtraction(
        np.array([line.frequency for line in lines]),
        np.concatenate([line.filters for line in lines]),
        np.hstack([line.patterns for line in lines]),
        np.arange(len(lines)).repeat([len(line.filters) for line in lines]),
        np.array([line.narrow for line in lines], int),
    )
    excess, total = _powers(sample, first.leading, seen)
    field = first.field * np.sign(first.field[np.argmax(np.abs(first.field) / scale)])
    field, share = field * np.sqrt(excess), min(excess / total, 1.0)
    return Mains(subtraction, float(frequency), field, share, _reason(frequency, lines, too_low))
