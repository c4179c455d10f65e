"""The names that a workspace file gives to records and their fields.

A stored name never changes: after renaming a field in the code, add it to `_RENAMED`.
Operations and their fields are stored as scripts name them, which does not change either.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from megviewer.methods.fit import Checks, Fit, ScoredEvents
from megviewer.signals.removal.eyes import EyeSubtraction
from megviewer.signals.removal.mains import MainsSubtraction
from megviewer.signals.removal.muscle import MuscleSubtraction
from megviewer.signals.removal.windowed import DriftSubtraction, Subtraction

SUBTRACTIONS: dict[str, type] = {
    "Taking": Subtraction,
    "EyeTaking": EyeSubtraction,
    "MuscleTaking": MuscleSubtraction,
    "Slow": DriftSubtraction,
    "MainsTaking": MainsSubtraction,
}

_STORED: dict[type, tuple[str, ...]] = {
    Fit: (
        "filters", "patterns", "scores", "score_name", "variance", "scale", "rank", "n_pcs",
        "delays", "notes", "chosen", "found", "curves", "bands", "verdicts", "takings", "holes",
        "shows_power", "two_ended", "events", "event_kinds",
    ),
    Checks: ("held_out", "held_out_average", "resampled", "highest", "lowest", "warnings"),
    Subtraction: (
        "filters", "patterns", "band", "windows", "sources", "fade", "levelled", "peaks",
    ),
    EyeSubtraction: (
        "filters", "patterns", "windows", "fade", "peaks", "foci", "times", "widths", "heights",
        "is_sure", "numbers",
    ),
    MuscleSubtraction: (
        "filters", "patterns", "band", "windows", "sources", "fade", "peaks", "scale",
    ),
    DriftSubtraction: ("rows", "edge"),
    MainsSubtraction: ("lines", "filters", "patterns", "line_of", "narrow", "reaches"),
}  # fmt: skip
# Stored name → field, where they differ.
_RENAMED: dict[type, dict[str, str]] = {
    Fit: {"verdicts": "method_labels", "takings": "subtractions", "holes": "bad_samples"}
}


def tuples(value: Any) -> Any:
    return tuple(map(tuples, value)) if isinstance(value, list) else value


def names_of(kind: type) -> dict[str, str]:
    """Stored name → field."""
    return {name: _RENAMED.get(kind, {}).get(name, name) for name in _STORED[kind]}


def as_stored(record: Any) -> dict[str, Any]:
    return {stored: getattr(record, field) for stored, field in names_of(type(record)).items()}


def from_stored(kind: type, values: Mapping[str, Any]) -> Any:
    names = names_of(kind)
    return kind(**{names[stored]: tuples(value) for stored, value in values.items()})


def stored_events(events: ScoredEvents) -> dict[str, Any]:
    """Each distinct reason is stored once."""
    numbers = {reason: k for k, reason in enumerate(dict.fromkeys(events.reasons))}
    return {
        "samples": events.samples,
        "windows": events.windows,
        "scores": events.scores,
        "reasons": list(numbers),
        "reason_of": np.array([numbers[reason] for reason in events.reasons], np.int32),
    }


def events_from(stored: Mapping[str, Any]) -> ScoredEvents:
    samples, windows, scores = stored["samples"], stored["windows"], stored["scores"]
    reasons = tuple(str(stored["reasons"][k]) for k in stored["reason_of"].tolist())
    size = len(reasons)
    if (samples.shape, windows.shape, scores.shape) != ((size,), (size, 2), (size,)):
        raise ValueError("a component's events do not match")
    return ScoredEvents(samples, windows, scores, reasons)
