"""What MNE's Epochs hold beside their samples: annotations, BAD marks and metadata."""

import json
import re
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import mne
import numpy as np

from megviewer.recording.model.events import Span, is_event
from megviewer.signals.core.base import Array

Fields = dict[str, Any]
# Among a BAD annotation's extras: the trial that it marks, by its number in `epochs.selection`.
# Other BAD annotations mark none, since whoever cut the trials chose to keep them.
MARKED_TRIAL = "marked_trial"


def _starts(epochs: Any) -> Array:
    """Of the trials, in the uncut recording's seconds, in which MNE keeps annotations."""
    return epochs.events[:, 0] / float(np.squeeze(epochs._raw_sfreq)) + epochs.tmin


def in_trials(epochs: Any) -> Iterator[tuple[int, int, int]]:
    """Trial, sample within it, and the annotation's index. One can fall in several trials."""
    if not (notes := getattr(epochs, "annotations", None)):
        return
    sfreq, length, order = epochs.info["sfreq"], len(epochs.times), np.argsort(notes.onset)
    onsets, starts = notes.onset[order], _starts(epochs)
    ends = np.searchsorted(onsets, starts[:, None] + np.array([-0.5, length - 0.5]) / sfreq)
    for trial, (first, last) in enumerate(ends.tolist()):
        for k in range(first, last):
            at = round((onsets[k] - starts[trial]) * sfreq)
            yield trial, min(max(at, 0), length - 1), int(order[k])


def events_within(epochs: Any, trial_zero: int) -> dict[str, Array]:
    """The samples of the annotations within the trials, with the trials laid end to end."""
    length, found = len(epochs.times), dict[int, list[int]]()
    for trial, at, index in in_trials(epochs):
        found.setdefault(index, []).append(trial * length + at)
    events: dict[str, list[int]] = {}
    for index in sorted(found):
        if is_event(name := str(epochs.annotations.description[index])):
            events.setdefault(name, []).extend(found[index])
    # Those at time 0 alone are the trials' own events under another name.
    return {
        k: np.unique(at) for k, at in events.items() if (np.mod(at, length) != trial_zero).any()
    }


def trials_around(epochs: Any, trial_zero: int) -> dict[str, Array]:
    """For each name whose annotations lie mostly at a trial's time 0, those trials' numbers.

    Where trials overlap, each also holds its neighbours' events, which have trials of their own.
    """
    seen, trials = dict[str, set[int]](), dict[str, list[int]]()
    for trial, at, index in in_trials(epochs):
        name = str(epochs.annotations.description[index])
        seen.setdefault(name, set()).add(index)
        if at == trial_zero:
            trials.setdefault(name, []).append(trial)
    return {k: np.unique(own) for k, own in trials.items() if 2 * len(own) > len(seen[k])}


def bad_marks(epochs: Any) -> list[Span]:
    """With the trials laid end to end."""
    if not (notes := getattr(epochs, "annotations", None)):
        return []
    sfreq, length, starts = epochs.info["sfreq"], len(epochs.times), _starts(epochs)
    trials, found = {number: k for k, number in enumerate(epochs.selection.tolist())}, []
    for k, extras in enumerate(notes.extras):
        if (trial := trials.get(extras.get(MARKED_TRIAL))) is not None:
            times = notes.onset[k] - starts[trial] + np.array([0, notes.duration[k]])
            start, stop = np.round(times * sfreq).astype(int).tolist()
            if start < length and max(stop, start + 1) > 0:
                start, stop = max(start, 0), min(stop, length)
                onset, text = (trial * length + start) / sfreq, str(notes.description[k])
                found.append(Span(onset, (stop - start) / sfreq, text, tuple(notes.ch_names[k])))
    return found


def annotations_for(epochs: Any, marks: list[tuple[int, Span, Fields]]) -> Any:
    """From each one's trial, its span with the trials laid end to end, and its extras."""
    starts, seconds = _starts(epochs), len(epochs.times) / epochs.info["sfreq"]
    return mne.Annotations(
        [starts[trial] + span.onset - trial * seconds for trial, span, _ in marks],
        [span.duration for _, span, _ in marks],
        [span.description for _, span, _ in marks],
        orig_time=epochs.annotations.orig_time if epochs.annotations else None,
        ch_names=[span.channels for _, span, _ in marks],
        extras=[extras for _, _, extras in marks],
    )


def metadata_rows(epochs: Any) -> list[Fields]:
    """MNE holds metadata as a DataFrame, or as a list where pandas is not installed."""
    table = getattr(epochs, "metadata", None)
    if table is None or isinstance(table, list):
        return [{k: value for k, value in row.items() if k != "index"} for row in table or ()]
    return json.loads(table.to_json(orient="records", double_precision=15, date_format="iso"))


def set_metadata_rows(epochs: Any, rows: list[Fields]) -> None:
    if columns := dict.fromkeys(key for row in rows for key in row):
        full = [columns | row for row in rows]
        table = import_module("pandas").DataFrame(full) if find_spec("pandas") else full
        with mne.use_log_level("error"):
            epochs.metadata = table


def is_bad_mark(name: str) -> bool:
    """An event's name may begin with these letters too, as "badge" does."""
    return bool(re.match(r"bad(?![a-z])", name, re.IGNORECASE))


def shallow_copy(instance: Any) -> Any:
    """Of an MNE object, whose own `copy` would copy the samples."""
    shell = object.__new__(type(instance))
    shell.__dict__.update(instance.__dict__)
    return shell
