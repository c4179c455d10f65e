"""Spans that hold no signal, or one that no few components can explain."""

import numpy as np

from megviewer.cleaning.bad_data.windows import (
    ABSURD,
    BETA,
    DELTA,
    FEWEST,
    LARGE,
    Windows,
    power,
)
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges

# In seconds. A coarsely stored, quiet channel repeats a value for a while by chance, but not for a
# cycle of the slowest rhythm.
LONGEST_NEEDED = 1 / min(DELTA)
# The rest are chosen by judgement.
_SHORTEST = 0.05  # s
_STILL = 1e-3  # of a channel's mean step; resampling leaves a ripple on a constant
_BY_CHANCE = 0.05  # of a restless channel's steps are still, at most
_COMPONENTS = 3
_ROUGHER = 1.3  # the growth of the unexplained share; a burst from the brain keeps its smoothness


def unexplained(windows: Windows) -> Array:
    """For each window: the slow power that a few components leave, all slow, and all fast power."""
    slow = windows.band(0, BETA[0])
    x = np.concatenate([slow.real, slow.imag], axis=-1)
    x = x if x.shape[1] < x.shape[2] else x.swapaxes(1, 2)
    powers = np.linalg.eigvalsh(x @ x.swapaxes(1, 2)).clip(0)
    fast = power(windows.band(BETA[0])).sum(axis=1)
    return np.c_[powers[:, :-_COMPONENTS].sum(axis=1), powers.sum(axis=1), fast]


def are_movement(measures: Array) -> Array:
    """Slow, huge, and different at every sensor? From windows × the 3 of `unexplained`."""
    rest, slow, fast = measures.T
    if not (alive := rest > 0).any():
        return alive
    is_huge = rest > LARGE**2 * np.median(rest[alive])
    is_rough = rest > _ROUGHER**2 * np.median(rest[alive] / slow[alive]) * slow
    return is_huge & is_rough & (slow > fast)


def _long_runs(still: Array, seconds: float, sfreq: float) -> Ranges:
    """From a flag for each step to ranges of samples."""
    runs = spans.runs(still)
    return runs[np.diff(runs)[:, 0] >= max(seconds * sfreq, FEWEST)] + [0, 1]


def stuck(x: Array, sfreq: float) -> list[tuple[int, int, str]]:
    """Where one of channels × samples stands still: "saturated" at its extreme, else "flat"."""
    if x.shape[1] <= FEWEST:
        return []
    steps = np.abs(np.diff(x))
    usual = steps.mean(axis=1)
    still = steps <= _STILL * usual[:, None]
    together = max(LONGEST_NEEDED / len(x), _SHORTEST)  # chance stills many channels more briefly
    found = [(a, b, "flat") for a, b in _long_runs(still.all(axis=0), together, sfreq).tolist()]
    for row in np.flatnonzero(still.sum(axis=1) >= FEWEST).tolist():
        if not len(runs := _long_runs(still[row], _SHORTEST, sfreq)):
            continue
        trace, levels = x[row], x[row, runs[:, 0]]
        at_end = np.minimum(trace.max() - levels, levels - trace.min()) <= usual[row]
        is_restless = still[row].sum() - np.diff(runs).sum() < _BY_CHANCE * len(trace)
        railed = at_end & (is_restless | (np.abs(levels - np.median(trace)) > ABSURD * usual[row]))
        long = np.diff(runs)[:, 0] >= LONGEST_NEEDED * sfreq
        found += [(a, b, "saturated") for a, b in runs[railed].tolist()]
        found += [(a, b, "flat") for a, b in runs[long & ~railed].tolist()]
    return found
