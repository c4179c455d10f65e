"""Slips in a recipe that was typed by hand, put right where the meaning is certain."""

import re
from typing import Any

from megviewer.methods.parameters import specs
from megviewer.recording.text.numbers import plain_signs
from megviewer.workspace.operations.base import KINDS

# Names of channels and events are not among these: their case counts, and "5" is a name.
_KEYWORDS = ("format", "step", "method", "classes")
_NUMBERS = ("version", "id", "parts", "components")
_NUMERIC_KINDS = ("number", "count", "pair")


def _keyword(value: Any) -> Any:
    return plain_signs(value).strip().removesuffix(".").lower() if isinstance(value, str) else value


def _number(value: Any) -> Any:
    text = plain_signs(value).strip() if isinstance(value, str) else ""
    if not re.fullmatch(r"[-+]?\d{1,15}(\.\d+)?", text):
        return value
    return float(text) if "." in text else int(text)


def _mended(fields: Any) -> Any:
    if not isinstance(fields, dict):
        return fields
    call = _keyword(fields.get("step"))
    parameters = specs(KINDS[call]) if isinstance(call, str) and call in KINDS else {}
    numeric = [
        *_NUMBERS,
        *(name for name, spec in parameters.items() if spec.kind in _NUMERIC_KINDS),
    ]
    mended = dict(fields)
    for name in fields.keys() & {*_KEYWORDS, *numeric}:
        mend, value = _keyword if name in _KEYWORDS else _number, fields[name]
        mended[name] = [mend(item) for item in value] if isinstance(value, list) else mend(value)
    return mended


def as_meant(document: Any) -> Any:
    """With keywords in lower case, and numbers out of their quotation marks."""
    document = _mended(document)
    if isinstance(document, dict) and isinstance(document.get("steps"), list):
        document["steps"] = [_mended(step) for step in document["steps"]]
    return document
