"""Processed data on their way out, to a file or an MNE object."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import mne
import numpy as np

from megviewer.limits import require_memory
from megviewer.recording.model.breaks import Break, as_annotations, is_skipped
from megviewer.recording.model.event_fields import EventFields, Key
from megviewer.recording.model.events import Span
from megviewer.recording.model.patient import Patient
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.timeline import is_dated
from megviewer.recording.model.trial_notes import Fields, is_bad_mark
from megviewer.recording.writers.deidentify import hidden_in_recording, hidden_in_spans
from megviewer.recording.writers.to_epochs import as_trials
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.core.parallel import in_parallel
from megviewer.signals.dsp.filters import Band
from megviewer.task import Task


@dataclass(frozen=True)
class ExportData:
    recording: Recording
    signal: Signal
    info: Any
    annotations: tuple[Span, ...]
    history: str  # what was done, and the rank that is left
    task: Task
    own_units: Mapping[str, str]
    filters: Sequence[tuple[Array, Band]]  # the steps' filters, each with its rows
    # Whether the last step that set a reference took the average; None if there was no such step.
    averaged: bool | None = None

    def deidentified(self) -> "ExportData":
        """The same data, with the patient hidden in every text that can be written."""
        patient = Patient.of(self.recording.info)
        info, history = patient.hidden_in_info(self.info), patient.hidden_in_steps(self.history)
        if not patient.is_known:
            return replace(self, info=info)
        if self.history and (description := self.info["description"] or "").endswith(self.history):
            earlier = description.removesuffix(self.history)
            info["description"] = patient.hidden_in(earlier) + history
        return replace(
            self,
            recording=hidden_in_recording(self.recording, patient),
            info=info,
            annotations=hidden_in_spans(self.annotations, patient),
            history=history,
        )

    @property
    def start(self) -> datetime | None:
        """When the first sample was recorded."""
        date, first = self.info["meas_date"], self.recording.timeline.first_time
        return date and date + timedelta(seconds=first)

    @property
    def is_dated(self) -> bool:
        """Otherwise `start` is at most a time of day."""
        return self.start is not None and is_dated(self.recording.instance.info["meas_date"])

    @property
    def has_time_only(self) -> bool:
        """Whether the date in `info` is our reader's stand-in, which no file may claim."""
        return bool(self.start and not self.is_dated and self.recording.origin.path)

    def mne_info(self) -> Any:
        """A copy of `info`, with the whole of a known start, or else with none."""
        info, late = self.info.copy(), self.recording.origin.read_report.starts_late
        if self.has_time_only:
            info.set_meas_date(None)
        elif late and info["meas_date"]:
            info.set_meas_date(info["meas_date"] + timedelta(seconds=late))
        return info

    @cached_property
    def fields(self) -> EventFields:
        return EventFields.of(self.recording)

    def key(self, span: Span) -> Key:
        return round(span.onset * self.signal.sfreq), span.description

    def fields_of(self, spans: list[Span]) -> list[Fields]:
        return self.fields.for_each([self.key(span) for span in spans])

    @cached_property
    def bad_spans_by_trial(self) -> list[tuple[int, Span]]:
        """Cut at the trials' ends, each with its trial. A mark without length covers one sample."""
        sfreq, length, found = self.signal.sfreq, self.signal.trial_length, []
        if length is None:
            return []
        for span in (span for span in self.annotations if span.is_bad):
            start, stop = (round(at * sfreq) for at in (span.onset, span.onset + span.duration))
            stop = min(max(stop, start + 1), self.signal.n_samples)
            while start < stop:
                end = min((start // length + 1) * length, stop)
                part = span._replace(onset=start / sfreq, duration=(end - start) / sfreq)
                found.append((start // length, part))
                start = end
        return found

    @property
    def bad_trials(self) -> list[int]:
        return sorted({trial for trial, _ in self.bad_spans_by_trial})

    @property
    def breaks(self) -> list[Break]:
        """For a format without trials, their ends count too."""
        ends = [] if self.recording.is_continuous else self.signal.segments[1:, 0].tolist()
        return [*self.recording.breaks, *(Break(sample, None) for sample in ends)]

    @property
    def unmarked_breaks(self) -> list[Break]:
        """Those that no annotation of a skipped span stands for."""
        skipped = [span for span in self.annotations if is_skipped(span.description)]
        ends = {round((s.onset + d) * self.signal.sfreq) for s in skipped for d in (0, s.duration)}
        return [break_ for break_ in self.breaks if break_.seconds or break_.sample not in ends]

    def read(self, start: int, stop: int) -> Array:
        self.task.report("Writing", start / self.signal.n_samples)
        return self.recording.source.restore(self.signal.read(start, stop), start)

    def chunks(self) -> Iterator[Array]:
        return (self.read(start, stop) for start, stop in self.signal.ranges())

    def markers(self) -> list[Span]:
        """Annotations, and the events that a format without trigger channels would lose."""
        recording = self.recording
        if recording.is_continuous:
            return self._with_events(recording.trigger_events(self.task))
        found = recording.every_event(defined=False)
        zero, length = recording.trial_zero or 0, self.signal.trial_length or 1
        if not 0 <= zero < length:  # time 0 lies outside the trials
            found |= {name: at - zero for name, at in recording.conditions.items()}
        return self._with_events(found)

    def _spans(self) -> list[Span]:
        """A reader of trials looks for BAD in each one, and as a word of its own."""
        if self.recording.is_continuous:
            return list(self.annotations)
        spans = [span for span in self.annotations if not span.is_bad]
        for _, span in self.bad_spans_by_trial:
            text = span.description
            spans.append(span if is_bad_mark(text) else span._replace(description=f"BAD_{text}"))
        return spans

    def _with_events(self, found: dict[str, Array]) -> list[Span]:
        sfreq, spans = self.signal.sfreq, self._spans()
        known = set(map(self.key, spans))
        new = [
            Span(sample / sfreq, self.fields.durations.get((sample, name), 0.0), name)
            for name, samples in found.items()
            for sample in samples.tolist()
            if 0 <= sample < self.signal.n_samples and (sample, name) not in known
        ]
        return sorted([*spans, *new])

    def annotate(self, raw: Any) -> Any:
        marks = as_annotations(self.unmarked_breaks, self.signal.sfreq)
        if spans := self._with_events(self.recording.events_off_the_line(self.task)):
            onsets, durations, texts, names = zip(*spans, strict=True)
            # The trigger channel still has the old pulses, which must not pass for the same event.
            replaced = self.recording.timeline.edited.replaced_triggers
            texts = tuple(f"{text} corrected" if text in replaced else text for text in texts)
            extras = self.fields_of(spans)
            marks += mne.Annotations(onsets, durations, texts, ch_names=names, extras=extras)
        return raw.set_annotations(marks, emit_warning=False, verbose="error") if marks else raw

    def to_mne(self) -> Any:
        signal, original = self.signal, self.recording.instance
        require_memory(8 * signal.n_channels * signal.n_samples, "Export to a file instead.")
        length = signal.trial_length or signal.n_samples
        data = np.empty((signal.n_samples // length, signal.n_channels, length))

        def fill(group: Iterator[tuple[int, int]]) -> None:
            for start, stop in group:
                x = self.read(start, stop)
                if signal.trial_length:
                    trials = x.reshape(len(x), -1, length).swapaxes(0, 1)
                    data[start // length : stop // length] = trials
                else:
                    data[0, :, start:stop] = x

        in_parallel(fill, signal.ranges(), self.task, "Computing")
        if isinstance(original, mne.io.BaseRaw):
            first = self.recording.timeline.first_samp
            return self.annotate(mne.io.RawArray(data[0], self.mne_info(), first, verbose="error"))
        return as_trials(self.recording, self.mne_info(), data, self.bad_spans_by_trial)
