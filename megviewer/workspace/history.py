"""The one list of operations, from which the data, the file, the script and the recipe follow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from megviewer.errors import InputError
from megviewer.methods.parameters import count
from megviewer.task import QUIET, Task
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.operations.base import Entry, Fitting, Operation, Values
from megviewer.workspace.snapshot import Snapshot


def _lost(entry: Entry, given: Entry | None, now: Snapshot) -> Entry | None:
    """With its problem, if what it was `given` on is no longer there."""
    if given is None or not entry.on:
        return None
    reason = given.operation.why_lost(Shift(given.before.state.recording, now.state.recording))
    return Entry(given.operation, now, now, problem=reason, as_given=given) if reason else None


def reentered(entry: Entry, now: Snapshot, task: Task) -> Entry:
    """With the times that it has, on the same axis as before."""
    if lost := _lost(entry, entry.as_given, now):
        return lost
    return replace(entry.operation.reenter(entry, now, task), as_given=entry.as_given)


def _on_the_same_samples(entry: Entry, now: Snapshot, task: Task) -> Entry:
    """Its times move from where they were given, so that switching a crop back restores them."""
    given = entry.as_given or entry
    if lost := _lost(entry, given, now):
        return lost
    shift = Shift(given.before.state.recording, now.state.recording)
    operation = given.operation.moved(shift, given) if shift.moves else given.operation
    placed = operation.reenter(entry, now, task)
    is_as_given = operation is given.operation and not operation.why_lost(shift)
    return placed if is_as_given else replace(placed, as_given=given)


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """It never changes: each method gives a new one, and may run in a background job."""

    start: Snapshot
    entries: tuple[Entry, ...] = ()

    @property
    def now(self) -> Snapshot:
        return self.entries[-1].after if self.entries else self.start

    def with_entry(self, entry: Entry) -> "History":
        return History(self.start, (*self.entries, entry))

    def then(self, operations: Iterable[Operation], task: Task = QUIET) -> "History":
        history = self
        for operation in operations:
            if operation.is_idle(history.now):
                continue
            entries, place = history.entries, operation.place(history.entries)
            if place == len(entries):
                history = history.with_entry(operation.enter(history.now, task))
            else:
                entry = operation.enter(entries[place].before, task)
                history = history.replayed([*entries[:place], entry, *entries[place:]], task)
        return history

    def replayed(
        self, entries: Sequence[Entry], task: Task = QUIET, unplaced: bool = False
    ) -> "History":
        """These entries from the start. One that no longer holds stays, with its problem.

        Entries from a file are `unplaced`: their times are already those of their places.
        """
        now, placed = self.start, []
        for entry in entries:
            task.check()
            if entry.before is now:
                placed.append(entry)
            elif unplaced:
                placed.append(reentered(entry, now, task))
            else:
                placed.append(_on_the_same_samples(entry, now, task))
            now = placed[-1].after
        return History(self.start, tuple(placed))

    def index(self, step: int) -> int:
        """Checked, and counted from the start where it was counted from the end."""
        size = len(self.entries)
        if not -size <= count("step", step, -1e9) < size:
            known = f"they are numbered 0 to {size - 1}" if size else "there are none yet"
            raise InputError(f"There is no step {step!r}; {known}.", "step")
        return int(step) % size

    def _replacing(self, index: int, entry: Entry, task: Task) -> "History":
        entry = reentered(entry, entry.before, task)
        return self.replayed([*self.entries[:index], entry, *self.entries[index + 1 :]], task)

    def switched(self, step: int, on: bool, task: Task = QUIET) -> "History":
        index = self.index(step)
        entry = self.entries[index]
        return self if entry.on == on else self._replacing(index, replace(entry, on=on), task)

    def edited(self, step: int, changes: Values, task: Task = QUIET) -> "History":
        index = self.index(step)
        old = self.entries[index]
        operation = old.operation.edited(changes)
        if operation == old.operation:
            return self
        _held = operation.try_out(old.before, task)  # while it lives, nothing is measured twice
        return self._replacing(index, replace(old, operation=operation, as_given=None), task)

    def dependents(self, step: int) -> list[int]:
        """The later steps that would mean nothing without this one."""
        parts = self.entries[self.index(step)].fitted
        if parts is None:
            return []
        return [n for n, entry in enumerate(self.entries) if parts.number in entry.operation.uses]

    def without(self, step: int, task: Task = QUIET) -> "History":
        gone = {self.index(step), *self.dependents(step)}
        return self.replayed([e for n, e in enumerate(self.entries) if n not in gone], task)

    def adopting(self, entry: Entry) -> "History":
        """With an entry from another history. A fit goes after the steps that it rests on."""
        operation, parts = entry.operation, entry.fitted
        if parts is None or not isinstance(operation, Fitting):
            return self.replayed([*self.entries, entry])
        points = [self.start, *(each.after for each in self.entries)]
        for index, point in reversed(list(enumerate(points))):
            if (marks := parts.marks_since(point.state)) is not None:
                placed = operation.holding(parts, point, len(marks), entry.on)
                return self.replayed([*self.entries[:index], placed, *self.entries[index:]])
        if operation.made(parts):  # then its times are those of the data that it was fitted on
            entry = replace(entry, before=Snapshot(parts.state), as_given=None)
        return self.with_entry(
            _on_the_same_samples(replace(entry, undone_marks=0), self.now, QUIET)
        )

    def effective(self) -> "History":
        """The same state, from only its changes, the rules, and the fits that those use."""
        changing = {e for e in self.entries if e.after.state is not e.before.state}
        changing |= {e for e in self.entries if e.active and e.operation.is_rule}
        used = {number for entry in changing for number in entry.operation.uses}
        fits = {e for e in self.entries if e.fitted is not None and e.fitted.number in used}
        return self.replayed([e for e in self.entries if e in changing or e in fits])

    @property
    def needs_refit(self) -> bool:
        """Whether a fit is out of date, or a step is held up by one that is not switched off."""
        off = {e.fitted.number for e in self.entries if e.fitted is not None and not e.on}
        stale = any(e.problem for e in self.entries if e.fitted is not None)
        return stale or any(set(e.operation.uses) - off for e in self.suspended)

    @property
    def suspended(self) -> list[Entry]:
        """The steps that are on but have no effect, other than fits."""
        return [entry for entry in self.entries if entry.problem and entry.fitted is None]
