"""A new threshold in a history, where trials that were judged by hand stay as they were."""

from itertools import takewhile

from megviewer.task import QUIET, Task
from megviewer.workspace.data.trial_marks import BY_HAND, unusable_trials
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.epoching import MarkTrials
from megviewer.workspace.operations.marks import MarkBad
from megviewer.workspace.operations.rejecting import RejectTrials, last_rejection


def by_hand(history: History) -> dict[int, bool]:
    """For each trial that the user has judged, whether it is bad."""
    steps = (entry.operation for entry in history.entries if entry.active)
    return {k: step.bad for step in steps if isinstance(step, MarkTrials) for k in step.trials}


def with_threshold(
    history: History, step: RejectTrials, first: tuple[Operation, ...] = (), task: Task = QUIET
) -> History:
    """It replaces a threshold that only marks have followed, so that drags do not pile up.

    Marks of channels, and the steps that are to come `first`, go before it.
    """
    kinds = MarkBad, RejectTrials, MarkTrials
    run = takewhile(lambda e: e.active and isinstance(e.operation, kinds), history.entries[::-1])
    steps = [entry.operation for entry in run][::-1]
    start = History(history.start, history.entries[: len(history.entries) - len(steps)])
    channels, trials = ([s for s in steps if isinstance(s, k)] for k in (MarkBad, MarkTrials))
    is_idle = step.threshold == {} and last_rejection(start.now.state) is None
    new = start.then([*channels, *first, *([] if is_idle else [step]), *trials], task)
    marked = unusable_trials(new.now.state)
    for bad in (True, False):  # those that were judged before an earlier fit or filter
        undone = [k for k, was in by_hand(history).items() if was == bad != (k in marked)]
        if undone:
            new = new.then([MarkTrials.because(dict.fromkeys(undone, BY_HAND), bad)], task)
    return history if new.now.state is history.now.state else new
