"""What a user has made of a recording's events: conditions, new names and corrected delays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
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

    def name(self, old: str) -> str:
        """What an event is called now."""
        for edit in self.edits:
            old = edit.name(old)
        return old

    def without(self, sample: int, name: str, sfreq: float) -> "EventEdits":
        """Once this event is deleted, no condition has it."""

        def less(condition: Condition) -> Condition:
            others = (s for s in condition.spans if (round(s.onset * sfreq), s.description) != gone)
            return condition._replace(spans=tuple(others))

        gone = sample, name
        defined = {key: less(condition) for key, condition in self.defined.items()}
        return self if defined == self.defined else replace(self, defined=defined)
