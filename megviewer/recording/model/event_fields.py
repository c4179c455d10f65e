"""What the source says of its events besides time and name, carried to the present time axis."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from megviewer.recording.model import breaks
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.retiming import axes_within_trials, moved_spans
from megviewer.recording.model.trial_notes import MARKED_TRIAL, Fields, in_trials, metadata_rows

Key = tuple[int, str]  # an event's sample and name


def _followed(span: Span, recording: Recording) -> tuple[Span, ...]:
    """Through the changes of the axis, the new names and the delays, in their order."""
    left: tuple[Span, ...] = (span,)
    for n_axes, axis in enumerate([*recording.source.axes, None]):
        for edit in recording.timeline.edited.edits:
            left = edit.applied(left) if edit.n_axes == n_axes else left
        left = left if axis is None else moved_spans(left, axis, recording)
    return left


@dataclass
class EventFields:
    of_events: dict[Key, list[Fields]] = field(default_factory=lambda: defaultdict(list))
    durations: dict[Key, float] = field(default_factory=dict)  # of the events within trials
    # For the event that each trial was cut around: its own fields, and the trial's metadata.
    of_conditions: dict[Key, Fields] = field(default_factory=dict)

    @classmethod
    def of(cls, recording: Recording) -> "EventFields":
        found = cls()
        (found._add_continuous if recording.is_continuous else found._add_trials)(recording)
        return found

    def _add_continuous(self, recording: Recording) -> None:
        notes, first = recording.instance.annotations, recording.instance.first_time
        if not any(notes.extras):
            return
        rows = zip(notes.onset, notes.duration, notes.description, notes.extras, strict=True)
        for onset, duration, text, extras in rows:
            left = _followed(Span(float(onset - first), float(duration), str(text)), recording)
            for span in () if breaks.is_marker(text) else left:
                key = round(span.from_zero().onset * recording.sfreq), span.description
                self.of_events[key].append(dict(extras))
        for name, condition in recording.timeline.edited.defined.items():
            for span in condition.spans:
                at = round(span.onset * recording.sfreq)
                self.of_events[at, name] += self.of_events.get((at, span.description), [])

    def _add_trials(self, recording: Recording) -> None:
        epochs: Any = recording.instance
        old_length, old_zero = len(epochs.times), -round(epochs.tmin * epochs.info["sfreq"])
        length, zero = recording.source.trial_length or 1, recording.trial_zero or 0
        at_zero: dict[int, Fields] = defaultdict(dict)
        conditions = {
            (at - zero) // length: (at, name)
            for name, samples in recording.conditions.items()
            for at in samples.tolist()
        }
        for trial, at, k in in_trials(epochs):
            notes = epochs.annotations
            extras = dict(notes.extras[k])
            name = recording.timeline.edited.name(str(notes.description[k]))
            if MARKED_TRIAL in extras or breaks.is_marker(name):
                continue
            samples = np.array([trial * old_length + at])
            for axis in axes_within_trials(recording):
                samples = axis.moved(samples)
            if at == old_zero:
                # It may be the trial's own event under another name, which stays at time 0.
                is_condition = trial in conditions and name == conditions[trial][1]
                if is_condition or name not in recording.timeline.within_trials:
                    at_zero[trial] |= extras
                samples = np.array([trial * length + zero]) if is_condition else samples
            for sample in samples.tolist():
                self.of_events[sample, name].append(extras)
                self.durations[sample, name] = float(notes.duration[k])
        rows = metadata_rows(epochs)
        for trial, key in conditions.items():
            self.of_conditions[key] = at_zero[trial] | (rows[trial] if rows else {})

    def for_each(self, keys: list[Key], with_trials: bool = True) -> list[Fields]:
        """Events that share a sample and a name get their fields in the source's order."""
        waiting = {key: deque(each) for key, each in self.of_events.items()}
        return [
            (waiting[key].popleft() if waiting.get(key) else {})
            | (self.of_conditions.get(key, {}) if with_trials else {})
            for key in keys
        ]


def field_names(rows: list[Fields]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))
