"""Operations that say something about one recording, and leave its samples as they are."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.methods.parameters import listed, number, pair, parameter
from megviewer.recording.files.safe_write import PathLike
from megviewer.recording.model.events import Span
from megviewer.recording.position_files.matching import read_positions
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data.state import State
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.operations.base import Change, Entry, Operation, Values
from megviewer.workspace.operations.fields import MOST_NAMED, channels_field, required, texts
from megviewer.workspace.snapshot import Snapshot


def _by_channel(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a dictionary by channel name, not {value!r}.", name)
    return dict(zip(texts(name, list(value)), value.values(), strict=True))


def _types(name: str, value: Any) -> dict[str, str]:
    return {channel: texts(name, [kind])[0] for channel, kind in _by_channel(name, value).items()}


def _positions(name: str, value: Any) -> dict[str, list[float]]:
    found = {}
    for channel, at in _by_channel(name, value).items():
        place = [x if x != x else number(name, x) for x in listed(name, at)]  # NaN is unknown
        if len(place) != 3:
            raise InputError(f"A position is x, y and z in metres, not {at!r}.", name)
        found[channel] = [float(x) for x in place]
    return found


def _span(state: State, values: Any) -> Span:
    onset, duration, text, names = values
    state.recording.rows(names)
    return Span(number("onset", onset), number("duration", duration, 0), str(text), tuple(names))


@dataclass(frozen=True)
class MarkBad(Change):
    call, carries_over = "mark_bad", False
    channels: tuple[str, ...] = channels_field()
    bad: bool = parameter(True, "flag", "Bad", "Off marks them as good.")

    def change(self, state: State, measured: Values) -> State:
        state.recording.rows(self.channels)
        names = set(self.channels)
        bads = state.bads | names if self.bad else state.bads - names
        return state if bads == state.bads else replace(state, bads=bads)

    def sentence(self, entry: Entry) -> str:
        names = series(self.channels, MOST_NAMED) or "no channel"
        return f"Mark {names} as {'bad' if self.bad else 'good'}"


@dataclass(frozen=True)
class OnSpan(Change):
    """An operation on one span of the recording."""

    carries_over, times = False, ("start", "stop")
    start: float = required("number", "From", unit="s")
    stop: float = required("number", "To", unit="s")

    def span_in(self, state: State, description: str, subject: str) -> Span:
        """Clipped to the recording. A refusal begins with `subject`."""
        (start, stop), duration = pair("span", (self.start, self.stop)), state.recording.duration
        if start >= duration or stop <= 0:
            raise InputError(f"{subject} must lie within the recording, 0 to {duration:g} s.")
        return Span(max(start, 0), min(stop, duration) - max(start, 0), description)

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        ends = self.start, self.stop
        return type(self)(*shift.span(*ends) or map(shift.time, ends))


@dataclass(frozen=True)
class MarkSpan(OnSpan):
    call, on_trials = "mark_span", True

    def measure(self, now: Snapshot, task: Task) -> Values:
        return {"span": self.span_in(now.state, "BAD_user", "The span")}

    def change(self, state: State, measured: Values) -> State:
        spans = [*state.bad_spans, _span(state, measured["span"])]
        return replace(state, bad_spans=tuple(sorted(spans)))

    def sentence(self, entry: Entry) -> str:
        return f"Mark {self.start:.2f}–{self.stop:.2f} s as BAD"


@dataclass(frozen=True)
class UnmarkSpan(Change):
    call, carries_over, on_trials = "unmark_span", False, True
    times = ("time",)
    time: float = required("number", "At", "Any time within the span.", unit="s")

    def is_idle(self, now: Snapshot) -> bool:
        return not self.spans_in(now.state)

    def spans_in(self, state: State) -> list[Span]:
        return [span for span in state.bad_spans if 0 <= self.time - span.onset <= span.duration]

    def measure(self, now: Snapshot, task: Task) -> Values:
        return {"spans": self.spans_in(now.state)}

    def change(self, state: State, measured: Values) -> State:
        gone = {_span(state, span) for span in measured["spans"]}
        kept = tuple(span for span in state.bad_spans if span not in gone)
        return replace(state, bad_spans=kept) if gone else state

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        time = shift.time(self.time)
        for span in self.spans_in(entry.before.state):
            if left := shift.span(span.onset, span.onset + span.duration):
                return UnmarkSpan(time if left[0] < time < left[1] else sum(left) / 2)
        return UnmarkSpan(time)

    def sentence(self, entry: Entry) -> str:
        return f"Remove the BAD span at {self.time:.2f} s"


@dataclass(frozen=True)
class SetTypes(Change):
    call, carries_over, fixed_fields = "set_types", False, ("types",)
    types: dict[str, str] = required("types", "Types", check=_types)

    def change(self, state: State, measured: Values) -> State:
        return replace(state, recording=state.recording.edited(self.types, {}))

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        groups = [
            f"{series(names, MOST_NAMED)} {'was' if len(names) == 1 else 'were'} treated as "
            + kind.upper()
            for kind, names in self._by_type().items()
        ]
        return f"Of the channels, {'; '.join(groups)}." if groups else ""

    def sentence(self, entry: Entry) -> str:
        groups = [
            f"{series(names, MOST_NAMED)} to {kind}" for kind, names in self._by_type().items()
        ]
        return f"Set the type of {'; '.join(groups) or 'no channel'}"

    def _by_type(self) -> dict[str, list[str]]:
        kinds = dict.fromkeys(self.types.values())
        return {kind: [name for name in self.types if self.types[name] == kind] for kind in kinds}


@dataclass(frozen=True)
class SetPositions(Change):
    call, carries_over, fixed_fields = "set_positions", False, ("montage",)
    montage: dict[str, list[float]] = required("positions", "Positions", check=_positions)

    @classmethod
    def read(cls, state: State, montage: PathLike) -> "SetPositions":
        """From a position file or a standard montage. It keeps the numbers, not the name."""
        return cls.of(montage=read_positions(state.recording.info, Path(montage)))

    def change(self, state: State, measured: Values) -> State:
        return replace(state, recording=state.recording.edited({}, self.montage))

    def sentence(self, entry: Entry) -> str:
        return f"Set the positions of {counted(len(self.montage), 'channel')}"
