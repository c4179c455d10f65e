"""Keeping the patient out of documents, which quote a recording's annotations."""

from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from typing import Any

from megviewer.recording.model.patient import Patient, about_export
from megviewer.recording.model.recording import Recording
from megviewer.recording.writers.deidentify import kept_apart
from megviewer.workspace.data.state import State
from megviewer.workspace.data.trial_marks import kind_of
from megviewer.workspace.history import History

# Where an annotation's text or an event's name may stand.
_STORED_TEXTS = (
    "text", "event", "versus", "span", "spans", "events", "reasons",
    "condition", "new_name", "where", "followed_by", "not_followed_by",
)  # fmt: skip


def _texts(recording: Recording) -> set[str]:
    return {*recording.marked_events, *(span.description for span in recording.annotations)}


def _texts_in(value: Any) -> list[str]:
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return [text for item in items for text in _texts_in(item)]
    return [value] if isinstance(value, str) else []


def about_patient(state: State, identify: bool) -> list[str]:
    """What an export of these data says about the patient."""
    texts = _texts(state.recording) | {span.description for span in state.bad_spans}
    return about_export(Patient.of(state.recording.info), identify, texts)


def deidentified_average(evoked: Any, recording: Recording) -> Any:
    """An MNE Evoked that was made from the recording, and is changed."""
    patient = Patient.of(recording.info)
    evoked.info = patient.hidden_in_info(evoked.info)
    evoked.comment = evoked.comment and patient.hidden_in(evoked.comment)
    return evoked


def naming_texts(recording: Recording, history: History | None = None) -> dict[str, str]:
    """The annotations and events that name the patient, at any step, and what each becomes."""
    patient = Patient.of(recording.info)
    if not patient.is_known:
        return {}
    texts = _texts(recording)
    if history is not None:
        texts |= _texts(history.start.state.recording)
        for values in (entry.operation.values() for entry in history.entries):
            texts.update(_texts_in([values.get(key) for key in _STORED_TEXTS]))
            if isinstance(conditions := values.get("events"), dict):
                texts.update(conditions)
    texts |= set(map(kind_of, texts))  # as counts of trials quote them
    return {text: hidden for text in texts if (hidden := patient.hidden_in(text)) != text}


def deidentified(value: Any, texts: Mapping[str, str]) -> Any:
    """A text, a table or a figure, with these texts replaced.

    Names alone are not, since one may also be a word of ours, as Mark is.
    """
    if not texts:
        return value
    if isinstance(value, str):
        for text in sorted(texts, key=len, reverse=True):
            value = value.replace(text, texts[text])
    elif type(value) in (list, tuple):
        value = type(value)(deidentified(item, texts) for item in value)
    elif is_dataclass(value) and not isinstance(value, type):
        value = replace(value, **{k: deidentified(item, texts) for k, item in vars(value).items()})
    return value


def deidentified_document(value: Any, patient: Patient, is_text: bool = False) -> Any:
    """A workspace's or a recipe's JSON, as it would be for a recording that names nobody."""
    if isinstance(value, dict):
        if isinstance(conditions := value.get("events"), dict):  # whose keys are texts too
            names = kept_apart(conditions, patient.hidden_in)
            value = value | {"events": {names[k]: each for k, each in conditions.items()}}
        return {
            key: deidentified_document(item, patient, is_text or key in _STORED_TEXTS)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [deidentified_document(item, patient, is_text) for item in value]
    return patient.hidden_in(value) if is_text and isinstance(value, str) else value
