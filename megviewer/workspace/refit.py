"""Fitting again what is out of date, and moving the steps that used it to the new fit."""

from dataclasses import replace
from typing import NamedTuple

from megviewer.errors import InputError
from megviewer.task import QUIET, Task
from megviewer.wording import numbered
from megviewer.workspace.component_matching import counterparts
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.history import History, reentered
from megviewer.workspace.operations.base import Entry, Fitting
from megviewer.workspace.operations.fits import fitting_of
from megviewer.workspace.operations.on_components import OnComponents


class Refitted(NamedTuple):
    history: History
    sentences: list[str]
    complete: bool  # every fit was made again, and every component found


class _Refit:
    def __init__(self, old: History, task: Task) -> None:
        self._old, self._task = old.now, task
        self.history = History(old.start)
        self.sentences: list[str] = []
        self.successors: dict[int, DecompositionModel] = {}  # by the old fits' numbers
        self.complete = True

    def _warn(self, sentence: str) -> None:
        self.sentences.append(sentence)
        self.complete = False

    def _append(self, entry: Entry) -> Entry:
        self.history = self.history.with_entry(entry)
        return entry

    def _fit(self, operation: Fitting, old: DecompositionModel, in_place: bool) -> bool:
        now = self.history.now
        try:
            parts = operation.fit(now.state, self._task, old)
        except InputError as error:
            self._warn(f"{old.title} could not be refitted: {error}")
            return False
        parts.born = old.born if in_place else parts.born
        self.successors[old.number] = parts
        self._append(fitting_of(parts).holding(parts, now))
        self.sentences.append(f"{parts.title} was refitted.")
        return True

    def _fit_before(self, entry: Entry) -> None:
        """A step between a fit and its use may have outdated it; then a new fit goes here."""
        now = self.history.now
        for number in entry.operation.uses:
            parts = self.successors.get(number, self._old.fits[number])
            if parts.number not in now.stale and now.why_outdated(parts):
                self._fit(fitting_of(parts), self._old.fits[number], in_place=False)

    def _move(self, entry: Entry) -> None:
        now, task, lost = self.history.now, self._task, list[int]()

        def find(number: int, old: tuple[int, ...]) -> tuple[DecompositionModel, tuple[int, ...]]:
            new = self.successors[number]
            found, missing = counterparts(self._old.fits[number], old, new, self._old, task)
            lost.extend(missing)
            return new, found

        moved = entry.operation.after_refit(find, now, task)
        if moved is None:
            self._warn(f"Dropped, since the new fit has nothing surely the same: {entry.sentence}.")
            return
        placed = self._append(moved.reenter(replace(entry, operation=moved), now, task))
        if lost:
            missing = numbered("component", lost)
            self._warn(f"Now: {placed.sentence}. Nothing is surely the same as the old {missing}.")
        elif placed.on:
            self.sentences.append(f"Now: {placed.sentence}.")

    def take(self, entry: Entry) -> None:
        operation = entry.operation
        if isinstance(operation, Fitting) and entry.fitted is not None:
            placed = operation.reenter(entry, self.history.now, self._task)
            if not placed.problem or not self._fit(operation, entry.fitted, in_place=True):
                self._append(placed)
            return
        if entry.on and isinstance(operation, OnComponents):
            self._fit_before(entry)
        if self.successors.keys() & set(operation.uses):
            self._move(entry)
        else:
            self._append(reentered(entry, self.history.now, self._task))


def refitted(history: History, task: Task = QUIET) -> Refitted:
    if not history.needs_refit:
        return Refitted(history, [], True)
    refit = _Refit(history, task)
    for entry in history.entries:
        refit.take(entry)
    return Refitted(refit.history if refit.successors else history, refit.sentences, refit.complete)
