"""The operation that protects a span from every removal."""

from dataclasses import dataclass, replace

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import pair
from megviewer.recording.events import Span
from megviewer.signals import layers
from megviewer.task import Task
from megviewer.workspace.operations.base import Change, Entry, Operation, Values
from megviewer.workspace.operations.fields import required
from megviewer.workspace.shifting import Shift
from megviewer.workspace.snapshot import Snapshot
from megviewer.workspace.state import Effect, State

KEEP = "keep"


@dataclass(frozen=True)
class KeepSpan(Change):
    call, carries_over = "keep_span", False
    times = ("start", "stop")
    start: float = required("number", "From", unit="s")
    stop: float = required("number", "To", unit="s")

    def change(self, state: State, measured: Values) -> State:
        (start, stop), duration = pair("span", (self.start, self.stop)), state.recording.duration
        if start >= duration or stop <= 0:
            raise InputError(f"A span to keep must lie within the recording, 0 to {duration:g} s.")
        span = Span(max(start, 0), min(stop, duration) - max(start, 0), KEEP)
        if span in state.kept:
            return state
        marked = replace(state, kept=tuple(sorted([*state.kept, span])))
        if (before := state.before_removals) is None:
            return marked
        signal = layers.spared(before, state.signal, marked.kept_samples)
        effect = Effect(self._in_words(), np.arange(signal.n_channels), state.signal, restores=True)
        return marked.showing(signal, effect)

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        ends = self.start, self.stop
        return KeepSpan(*shift.span(*ends) or map(shift.time, ends))

    def _in_words(self) -> str:
        return f"Keep {self.start:.2f}–{self.stop:.2f} s"

    def sentence(self, entry: Entry) -> str:
        state = entry.before.state
        earlier = state.effects[: len(state.effects) - len(state.last_removals)]
        late = any(effect.removal for effect in earlier)
        return self._in_words() + " (too late for the removals before other steps)" * late

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return f"The data from {self.start:g} to {self.stop:g} s were protected from removal."
