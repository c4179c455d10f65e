"""Dipoles for a component and for the sensor average, allowing for what steps did to the field."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from megviewer.analysis.dipoles import AVERAGE, COMPONENT, DipoleComparison, DipoleFit, fit_dipoles
from megviewer.analysis.head import Head
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, number
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import windows_of

_DISTINCT_PROJECTORS = 1e-2  # MNE's threshold on their singular values


def _operator(state: State, rows: Array) -> Array:
    """Rows × rows: what active projectors and the steps did to a field on them."""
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
    parts: DecompositionModel,
    recording: Recording,
    component: int,
    two: bool,
    origin: Sequence[float] | None,
    task: Task = QUIET,
) -> DipoleFit:
    """`recording` gives the positions, which may have been set after the fit."""
    (component,) = parts.indices([component])
    if parts.has_delays:
        raise InputError(
            "This map shows amplitude only. It is no field pattern, so it takes no dipole; use a "
            "multichannel method without time shifts."
        )
    centre = None
    if origin is not None:
        centre = np.array([number("origin", x, -1, 1) for x in listed("origin", origin)])
        if len(centre) != 3:
            raise InputError("origin is x, y and z in metres.", "origin")
    head = Head(recording.info, parts.rows, centre)
    operator = _operator(parts.state, head.rows)
    return fit_dipoles(head, parts.patterns[:, component], parts.fit.scale, operator, two, task)


def _sample_at(latency: float | None, times: Array, course: Array) -> int:
    """Among times (1-D, in s). By default the component's peak, so both dipoles seek one source."""
    if latency is None:
        return int((np.abs(course) * ((times >= 0) | (times[-1] < 0))).argmax())
    latency = number("latency", latency)
    nearest = int(np.abs(times - latency).argmin())
    if abs(times[nearest] - latency) > np.diff(times).max(initial=0):
        raise InputError(
            f"latency must lie within the trial, {times[0]:.3g} to {times[-1]:.3g} s.", "latency"
        )
    return nearest


def compared(
    parts: DecompositionModel,
    component: int,
    dipole: DipoleFit,
    event: Any,
    latency: float | None,
    task: Task = QUIET,
) -> DipoleComparison:
    """The average gets the head, the sensors' weights and the number of dipoles of `dipole`."""
    (component,) = parts.indices([component])
    where, head = windows_of(parts, event, None, task), dipole.head
    signal = fit_input.fitted_signal(parts.state, parts.rows, parts.band, task)
    average = where.average(signal, task)  # channels × times of the data that the fit saw
    if (before := where.times < 0).any():
        average -= average[:, before].mean(axis=1, keepdims=True)
    course = parts.filters[component] @ average
    at = _sample_at(latency, where.times, course)

    def size(maps: Array) -> Array:
        scaled = (maps / parts.fit.scale[:, None])[head.columns]
        return np.sqrt((scaled**2).mean(axis=0)) if head.is_meg else scaled.std(axis=0)

    sizes = {
        COMPONENT: np.abs(course) * size(parts.patterns[:, [component]]),
        AVERAGE: size(average),
    }
    if not all(each[at] > 0 for each in sizes.values()):
        raise InputError("The average is flat there. Choose another latency or event.", "latency")
    operator, two = _operator(parts.state, head.rows), len(dipole.positions) == 2
    other = fit_dipoles(head, average[:, at], parts.fit.scale, operator, two, task)
    fits = {COMPONENT: dipole.scaled(course[at]).left_to_right(), AVERAGE: other.left_to_right()}
    n_trials = int(where.usable.sum())
    return DipoleComparison(fits, where.event, n_trials, float(where.times[at]), where.times, sizes)
