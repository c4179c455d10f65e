"""EEGLAB's tables of events and epochs. Latencies count from 1."""

import json
import re
from itertools import pairwise
from typing import Any

import numpy as np

from megviewer.recording.model.event_fields import field_names
from megviewer.recording.model.trial_notes import Fields
from megviewer.recording.readers.eeglab_events import RESERVED_BY_MNE, STANDARD_FIELDS
from megviewer.recording.text.plain import as_ascii
from megviewer.recording.writers.deidentify import kept_apart
from megviewer.recording.writers.export_data import ExportData
from megviewer.signals.core.base import Array

_LONGEST_NAME = 54  # MATLAB allows 63 characters, and EEG.epoch puts "event" in front


def structs(fields: tuple[str, ...], rows: list[tuple[Any, ...]]) -> Array:
    return np.array(rows, dtype=[(name, object) for name in fields]) if rows else np.empty(0)


def matlab_names(names: list[str]) -> dict[str, str]:
    def valid(name: str) -> str:
        plain = re.sub(r"\W+", "_", as_ascii(name))[:_LONGEST_NAME]
        return plain if plain[:1].isalpha() and plain not in STANDARD_FIELDS else f"x_{plain}"

    restored = {f"{name}_": name for name in RESERVED_BY_MNE}
    return kept_apart(names, lambda name: restored.get(name) or valid(name))


def _value(value: Any) -> Any:
    if value is None:
        return np.empty(0)
    if isinstance(value, int | float | np.number | np.bool_):
        return float(value)
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _table(standard: tuple[str, ...], rows: list[tuple[Any, ...]], fields: list[Fields]) -> Array:
    names = matlab_names(field_names(fields))
    more = [tuple(_value(each.get(name)) for name in names) for each in fields]
    return structs((*standard, *names.values()), [a + b for a, b in zip(rows, more, strict=True)])


def _continuous(data: ExportData) -> Array:
    """A boundary lies between two samples."""
    sfreq, markers = data.signal.sfreq, data.markers()
    marks = [
        ((m.description, round(m.onset * sfreq, 6) + 1, m.duration * sfreq), fields)
        for m, fields in zip(markers, data.fields_of(markers), strict=True)
    ]
    marks += [
        (("boundary", sample + 0.5, np.nan if seconds is None else seconds * sfreq), {})
        for sample, seconds in data.recording.breaks
    ]
    marks.sort(key=lambda mark: mark[0][1])
    return _table(("type", "latency", "duration"), [m[0] for m in marks], [m[1] for m in marks])


def _in_trials(data: ExportData) -> Array:
    recording, sfreq = data.recording, data.signal.sfreq
    length, zero = data.signal.trial_length or 1, recording.trial_zero or 0

    def trial_of(at: int, name: str) -> int:
        """Time 0 may lie outside the trials, and a condition's sample outside its own trial."""
        is_zero = name in recording.conditions and (at - zero) % length == 0
        return (at - zero if is_zero else at) // length

    markers = data.markers()
    lengths = {data.key(mark): mark.duration * sfreq for mark in markers}
    events = recording.every_event(defined=False)
    named = {(at, name) for name, found in events.items() for at in found.tolist()}
    named |= {data.key(mark) for mark in markers if mark.is_bad}
    keys = sorted(named, key=lambda key: (trial_of(*key), key))
    rows = [(key[1], key[0] + 1.0, lengths.get(key, 0.0), trial_of(*key) + 1.0) for key in keys]
    return _table(("type", "latency", "duration", "epoch"), rows, data.fields.for_each(keys))


def _epochs(data: ExportData, events: Array) -> Array:
    """Each trial's own copy of its events, with times in ms from its time 0."""
    length, zero = data.signal.trial_length or 1, data.recording.trial_zero or 0
    ms = 1000 / data.signal.sfreq
    trials = events["epoch"].astype(int) - 1
    columns = {"event": np.arange(1.0, len(events) + 1)}
    columns |= {
        f"event{name}": events[name] for name in events.dtype.names or () if name != "epoch"
    }
    columns["eventlatency"] = (events["latency"] - 1 - trials * length - zero) * ms
    columns["eventduration"] = events["duration"] * ms
    edges = np.searchsorted(trials, np.arange((data.recording.n_trials or 0) + 1)).tolist()
    rows = [
        tuple(each[first] if last - first == 1 else each[first:last] for each in columns.values())
        for first, last in pairwise(edges)
    ]
    return structs(tuple(columns), rows)


def tables(data: ExportData) -> tuple[Array, Array]:
    """EEG.event and EEG.epoch."""
    if (data.recording.n_trials or 1) == 1:
        return _continuous(data), np.empty(0)
    events = _in_trials(data)
    return events, _epochs(data, events)
