"""Fitting again what is out of date, and finding the chosen components in the new fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from megviewer.analysis.spectra import PIECE_SECONDS, SAMPLE_VALUES
from megviewer.errors import InputError
from megviewer.signals import spans
from megviewer.signals.base import Array
from megviewer.signals.filters import band_passed
from megviewer.task import QUIET, Task
from megviewer.wording import numbered
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Change, Entry, Fitting
from megviewer.workspace.operations.fits import fitting_of

# Chosen by judgement. Components are uncorrelated, so above 0.71 one old component can have
# only one counterpart; the margin keeps a mixture with brain activity from passing.
_ALIKE = 0.8
_COMPARED_SECONDS = 120


class Refitted(NamedTuple):
    history: History
    sentences: list[str]
    complete: bool  # every fit was made again, and every component found


def _explained(targets: Array, by: Array) -> Array:
    """The multiple correlation of each row of `targets` with the rows of `by`."""
    if not len(by):
        return np.zeros(len(targets))
    fitted = np.linalg.lstsq(by.T, targets.T)[0].T @ by
    return np.linalg.norm(fitted, axis=1) / np.maximum(np.linalg.norm(targets, axis=1), 1e-300)


def counterparts(
    old: Fitted, components: tuple[int, ...], new: Fitted, task: Task
) -> tuple[tuple[int, ...], list[int]]:
    """The new components that have the old ones' time courses, and the old ones that are lost.

    They are compared as a set, since a fit may rotate a pair such as the two phases of mains.
    """
    if not components or not len(new):
        return (), list(components)
    fitted_bands = [(parts.setting("highpass"), None) for parts in (old, new)]
    low, high = new.state.passband(old.state.passband(), *fitted_bands)
    if low >= high:
        return (), list(components)
    band = low or None, high if high < new.state.signal.sfreq / 2 else None
    sfreq, courses = new.state.signal.sfreq, []
    budget = int(min(_COMPARED_SECONDS * sfreq, SAMPLE_VALUES / len(new)))
    piece = max(min(round(PIECE_SECONDS * sfreq), budget // 2), 1)
    stretches = spans.thinned(new.state.unmarked, budget, piece).tolist()
    for signal in (old.traces(components), new.signal):
        filtered = band_passed(signal, band)
        x = np.concatenate([filtered.load(task, *each) for each in stretches], axis=1)
        courses.append(x - x.mean(axis=1, keepdims=True))
    before, after = courses
    found = np.flatnonzero(_explained(after, before) >= _ALIKE)
    lost = np.flatnonzero(_explained(before, after[found]) < _ALIKE)
    return tuple(found.tolist()), [components[n] for n in lost]


class _Refit:
    def __init__(self, old: History, task: Task) -> None:
        self._old, self._task = old.now, task
        self.history = History(old.start)
        self.sentences: list[str] = []
        self.successors: dict[int, Fitted] = {}  # by the old fits' numbers
        self.complete = True
        self._lost: list[int] = []

    def _warn(self, sentence: str) -> None:
        self.sentences.append(sentence)
        self.complete = False

    def _fit(self, operation: Fitting, old: Fitted, in_place: bool) -> bool:
        now = self.history.now
        try:
            parts = operation.fit(now.state, self._task, old)
        except InputError as error:
            self._warn(f"{old.title} could not be refitted: {error}")
            return False
        parts.born = old.born if in_place else parts.born
        self.successors[old.number] = parts
        self.history = self.history.with_entry(fitting_of(parts).holding(parts, now))
        self.sentences.append(f"{parts.title} was refitted.")
        return True

    def _counterparts(
        self, number: int, components: tuple[int, ...]
    ) -> tuple[Fitted, tuple[int, ...]]:
        new = self.successors[number]
        found, self._lost = counterparts(self._old.fits[number], components, new, self._task)
        return new, found

    def _fit_before(self, entry: Entry) -> None:
        """A step between a fit and its use may have outdated it; then a new fit goes here."""
        now = self.history.now
        for number in entry.operation.uses:
            parts = self.successors.get(number, self._old.fits[number])
            if parts.number not in now.stale and now.why_outdated(parts):
                self._fit(fitting_of(parts), self._old.fits[number], in_place=False)

    def take(self, entry: Entry) -> None:
        operation, task = entry.operation, self._task
        if isinstance(operation, Fitting) and entry.fitted is not None:
            placed = operation.reenter(entry, self.history.now, task)
            if not placed.problem or not self._fit(operation, entry.fitted, in_place=True):
                self.history = self.history.with_entry(placed)
            return
        if entry.on and isinstance(operation, Change):
            self._fit_before(entry)
        now, self._lost = self.history.now, []
        if not self.successors.keys() & set(operation.uses):
            self.history = self.history.with_entry(operation.reenter(entry, now, task))
            return
        moved = operation.after_refit(self._counterparts, now, task)
        if moved is None:
            self._warn(f"Dropped, since it does not carry to the new fit: {entry.sentence}.")
            return
        emptied = moved.is_empty and not operation.is_empty
        placed = moved.reenter(
            replace(entry, operation=moved, on=entry.on and not emptied), now, task
        )
        self.history = self.history.with_entry(placed)
        if emptied:
            self._warn(
                f"Switched off, since the new fit has nothing like it: {entry.sentence}. "
                "Choose the components again."
            )
        elif self._lost:
            lost = numbered("component", self._lost)
            self._warn(f"Now: {placed.sentence}. Nothing new is like the old {lost}.")
        elif placed.effect:
            self.sentences.append(f"Now: {placed.sentence}.")


def refitted(history: History, task: Task = QUIET) -> Refitted:
    if not history.needs_refit:
        return Refitted(history, [], True)
    refit = _Refit(history, task)
    for entry in history.entries:
        refit.take(entry)
    return Refitted(refit.history if refit.successors else history, refit.sentences, refit.complete)
