"""What a user has made of a recording's events: conditions, new names and corrected delays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from megviewer.recording.model.events import Span


class Condition(NamedTuple):
    """Events that have a further name. It keeps them when a crop takes what they were chosen by."""

    # Under their own names, so that a new rate or a delay moves each as it does its event.
    spans: tuple[Span, ...] = ()
    trials: tuple[int, ...] = ()  # those whose own event, at time 0, is among them


class Edit(NamedTuple):
    """A new name for some events, or a later time."""

    names: tuple[str, ...]
    n_axes: int  # how many changes of the time axis came before it
    new_name: str | None = None
    seconds: float = 0.0

    def name(self, old: str) -> str:
        return self.new_name or old if old in self.names else old

    def applied(self, spans: Iterable[Span]) -> tuple[Span, ...]:
        return tuple(
            span._replace(onset=span.onset + self.seconds, description=self.name(span.description))
            if span.description in self.names
            else span
            for span in spans
        )


@dataclass(frozen=True, eq=False)
class EventEdits:
    defined: Mapping[str, Condition] = field(default_factory=dict)
    edits: tuple[Edit, ...] = ()
    # An edit leaves the trigger channel as it is, and makes annotations of these codes' pulses.
    replaced_triggers: frozenset[str] = frozenset()

    def name(self, old: str, from_axis: int = 0) -> str:
        """What an event is called now, that had this name after so many changes of the axis."""
        for edit in self.edits:
            old = edit.name(old) if edit.n_axes >= from_axis else old
        return old
