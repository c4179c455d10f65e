"""Single-trial onsets by threshold crossing, with a control window."""

from dataclasses import dataclass

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import Pair
from megviewer.signals.base import Array

BASELINE = 0.1  # seconds before the event; the SOBI paper's is about 0.1 to 0.2
# The default threshold, as a share of the median trial's peak; chosen by judgement. That paper
# starts between half and all of the average's peak.
_SHARE_OF_PEAK = 0.6


@dataclass(frozen=True)
class Onsets:
    times: Array
    trials: Array  # each less its own baseline; NaN rows are unusable
    window: Pair
    threshold: float
    polarity: int
    onsets: Array
    control_window: Pair
    control: Array

    def _rate(self, found: Array) -> float:
        return float(np.isfinite(found).sum() / np.isfinite(self.trials[:, 0]).sum())

    @property
    def rate(self) -> float:
        return self._rate(self.onsets)

    @property
    def control_rate(self) -> float:
        return self._rate(self.control)

    @property
    def mean_and_sem(self) -> tuple[float, float]:
        found = self.onsets[np.isfinite(self.onsets)]
        if len(found) < 2:
            return (float(found[0]) if len(found) else np.nan), np.nan
        return float(found.mean()), float(found.std(ddof=1) / np.sqrt(len(found)))


def _within(times: Array, window: Pair) -> Array:
    return (times >= window[0] - 1e-9) & (times <= window[1] + 1e-9)


def crossings(times: Array, trials: Array, window: Pair, threshold: float) -> Array:
    """The first crossing in each trial. One at the window's start began earlier, so is none."""
    inside = _within(times, window)
    t, x = times[inside], trials[:, inside]
    out = np.full(len(x), np.nan)
    if len(t) > 1:
        first = (x >= threshold).argmax(axis=1)
        rows = np.flatnonzero(first > 0)
        before, after = x[rows, first[rows] - 1], x[rows, first[rows]]
        out[rows] = t[first[rows] - 1] + (threshold - before) / (after - before) * (t[1] - t[0])
    return out


def find_onsets(
    times: Array, trials: Array, window: Pair, threshold: float | None, polarity: int | None
) -> Onsets:
    slack = 1.01 * (times[1] - times[0])
    inside = _within(times, window)
    if window[0] < times[0] - slack or window[1] > times[-1] + slack or inside.sum() < 2:
        raise InputError(
            f"window must lie within the trial, {times[0]:g} to {times[-1]:g} s, and hold two "
            "samples or more.",
            "window",
        )
    end = min(0.0, window[0]) if times[0] < 0 else window[0]
    baseline = (times >= end - BASELINE) & (times < end)
    if not baseline.any():
        raise InputError(
            "The trials leave no baseline before the window. Start it later.", "window"
        )
    trials = trials - trials[:, baseline].mean(axis=1, keepdims=True)
    usable = trials[np.isfinite(trials[:, 0])][:, inside]
    if not len(usable):
        raise InputError("No trial can be used: all touch an end or a BAD span.", "event")
    if polarity is None:
        average = usable.mean(axis=0)
        signed = (
            threshold
            if threshold is not None and threshold < 0
            else average[np.abs(average).argmax()]
        )
        polarity = -1 if signed < 0 else 1
    if threshold is None:
        threshold = _SHARE_OF_PEAK * float(np.median((polarity * usable).max(axis=1)))
    # The control is as long as the window, and before the baseline if the trial has room.
    length = window[1] - window[0]
    starts = [end - BASELINE - length, end - length, times[-1] - length]
    start = next((at for at in starts[:2] if at >= times[0] - slack), None)
    if start is not None:
        control = start, start + length
    else:
        control = (starts[2], times[-1]) if starts[2] >= window[1] else (times[0], end)
    found = (crossings(times, polarity * trials, w, abs(threshold)) for w in (window, control))
    return Onsets(
        times, trials, window, abs(threshold), polarity, next(found), control, next(found)
    )
