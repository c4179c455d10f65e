"""One moment in the work. States never change, so a background job can hold one safely."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from megviewer.recording.events import Span
from megviewer.recording.recording import Recording
from megviewer.signals import spans
from megviewer.signals.base import Array, Signal
from megviewer.workspace.steps import Step


@dataclass(frozen=True, eq=False)
class State:
    recording: Recording
    signal: Signal  # the source seen through the steps
    bads: frozenset[str]
    bad_spans: tuple[Span, ...]
    steps: tuple[Step, ...] = ()
    labels: dict[tuple[int, int], str] = field(default_factory=dict)  # (decomposition, component)

    @classmethod
    def fresh(cls, recording: Recording) -> "State":
        marked = tuple(span for span in recording.annotations if span.is_bad)
        return cls(recording, recording.source, frozenset(recording.info["bads"]), marked)

    def after(self, step: Step) -> "State":
        return replace(self, signal=step.apply(self.signal), steps=(*self.steps, step))

    @cached_property
    def good(self) -> Array:
        return np.array([name not in self.bads for name in self.recording.names])

    @property
    def good_brain_rows(self) -> Array:
        rows = self.recording.brain_rows
        return rows[self.good[rows]]

    @cached_property
    def unmarked(self) -> Array:
        """The stretches outside BAD spans, none of which crosses from one trial to the next."""
        signal = self.signal
        starts = np.arange(0, signal.n_samples, signal.trial_length or signal.n_samples)
        whole = np.c_[starts, starts + (signal.trial_length or signal.n_samples)]
        marked = [(span.onset, span.onset + span.duration) for span in self.bad_spans]
        holes = np.round(np.reshape(marked, (-1, 2)) * signal.sfreq).astype(int)
        # A mark without length, as at the join of two recordings, still parts the data there.
        holes[:, 1] = np.maximum(holes[:, 1], holes[:, 0] + 1)
        return spans.without(whole, holes)

    @property
    def annotations(self) -> tuple[Span, ...]:
        kept = [span for span in self.recording.annotations if not span.is_bad]
        return tuple(sorted([*kept, *self.bad_spans]))
