"""Adding to a review. However long it goes on, it is a few steps of the history."""

from collections.abc import Sequence

from megviewer.task import QUIET
from megviewer.workspace.data.event_choices import UNDECIDED
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.reviewing import ChooseEvents, OnEvents, SetThreshold


def _joined(operations: Sequence[Operation], can_reset: bool) -> list[OnEvents]:
    """The last threshold, and the last word on each event."""
    thresholds = [each for each in operations if isinstance(each, SetThreshold)]
    joined: list[OnEvents] = [*thresholds[-1:]]
    verdicts: dict[tuple[int, str], dict[float, int]] = {}
    for each in operations:
        if isinstance(each, ChooseEvents):
            verdicts.setdefault((each.parts, each.kind), {}).update(each.verdicts)
    for (parts, kind), by_time in verdicts.items():
        needed = {time: each for time, each in by_time.items() if can_reset or each != UNDECIDED}
        joined.append(ChooseEvents.deciding(parts, kind, needed))
    return joined


def reviewed(history: History, operations: Sequence[OnEvents]) -> History:
    """With these joined to the like steps at its end; itself, if they change nothing."""
    if history.then(operations).now.state is history.now.state:
        return history
    entries, earlier = list(history.entries), list[Operation]()
    while entries and entries[-1].active and isinstance(entries[-1].operation, OnEvents):
        earlier.insert(0, entries.pop().operation)
    history = History(history.start, tuple(entries))
    for operation in _joined([*earlier, *operations], bool(history.now.state.choices.decisions)):
        entry = operation.enter(history.now, QUIET)
        if entry.after.state is not entry.before.state:
            history = history.with_entry(entry)
    return history
