"""Glitches: a few samples that leap far out of a trace and straight back, as no wave does."""

import numpy as np

from megviewer.signals.core.base import Array, Trace

# A leap, in usual steps between samples. In the tuning recordings (docs/validation.md) no wave
# steps by more than 17, and the headset's glitches step by 340 and more.
_LEAP = 50
# All chosen by judgement.
_USUAL_QUANTILE = 0.9  # of the steps' sizes
_LONGEST = 8  # samples
_QUIET_STEPS, _QUIET_SHARE = 4, 0.05  # a wave builds up, where a glitch comes out of a quiet trace
_BRIEFER_THAN_WAVES = 0.025  # s; a spike or a QRS lasts longer
_SQUARE_SHARE = 0.5  # of its height, which a longer glitch gains and loses in one step
_PROBES = 15  # steps that are enough to clear most rows

NO_GLITCHES = np.zeros((0, 4), int)


def _extent(trace: Trace, steps: Trace, first: int, last: int, sfreq: float) -> tuple[int, int]:
    """The glitch whose leaps are the steps `first` to `last`; an empty range if it is none."""
    edge = min(steps[first], steps[last])
    around = np.r_[steps[max(first - _QUIET_STEPS, 0) : first], steps[last + 1 :][:_QUIET_STEPS]]
    if last - first > _LONGEST or around.max(initial=0) > _QUIET_SHARE * edge:
        return 0, 0
    if abs(trace[last + 1] - trace[first]) < _SQUARE_SHARE * edge:
        is_square = edge > _SQUARE_SHARE * np.abs(trace[first : last + 1] - trace[first]).max()
        is_brief = last - first <= _BRIEFER_THAN_WAVES * sfreq
        return (first + 1, last + 1) if is_square or is_brief else (0, 0)
    # At an end of the chunk, only the way in or the way out can be seen.
    if last < _LONGEST:
        return 0, last + 1
    return (first + 1, len(trace)) if len(steps) - first <= _LONGEST else (0, 0)


def find_glitches(x: Array, ranges: Array, sfreq: float) -> Array:
    """Rows of channel, start, stop and height in usual steps. `ranges` is each row's max − min."""
    if x.shape[1] <= 2 * _PROBES:
        return NO_GLITCHES
    stride = (x.shape[1] - 1) // _PROBES
    probes = np.abs(x[:, 1::stride][:, :_PROBES] - x[:, ::stride][:, :_PROBES])
    probes.sort(axis=1)
    least = _LEAP * probes[:, _PROBES // 2]
    found = []
    for row in np.flatnonzero(ranges > least).tolist():
        trace = x[row]
        steps = np.abs(trace[1:] - trace[:-1])
        if steps.max() <= least[row]:
            continue
        usual = np.quantile(steps, _USUAL_QUANTILE)
        leaps = np.flatnonzero(steps > _LEAP * usual)
        if not usual or not len(leaps):  # on a line that mostly stands still, leaps are the signal
            continue
        for run in np.split(leaps, np.flatnonzero(np.diff(leaps) > _LONGEST) + 1):
            start, stop = _extent(trace, steps, run[0], run[-1], sfreq)
            if stop > start:
                height = min(steps[run].max() / usual, np.iinfo(np.int32).max)
                found.append((row, start, stop, int(height)))
    return np.array(found) if found else NO_GLITCHES
