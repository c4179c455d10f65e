"""Drift: channels whose baseline wanders by much more than their activity swings."""

import numpy as np

from megviewer.cleaning.finding import Finding, Ground
from megviewer.cleaning.rules import Suggestion
from megviewer.signals import spans
from megviewer.signals.taking import Slow
from megviewer.task import Task
from megviewer.wording import counted

# All chosen by judgement.
_EDGE = 0.3  # Hz; a high-pass here passes delta whole
_SHORTEST, _SAMPLED_SECONDS, _PIECE_SECONDS = 15, 240, 60
_LARGER = 2.0  # the drift's power over that of all the rest
_SURE = 0.8


def find_drift(ground: Ground, task: Task) -> Finding | None:
    long = ground.stretches[np.diff(ground.stretches)[:, 0] > ground.samples(_SHORTEST)]
    if not len(long) or ground.signal.trial_length or ground.sfreq < 10 * _EDGE:
        return None
    chosen = spans.thinned(
        ground.sampled(long), ground.samples(_SAMPLED_SECONDS), ground.samples(_PIECE_SECONDS)
    )
    stride, fast = max(int(ground.sfreq / (20 * _EDGE)), 1), np.zeros(len(ground.names))
    slow = np.zeros((len(fast), len(fast)))
    for first, last in task.each(chosen.tolist(), "Looking for drift"):
        parts = []
        for start, stop in ground.signal.ranges(first, last):
            passed = ground.passed((_EDGE, None)).read(start, stop)
            fast += (passed[:, ::stride] ** 2).sum(axis=1)
            parts.append((ground.signal.read(start, stop) - passed)[:, ::stride])
        x = np.hstack(parts)
        x -= x.mean(axis=1, keepdims=True)
        slow += x @ x.T
    drifting = np.diag(slow) > _LARGER * fast
    if not drifting.any():
        return None
    # All channels of the type, or a derivation of two would gain the drift that they share.
    rows = np.flatnonzero(np.isin(ground.types, ground.types[drifting]))
    share = float(np.max(np.diag(slow) / np.maximum(np.diag(slow) + fast, 1e-300)))
    field = np.linalg.eigh(slow / np.outer(ground.scale, ground.scale))[1][:, -1] * ground.scale
    reason = (
        f"in {counted(int(drifting.sum()), 'channel')}, up to {share:.0%} of the power is below "
        f"{_EDGE:g} Hz"
    )
    return Finding(Suggestion("drift", _SURE, reason), field, share, (Slow(rows, _EDGE),))
