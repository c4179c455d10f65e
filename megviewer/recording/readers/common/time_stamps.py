"""Time stamps that jitter: where samples were lost, and when each was really taken."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from megviewer.recording.model.read_report import ReadReport
from megviewer.signals.core.base import Array

# Samples that were only held up in a buffer are taken to have caught up within this time.
_CATCH_UP_SECONDS = 2.0
# Long enough to average jitter out, and short enough to follow a wandering clock.
_SMOOTHING_SECONDS = 10.0
# As in pyxdf, a step back of more than this is a clock that was reset.
_RESET_SECONDS = 1.0
_EVEN_ENOUGH = 0.25  # of a period: up to this jitter, a few samples show the period
_PERIOD_ERROR = 0.01  # of a period: how well they should show it
_DRIFT = 1e-4  # the share by which two clocks of ordinary quality may differ


@dataclass(frozen=True)
class Clock:
    times: Array  # of each sample, without jitter
    period: float
    pauses: dict[int, float | None]  # as in `ReadReport`

    def samples_at(self, moments: Array) -> Array:
        """The nearest sample to each moment, or -1 where nothing was being recorded."""
        order = np.argsort(self.times, kind="stable")
        times = self.times[order]
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, moments)
        # Half a period is as far as a moment between two samples can be; the rest is for rounding.
        return np.where(np.abs(times[nearest] - moments) < 0.75 * self.period, order[nearest], -1)


def _rough_period(stamps: Array, nominal: float) -> float:
    """Over as few samples as the jitter allows, so that most intervals hold no dropout."""

    def over(lag: int) -> float:
        lag = max(min(lag, len(stamps) // 8), 1)
        return float(np.median(stamps[lag:] - stamps[:-lag])) / lag

    usual, over_many = over(1), over(round(_CATCH_UP_SECONDS / nominal))
    if usual > over_many / 2 > 0:  # else the samples came in bursts
        unevenness = np.median(np.abs(np.diff(stamps) - usual)) / usual
        if unevenness < _EVEN_ENOUGH:
            return over(1 + round(unevenness / _PERIOD_ERROR))
    return over_many if over_many > 0 else nominal


def _dropouts(stamps: Array, period: float) -> list[int]:
    """After a loss the stamps stay late; after mere jitter they catch up."""
    from scipy.ndimage import minimum_filter1d

    lateness = stamps - np.arange(len(stamps)) * period
    half = max(round(_CATCH_UP_SECONDS / period / 2), 1)
    least_ahead = minimum_filter1d(lateness, 2 * half + 1, mode="nearest", origin=-half)
    jitter = np.percentile(lateness - least_ahead, 75)
    limit = period / 2 + 2 * jitter
    return [
        int(k)
        for k in np.flatnonzero(np.diff(least_ahead) > limit) + 1
        # One stamp that came too early is no loss.
        if least_ahead[k] - np.median(lateness[max(k - half, 0) : k]) > limit / 2
    ]


def _fitted_period(segments: list[Array], rough: float) -> float:
    counts = [np.arange(len(segment)) - (len(segment) - 1) / 2 for segment in segments]
    spread = sum(count @ count for count in counts)
    rise = sum(
        count @ (segment - segment[0]) for count, segment in zip(counts, segments, strict=True)
    )
    return float(rise / spread) if rise > 0 else rough


def _smoothed(segment: Array, period: float) -> Array:
    count = np.arange(len(segment))
    lateness = segment - count * period
    blocks = np.array_split(count, int(len(segment) * period / _SMOOTHING_SECONDS) + 1)
    blocks = [block for block in blocks if len(block)]
    levels = [np.median(lateness[block]) for block in blocks]
    return count * period + np.interp(count, [block.mean() for block in blocks], levels)


def clock_of(stamps: Array, nominal_rate: float) -> Clock:
    """From one stamp for each sample, in seconds, and the stated rate in Hz."""
    if len(stamps) < 2:
        return Clock(stamps, 1 / nominal_rate, {})
    rough = _rough_period(stamps, 1 / nominal_rate)
    resets = (np.flatnonzero(np.diff(stamps) < -_RESET_SECONDS) + 1).tolist()
    breaks = list(resets)
    for start, stop in pairwise([0, *resets, len(stamps)]):
        breaks += [start + k for k in _dropouts(stamps[start:stop], rough)]
    segments = np.split(stamps, sorted(breaks))
    period = _fitted_period(segments, rough)
    times = np.concatenate([_smoothed(segment, period) for segment in segments])
    missing = {k: round(float(times[k] - times[k - 1]) - period, 6) for k in sorted(breaks)}
    return Clock(times, period, {k: gap if gap > 0 else None for k, gap in missing.items()})


def break_at(raw: Any, description: str, read_report: ReadReport) -> Any:
    """For a format that marks a pause with an annotation, and does not give its length."""
    onsets = raw.annotations.onset[raw.annotations.description == description] - raw.first_time
    samples = [round(onset * raw.info["sfreq"]) for onset in onsets]
    read_report.pauses |= {sample: None for sample in samples if 0 < sample < raw.n_times - 1}
    return raw


def pauses_between(samples: Array, seconds: Array, sfreq: float) -> dict[int, float | None]:
    """From the times of some samples. Rounding and a drifting clock make no pause."""
    stored = np.diff(samples) / sfreq
    missing = np.round(np.diff(seconds) - stored, 6)
    rounding = 0.001 if np.any(seconds % 1) else 1.0
    limits = np.maximum(max(rounding, 1 / sfreq), _DRIFT * stored)
    return {
        int(sample): float(gap) if gap > 0 else None
        for sample, gap, limit in zip(samples[1:], missing, limits, strict=True)
        if abs(gap) >= limit
    }
