"""Processed data on their way out, to a file or an MNE object."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from megviewer.limits import require_memory
from megviewer.recording.events import Span
from megviewer.recording.recording import Recording
from megviewer.signals.base import Array, Signal
from megviewer.signals.parallel import in_parallel
from megviewer.task import Task


@dataclass(frozen=True)
class Outgoing:
    recording: Recording
    signal: Signal
    info: Any
    annotations: tuple[Span, ...]
    history: str  # what was done, and the rank that is left
    task: Task

    def read(self, start: int, stop: int) -> Array:
        self.task.report("Writing", start / self.signal.n_samples)
        return self.recording.source.restore(self.signal.read(start, stop), start)

    def chunks(self) -> Iterator[Array]:
        return (self.read(start, stop) for start, stop in self.signal.ranges())

    def markers(self) -> list[Span]:
        """Annotations, and the events that a format without trigger channels would lose."""
        recording = self.recording
        found = (
            recording.trigger_events(self.task) if recording.is_continuous else recording.events()
        )
        events = [
            Span(sample / recording.sfreq, 0.0, name)
            for name, samples in found.items()
            for sample in samples.tolist()
            if 0 <= sample < self.signal.n_samples
        ]
        known = {(round(s.onset * recording.sfreq), s.description) for s in self.annotations}
        new = [e for e in events if (round(e.onset * recording.sfreq), e.description) not in known]
        return sorted([*self.annotations, *new])

    def annotate(self, raw: Any) -> Any:
        if not self.annotations:
            return raw
        onsets, durations, texts, names = zip(*self.annotations, strict=True)
        marks = mne.Annotations(onsets, durations, texts, ch_names=names)
        return raw.set_annotations(marks, emit_warning=False, verbose="error")

    def to_mne(self) -> Any:
        signal, original = self.signal, self.recording.instance
        require_memory(8 * signal.n_channels * signal.n_samples, "Export to a file instead.")
        length = signal.trial_length or signal.n_samples
        data = np.empty((signal.n_samples // length, signal.n_channels, length))

        def fill(group: Iterator[tuple[int, int]]) -> None:
            for start, stop in group:
                x = self.read(start, stop)
                if signal.trial_length:
                    data[start // length : stop // length] = x.reshape(len(x), -1, length).swapaxes(
                        0, 1
                    )
                else:
                    data[0, :, start:stop] = x

        in_parallel(fill, signal.ranges(), self.task, "Computing")
        if isinstance(original, mne.io.BaseRaw):
            raw = mne.io.RawArray(data[0], self.info, original.first_samp, verbose="error")
            return self.annotate(raw)
        # A shallow copy keeps what only MNE knows about: drop log, metadata, baseline, nave.
        shell = object.__new__(type(original))
        shell.__dict__.update(original.__dict__, info=self.info, _data=data[:0])
        out = shell.copy()
        out._data = data[0] if isinstance(original, mne.Evoked) else data
        return out
