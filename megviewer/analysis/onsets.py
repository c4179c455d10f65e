"""Single-trial onsets by threshold crossing."""

from dataclasses import dataclass, replace

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import Pair
from megviewer.signals.core.base import Array

BASELINE = 0.1  # seconds before the event; the SOBI paper's is about 0.1 to 0.2
# The default threshold, as a share of the median trial's peak; chosen by judgement. That paper
# starts between half and all of the average's peak.
_SHARE_OF_PEAK = 0.6


@dataclass(frozen=True)
class Onsets:
    times: Array
    trials: Array  # each less its own baseline; NaN where there are no usable samples
    window: Pair
    baseline: Pair
    threshold: float
    polarity: int
    onsets: Array

    @property
    def searched(self) -> Array:
        """Trials × the window's samples."""
        return self.trials[:, _within(self.times, self.window)]

    @property
    def usable(self) -> Array:
        """A flag for each trial."""
        return np.asarray(np.isfinite(self.searched).all(axis=1))

    @property
    def rate(self) -> float:
        return float(np.isfinite(self.onsets).sum() / self.usable.sum())

    @property
    def mean_and_sem(self) -> tuple[float, float]:
        found = self.onsets[np.isfinite(self.onsets)]
        if len(found) < 2:
            return (float(found[0]) if len(found) else np.nan), np.nan
        return float(found.mean()), float(found.std(ddof=1) / np.sqrt(len(found)))

    @property
    def colour_limit(self) -> float:
        return 2 * self.threshold + 2 * float(np.nanstd(self.trials[self.usable]))

    @property
    def reach(self) -> tuple[int, int]:
        """The first and last column of `trials` that the detection reads."""
        read = _before(self.times, self.baseline) | _within(self.times, self.window)
        first, last = np.flatnonzero(read)[[0, -1]].tolist()
        return first, last

    def moved(self, samples: int) -> "Onsets":
        """The same detection, baseline and all, as if each event had come so much later."""
        step = samples * (self.times[1] - self.times[0])
        level = self.trials[:, np.flatnonzero(_before(self.times, self.baseline)) + samples]
        trials = self.trials - level.mean(axis=1, keepdims=True)
        inside = np.flatnonzero(_within(self.times, self.window)) + samples
        trials[~np.isfinite(trials[:, inside]).all(axis=1)] = np.nan
        window = float(self.times[inside[0]]), float(self.times[inside[-1]])
        baseline = self.baseline[0] + step, self.baseline[1] + step
        onsets = crossings(self.times, self.polarity * trials, window, self.threshold)
        return replace(self, trials=trials, window=window, baseline=baseline, onsets=onsets)


def _within(times: Array, window: Pair) -> Array:
    """A flag for each time, in s. Both ends count."""
    return (times >= window[0] - 1e-9) & (times <= window[1] + 1e-9)


def _before(times: Array, baseline: Pair) -> Array:
    """A flag for each time, in s. The end does not count."""
    return (times >= baseline[0]) & (times < baseline[1])


def default_polarity(averages: Array) -> Array:
    """The sign of the largest value along the last axis."""
    largest = np.take_along_axis(averages, np.abs(averages).argmax(axis=-1, keepdims=True), -1)
    return np.where(largest[..., 0] < 0, -1, 1)


def default_threshold(peaks: Array) -> Array:
    """From the trials' peaks, along the last axis."""
    return np.abs(_SHARE_OF_PEAK * np.median(peaks, axis=-1))


def crossings(times: Array, trials: Array, window: Pair, threshold: float) -> Array:
    """The first crossing in each of trials × times, in s. One at the window's start is none."""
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
    """In trials × times. The window is in s, and the threshold in the trials' unit."""
    slack = 1.01 * (times[1] - times[0])
    inside = _within(times, window)
    if window[0] < times[0] - slack or window[1] > times[-1] + slack or inside.sum() < 2:
        raise InputError(
            f"window must lie within the trial, {times[0]:g} to {times[-1]:g} s, and hold two "
            "samples or more.",
            "window",
        )
    end = min(0.0, window[0]) if times[0] < 0 else window[0]
    baseline = end - BASELINE, end
    if not _before(times, baseline).any():
        raise InputError(
            "The trials leave no baseline before the window. Start it later.", "window"
        )
    trials = trials - trials[:, _before(times, baseline)].mean(axis=1, keepdims=True)
    usable = trials[np.isfinite(trials[:, inside]).all(axis=1)][:, inside]
    if not len(usable):
        raise InputError("No trial can be used: all touch an end or a BAD span.", "event")
    if polarity is None:
        negative = threshold is not None and threshold < 0
        polarity = -1 if negative else int(default_polarity(usable.mean(axis=0)))
    if threshold is None:
        threshold = float(default_threshold((polarity * usable).max(axis=1)))
    found = crossings(times, polarity * trials, window, abs(threshold))
    return Onsets(times, trials, window, baseline, abs(threshold), polarity, found)
