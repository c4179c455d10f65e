"""Checks on the arrays in a workspace file, any of which may be damaged."""

from dataclasses import replace
from typing import Any

from megviewer.methods.fit import Checks, Fit, Verdict
from megviewer.signals.base import Array
from megviewer.signals.mains import MainsTaking
from megviewer.signals.taking import Slow, Taking
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.operations.base import Change, Fitting
from megviewer.workspace.state import State

TAKINGS = {kind.__name__: kind for kind in (Taking, Slow, MainsTaking)}


def tuples(value: Any) -> Any:
    return tuple(map(tuples, value)) if isinstance(value, list) else value


def stored_taking(kind: str, values: dict[str, Any]) -> Any:
    return TAKINGS[kind](**{name: tuples(value) for name, value in values.items()})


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


def stored_fit(state: State, operation: Fitting, stored: dict[str, Any]) -> Fitted:
    fit = Fit(**{key: tuples(value) for key, value in stored["fit"].items()})
    fit = replace(fit, verdicts=tuple(Verdict(*each) for each in fit.verdicts))
    rows = _rows(stored["rows"], state)
    shape = (len(fit.scores), len(rows) * len(fit.delays))
    found = fit.filters.shape, fit.patterns.T.shape, fit.variance.shape + fit.scale.shape
    if set(found) != {shape} or {len(fit.bands), len(fit.verdicts), len(fit.takings)} - {
        0,
        shape[0],
    }:
        raise ValueError("a decomposition's arrays do not match")
    parts = operation.restored(state, rows, fit)
    parts.has_checks = bool(stored["has_checks"])
    if stored["checks"]:
        parts.known_checks = Checks(**{k: tuples(v) for k, v in stored["checks"].items()})
    return parts
