"""The names that a workspace file gives to records and their fields.

A stored name, on the left, never changes. After a rename in the code, change the right side.
Operations and their arguments are stored as scripts name them, which does not change either.
"""

from collections.abc import Mapping
from typing import Any

from megviewer.methods.fit import Checks, Fit
from megviewer.signals.removal.mains import MainsSubtraction
from megviewer.signals.removal.windowed import DriftSubtraction, Subtraction

SUBTRACTIONS: dict[str, type] = {
    "Taking": Subtraction,
    "Slow": DriftSubtraction,
    "MainsTaking": MainsSubtraction,
}

FIELDS: dict[type, dict[str, str]] = {
    Fit: {
        "filters": "filters",
        "patterns": "patterns",
        "scores": "scores",
        "score_name": "score_name",
        "variance": "variance",
        "scale": "scale",
        "rank": "rank",
        "n_pcs": "n_pcs",
        "delays": "delays",
        "notes": "notes",
        "chosen": "chosen",
        "found": "found",
        "curves": "curves",
        "bands": "bands",
        "verdicts": "method_labels",
        "takings": "subtractions",
        "holes": "bad_samples",
        "shows_power": "shows_power",
        "two_ended": "two_ended",
    },
    Checks: {
        "held_out": "held_out",
        "held_out_average": "held_out_average",
        "resampled": "resampled",
        "highest": "highest",
        "lowest": "lowest",
        "warnings": "warnings",
    },
    Subtraction: {
        "filters": "filters",
        "patterns": "patterns",
        "band": "band",
        "windows": "windows",
        "sources": "sources",
        "fade": "fade",
        "levelled": "levelled",
    },
    DriftSubtraction: {"rows": "rows", "edge": "edge"},
    MainsSubtraction: {
        "lines": "lines",
        "filters": "filters",
        "patterns": "patterns",
        "line_of": "line_of",
        "narrow": "narrow",
    },
}

# The fields of operations that are no arguments of a call.
OWN_FIELDS = {"chosen_by": "chosen_by", "only_sure": "only_sure", "found": "found", "safe": "safe"}


def tuples(value: Any) -> Any:
    return tuple(map(tuples, value)) if isinstance(value, list) else value


def as_stored(record: Any) -> dict[str, Any]:
    return {stored: getattr(record, field) for stored, field in FIELDS[type(record)].items()}


def from_stored(kind: type, values: Mapping[str, Any]) -> Any:
    return kind(**{FIELDS[kind][stored]: tuples(value) for stored, value in values.items()})


def with_stored_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """Of an operation's values."""
    stored = {field: name for name, field in OWN_FIELDS.items()}
    return {stored.get(field, field): value for field, value in values.items()}


def with_field_names(values: Mapping[str, Any]) -> dict[str, Any]:
    return {OWN_FIELDS.get(stored, stored): value for stored, value in values.items()}
