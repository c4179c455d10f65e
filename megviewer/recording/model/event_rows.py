"""A recording's events with their fields, and choosing among them."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.event_names import event_samples, names_meant
from megviewer.recording.model.event_edits import Condition
from megviewer.recording.model.event_fields import EventFields, field_names
from megviewer.recording.model.events import Span, is_event
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.trial_notes import Fields
from megviewer.signals.core.base import Array, Signal
from megviewer.task import QUIET, Task

MISSING = "n/a"  # as BIDS has it
Wanted = tuple[Any, ...] | Mapping[str, float]  # some values, or a range with "min" and "max"
_MOST_LISTED = 12


class Row(NamedTuple):
    sample: int
    span: Span
    fields: Fields
    trial: int | None = None  # the one that was cut around it


def as_number(value: Any) -> float:
    """NaN for what is none. A table may hold its numbers as text."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def as_text(value: Any) -> str:
    """Values with the same text are the same, so that 2, 2.0 and "2" are."""
    if value is None or value != value or value == "":
        return MISSING
    if isinstance(value, str):  # only a plain number, since "1e3" and "007" may be names
        return value.removesuffix(".0") if value.removesuffix(".0").lstrip("-").isdigit() else value
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _own_rows(recording: Recording, task: Task) -> list[Row]:
    sfreq, known = recording.sfreq, EventFields.of(recording)
    noted = [(round(span.onset * sfreq), span) for span in recording.timeline.spans]
    noted = [(at, span) for at, span in noted if at >= 0 and is_event(span.description)]
    keys = {(at, span.description) for at, span in noted}
    noted += [
        (at, Span(at / sfreq, known.durations.get((at, name), 0.0), name))
        for name, samples in recording.every_event(task, defined=False).items()
        for at in samples.tolist()
        if (at, name) not in keys
    ]
    noted.sort()
    lasts = any(span.duration for _, span in noted)
    fields = known.for_each([(at, span.description) for at, span in noted])
    zero, length = recording.trial_zero or 0, recording.source.trial_length or 1
    zeros = {(at, name) for name, each in recording.conditions.items() for at in each.tolist()}
    return [
        Row(
            at,
            span,
            {"duration": span.duration, **own} if lasts else own,
            (at - zero) // length if (at, span.description) in zeros else None,
        )
        for (at, span), own in zip(noted, fields, strict=True)
    ]


class EventRows:
    """One row for each event, in order of time."""

    def __init__(
        self, recording: Recording, uncut: Recording | None = None, task: Task = QUIET
    ) -> None:
        """For trials that were cut here, what follows them is looked up in the `uncut` data."""
        self.recording, self._uncut = recording, uncut
        self._uncut_events = uncut.events(task) if uncut else {}
        self.events = recording.events(task)
        self._every_event = recording.every_event(task)
        self._rows = _own_rows(recording, task)

    def rows(self, event: str | None) -> list[Row]:
        """Of a name, a condition or a list. None is every event, or in trials their own."""
        if event is None:
            return [r for r in self._rows if self.recording.is_continuous or r.trial is not None]
        names, defined = names_meant(self.events, event), self.recording.timeline.edited.defined
        keys = {(at, name) for name in names for at in self.events[name].tolist()}
        # A trial's own row stands for the event that it was cut around.
        keys = {key for key in keys if key[1] not in self.recording.cut_around}
        around = self.recording.timeline.around
        trials: set[int | None] = {trial for name in names for trial in around.get(name, ())}
        for condition in (defined[name] for name in names if name in defined):
            trials.update(condition.trials)
            sfreq = self.recording.sfreq
            keys |= {(round(span.onset * sfreq), span.description) for span in condition.spans}
        return [
            row
            for row in self._rows
            if (row.sample, row.span.description) in keys or row.trial in trials
        ]

    def following(
        self, rows: list[Row], event: str, seconds: float, parameter: str
    ) -> tuple[Array, Array]:
        """For each row, whether the event follows within that time, and whether it surely does not.

        Neither holds where a break or an end comes first.
        """
        recording, cut, uncut = self.recording, self.recording.timeline.cut, self._uncut
        trials = [row.trial for row in rows if row.trial is not None]
        if cut and uncut and len(trials) == len(rows):
            with suppress(InputError):  # the event may have been named since the cut
                later = event_samples(self._uncut_events, event)
                at = cut.samples_in(uncut.timeline, uncut.sfreq)[trials]
                return _following(uncut.source, at, at, later, seconds)
        length, at = recording.source.trial_length or 0, np.array([row.sample for row in rows])
        inside = np.array([row.sample if row.trial is None else row.trial * length for row in rows])
        later = event_samples(self._every_event, event, parameter)
        return _following(recording.source, at, inside, later, seconds)

    @property
    def followers(self) -> list[str]:
        """The names that `following` takes."""
        return list(self._every_event | self._uncut_events)


def _following(
    signal: Signal, at: Array, inside: Array, later: Array, seconds: float
) -> tuple[Array, Array]:
    """In samples. `inside` lies in each event's segment, which a trial's time 0 need not."""
    first, stop = np.reshape([signal.segment_at(each) for each in inside.tolist()], (-1, 2)).T
    last = at + math.floor(round(seconds * signal.sfreq, 6))
    following = np.r_[later, np.inf][np.searchsorted(later, np.maximum(at + 1, first))]
    follows = following <= np.minimum(last, stop - 1)
    return follows, ~follows & (first <= at + 1) & (last < stop)


def values_of(rows: list[Row]) -> dict[str, Counter[str]]:
    """For each field, how many of the events have each value."""
    return {
        name: Counter(as_text(row.fields.get(name)) for row in rows)
        for name in field_names([row.fields for row in rows])
    }


def with_values(rows: list[Row], where: Mapping[str, Wanted]) -> list[Row]:
    """Those that have a wanted value in every one of these fields."""
    known = field_names([row.fields for row in rows])
    for name, wanted in where.items():
        if name not in known:
            there = ", ".join(map(repr, known[:_MOST_LISTED])) or "none"
            raise InputError(f"These events have no field {name!r}. They have: {there}.", "where")
        if isinstance(wanted, Mapping):
            low, high = wanted.get("min", -math.inf), wanted.get("max", math.inf)
            rows = [row for row in rows if low <= as_number(row.fields.get(name)) <= high]
        else:
            texts = set(map(as_text, wanted))
            rows = [row for row in rows if as_text(row.fields.get(name)) in texts]
    return rows


def condition_of(rows: list[Row]) -> Condition:
    spans = (Span(row.span.onset, 0.0, row.span.description) for row in rows if row.trial is None)
    trials = (row.trial for row in rows if row.trial is not None)
    return Condition(tuple(dict.fromkeys(spans)), tuple(dict.fromkeys(trials)))
