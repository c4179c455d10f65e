"""The check that follows each automatic removal: no channel may come out larger."""

import numpy as np

from megviewer.cleaning.finding import Finding, Ground
from megviewer.recording.channels import display_unit
from megviewer.signals import spans
from megviewer.signals.base import Array, Signal
from megviewer.task import Task

# All chosen by judgement.
_TOLERATED = 1.1  # growth of a channel's RMS
_CHECKED_VALUES, _PIECE_SECONDS, _LEVEL_SECONDS = 8e6, 10, 1.0
_NEGLIGIBLE = 0.01  # of its type's usual size; a channel that stays below this is flat still
_DOUBT = 0.5


def _sizes(x: Array, block: int) -> Array:
    """Power about the mean, and about each second's mean, since drift would hide all else."""
    whole = x[:, : x.shape[1] // block * block].reshape(len(x), -1, block)
    return np.array([x.var(axis=1) * x.shape[1], whole.var(axis=2).sum(axis=1) * block])


def _checked(ground: Ground, finding: Finding) -> Array:
    """A bounded sample of the recording, from where the removal acts."""
    piece, stretches = ground.samples(_PIECE_SECONDS), ground.stretches
    budget, windows = int(_CHECKED_VALUES / len(ground.names)), getattr(finding.takings[0], "windows", None)
    if windows is not None and np.diff(stretches).sum() > budget:
        stretches = spans.without(stretches, spans.without(stretches, windows + [-piece // 4, piece // 4]))
    return spans.thinned(stretches, budget, piece)


def unless_harmful(ground: Ground, after: Signal, finding: Finding, task: Task) -> Finding:
    """The finding itself; or, if it makes a channel worse, one that is left for review."""
    sums, count = np.zeros((2, 2, len(ground.names))), 0
    for first, last in _checked(ground, finding).tolist():
        for start, stop in task.each(ground.signal.ranges(first, last), "Checking the result"):
            block, count = min(ground.samples(_LEVEL_SECONDS), stop - start), count + stop - start
            sums += [_sizes(each.read(start, stop), block) for each in (ground.signal, after)]
    old, new = np.sqrt(sums / max(count, 1))
    growth = new / np.maximum(old, _NEGLIGIBLE * ground.scale)
    measure, row = np.unravel_index(growth.argmax(), growth.shape)
    if growth[measure, row] <= _TOLERATED:
        return finding
    unit, scale = display_unit(ground.types[row])
    reason = (
        f"{finding.suggestion.reason}; its removal was taken back, since {ground.names[row]} grew "
        f"from {old[measure, row] / scale:.3g} to {new[measure, row] / scale:.3g} {unit}"
    )
    doubted = finding.suggestion._replace(confidence=_DOUBT, reason=reason, review=True)
    return finding._replace(suggestion=doubted, on_request=False)
