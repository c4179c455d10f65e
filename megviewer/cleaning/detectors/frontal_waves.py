"""Whether frontal waves are blinks: each by its own field and shape, and then by its company."""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.methods.pulses import robust_sd
from megviewer.signals.core.base import Array, Trace

_QUARTILE_IN_SDS = 0.319  # of the size of Gaussian noise
# The rest were set on real recordings and on pathology that was planted in them.
GAP, _CORE = 0.2, 0.1  # s between peaks, and either side of one for its field
STEEP = 0.5  # (Fp − F) / (Fp − P)
_ONE_ELECTRODE = 0.97  # a steeper field reaches no other electrode
_WEAKER_SIDE = 0.4  # of the stronger one
_NARROWEST, _WIDEST = 0.055, 0.6  # s, at half height
_DIP = 0.25  # a discharge swings the other way first, by more than this share of its height
_SPIKE, _SPIKE_SDS, _SPIKE_BEFORE = 0.15, 5.0, (0.3, 0.06)  # of the wave's height; SDs; s
_RUN = 1.0  # s; a blink this soon after another starts from that one's undershoot
_RUN_OF_RHYTHM, _LONGEST_RUN = 0.6, 8  # s; more waves so close together are a rhythm
_LARGE_QUANTILE = 0.9
_MAJORITY, _APART = 0.65, 1.6  # blinks hold this share of the waves' power, or are so much larger
_CLOCKWORK, _FEWEST_FOR_CLOCKWORK, _STEEP_IF_CLOCKWORK = 0.12, 8, 0.6
_QUICK = 1.2  # s; nobody blinks so often and so evenly
_FEWEST = 2


def noise_of(trace: Trace) -> float:
    """Frequent blinks swell the median, so the quieter part of the trace gives the scale."""
    return max(float(np.quantile(np.abs(trace), 0.25)) / _QUARTILE_IN_SDS, 1e-6 * trace.std())


def large(heights: Array) -> float:
    """Of heights (1-D), never the largest of several, which may be a stray."""
    place = max(min(int(_LARGE_QUANTILE * len(heights)), len(heights) - 2), 0)
    return float(np.sort(heights)[place]) if len(heights) else 0.0


class Waves(NamedTuple):
    peaks: Array  # in the forehead's samples
    heights: Array
    steepness: Array
    widths: Array
    ocular: Array  # it is on both sides, and broad enough
    dips: Array
    spikes: Array  # the size of one just before it, as a share of its own

    def where(self, chosen: Array) -> "Waves":
        """`chosen` has a flag for each wave, or their numbers."""
        return Waves(*(each[chosen] for each in self))

    def joined(self, other: "Waves") -> "Waves":
        both = Waves(*(np.r_[a, b] for a, b in zip(self, other, strict=True)))
        return both.where(np.argsort(both.peaks))


def _cut(trace: Array, peaks: Array, first: int, last: int) -> Array:
    """The last axis becomes peaks × lags; those are in samples."""
    return trace[..., (peaks[:, None] + np.arange(first, last + 1)).clip(0, trace.shape[-1] - 1)]


class Forehead(NamedTuple):
    """Traces at one rate, each less the back of the head."""

    rate: float
    narrow: Array  # side × (pole, frontal row) × samples, in the blinks' band
    broad: Array  # the poles' mean, with its slow part
    fast: Array  # the size of that mean above the blinks' band
    sign: int = 1

    @property
    def pole(self) -> Trace:
        return self.narrow[:, 0].mean(axis=0)

    def flipped(self) -> "Forehead":
        return self._replace(narrow=-self.narrow, broad=-self.broad, sign=-self.sign)

    def _near(self, trace: Array, peaks: Array, first: float, last: float) -> Array:
        """The last axis becomes peaks × lags; those are in s."""
        return _cut(trace, peaks, round(first * self.rate), round(last * self.rate))

    def waves(self, lead: Trace, least: float) -> Waves:
        peaks, _ = scipy.signal.find_peaks(lead, least, distance=max(GAP * self.rate, 1))
        core = self._near(self.narrow, peaks, -_CORE, _CORE)
        pole = core[:, 0].mean(axis=0)
        amounts = (core * pole).sum(axis=-1) / np.maximum((pole**2).sum(axis=-1), 1e-300)
        reach = max(round(1.5 * self.rate), 3)
        widths, _, rises, _ = scipy.signal.peak_widths(lead, peaks, 0.5, wlen=reach)
        onsets = np.round(2 * rises - peaks).astype(int)
        level = np.median(self._near(self.broad, onsets, -0.5, -0.1), axis=1)
        lowest = self._near(self.broad, onsets, -0.15, 0.05).min(axis=1, initial=np.inf)
        rise = np.maximum(self.broad[peaks] - level, 1e-6 * np.abs(self.broad).max())
        spike = self._near(self.fast, peaks, -_SPIKE_BEFORE[0], -_SPIKE_BEFORE[1]).max(1, initial=0)
        usual = np.median(self._near(self.fast, peaks, -0.5, 0.5), axis=1)
        ocular = amounts[:, 0].min(axis=0) > _WEAKER_SIDE * amounts[:, 0].max(axis=0)
        ocular &= widths > _NARROWEST * self.rate
        return Waves(
            peaks,
            lead[peaks],
            1 - amounts[:, 1].mean(axis=0),
            widths / self.rate,
            ocular,
            (level - lowest) / rise,
            spike * (spike > _SPIKE_SDS * usual) / np.maximum(rise, self.pole[peaks]),
        )

    def plain(self, waves: Waves) -> Array:
        """For each wave, whether it is a blink by its own field and shape."""
        found = waves.ocular & (waves.widths < _WIDEST)
        found &= (waves.steepness > STEEP) & (waves.steepness < 2 - _ONE_ELECTRODE)
        # Muscle or a glance puts a spike before some blinks, but not before most.
        if found.any() and np.median(waves.spikes[found]) > _SPIKE:
            found &= waves.spikes < _SPIKE
        for n in np.flatnonzero(found & (waves.dips > _DIP)):
            found[n] = n and found[n - 1] and waves.peaks[n] - waves.peaks[n - 1] < _RUN * self.rate
        apart = np.flatnonzero(np.diff(waves.peaks) > _RUN_OF_RHYTHM * self.rate) + 1
        for run in np.split(np.arange(len(found)), apart):
            found[run] &= len(run) <= _LONGEST_RUN
        return found


def doubt(waves: Waves, plain: Array, rivals: Array, rate: float) -> tuple[str, float]:
    """Why these may be the brain's, if they may; and the height below which they may.

    `plain` has a flag for each wave. `rivals` are the heights of non-blinks, if those are many.
    """
    blinks, others = waves.where(plain), waves.where(~plain)
    if len(blinks.peaks) < _FEWEST:
        return (
            "one blink is too few" if plain.any() else "their field or shape is not a blink's",
            np.inf,
        )
    steepness, intervals = np.median(blinks.steepness), np.diff(blinks.peaks).astype(float)
    if steepness > _ONE_ELECTRODE:
        return "they reach no electrode behind the forehead", np.inf
    steady = robust_sd(intervals) < _CLOCKWORK * np.median(intervals)
    doubtful = steepness < _STEEP_IF_CLOCKWORK or np.median(intervals) < _QUICK * rate
    if steady and len(intervals) >= _FEWEST_FOR_CLOCKWORK and doubtful:
        return "they are as regular as periodic discharges", np.inf
    if not len(rivals) and (blinks.heights**2).sum() > _MAJORITY * (waves.heights**2).sum():
        return "", 0.0
    ceiling = large(rivals if len(rivals) else others.heights)
    if (blinks.heights > _APART * ceiling).sum() >= _FEWEST:
        return "", (1 + _APART) / 2 * ceiling
    return "many have a discharge's field or shape, and the rest are no larger", np.inf
