"""The text fields of an EDF header, both ways: the patient, the start, and bad channels."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any

from megviewer.recording.headers.comments import full_name, listed_bads
from megviewer.recording.model.patient import dates_in
from megviewer.recording.model.timeline import NO_DATE
from megviewer.recording.text.plain import as_ascii

WIDTH = 80  # of the patient's field, the recording's, and each channel's transducer field
EQUIPMENT = "MEGViewer"
BAD = "[bad channel] "  # begins its transducer field
FIRST_YEAR = 1970  # EDFlib, and so EDFbrowser, refuses a file with an earlier start

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE = r"\d\d?-[^\W\d_]{3}-\d{4}"
_SUBFIELDS = re.compile(rf"(\S+) +([MFX]) +({_DATE}|X) +(\S.*)", re.IGNORECASE)
_SEXES = "XMF"  # in the order of MNE's numbers
_MEASURES = {"height": float, "weight": float, "hand": int}  # further subfields, as MNE has them
_UNKNOWN = ("", "x", "no name", "anonymous", "unknown")


def _spelt_date(day: date | None) -> str:
    return f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year:04}" if day else "X"


def _date(text: str) -> date | None:
    return next(iter(dates_in(text)), None) if re.fullmatch(_DATE, text) else None


def _is_known(text: str) -> bool:
    return text.replace("_", " ").lower() not in _UNKNOWN and set(text.upper().split()) != {"X"}


def patient_of(field: str) -> dict[str, Any]:
    """As MNE's `subject_info`. Plain EDF's free text is the name, or the ID if it looks so."""
    text = " ".join(field.replace("\0", " ").split())
    if not (match := _SUBFIELDS.fullmatch(text)):
        is_code = " " not in text and any(letter.isdigit() for letter in text)
        return {"his_id" if is_code else "last_name": text} if _is_known(text) else {}
    code, sex, born, rest = match.groups()
    found: dict[str, Any] = {"sex": _SEXES.index(sex.upper()), "birthday": _date(born)}
    found["his_id"] = code if _is_known(code) else None
    words: list[str] = []
    for word in rest.split():  # some programs leave the spaces in a name
        key, _, value = word.partition("=")
        try:
            found[key] = _MEASURES[key](value)
        except (KeyError, ValueError):
            words += filter(None, word.split("_")) if _is_known(word) else []
    parts = {2: ("first", "last"), 3: ("first", "middle", "last")}.get(len(words))
    names = zip(parts, words, strict=True) if parts else [("last", " ".join(words))]
    found |= {f"{part}_name": name for part, name in names}
    return {key: value for key, value in found.items() if value}


def _texts(patient: Mapping[str, Any]) -> list[str]:
    code = str(patient.get("his_id") or patient.get("id") or "")
    return ["_".join(text.split()) for text in (code, full_name(patient))]


def patient_field(patient: Mapping[str, Any]) -> str:
    code, name = (as_ascii(text) or "X" for text in _texts(patient))
    sex = _SEXES[patient["sex"]] if patient.get("sex") in (1, 2) else "X"
    between = f" {sex} {_spelt_date(patient.get('birthday'))} "
    room = WIDTH - len(between)
    field = (code[: max(room - len(name), room // 2)] + between + name)[:WIDTH]
    for key in _MEASURES:
        if key in patient and len(longer := f"{field} {key}={patient[key]:g}") <= WIDTH:
            field = longer
    return field


def holds_patient(patient: Mapping[str, Any]) -> bool:
    """Whether the ID and the name fit their field as they are."""
    code, _, _, name, *_ = patient_field(patient).split()
    return [code, name] == [text or "X" for text in _texts(patient)]


def start_fields(start: datetime | None, is_dated: bool) -> tuple[str, str]:
    """The recording's field, whose year has four digits; and the start's date and time."""
    day = start if is_dated and start and start.year >= FIRST_YEAR else None
    too_early = f" date={_spelt_date(start)}" if is_dated and not day else ""
    return (
        f"Startdate {_spelt_date(day)} X X {EQUIPMENT}{too_early}",
        f"{day or NO_DATE:%d.%m.%y}{start or NO_DATE:%H.%M.%S}",
    )


def start_of(field: str, stated: datetime | None) -> datetime | None:
    """`stated` has a year of two digits. Where the date is withheld, it may still give the time."""
    words = field.replace("\0", " ").split()
    if len(words) < 2 or words[0].lower() != "startdate" or stated is None:
        return stated
    if day := _date(words[1]) or is_ours(field) and _date(words[-1].removeprefix("date=")):
        return datetime.combine(day, stated.time(), UTC)
    if words[1].upper() != "X":
        return stated
    undated = datetime.combine(NO_DATE, stated.time(), UTC)
    return None if undated == NO_DATE else undated


def is_ours(recording_field: str) -> bool:
    return recording_field.split()[4:5] == [EQUIPMENT]


def transducers(history: str, is_bad: list[bool]) -> list[str]:
    """The history runs on through these fields, the only free text that there is."""
    fields, rest = [], as_ascii(" ".join(history.split()))
    for bad in is_bad:
        mark = BAD if bad else ""
        room = WIDTH - len(mark)
        fields.append(mark + rest[:room])
        rest = rest[room:]
    return fields


def bad_labels(labels: list[str], fields: list[str]) -> tuple[list[str], bool]:
    """From the transducer fields of one of our files; and whether others may be bad too."""
    marked = [label for label, text in zip(labels, fields, strict=True) if text.startswith(BAD)]
    known = set(labels)
    # Several names came to one label here, so the name does not tell which channel is meant.
    shared = tuple(label.rpartition("~")[0] for label in labels if re.search(r".~\d+$", label))

    def label_for(name: str) -> str | None:
        label, head = name[:16].strip(), name.rpartition(", ")[0]
        return label if label in known and len(head) < 16 and not name.startswith(shared) else None

    # Exports of version 0.1 list whole names after the history, as far as the fields reach.
    listed, unsure = listed_bads("".join(fields), label_for)
    return list(dict.fromkeys(marked + listed)), unsure
