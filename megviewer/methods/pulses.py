"""Finding blink-like and heartbeat-like pulses in one trace."""

from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.signals.base import Array
from megviewer.signals.filters import band_pass

BLINK_BAND = (1.0, 10.0)
BEAT_BAND = (8.0, 35.0)


@dataclass(frozen=True)
class Pulses:
    samples: Array
    height: float = 0.0  # of the typical pulse, in robust SDs of the trace
    width: float = 0.0  # of their average at half height, in seconds
    rebound: float = 1.0  # the average's opposite swing, as a share of its peak
    ringing: float = 1.0  # its next swing the same way, likewise
    likeness: float = 0.0  # median correlation of a pulse with their average
    unevenness: float = np.inf  # large pulses over small ones
    per_minute: float = 0.0
    irregularity: float = np.inf  # robust spread of the intervals, as a share of their median

    @property
    def are_periodic(self) -> bool:
        """Pulses at a heart's pace. Periodic discharges pass too; only their map differs."""
        paced = 35 <= self.per_minute <= 180 and self.irregularity < 0.33
        alike = self.likeness > 0.6 and self.unevenness < 2.5
        return paced and alike and len(self.samples) >= 6 and self.height > 3.5

    @property
    def are_blinks(self) -> bool:
        """Large, one-sided, lone pulses. Rhythmic bursts swing both ways, and go on."""
        shaped = 0.06 <= self.width <= 0.5 and self.rebound < 0.55 and self.ringing < 0.35
        # A search among many components can make a few modest pulses out of noise.
        clear = len(self.samples) >= 2 and self.height > (5 if len(self.samples) >= 10 else 8)
        return shaped and clear and self.likeness > 0.7


def robust_sd(x: Array) -> float:
    return max(1.4826 * float(np.median(np.abs(x - np.median(x)))), 1e-6 * float(x.std()), 1e-300)


def _upright(x: Array) -> Array:
    x = x - np.median(x)
    top, bottom = np.percentile(x, [99.7, 0.3])
    return x if top >= -bottom else -x


def _described(x: Array, peaks: Array, sfreq: float, reach: float) -> Pulses:
    half = max(round(reach * sfreq), 2)
    inside = peaks[(peaks >= half) & (peaks < len(x) - half)]
    if len(inside) < 2:
        return Pulses(peaks)
    pieces = x[inside[:: len(inside) // 400 + 1, None] + np.arange(-half, half + 1)]
    shape = np.median(pieces, axis=0) if len(pieces) > 4 else pieces.mean(axis=0)
    shape = shape / shape[half]
    low = np.flatnonzero(shape < 0.5)
    before, after = low[low < half].max(initial=0), low[low > half].min(initial=2 * half)
    negative = np.flatnonzero(shape < 0)
    first = negative[negative < half].max(initial=0)
    last = negative[negative > half].min(initial=2 * half)
    centred = pieces - pieces.mean(axis=1, keepdims=True)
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
        unevenness=float(np.divide(*np.percentile(x[peaks], [85, 15]))),
        per_minute=60 * sfreq / float(np.median(intervals)),
        irregularity=robust_sd(intervals.astype(float)) / float(np.median(intervals)),
    )


def find_blinks(trace: Array, sfreq: float) -> Pulses:
    x = _upright(band_pass(trace, sfreq, BLINK_BAND))
    peaks, _ = scipy.signal.find_peaks(x, 4 * robust_sd(x), distance=max(0.25 * sfreq, 1))
    if len(peaks):
        # Small deflections are other eye movements; the second largest is safe from one glitch.
        heights = np.sort(x[peaks])
        large = heights[max(min(int(0.9 * len(peaks)), len(peaks) - 2), 0)]
        peaks = peaks[x[peaks] > 0.3 * large]
    return _described(x, peaks, sfreq, 0.7)


def find_beats(trace: Array, sfreq: float, band: tuple[float, float] = BEAT_BAND) -> Pulses:
    x = _upright(band_pass(trace, sfreq, band))
    size = max(round(2 * sfreq), 1)
    if len(x) < size:
        return Pulses(np.zeros(0, int))
    typical = np.median(x[: len(x) // size * size].reshape(-1, size).max(axis=1))
    peaks, _ = scipy.signal.find_peaks(x, 0.55 * typical, distance=max(0.3 * sfreq, 1))
    return _described(x, peaks, sfreq, 0.15)
