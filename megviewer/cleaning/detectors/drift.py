"""Drift: channels whose baseline wanders by much more than their activity swings."""

import numpy as np

from megviewer.cleaning.classify.suggestion import SURE, Suggestion
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.leakage import SLOW_RATE
from megviewer.signals.removal.windowed import DriftSubtraction
from megviewer.task import Task
from megviewer.wording import counted

# All chosen by judgement.
_EDGE = 0.3  # Hz; a high-pass here passes delta whole
_SHORTEST = 15  # s; a shorter segment is not judged
_LARGER = 2.0  # the drift's power over that of all the rest


def find_drift(context: DetectorContext, task: Task) -> Detection | None:
    long = context.good_segments[np.diff(context.good_segments)[:, 0] > context.samples(_SHORTEST)]
    if not len(long) or context.signal.trial_length or context.sfreq < SLOW_RATE:
        return None
    stride, fast = max(int(context.sfreq / SLOW_RATE), 1), np.zeros(len(context.names))
    slow = np.zeros((len(fast), len(fast)))
    for first, last in task.each(context.sampled(long).tolist(), "Looking for drift"):
        parts = []
        for start, stop in context.signal.ranges(first, last):
            passed = context.passed((_EDGE, None)).read(start, stop)
            fast += (passed[:, ::stride] ** 2).sum(axis=1)
            parts.append((context.signal.read(start, stop) - passed)[:, ::stride])
        x = np.hstack(parts)
        x -= x.mean(axis=1, keepdims=True)
        slow += x @ x.T
    drifting = np.diag(slow) > _LARGER * fast
    if not drifting.any():
        return None
    # All channels of the type, or a derivation of two would gain the drift that they share.
    rows = np.flatnonzero(np.isin(context.types, context.types[drifting]))
    share = float(np.max(np.diag(slow) / np.maximum(np.diag(slow) + fast, 1e-300)))
    field = np.linalg.eigh(slow / np.outer(context.scale, context.scale))[1][:, -1] * context.scale
    reason = (
        f"in {counted(int(drifting.sum()), 'channel')}, up to {share:.0%} of the power is below "
        f"{_EDGE:g} Hz"
    )
    return Detection(
        Suggestion("drift", max(share, SURE), reason),
        field,
        share,
        (DriftSubtraction(rows, _EDGE),),
    )
