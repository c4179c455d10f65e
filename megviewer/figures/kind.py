"""How a kind of figure is declared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from megviewer.display.filters import said
from megviewer.errors import InputError
from megviewer.figures.figure import Figure
from megviewer.figures.subject import Subject
from megviewer.methods.parameters import checked, specs
from megviewer.recording.model.times import stored_times
from megviewer.task import QUIET, Task


@dataclass(frozen=True)
class Kind:
    name: str  # as a script gives it
    title: str
    help: str
    options: type[Any]  # a frozen dataclass of `parameter(...)` fields
    draw: Callable[[Subject, Any, Task], Figure]
    # Why it does not suit, given the names of the events. It must be quick: the window asks it.
    lacks: Callable[[Subject, list[str]], str | None] = lambda subject, events: None
    most: int | None = 1  # components or channels; None for any number
    usual: int | None = 1  # how many of the first components it shows unless told; None for all
    of_channels: bool = False  # it can also be made of channels

    def why_not(self, subject: Subject, events: list[str]) -> str | None:
        if subject.parts is None and not self.of_channels:
            return f"The figure {self.name!r} is of components. Decompose the recording first."
        return self.lacks(subject, events)

    def offered(self, subject: Subject) -> tuple[str, ...]:
        """The options that have a bearing on this subject."""
        return tuple(n for n in specs(self.options) if n != "held_out" or subject.can_hold_out)

    def make(self, subject: Subject, values: Mapping[str, Any], task: Task = QUIET) -> Figure:
        options = checked(self.options, stored_times(subject.state.recording, values))
        events = [*subject.state.recording.events(task), *subject.found_events]
        if reason := self.why_not(subject, events):
            raise InputError(reason, "name")
        if not 1 <= len(subject) <= (self.most or len(subject)):
            wanted = {None: "1 or more", 1: "1"}.get(self.most, f"1 to {self.most}")
            raise InputError(
                f"The figure {self.name!r} takes {wanted} of the {subject.noun}s, not "
                f"{len(subject)}.",
                f"{subject.noun}s",
            )
        figure = self.draw(subject, options, task)
        if subject.filters is None:
            return figure
        notes = *figure.notes, said(subject.filters)
        return replace(figure, notes=notes, filters=subject.filters)
