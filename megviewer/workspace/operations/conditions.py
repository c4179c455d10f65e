"""Operations on events, which change no sample: conditions, new names and corrected delays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.event_names import PLUS, names_meant
from megviewer.methods.parameters import listed, number, parameter
from megviewer.recording.model import events
from megviewer.recording.model.event_edits import Condition, Edit
from megviewer.recording.model.event_rows import (
    EventRows,
    Row,
    Wanted,
    as_text,
    condition_of,
    values_of,
    with_values,
)
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task
from megviewer.wording import counted, series
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import event_name
from megviewer.workspace.operations.annotating import new_text, with_timeline
from megviewer.workspace.operations.base import Change, Entry, Values
from megviewer.workspace.operations.fields import MOST_NAMED, required
from megviewer.workspace.snapshot import Snapshot

_LONGEST_DELAY = 10.0  # s; a larger number was surely meant in milliseconds


def _new_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError("Give a name, as text.", name)
    if Span(0, 0, value).is_bad:
        raise InputError("A name that starts with BAD marks bad data. Choose another.", name)
    return new_text(name, value)


def _wanted(name: str, field: str, value: Any) -> Wanted:
    if isinstance(value, Mapping):
        ends = {k: number(name, end, -1e300, 1e300) for k, end in value.items() if end is not None}
        if not ends or ends.keys() - {"min", "max"}:
            raise InputError(f"A range of {field!r} has a min, a max or both, not {value!r}.", name)
        return ends
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    items = listed(name, value) if is_many else [value]
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    if not items or not all(isinstance(item, str | int | float | None) for item in items):
        raise InputError(f"{field!r} takes one or more numbers or texts, not {value!r}.", name)
    return tuple(None if isinstance(item, Real) and item != item else item for item in items)


def _where(name: str, value: Any) -> dict[str, Wanted] | None:
    if not isinstance(value, Mapping) or not all(isinstance(field, str) for field in value):
        raise InputError(
            f"where is a dictionary of fields and their values, such as {{'position': [1, 2]}}, "
            f"not {value!r}.",
            name,
        )
    return {str(field): _wanted(name, field, wanted) for field, wanted in value.items()} or None


def wanted_in_words(field: str, wanted: Wanted) -> str:
    if not isinstance(wanted, Mapping):
        texts = list(map(as_text, wanted))
        listing = " or ".join(texts) if len(texts) <= MOST_NAMED else f"one of {len(texts)} values"
        return f"{field} {listing}"
    low, high = (wanted.get(end) for end in ("min", "max"))
    if low is not None and high is not None:
        return f"{field} from {low:g} to {high:g}"
    return f"{field} at least {low:g}" if high is None else f"{field} at most {high:g}"


def event_rows(state: State, task: Task = QUIET) -> EventRows:
    return EventRows(state.recording, state.uncut.recording if state.uncut else None, task)


def _quoted(event: str) -> str:
    return f"“{event}”"


@dataclass(frozen=True)
class DefineCondition(Change):
    call, about_events, on_trials = "define_condition", True, True
    condition: str = required("text", "Name", check=_new_name)
    event: str | None = parameter(None, "event", "Events", "Those to choose among.", blank="all")
    where: dict[str, Wanted] | None = parameter(
        None, "fields", "Fields", "The values that their fields have.", blank="any", check=_where
    )
    followed_by: str | None = parameter(
        None, "event", "Followed by", "An event that comes next.", blank="no matter"
    )
    not_followed_by: str | None = parameter(
        None, "event", "Not followed by", "An event that does not come next.", blank="no matter"
    )
    within: float = parameter(1.0, "number", "Within", "From the event.", unit="s", low=1e-6)

    def arguments(self) -> Values:
        looks_ahead = self.followed_by is not None or self.not_followed_by is not None
        return {k: v for k, v in super().arguments().items() if looks_ahead or k != "within"}

    def _checked(self, state: State, table: EventRows) -> list[Row]:
        if self.condition in table.events.keys() - state.recording.defined_events.keys():
            raise InputError(
                f"The recording has an event {self.condition!r} already. Choose another name.",
                "condition",
            )
        try:
            return self.matching(state, table)
        except InputError as error:
            raise InputError(
                f"The condition {self.condition!r} would be empty. {error}", error.parameter
            ) from error

    def matching(self, state: State, table: EventRows) -> list[Row]:
        """Its events. If there are none, an InputError says which choice left none."""
        if not (among := table.rows(event_name(state, self.event))):
            raise InputError("The recording has no events.", "event")
        rows = with_values(among, self.where or {})
        if not rows and self.where:
            known = values_of(among)
            there = (f"{k} has {series(sorted(known[k]), MOST_NAMED)}" for k in self.where)
            raise InputError(
                f"None of {counted(len(among), 'event')} has {self._fields()}: {'; '.join(there)}.",
                "where",
            )
        for name, is_wanted in (("followed_by", True), ("not_followed_by", False)):
            if (event := event_name(state, getattr(self, name), name)) is not None:
                rows = self._by_what_follows(table, rows, event, name, is_wanted)
        return rows

    def _by_what_follows(
        self, table: EventRows, rows: list[Row], event: str, name: str, is_wanted: bool
    ) -> list[Row]:
        follows, does_not = table.following(rows, event, self.within, name)
        if (kept := follows if is_wanted else does_not).any():
            return [row for row, is_kept in zip(rows, kept, strict=True) if is_kept]
        why = f"{event!r} follows {follows.sum()} of {counted(len(rows), 'event')} within "
        why += f"{self.within:g} s."
        if unknown := int((~follows & ~does_not).sum()):
            why += f" After {unknown} of them, the data end or break off sooner."
            why += " Shorten that time."
        raise InputError(why, name)

    def measure(self, now: Snapshot, task: Task) -> Values:
        found = condition_of(self._checked(now.state, event_rows(now.state, task)))
        spans = [(span.onset, span.description) for span in found.spans]
        return {"spans": spans, "trials": found.trials}

    def change(self, state: State, measured: Values) -> State:
        spans = tuple(Span(number("onset", at), 0.0, str(name)) for at, name in measured["spans"])
        old = state.recording.timeline.edited
        new = {self.condition: Condition(spans, tuple(map(int, measured["trials"])))}
        return with_timeline(state, edited=replace(old, defined={**old.defined, **new}))

    def _fields(self) -> str:
        return series(wanted_in_words(*each) for each in (self.where or {}).items())

    def _in_words(self, entry: Entry) -> str:
        everything = "every event" if entry.before.state.recording.is_continuous else "every trial"
        clauses = [f"with {self._fields()}"] if self.where else []
        for words, event in (
            ("followed", self.followed_by),
            ("not followed", self.not_followed_by),
        ):
            if event is not None:
                clauses.append(f"{words} by {_quoted(event)} within {self.within:g} s")
        among = everything if self.event is None else _quoted(self.event)
        said = f"{among} {', '.join(clauses)}".strip()
        found = entry.after.state.recording.defined_events.get(self.condition, ())
        return f"{said} ({counted(len(found), 'event')})" if entry.active else said

    def sentence(self, entry: Entry) -> str:
        return f"Condition {_quoted(self.condition)}: {self._in_words(entry)}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return f"The condition {_quoted(self.condition)} was {self._in_words(entry)}."


def _renamed(found: dict[str, Array], edit: Edit) -> dict[str, Array]:
    renamed: dict[str, Array] = {}
    for name, samples in found.items():
        renamed = events.merged(renamed, {edit.name(name): samples})
    return renamed


def _edited(spans: Iterable[Span], edit: Edit, recording: Recording) -> tuple[Span, ...]:
    """Less those that a delay takes past an end or a break, where there are no samples of them."""
    old, source = tuple(spans), recording.source
    left = []
    for was, span in zip(old, edit.applied(old), strict=True):
        if span.onset != was.onset:
            first, stop = source.segment_at(round(was.onset * source.sfreq))
            if was.onset >= 0 and not first <= round(span.onset * source.sfreq) < stop:
                continue
            span = span._replace(duration=min(span.duration, recording.duration - span.onset))
        left.append(span)
    return tuple(sorted(left))


@dataclass(frozen=True)
class _Editing(Change):
    about_events = on_trials = True
    event: str = required("event", "Events")

    def _edit(self, names: tuple[str, ...], recording: Recording) -> Edit:
        raise NotImplementedError

    def _names(self, state: State, triggers: Iterable[str]) -> tuple[str, ...]:
        recording = state.recording
        known = dict.fromkeys([*recording.marked_events, *triggers])
        names, defined = names_meant(known, event_name(state, self.event)), recording.defined_events
        if not (own := tuple(name for name in names if name not in defined)):
            raise InputError(
                f"{self.event!r} is a condition. Edit its step, or choose the events that it is "
                "made of.",
                "event",
            )
        return own

    def measure(self, now: Snapshot, task: Task) -> Values:
        triggers = now.state.recording.trigger_events(task)
        names = self._names(now.state, triggers)
        return {"triggers": [(name, at) for name, at in triggers.items() if name in names]}

    def change(self, state: State, measured: Values) -> State:
        recording, triggers = state.recording, dict(measured["triggers"])
        old, sfreq = recording.timeline, recording.sfreq
        edit = self._edit(self._names(state, triggers), recording)
        noted = {(round(span.onset * sfreq), span.description) for span in old.spans}
        pulses = [
            Span(at / sfreq, 0.0, name)
            for name, samples in triggers.items()
            for at in samples.tolist()
            if (at, name) not in noted
        ]
        defined = {
            name: each._replace(spans=_edited(each.spans, edit, recording))
            for name, each in old.edited.defined.items()
        }
        edited = replace(
            old.edited,
            defined=defined,
            edits=(*old.edited.edits, edit),
            replaced_triggers=old.edited.replaced_triggers | set(triggers),
        )
        if cut := old.cut:
            left_out = tuple((edit.name(name), why) for name, why in cut.left_out)
            cut = replace(cut, left_out=left_out)
        return with_timeline(
            state,
            cut=cut,
            spans=_edited([*old.spans, *pulses], edit, recording),
            conditions=_renamed(old.conditions, edit),
            within_trials=_renamed(old.within_trials, edit),
            around=_renamed(old.around, edit),
            held_by_mne=old.held_by_mne and old.cut is not None,
            edited=edited,
        )


@dataclass(frozen=True)
class RenameEvent(_Editing):
    call = "rename_event"
    new_name: str = required(
        "text", "New name", "Another event's name pools them with it.", check=_new_name
    )

    def _edit(self, names: tuple[str, ...], recording: Recording) -> Edit:
        if self.new_name in recording.timeline.edited.defined:
            raise InputError(f"{self.new_name!r} is a condition. Choose another name.", "new_name")
        return Edit(names, len(recording.source.axes), new_name=self.new_name)

    def sentence(self, entry: Entry) -> str:
        return f"Rename {_quoted(self.event)} to {_quoted(self.new_name)}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        verb = "pooled as" if PLUS in self.event else "renamed"
        return f"The events {_quoted(self.event)} were {verb} {_quoted(self.new_name)}."


@dataclass(frozen=True)
class CorrectDelay(_Editing):
    call = "correct_delay"
    seconds: float = required(
        "number", "Delay", "How long after its trigger the stimulus came. It may be negative.",
        unit="s", low=-_LONGEST_DELAY, high=_LONGEST_DELAY,
    )  # fmt: skip

    def place(self, entries: Sequence[Entry]) -> int:
        """Before the cut into trials, which are then cut around the right times."""
        cuts = (n for n, entry in enumerate(entries) if entry.after.state.uncut)
        return next(cuts, len(entries))

    def _edit(self, names: tuple[str, ...], recording: Recording) -> Edit:
        if not recording.is_continuous:
            raise InputError("These data are trials. Correct the delay before they are cut.")
        # Whole samples, so that no event rounds another way than the rest.
        if not (samples := round(self.seconds * recording.sfreq)):
            raise InputError(
                f"{self.seconds:g} s is less than half a sample at {recording.sfreq:g} Hz, so "
                "nothing would move.",
                "seconds",
            )
        return Edit(names, len(recording.source.axes), seconds=samples / recording.sfreq)

    def _in_words(self, entry: Entry) -> str:
        if not entry.active:
            return f"{abs(self.seconds) * 1000:.4g} ms {'later' if self.seconds > 0 else 'earlier'}"
        recording = entry.after.state.recording
        moved = abs(recording.timeline.edited.edits[-1].seconds)
        samples = counted(round(moved * recording.sfreq), "sample")
        return f"{moved * 1000:.4g} ms ({samples}) {'later' if self.seconds > 0 else 'earlier'}"

    def sentence(self, entry: Entry) -> str:
        return f"Move {_quoted(self.event)} {self._in_words(entry)}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return (
            f"The events {_quoted(self.event)} were moved {self._in_words(entry)}, to correct "
            "for the trigger's delay."
        )
