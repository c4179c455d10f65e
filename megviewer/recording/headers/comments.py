"""What a format has no field for, as lines in its comment: bad channels and the patient."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

_BADS = "Bad channels: "
_PATIENT = "Patient: "
_FACTS: dict[str, Any] = {
    **dict.fromkeys(("first_name", "middle_name", "last_name", "his_id"), str),
    **dict.fromkeys(("id", "sex", "hand"), int),
    **dict.fromkeys(("height", "weight"), float),
    "birthday": date.fromisoformat,
}
# Exports of version 0.1 end their one line of comment with the names, set apart by commas.
_LISTED = re.compile(rf"(?m)^\s*(?:MEGViewer \d.*?\. )?{_BADS}(.*)")
_MOST_COMMAS = 3  # within one name


def patient_facts(info: Any) -> dict[str, Any]:
    """Those of MNE's `subject_info` that say something. A sex or hand of 0 is unknown."""
    known = info["subject_info"] or {}
    return {key: known[key] for key in _FACTS if known.get(key)}


def full_name(patient: Mapping[str, Any]) -> str:
    parts = (patient.get(f"{part}_name") for part in ("first", "middle", "last"))
    return " ".join(filter(None, parts))


def subject_code(patient: Mapping[str, Any]) -> str:
    """For a format with one short field."""
    return str(patient.get("his_id") or patient.get("id") or full_name(patient))


def comment(history: str, info: Any) -> list[str]:
    """Its lines. The values are JSON, so that any name comes back as it was."""
    values = {_BADS: list(info["bads"]), _PATIENT: patient_facts(info)}
    lines = [" ".join(history.split())] if history else []
    return lines + [
        title + json.dumps(value, ensure_ascii=False, default=str)
        for title, value in values.items()
        if value
    ]


def _after(title: str, text: str) -> Any:
    for match in re.finditer(rf"(?:^|\s){title}(?=[\[{{])", text):
        with suppress(ValueError):
            return json.JSONDecoder().raw_decode(text, match.end())[0]
    return None


def patient_in(text: str) -> dict[str, Any]:
    stated, found = _after(_PATIENT, text), {}
    for key, value in stated.items() if isinstance(stated, dict) else ():
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            found[key] = _FACTS[key](value)
    return found


def listed_bads(text: str, channel_for: Callable[[str], str | None]) -> tuple[list[str], bool]:
    """The channels in a plain list, and whether that leaves a doubt about others."""
    if not (match := _LISTED.search(text)):
        return [], False
    listed = match[1].rstrip()
    is_cut_off = not listed.endswith(".")
    parts = re.split(", |,$", listed)[:-1] if is_cut_off else listed[:-1].split(", ")
    found: list[str | None] = []
    while parts:
        counts = range(min(_MOST_COMMAS + 1, len(parts)), 0, -1)
        count = next((n for n in counts if channel_for(", ".join(parts[:n]))), 1)
        found.append(channel_for(", ".join(parts[:count])))
        del parts[:count]
    return list(dict.fromkeys(filter(None, found))), is_cut_off or None in found


def bads_in(text: str, names: list[str]) -> list[str]:
    """Those of these channels that a comment calls bad."""
    # A reader trims the spaces around a name.
    spelt = {" ".join(name.split()): name for name in names}
    if isinstance(stated := _after(_BADS, text), list):
        known = set(names)
        found = (n if n in known else spelt.get(" ".join(n.split())) for n in map(str, stated))
        return list(dict.fromkeys(filter(None, found)))
    return listed_bads(text, spelt.get)[0]
