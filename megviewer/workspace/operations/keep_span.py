"""The operation that protects a span from every removal."""

from dataclasses import dataclass, replace

import numpy as np

from megviewer.signals.removal import layers
from megviewer.task import Task
from megviewer.workspace.data.state import Effect, State
from megviewer.workspace.operations.base import Entry, Values
from megviewer.workspace.operations.marks import OnSpan
from megviewer.workspace.snapshot import Snapshot

KEEP = "keep"


@dataclass(frozen=True)
class KeepSpan(OnSpan):
    """Within the span, the data are what the other steps alone make of the source."""

    call = "keep_span"

    def change(self, state: State, measured: Values) -> State:
        span = self.span_in(state, KEEP, "A span to keep")
        if span in state.kept:
            return state
        marked = replace(state, kept=tuple(sorted([*state.kept, span])))
        if (unremoved := state.unremoved) is state:
            return marked
        signal = layers.spared(unremoved.signal, state.signal, marked.kept_samples)
        effect = Effect(self.sentence(), np.arange(signal.n_channels), state.signal, restores=True)
        return marked.showing(signal, effect)

    def sentence(self, entry: Entry | None = None) -> str:
        return f"Keep {self.start:.2f}–{self.stop:.2f} s"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return f"The data from {self.start:g} to {self.stop:g} s were protected from removal."
