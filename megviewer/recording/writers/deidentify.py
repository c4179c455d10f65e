"""A recording whose events, conditions and metadata do not name the patient."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import mne

from megviewer.recording.model.events import Span, merged
from megviewer.recording.model.patient import HIDDEN, Patient
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.trial_notes import (
    MARKED_TRIAL,
    Fields,
    metadata_rows,
    set_metadata_rows,
    shallow_copy,
)
from megviewer.signals.core.base import Array


def kept_apart(
    names: Iterable[str],
    changed: Callable[[str], str],
    numbered: Callable[[str, int], str] = "{}_{}".format,
) -> dict[str, str]:
    """Each name's new form, with a number where another has that form already."""
    wanted = {name: changed(name) for name in names}
    taken = {name for name, new in wanted.items() if name == new}
    for name, base in wanted.items():
        number = 1
        while name != base and wanted[name] in taken:
            number += 1
            wanted[name] = numbered(base, number)
        taken.add(wanted[name])
    return wanted


def hidden_in_spans(spans: Iterable[Span], patient: Patient) -> tuple[Span, ...]:
    spans = tuple(spans)
    texts = {text: patient.hidden_in(text) for text in {span.description for span in spans}}
    return tuple(span._replace(description=texts[span.description]) for span in spans)


def _hidden_in_value(value: Any, patient: Patient) -> Any:
    if isinstance(value, str):
        return patient.hidden_in(value)
    if isinstance(value, list):
        return [_hidden_in_value(each, patient) for each in value]
    if isinstance(value, dict):
        return _hidden_in_fields(value, patient)
    is_whole = isinstance(value, int | float) and value % 1 == 0
    return HIDDEN if is_whole and str(int(value)) in patient.numbers else value


def _hidden_in_fields(fields: Fields, patient: Patient) -> Fields:
    return {
        new: fields[old] if old == MARKED_TRIAL else _hidden_in_value(fields[old], patient)
        for old, new in kept_apart(fields, patient.hidden_in).items()
    }


def _hidden_in_instance(instance: Any, patient: Patient, named: Callable[[str], str]) -> Any:
    """A shallow copy, since the samples are read through the recording's source."""
    shell = shallow_copy(instance)
    if isinstance(instance, mne.io.BaseRaw):
        shell._data = None  # a Raw that is collected deletes the file behind its samples
    if notes := getattr(instance, "annotations", None):
        texts = {text: named(text) for text in set(map(str, notes.description))}
        shell._annotations = mne.Annotations(
            notes.onset,
            notes.duration,
            [texts[text] for text in notes.description],
            notes.orig_time,
            notes.ch_names,
            extras=[_hidden_in_fields(dict(extras), patient) for extras in notes.extras],
        )
    if isinstance(instance, mne.Evoked):
        shell.comment = instance.comment and named(instance.comment)
    elif isinstance(instance, mne.BaseEpochs):
        shell.event_id = {named(name): code for name, code in instance.event_id.items()}
        shell.drop_log = tuple(tuple(map(patient.hidden_in, each)) for each in instance.drop_log)
        rows = metadata_rows(instance)
        if (hidden := [_hidden_in_fields(row, patient) for row in rows]) != rows:
            set_metadata_rows(shell, hidden)
    return shell


def hidden_in_recording(recording: Recording, patient: Patient) -> Recording:
    timeline, instance = recording.timeline, recording.instance
    conditions = kept_apart(getattr(instance, "event_id", timeline.conditions), patient.hidden_in)

    def named(text: str) -> str:
        return conditions.get(text) or patient.hidden_in(text)

    def renamed(events: dict[str, Array]) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for name, samples in events.items():
            found = merged(found, {named(name): samples})
        return found

    edits = tuple(
        edit._replace(
            names=tuple(map(named, edit.names)), new_name=edit.new_name and named(edit.new_name)
        )
        for edit in timeline.edited.edits
    )
    return replace(
        recording,
        instance=_hidden_in_instance(instance, patient, named),
        timeline=replace(
            timeline,
            spans=hidden_in_spans(timeline.spans, patient),
            conditions=renamed(timeline.conditions),
            within_trials=renamed(timeline.within_trials),
            around=renamed(timeline.around),
            edited=replace(timeline.edited, defined={}, edits=edits),  # no export has conditions
        ),
    )
