"""The work on one recording: its history, and the way back and forth. The window shows this."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.recording.model.recording import Recording
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Entry, Operation
from megviewer.workspace.operations.fits import Decompose, fitting_of
from megviewer.workspace.snapshot import Snapshot


class _Visited(NamedTuple):
    history: History
    n_lasting: int  # how many lasting entries had been made by then


def _grade(recording: Recording) -> int | None:
    return getattr(recording.instance, "compensation_grade", None)


class Work:
    def __init__(self, recording: Recording) -> None:
        self.history = History(Snapshot(State.fresh(recording)))
        self.view: dict[str, Any] = {}  # the window's settings, saved with the work
        self.notices = list(recording.origin.notices)
        self.observers: list[Callable[[], None]] = []
        # Removals that the window shows already, while it looks for their safe band.
        self.unchecked: list[Operation] = []
        self.opened_at = time.time()
        self.versions: dict[Path, str] = {}  # of the workspace files that it last read or wrote
        self._saved = self.history
        self._grade = _grade(recording)
        self._past: list[_Visited] = []
        self._future: list[_Visited] = []
        # Fits take long and change no data, so undo keeps them, as it does new classes.
        self._lasting: list[Entry] = []

    @property
    def now(self) -> Snapshot:
        return self.history.now

    @property
    def state(self) -> State:
        return self.now.state

    @property
    def decompositions(self) -> list[DecompositionModel]:
        """A search that found nothing has its place in the history, but not here."""
        return sorted(filter(len, self.now.fits.values()), key=lambda parts: parts.born)

    @property
    def unsaved(self) -> bool:
        return self.history is not self._saved

    def mark_saved(self, history: History | None = None) -> None:
        """A background save passes the history that it wrote, since more may have been done."""
        self._saved = history or self.history

    def mark_unsaved(self) -> None:
        self._saved = History(self.history.start)

    def _show(self, history: History) -> None:
        self.history = history
        for observer in list(self.observers):
            observer()

    # Changing the history

    def do(self, *operations: Operation, task: Task = QUIET) -> None:
        """As one step of undo. If any of them is refused, none is done."""
        history = self.history.then(operations, task)
        if not all(operation.lasting for operation in operations):
            self.commit(history)
            return
        self._lasting += history.entries[len(self.history.entries) :]
        self._show(history)

    def commit(self, history: History) -> None:
        """Make another history the present one, as one step of undo."""
        if history is not self.history:
            self._past.append(self._here())
            self._future.clear()
            self._show(history)

    def amend(self, history: History) -> None:
        """In the place of what was last committed, as a slider does while it is dragged."""
        if history is not self.history:
            self._show(history)

    def fit(
        self, method: str, values: Mapping[str, Any], task: Task = QUIET, state: State | None = None
    ) -> DecompositionModel:
        """Changes nothing, so it may run in a background job; `add` keeps the result."""
        return Decompose.of(method=method, parameters=values).fit(state or self.state, task)

    def add(
        self, parts: DecompositionModel, replacing: DecompositionModel | None = None
    ) -> DecompositionModel:
        """Keep a decomposition. One that it replaces goes, if nothing has been done since."""
        history, operation = self.history, fitting_of(parts)
        if replacing is not None and self._is_latest(replacing):
            self._lasting.pop()
            history = History(history.start, history.entries[:-1])
        self._lasting.append(operation.holding(parts, history.now))
        self._show(history.adopting(self._lasting[-1]))
        return parts

    def _is_latest(self, parts: DecompositionModel) -> bool:
        """Whether it ends the history, and no history that undo or redo leads to holds it."""
        ends = (self._lasting, self.history.entries)
        if not all(entries and entries[-1].fitted is parts for entries in ends):
            return False
        return all(each.n_lasting < len(self._lasting) for each in (*self._past, *self._future))

    # Undo

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def _here(self) -> _Visited:
        return _Visited(self.history, len(self._lasting))

    def _move(self, source: list[_Visited], target: list[_Visited]) -> None:
        if source:
            history, known = source[-1]
            for entry in self._lasting[known:]:
                history = history.adopting(entry)
            source.pop()
            target.append(self._here())
            self._show(history)

    def undo(self) -> None:
        self._move(self._past, self._future)

    def redo(self) -> None:
        self._move(self._future, self._past)

    def restore(self, history: History) -> None:
        """Take a history from a file. Undo takes back one step at a time."""
        self._past, self._future, self._lasting = [], [], []
        for index, entry in enumerate(history.entries):
            if entry.operation.lasting:
                self._lasting.append(entry)
            else:
                earlier = History(history.start, history.entries[:index])
                self._past.append(_Visited(earlier, len(self._lasting)))
        self._saved = history
        self._show(history)

    def follow_source(self) -> None:
        """A shared MNE object whose compensation grade has changed holds other samples."""
        opened = self.history.start.state.recording
        if _grade(opened) != self._grade:
            recording = Recording.of(opened.instance, replace(opened.origin, notices=()))
            self._grade = _grade(recording)
            self.restore(History(Snapshot(State.fresh(recording))).replayed(self.history.entries))
            self.mark_unsaved()
