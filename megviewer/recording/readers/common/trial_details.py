"""What a file says of the events in its trials, besides their samples and names."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from megviewer.recording.model.events import Span
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.trial_notes import (
    Fields,
    annotations_for,
    is_bad_mark,
    set_metadata_rows,
)
from megviewer.recording.readers.common.trials import TrialEvent, as_epochs


class Detailed(NamedTuple):
    event: TrialEvent
    duration: float  # in samples
    fields: Fields


def _reached(each: Detailed, length: int, n_trials: int) -> Iterator[TrialEvent]:
    """A BAD mark counts in every trial that it reaches into."""
    trial, sample, name = each.event
    yield each.event
    if is_bad_mark(name):
        last = min(trial + (sample + round(each.duration) - 1) // length, n_trials - 1)
        yield from (TrialEvent(later, 0, name) for later in range(max(trial + 1, 0), last + 1))


def detailed_epochs(
    raw: Any, length: int, zero: int, found: list[Detailed], unnamed: str, read_report: ReadReport
) -> Any:
    """Durations and fields become annotations; the fields of a trial's own event, its metadata."""
    n_trials, sfreq = raw.n_times // length, raw.info["sfreq"]
    events = [event for each in found for event in _reached(each, length, n_trials)]
    epochs = as_epochs(raw, length, zero, events, unnamed, read_report)
    marks, metadata = [], dict[int, Fields]()
    for (trial, sample, name), duration, fields in found:
        if 0 <= trial < n_trials and name in (read_report.trial_events or ()):
            if sample == zero:
                metadata.setdefault(trial, fields)
            if (duration or fields) and 0 <= sample < length:
                span = Span((trial * length + sample) / sfreq, duration / sfreq, name)
                marks.append((trial, span, fields))
    set_metadata_rows(epochs, [metadata.get(trial, {}) for trial in range(n_trials)])
    return epochs.set_annotations(annotations_for(epochs, marks)) if marks else epochs
