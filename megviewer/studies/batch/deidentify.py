"""Keeping patients' names out of what is written about many recordings.

Names of files and folders often hold them, so a recording goes by its number instead.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from megviewer.recording.model.patient import Patient, about_export
from megviewer.recording.model.recording import Recording

_HOSPITAL_DIGITS = 6  # an ID with fewer, such as S001, is a study's own code
_A_FILE = "[file]"
# The end of a path or of a name that we were not told of, such as one that a header refers to.
_LIKE_A_FILE = re.compile(
    r"(?<![^\s'\"(“])(?:(?:[A-Za-z]:)?[/\\][^\s'\"”]+|[^\s'\"(“]+\.[A-Za-z]\w{1,4}\b)(?<![.,:;)])"
)


def names_patient(name: str, recording: Recording) -> bool:
    """Whether a file's name holds what the header says of the patient."""
    patient = Patient.of(recording.info)
    numbers = {n for n in patient.numbers if sum(map(str.isdigit, n)) >= _HOSPITAL_DIGITS}
    return replace(patient, numbers=frozenset(numbers)).hidden_in(name) != name


def without_files(text: str, files: Iterable[Path]) -> str:
    """A message without the names of these files, of their folders, or of any other file."""
    for file in files:
        if len(file.parent.parts) > 1:
            text = text.replace(str(file.parent), "/folder")
        stem = re.escape(file.name.split(".")[0])
        text = re.sub(rf"(?<![^\W_]){stem}(?=[-\w]*\.\w|[/\\])", "file", text) if stem else text
    return _LIKE_A_FILE.sub(_A_FILE, text)


def patient_to_hide(recording: Recording, identify: bool) -> Patient:
    return Patient() if identify else Patient.of(recording.info)


def export_notes(notes: Iterable[str], recording: Recording, identify: bool) -> str:
    """For a summary: a writer's notes without the patient, and what the file says of them."""
    hidden = map(patient_to_hide(recording, identify).hidden_in, notes)
    return " ".join([*hidden, *about_export(Patient.of(recording.info), identify)])


def about_patients(identify: bool) -> str:
    if identify:
        return "The files name the patients, where the recordings do."
    return "Patients' names, IDs and birth dates are left out."
