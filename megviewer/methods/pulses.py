"""Finding blink-like and heartbeat-like pulses in one trace."""

from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.signals.core.base import MAD_TO_SD, Array, Trace
from megviewer.signals.dsp.filters import band_pass
from megviewer.signals.dsp.quantiles import median, quantiles

# What passes for beats or blinks; `Pulses` gives the units. These serve JD's targets and the
# inspector's averages, and were set on simulations and two real EEG recordings.
_SLOWEST_PACE, _FASTEST_PACE = 35, 180
_BEAT_IRREGULARITY, _BEAT_UNEVENNESS = 0.33, 2.5  # at most
_BEAT_LIKENESS, _BEAT_HEIGHT, _FEWEST_BEATS = 0.6, 3.5, 6  # at least
_NARROWEST_BLINK, _WIDEST_BLINK = 0.06, 0.5
_BLINK_REBOUND, _BLINK_RINGING = 0.55, 0.35  # at most
_BLINK_LIKENESS = 0.7  # at least
_MANY_BLINKS, _HEIGHT_OF_MANY, _HEIGHT_OF_FEW = 10, 5, 8
_CLOCKWORK_IRREGULARITY = 0.15

# How pulses are picked and measured; chosen by judgement.
BLINK_BAND = (1.0, 10.0)  # Hz
BEAT_BAND = (8.0, 35.0)  # Hz; the QRS complex, without the slower waves around it
_BLINK_GAP, _BEAT_GAP = 0.25, 0.3  # s; the least between two pulses
_BLINK_REACH, _BEAT_REACH = 0.7, 0.15  # s either side of a peak, for its shape
_BLINK_SDS = 4  # the lowest peak, in robust SDs
_LARGE_BLINK_QUANTILE, _SHARE_OF_LARGE_BLINK = 0.9, 0.3  # a blink reaches this share of a large one
BEAT_BLOCK = 2  # s; long enough to hold a beat at the slowest pace
_SHARE_OF_TYPICAL_BEAT = 0.55  # a beat reaches this share of the typical block's maximum
_TAIL = 0.003  # of the samples, at either end; pulses point the way of the longer tail
_EXTREME = 0.15  # of the pulses are large, and as many small
_MOST_FOR_SHAPE = 400  # Limit: pulses


@dataclass(frozen=True)
class Pulses:
    samples: Array
    height: float = 0.0  # of the typical pulse, in robust SDs of the trace
    width: float = 0.0  # of their average at half height, in seconds
    rebound: float = 0.0  # the average's opposite swing, as a share of its peak
    ringing: float = 0.0  # its next swing the same way, likewise
    likeness: float = 0.0  # median correlation of a pulse with their average
    unevenness: float = np.inf  # large pulses over small ones
    per_minute: float = 0.0
    irregularity: float = np.inf  # robust spread of the intervals, as a share of their median

    @property
    def are_periodic(self) -> bool:
        """Pulses at a heart's pace. Periodic discharges pass too; only their map differs."""
        paced = _SLOWEST_PACE <= self.per_minute <= _FASTEST_PACE
        steady = self.irregularity < _BEAT_IRREGULARITY
        alike = self.likeness > _BEAT_LIKENESS and self.unevenness < _BEAT_UNEVENNESS
        clear = len(self.samples) >= _FEWEST_BEATS and self.height > _BEAT_HEIGHT
        return paced and steady and alike and clear

    @property
    def are_clockwork(self) -> bool:
        """Too regular for blinks, whatever their shape."""
        return self.are_periodic and self.irregularity < _CLOCKWORK_IRREGULARITY

    @property
    def are_blinks(self) -> bool:
        """Large, one-sided, lone pulses. Rhythmic bursts swing both ways, and go on."""
        sized = _NARROWEST_BLINK <= self.width <= _WIDEST_BLINK
        lone = self.rebound < _BLINK_REBOUND and self.ringing < _BLINK_RINGING
        # A search among many components can make a few modest pulses out of noise.
        needed = _HEIGHT_OF_MANY if len(self.samples) >= _MANY_BLINKS else _HEIGHT_OF_FEW
        clear = len(self.samples) >= 2 and self.height > needed
        return sized and lone and clear and self.likeness > _BLINK_LIKENESS


def robust_sd(x: Trace) -> float:
    spread = MAD_TO_SD * float(np.median(np.abs(x - np.median(x))))
    return max(spread, 1e-6 * float(x.std()), 1e-300)


def _upright(x: Trace) -> Trace:
    middle, top, bottom = quantiles(x.astype(np.float32), (1 / 2, 1 - _TAIL, _TAIL))
    return x - middle if top - middle >= middle - bottom else middle - x


def _described(x: Array, peaks: Array, sfreq: float, reach: float) -> Pulses:
    """Of one trace and its peaks' sample numbers; `reach` is in s."""
    half = max(round(reach * sfreq), 2)
    inside = peaks[(peaks >= half) & (peaks < len(x) - half)]
    if len(inside) < 2:
        return Pulses(peaks)
    segments = x[inside[:: len(inside) // _MOST_FOR_SHAPE + 1, None] + np.arange(-half, half + 1)]
    shape = median(segments.T)
    shape = shape / shape[half]
    low = np.flatnonzero(shape < 0.5)
    before, after = low[low < half].max(initial=0), low[low > half].min(initial=2 * half)
    negative = np.flatnonzero(shape < 0)
    first = negative[negative < half].max(initial=0)
    last = negative[negative > half].min(initial=2 * half)
    centred = segments - segments.mean(axis=1, keepdims=True)
    template = shape - shape.mean()
    norms = np.linalg.norm(centred, axis=1) * np.linalg.norm(template)
    intervals = np.diff(peaks)
    return Pulses(
        peaks,
        height=float(np.median(x[peaks])) / robust_sd(x),
        width=(after - before - 1) / sfreq,
        rebound=-float(shape.min()),
        ringing=float(np.r_[shape[:first], shape[last:]].max(initial=0)),
        likeness=float(np.median(centred @ template / np.maximum(norms, 1e-300))),
        unevenness=float(np.divide(*quantiles(x[peaks], (1 - _EXTREME, _EXTREME)))),
        per_minute=60 * sfreq / float(np.median(intervals)),
        irregularity=robust_sd(intervals.astype(float)) / float(np.median(intervals)),
    )


def find_blinks(trace: Trace, sfreq: float) -> Pulses:
    x = _upright(band_pass(trace, sfreq, BLINK_BAND))
    peaks, _ = scipy.signal.find_peaks(
        x, _BLINK_SDS * robust_sd(x), distance=max(_BLINK_GAP * sfreq, 1)
    )
    if len(peaks):
        # Small deflections are other eye movements; the second largest is safe from one glitch.
        heights = np.sort(x[peaks])
        large = heights[max(min(int(_LARGE_BLINK_QUANTILE * len(peaks)), len(peaks) - 2), 0)]
        peaks = peaks[x[peaks] > _SHARE_OF_LARGE_BLINK * large]
    return _described(x, peaks, sfreq, _BLINK_REACH)


def beat_peaks(passed: Trace, sfreq: float) -> Array:
    """The sample numbers of all that may be beats, in a band-passed trace of either sign."""
    x, size = _upright(passed), max(round(BEAT_BLOCK * sfreq), 1)
    if len(x) < size:
        return np.zeros(0, int)
    typical = median(x[: len(x) // size * size].reshape(-1, size).max(axis=1))
    height, gap = _SHARE_OF_TYPICAL_BEAT * typical, max(_BEAT_GAP * sfreq, 1)
    return scipy.signal.find_peaks(x, height, distance=gap)[0]


def find_beats(trace: Trace, sfreq: float, band: tuple[float, float] = BEAT_BAND) -> Pulses:
    x = _upright(band_pass(trace, sfreq, band))
    return _described(x, beat_peaks(x, sfreq), sfreq, _BEAT_REACH)
