"""Checks on the arrays in a workspace file, any of which may be damaged."""

from dataclasses import replace
from typing import Any

from megviewer.documents.workspace_file.stored_names import from_stored
from megviewer.methods.fit import Checks, Fit, MethodLabel
from megviewer.signals.core.base import Array
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations.base import Change, Fitting


def _rows(rows: Array, state: State) -> Array:
    is_list = rows.dtype.kind == "i" and rows.ndim == 1
    if not is_list or not 0 <= rows.min() <= rows.max() < state.signal.n_channels:
        raise ValueError("it names channels that the recording does not have")
    return rows


def stored_state(parent: State, operation: Change, measured: dict[str, Any]) -> State:
    state = operation.follow(parent, measured)
    if state.signal is not parent.signal:
        _rows(state.effects[-1].rows, state)
    return state


def stored_fit(state: State, operation: Fitting, stored: dict[str, Any]) -> DecompositionModel:
    fit = from_stored(Fit, stored["fit"])
    fit = replace(fit, method_labels=tuple(MethodLabel(*each) for each in fit.method_labels))
    rows = _rows(stored["rows"], state)
    shape = (len(fit.scores), len(rows) * len(fit.delays))
    found = fit.filters.shape, fit.patterns.T.shape, fit.variance.shape + fit.scale.shape
    optional = {len(fit.bands), len(fit.method_labels), len(fit.subtractions)}
    if set(found) != {shape} or not optional <= {0, len(fit.scores)}:
        raise ValueError("a decomposition's arrays do not match")
    parts = operation.restored(state, rows, fit)
    parts.has_checks = bool(stored["has_checks"])
    if stored["checks"]:
        parts.known_checks = from_stored(Checks, stored["checks"])
    return parts
