"""Spans that hold no signal, or one that no few components can explain."""

import numpy as np

from megviewer.cleaning.bad_data.windows import TOP, Windows, power
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges

# Times the usual window's. In the tuning recordings (docs/validation.md), with their seizures,
# discharges and blinks, what the components leave never grows by more than 2.2.
_HUGE = 8
# All chosen by judgement.
FEWEST_FOR_MOVEMENT = 8  # channels
_COMPONENTS = 3
_SLOW, _FAST = (0.5, 12.0), (20.0, TOP)  # Hz
_ROUGHER = 1.3  # the growth of the unexplained share; a burst from the brain keeps its smoothness
_STILL = 1e-3  # of a channel's mean step; resampling leaves a ripple on a constant
# In seconds. A coarsely stored, quiet channel repeats a value for a while by chance.
LONGEST_NEEDED = _ONE_FLAT = 1.0
_ALL_FLAT = 0.2
_CLIPPED = 0.05
_FEWEST_STILL = 5  # steps
# A rail lies this many mean steps from the median, unless under this share of steps is still.
_RAIL, _BY_CHANCE = 20, 0.05


def unexplained(windows: Windows) -> Array:
    """For each window: the slow power that a few components leave, all slow, and all fast power."""
    slow = windows.band(*_SLOW)
    x = np.concatenate([slow.real, slow.imag], axis=-1)
    x = x if x.shape[1] < x.shape[2] else x.swapaxes(1, 2)
    powers = np.linalg.eigvalsh(x @ x.swapaxes(1, 2)).clip(0)
    fast = power(windows.band(*_FAST)).sum(axis=1)
    return np.c_[powers[:, :-_COMPONENTS].sum(axis=1), powers.sum(axis=1), fast]


def are_movement(measures: Array) -> Array:
    """Slow, huge, and different at every sensor? From windows × the 3 of `unexplained`."""
    rest, slow, fast = measures.T
    if not (alive := rest > 0).any():
        return alive
    is_huge = rest > _HUGE**2 * np.median(rest[alive])
    is_rough = rest > _ROUGHER**2 * np.median(rest[alive] / slow[alive]) * slow
    return is_huge & is_rough & (slow > fast)


def _long_runs(still: Array, seconds: float, sfreq: float) -> Ranges:
    """From a flag for each step to ranges of samples."""
    runs = spans.runs(still)
    return runs[np.diff(runs)[:, 0] >= max(seconds * sfreq, _FEWEST_STILL)] + [0, 1]


def stuck(x: Array, sfreq: float) -> list[tuple[int, int, str]]:
    """Where one of channels × samples stands still: "saturated" at its extreme, else "flat"."""
    if x.shape[1] <= _FEWEST_STILL:
        return []
    steps = np.abs(np.diff(x))
    usual = steps.mean(axis=1)
    still = steps <= _STILL * usual[:, None]
    found = [(a, b, "flat") for a, b in _long_runs(still.all(axis=0), _ALL_FLAT, sfreq).tolist()]
    for row in np.flatnonzero(still.sum(axis=1) >= _FEWEST_STILL).tolist():
        if not len(runs := _long_runs(still[row], _CLIPPED, sfreq)):
            continue
        trace, levels = x[row], x[row, runs[:, 0]]
        at_end = np.minimum(trace.max() - levels, levels - trace.min()) <= usual[row]
        is_restless = still[row].sum() - np.diff(runs).sum() < _BY_CHANCE * len(trace)
        railed = at_end & (is_restless | (np.abs(levels - np.median(trace)) > _RAIL * usual[row]))
        long = np.diff(runs)[:, 0] >= _ONE_FLAT * sfreq
        found += [(a, b, "saturated") for a, b in runs[railed].tolist()]
        found += [(a, b, "flat") for a, b in runs[long & ~railed].tolist()]
    return found
