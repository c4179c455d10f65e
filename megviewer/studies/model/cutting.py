"""Rounds that only make trials: conditions, a cut with the filters that go with it, and rejection.

They leave the removals that a person has judged as they are, so they reach accepted recordings too.
"""

from collections.abc import Sequence

from megviewer.documents.recipe import Step, steps_of
from megviewer.errors import InputError
from megviewer.task import QUIET, Task
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import KINDS, Operation
from megviewer.workspace.operations.epoching import Epoch, MarkTrials
from megviewer.workspace.operations.notch import Notch
from megviewer.workspace.operations.preparing import Filter
from megviewer.workspace.operations.rejecting import RejectTrials

_ONE_OF_EACH = (Epoch.call, RejectTrials.call)
_FILTERS = (Filter.call, Notch.call)


def _is_about_trials(call: str) -> bool:
    return call in _ONE_OF_EACH or getattr(KINDS[call], "about_events", False)


def _of_the_cut(steps: Sequence[Step]) -> list[Step]:
    """Filters count only where there is a cut."""
    filters = _FILTERS if any(step["step"] == Epoch.call for step in steps) else ()
    return [step for step in steps if _is_about_trials(step["step"]) or step["step"] in filters]


def only_cuts(steps: Sequence[Step]) -> bool:
    return bool(steps) and len(_of_the_cut(steps)) == len(steps)


def cutting_of(history: History, name: str) -> list[Step]:
    """The round that cuts other recordings as this one, which is called `name`, is cut."""
    steps = _of_the_cut(steps_of(history))
    if not steps:
        raise InputError(
            f"{name} has no conditions and no trials of its own. Cut its trials first."
        )
    return steps


def _operations(steps: Sequence[Step]) -> list[Operation]:
    return [KINDS[s["step"]].of(**{k: v for k, v in s.items() if k != "step"}) for s in steps]


def cut_anew(history: History, steps: Sequence[Step], earlier: Sequence[list[Step]]) -> History:
    """A new cut replaces the old one, its rejection, and what `earlier` rounds made trials with.

    What a person has done in this recording stays, and trials that they marked stay marked.
    """
    wanted = _operations(steps)
    # A filter that came with a recipe for cleaning is not the cut's to take back.
    cleaning = [step for each in earlier if not only_cuts(each) for step in each]
    staying = _operations([step for step in cleaning if step["step"] in _FILTERS])
    old = _operations([step for each in earlier for step in _of_the_cut(each)])
    old = [each for each in old if each not in staying]
    overtaken = [each for each in wanted if isinstance(each, RejectTrials)][:-1]
    wanted = [each for each in wanted if not any(each is other for other in overtaken)]
    calls = [each.call for each in wanted]
    has_cut = Epoch.call in calls

    def is_replaced(operation: Operation) -> bool:
        if operation.call in _ONE_OF_EACH:
            return has_cut or operation.call in calls
        return has_cut and operation in old

    entries = list(history.entries)
    cuts = (n for n, entry in enumerate(entries) if isinstance(entry.operation, Epoch))
    at = next(cuts, len(entries)) if has_cut else len(entries)
    before, after = (
        [e for e in part if (e.on and e.operation in wanted) or not is_replaced(e.operation)]
        for part in (entries[:at], entries[at:])
    )
    present = [entry.operation for entry in (*before, *after) if entry.on]
    n_first = calls.index(Epoch.call) + 1 if has_cut else 0
    first, last = (
        [e for e in part if e not in present] for part in (wanted[:n_first], wanted[n_first:])
    )
    head = history.replayed(before).then(first, QUIET)
    made = history.replayed([*head.entries, *after])
    held_up = [entry.operation for entry in history.suspended]
    for entry in made.suspended:
        if entry.operation not in held_up or entry.operation in wanted:
            raise InputError(
                f"With these trials, “{entry.sentence}” would have no effect: "
                f"{str(entry.problem).rstrip('.')}. Open the recording, and cut it there."
            )
    return made.then(last, QUIET)


def with_rejection_last(history: History, task: Task) -> History:
    """So that a trial is not lost to a blink that was removed after the trials were judged.

    It stays where it is if a fit rests on it.
    """
    entries = history.entries
    rejections = (n for n, entry in enumerate(entries) if isinstance(entry.operation, RejectTrials))
    later = entries[(first := next(rejections, len(entries))) :]
    if any(entry.fitted is not None for entry in later):
        return history
    marks = [entry for entry in later if isinstance(entry.operation, RejectTrials | MarkTrials)]
    others = [entry for entry in later if entry not in marks]
    if not any(entry.effect and entry.effect.removal for entry in others):
        return history
    return history.replayed([*entries[:first], *others, *marks], task)
