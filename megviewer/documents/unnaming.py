"""Keeping the patient out of documents, which quote a recording's annotations."""

from collections.abc import Callable
from typing import Any

from megviewer.recording.patient import Patient
from megviewer.workspace.history import History

# In a workspace file, where an annotation's text or an event's name may stand.
_STORED_TEXTS = ("text", "event", "versus", "span", "spans")


def naming_texts(history: History) -> dict[str, str]:
    """The annotations and events that have named the patient at any step, and what each becomes."""
    patient = Patient.of(history.start.state.recording.info)
    if not patient.is_known:
        return {}
    states = {history.start.state, *(entry.after.state for entry in history.entries)}
    texts = {span.description for state in states for span in state.annotations}
    texts |= history.start.state.recording.marked_events.keys()
    # Also of steps that are switched off.
    texts |= {entry.operation.values().get("text", "") for entry in history.entries}
    return {text: hidden for text in texts if (hidden := patient.hidden_in(text)) != text}


def unnamer(history: History, spelt: Callable[[str], str] = str) -> Callable[[str], str]:
    """Changes only quotations, since a name may also be a word of ours, as Mark is.

    `spelt` gives a text as the document holds it.
    """
    texts = naming_texts(history)

    def unnamed(document: str) -> str:
        for text in sorted(texts, key=len, reverse=True):
            document = document.replace(spelt(text), spelt(texts[text]))
        return document

    return unnamed


def unnamed_document(value: Any, patient: Patient, is_text: bool = False) -> Any:
    """A workspace's document, to go with a copy of its recording that names nobody."""
    if isinstance(value, dict):
        return {k: unnamed_document(v, patient, k in _STORED_TEXTS) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [unnamed_document(item, patient, is_text) for item in value]
    return patient.hidden_in(value) if is_text and isinstance(value, str) else value
