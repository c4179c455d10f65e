"""Operations that add and delete text annotations."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.model import breaks
from megviewer.recording.model.events import Span
from megviewer.workspace.data.state import State
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.operations.base import Change, Entry, Operation, Values
from megviewer.workspace.operations.fields import required

# In seconds, so that an onset may be typed as a list shows it, to the millisecond.
_TYPED_ROUNDING = 0.00051


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"An annotation needs some text, not {value!r}.", name)
    return str(value)


def new_text(name: str, value: Any) -> str:
    text = _text(name, value)
    if not text.strip():
        raise InputError("An annotation needs some text.", name)
    if "{COLON}" in text or "\0" in text:
        raise InputError("MNE and FIF cannot hold {COLON} or a null character in a text.", name)
    if breaks.is_marker(text) or breaks.is_skipped(text):
        raise InputError(
            f"In a file, {text!r} marks a break in the recording. Choose other words.", name
        )
    return text


def with_timeline(state: State, **changes: Any) -> State:
    timeline = replace(state.recording.timeline, **changes)
    return replace(state, recording=replace(state.recording, timeline=timeline))


@dataclass(frozen=True)
class Annotate(Change):
    call, carries_over, on_trials = "annotate", False, True
    times = ("onset",)
    onset: float = required("number", "At", unit="s")
    duration: float = required("number", "Duration", "0 marks an instant.", unit="s", low=0)
    text: str = required(
        "text", "Text", "One that starts with BAD is left out of fits.", check=new_text
    )

    def change(self, state: State, measured: Values) -> State:
        recording = state.recording
        if not 0 <= self.onset < recording.duration:
            raise InputError(
                f"The onset must lie within the recording, 0 to {recording.duration:g} s.", "onset"
            )
        onset, last = self.onset, recording.source.n_samples - 1
        if round(onset * recording.sfreq) > last:  # its event must fall on a sample
            onset = last / recording.sfreq
        span = Span(onset, min(self.duration, recording.duration - onset), self.text)
        if span.is_bad:
            return replace(state, bad_spans=tuple(sorted([*state.bad_spans, span])))
        return with_timeline(state, spans=tuple(sorted([*recording.timeline.spans, span])))

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        return Annotate(*shift.onset(self.onset, self.duration), self.text)

    def sentence(self, entry: Entry) -> str:
        until = f"–{self.onset + self.duration:.2f}" if self.duration else ""
        return f"Annotate {self.onset:.2f}{until} s: “{self.text}”"


@dataclass(frozen=True)
class Unannotate(Change):
    call, carries_over, on_trials = "unannotate", False, True
    times = ("onset",)
    onset: float = required("number", "At", unit="s")
    text: str = required("text", "Text", check=_text)

    def _less_one(self, spans: tuple[Span, ...], sfreq: float) -> list[Span] | None:
        """Without the nearest one that has this text; None if there is none at this onset."""
        same = [index for index, span in enumerate(spans) if span.description == self.text]
        distances = [(abs(max(spans[index].onset, 0) - self.onset), index) for index in same]
        distance, index = min(distances, default=(float("inf"), 0))
        is_near = distance <= max(1 / sfreq, _TYPED_ROUNDING)
        return [*spans[:index], *spans[index + 1 :]] if is_near else None

    def change(self, state: State, measured: Values) -> State:
        recording, timeline, sfreq = state.recording, state.recording.timeline, state.signal.sfreq
        if Span(0, 0, self.text).is_bad:
            if (left := self._less_one(state.bad_spans, recording.sfreq)) is not None:
                return replace(state, bad_spans=tuple(left))
        elif (left := self._less_one(timeline.spans, recording.sfreq)) is not None:
            (gone,) = Counter(timeline.spans) - Counter(left)
            edited = timeline.edited.without(round(gone.onset * sfreq), self.text, sfreq)
            return with_timeline(state, spans=tuple(sorted(left)), edited=edited)
        sample, within = round(self.onset * recording.sfreq), dict(timeline.within_trials)
        if sample in recording.conditions.get(self.text, ()):
            raise InputError(
                f"“{self.text}” is the event that this trial was cut around, and cannot be "
                "deleted. Mark the trial as BAD instead."
            )
        if sample not in within.get(self.text, ()):
            raise InputError(
                f"No annotation “{self.text}” starts at {self.onset:g} s. Give its onset and its "
                "exact text; the events of a trigger channel cannot be deleted.",
                "onset",
            )
        samples = within.pop(self.text)
        if (samples != sample).any():
            within[self.text] = samples[samples != sample]
        edited = timeline.edited.without(sample, self.text, sfreq)
        return with_timeline(state, within_trials=within, held_by_mne=False, edited=edited)

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        before, after = entry.before.state, entry.after.state
        gone = Counter([*before.recording.timeline.spans, *before.bad_spans])
        gone -= Counter([*after.recording.timeline.spans, *after.bad_spans])
        span = next(iter(gone), Span(self.onset, 0, self.text))
        return Unannotate(shift.onset(span.onset, span.duration)[0], self.text)

    def sentence(self, entry: Entry) -> str:
        return f"Delete the annotation “{self.text}” at {self.onset:.2f} s"
