"""The names that a workspace file gives to records and their fields.

A stored name never changes: after renaming a field in the code, add it to `_RENAMED`.
Operations and their fields are stored as scripts name them, which does not change either.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from megviewer.methods.fit import Fit
from megviewer.signals.removal.mains import MainsSubtraction
from megviewer.signals.removal.windowed import DriftSubtraction, Subtraction

SUBTRACTIONS: dict[str, type] = {
    "Taking": Subtraction,
    "Slow": DriftSubtraction,
    "MainsTaking": MainsSubtraction,
}

# Stored name → field, where they differ.
_RENAMED: dict[type, dict[str, str]] = {
    Fit: {"verdicts": "method_labels", "takings": "subtractions", "holes": "bad_samples"}
}


def tuples(value: Any) -> Any:
    return tuple(map(tuples, value)) if isinstance(value, list) else value


def names_of(kind: type) -> dict[str, str]:
    """Stored name → field. A fit's `check` is a function, which is not stored."""
    stored = {field: name for name, field in _RENAMED.get(kind, {}).items()}
    return {stored.get(f.name, f.name): f.name for f in fields(kind) if f.name != "check"}


def as_stored(record: Any) -> dict[str, Any]:
    return {stored: getattr(record, field) for stored, field in names_of(type(record)).items()}


def from_stored(kind: type, values: Mapping[str, Any]) -> Any:
    names = names_of(kind)
    return kind(**{names[stored]: tuples(value) for stored, value in values.items()})
