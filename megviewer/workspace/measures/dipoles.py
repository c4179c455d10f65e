"""Dipoles for a component and for the sensor average, allowing for what steps did to the field."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from megviewer.analysis.dipoles import AVERAGE, COMPONENT, DipoleComparison, DipoleFit, fit_dipoles
from megviewer.analysis.head import Head
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, number
from megviewer.recording.meg import projectors as ssp
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import windows_of


def _lead_field(state: State, head: Head) -> tuple[Head, Array]:
    """The sensors to model, and fitted × modelled: what projectors and steps did to a field.

    A step such as SSS makes each sensor from all the others, also from those that are not fitted.
    """
    opened = state.lineage()[0].recording
    basis = ssp.basis_of(ssp.applied(opened.info), opened.names, state.good)
    total = np.eye(len(basis)) - basis @ basis.T
    for effect in state.effects:
        if effect.matrix is not None:
            total[effect.rows] = effect.matrix() @ total[effect.rows]
    total, sensors = total[head.rows], ssp.meg_rows(opened.info)
    rows = np.union1d(head.rows, sensors[total[:, sensors].any(axis=0)])
    if head.is_meg and len(rows) > len(head.rows):
        head = Head(state.recording.info, rows, head.centre)
    return head, total[:, head.rows]


def _fitted(
    parts: DecompositionModel, head: Head, pattern: Array, two: bool, task: Task
) -> DipoleFit:
    modelled, operator = _lead_field(parts.state, head)
    return fit_dipoles(head, pattern, parts.fit.scale, modelled, operator, two, task)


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
    if head.is_meg:  # a later step may have changed the sensors' grade, or moved the head
        head = Head(parts.state.recording.info, parts.rows, centre)
    return _fitted(parts, head, parts.patterns[:, component], two, task)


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
    other = _fitted(parts, head, average[:, at], len(dipole.positions) == 2, task)
    fits = {COMPONENT: dipole.scaled(course[at]).left_to_right(), AVERAGE: other.left_to_right()}
    n_trials = int(where.usable.sum())
    return DipoleComparison(fits, where.event, n_trials, float(where.times[at]), where.times, sizes)
