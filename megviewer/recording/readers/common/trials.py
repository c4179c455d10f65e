"""From trials that are stored end to end to MNE's Epochs, with every event kept."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.recording.model.events import Span
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.trial_notes import (
    Fields,
    annotations_for,
    is_bad_mark,
    set_metadata_rows,
)
from megviewer.wording import numbered


class TrialEvent(NamedTuple):
    trial: int
    sample: int  # counted from the trial's first
    name: str


def placed(events: Iterable[tuple[int, str]], length: int) -> list[TrialEvent]:
    return [TrialEvent(*divmod(int(sample), length), name) for sample, name in events]


def fit_in_memory(raw: Any, read_report: ReadReport) -> bool:
    """Trials are held whole. Too many of them can still be read in chunks, with breaks between."""
    try:
        require_memory(8 * len(raw.ch_names) * raw.n_times, "")
    except InputError:
        read_report.notices.append("The trials do not fit in memory, so they are shown end to end.")
        return False
    return True


def as_epochs(
    raw: Any,
    length: int,
    zero: int,
    events: Iterable[TrialEvent],
    unnamed: str,
    read_report: ReadReport,
) -> Any:
    """A trial's own event is the first at sample `zero`. Where there is none, it is `unnamed`."""
    n_trials = raw.n_times // length
    conditions: dict[int, str] = {}
    found: dict[str, list[int]] = {}
    bad, outside = set(), 0
    for trial, sample, name in events:
        if not 0 <= trial < n_trials or not (0 <= sample < length or sample == zero):
            outside += 1
        elif is_bad_mark(name) or name.lower() == "boundary":
            bad.add(trial)
        else:
            found.setdefault(name, []).append(trial * length + sample)
            if sample == zero:
                conditions.setdefault(trial, name)
    for trial in set(range(n_trials)) - conditions.keys():
        conditions[trial] = unnamed
        found.setdefault(unnamed, []).append(trial * length + zero)
    if raw.n_times % length:
        read_report.notices.append("The last trial is not whole, and is left out.")
    if outside:
        read_report.notices.append(f"Events that lie outside their trials are left out: {outside}.")
    if bad:
        which = numbered("trial", (trial + 1 for trial in bad), 10)
        read_report.notices.append(
            f"The file marks something as bad, or as cut, in {which}, counting from 1. "
            "Fits and averages skip what is marked BAD."
        )
        read_report.bad_trials = sorted(bad)
    read_report.trial_events = {name: np.unique(samples) for name, samples in found.items()}
    read_report.files |= set(raw.filenames)

    require_memory(8 * len(raw.ch_names) * raw.n_times, "Save fewer trials in one file.")
    data = np.empty((n_trials, len(raw.ch_names), length))
    for trial in range(n_trials):
        data[trial] = raw.get_data(start=trial * length, stop=(trial + 1) * length)
    names = [conditions[trial] for trial in range(n_trials)]
    codes = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    table = [(trial * length + max(zero, 0), 0, codes[name]) for trial, name in enumerate(names)]
    start = -zero / raw.info["sfreq"]
    return mne.EpochsArray(data, raw.info, np.array(table), start, codes, proj=False)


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
