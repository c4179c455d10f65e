"""Dipoles for a component's map, allowing for what the steps did to the field."""

from collections.abc import Sequence

import numpy as np

from megviewer.analysis.dipoles import DipoleFit, fit_dipoles
from megviewer.analysis.head import Head
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, number
from megviewer.recording.recording import Recording
from megviewer.signals.base import Array
from megviewer.task import QUIET, Task
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.state import State

_DISTINCT_PROJECTORS = 1e-2  # MNE's cut on their singular values


def _operator(state: State, rows: Array) -> Array:
    """What active projectors and the steps did to a field on these rows."""
    names = state.recording.names
    total = np.eye(len(names))
    vectors = []
    for projector in state.recording.info["projs"]:
        for weights in projector["data"]["data"] if projector["active"] else ():
            known = dict(zip(projector["data"]["col_names"], weights, strict=True))
            vector = np.array([known.get(name, 0.0) for name in names]) * state.good
            vectors.append(vector / (np.linalg.norm(vector) or 1))
    if vectors:
        total -= np.linalg.pinv(vectors, _DISTINCT_PROJECTORS) @ vectors
    for effect in state.effects:
        if effect.matrix is not None:
            total[effect.rows] = effect.matrix() @ total[effect.rows]
    return total[np.ix_(rows, rows)]


def dipoles(
    parts: Fitted,
    recording: Recording,
    component: int,
    two: bool,
    origin: Sequence[float] | None,
    task: Task = QUIET,
) -> DipoleFit:
    """`recording` gives the positions, which may have been set after the fit."""
    (component,) = parts.indices([component])
    if parts.unsigned:
        raise InputError(
            "This map shows amplitude only. It is no field pattern, so it takes no dipole; use a "
            "multichannel method without time shifts."
        )
    centre = (
        None
        if origin is None
        else np.array([number("origin", x, -1, 1) for x in listed("origin", origin)])
    )
    if centre is not None and len(centre) != 3:
        raise InputError("origin is x, y and z in metres.", "origin")
    head = Head(recording.info, parts.rows, centre)
    operator = _operator(parts.state, head.rows)
    return fit_dipoles(head, parts.patterns[:, component], parts.fit.scale, operator, two, task)
