"""The right first step against room noise, for each kind of MEG system."""

from contextlib import suppress
from typing import NamedTuple

import mne
import numpy as np

from megviewer.analysis.spectra import sample_of
from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE
from megviewer.recording.meg import projectors as ssp
from megviewer.recording.meg.room_fields import room_fields
from megviewer.recording.model.positions import positions
from megviewer.recording.model.precision import header_rank
from megviewer.signals.core.base import Picked
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data import screening, usable
from megviewer.workspace.data.jumps import jump_spans
from megviewer.workspace.data.meg_header import require_meg
from megviewer.workspace.data.state import State
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.jumps import RepairJumps
from megviewer.workspace.operations.marks import MarkBad
from megviewer.workspace.operations.maxwell import MaxwellFilter
from megviewer.workspace.operations.projectors import ApplyProjectors, RemoveUniformField
from megviewer.workspace.operations.references import (
    Compensate,
    RegressOut,
    is_regressed_on_references,
)

_COILS = mne.io.constants.FIFF
_OPM = {code for name, code in _COILS.items() if name.startswith("FIFFV_COIL_") and "OPM" in name}
_VECTORVIEW = {code for name, code in _COILS.items() if name.startswith("FIFFV_COIL_VV_")}
_HELMET, _FAR_FIELDS = 306, 8  # sensors; and the uniform fields with their gradients
# By judgement. SSS is ill-conditioned on part of a helmet. A head's own fields leave 10 to 20% of
# their power outside the far ones, and the references of a cleaned file explain a little by chance.
_ENOUGH, _LITTLE, _JUDGED_SECONDS = 0.9, 0.05, 20


class FirstStep(NamedTuple):
    name: str  # what follows "Apply" or "by"
    operation: Operation


def _is_done(state: State) -> bool:
    info = state.recording.info
    return bool(
        header_rank(info)
        or any(ssp.REMOVED not in each["desc"] for each in ssp.applied_to_meg(info))
        or is_regressed_on_references(state)
    )


def _shares(state: State, task: Task) -> tuple[float, float]:
    """Of the usual magnetometer's power: what far fields explain, and what the references do."""
    state = state.whole
    types, info = state.recording.types, state.recording.info
    rows = np.flatnonzero(np.isin(types, ("mag", "ref_meg")) & state.good)
    is_sensor = types[rows] == "mag"
    if not is_sensor.any() or not len(state.unmarked):
        return 0.0, 0.0
    parts = sample_of(Picked(state.signal, rows), state.unmarked, task, _JUDGED_SECONDS)
    x = np.hstack([part - part.mean(axis=1, keepdims=True) for part in parts])
    x, references = x[is_sensor], x[~is_sensor & x.any(axis=1)]
    if not (alive := x.any(axis=1)).any():
        return 0.0, 0.0
    x, fields = x[alive], room_fields(info, rows[is_sensor][alive])

    def share(left: np.ndarray) -> float:
        return 1 - float(np.median((left**2).sum(axis=1) / (x**2).sum(axis=1)))

    far = np.linalg.svd(fields, full_matrices=False).U[:, :_FAR_FIELDS]
    courses = np.linalg.qr(references.T).Q
    can_tell = len(x) > 2 * _FAR_FIELDS and fields.any()
    return share(x - far @ (far.T @ x)) * can_tell, share(x - x @ courses @ courses.T)


def first_steps(state: State, task: Task) -> list[FirstStep]:
    """The one for this system, then any to fall back on. None where it has been done."""
    info, types = state.recording.info, state.recording.types
    rows = ssp.meg_rows(info)
    if not len(rows) or len(types) > MAX_SQUARE or _is_done(state):
        return []
    placed = rows[state.good[rows] & np.isfinite(positions(info)[rows, 0])]
    coils, steps = {int(info["chs"][row]["coil_type"]) for row in placed}, []
    uniform = FirstStep("uniform-field correction", RemoveUniformField())
    if grades := {each["kind"] for each in info["comps"]} & {1, 2, 3}:
        if info.compensation_grade == max(grades):
            return []
        steps.append(FirstStep(f"compensation grade {max(grades)}", Compensate(int(max(grades)))))
    elif coils & _OPM:
        steps.append(uniform)
    elif "ref_meg" in types[state.good]:
        if _shares(state, task)[1] > _LITTLE:
            steps.append(FirstStep("regression on the references", RegressOut()))
    elif coils and coils <= _VECTORVIEW and len(placed) >= _ENOUGH * _HELMET:
        steps.append(FirstStep("SSS", MaxwellFilter.of(find_bad=True)))
    elif coils == {_COILS.FIFFV_COIL_POINT_MAGNETOMETER}:
        steps.append(uniform)
    names = [info["ch_names"][row] for row in rows]
    if ssp.acting_on(ssp.waiting(info), names):
        now = state.current_info()
        of_meg = set(map(id, ssp.acting_on(ssp.waiting(now), names)))
        places = tuple(k for k, each in enumerate(now["projs"]) if id(each) in of_meg)
        chosen = None if len(places) == len(now["projs"]) else places
        steps.append(FirstStep("the file's projectors", ApplyProjectors(chosen)))
    return steps


def dominates(state: State, task: Task) -> bool:
    """Whether room noise, which a first step would suppress, outweighs all else."""
    if not first_steps(state, task):
        return False
    far, in_references = _shares(state, task)
    return bool(state.recording.info.get("maxshield")) or far > 1 - _LITTLE or in_references > 1 / 2


def with_jumps_repaired(history: History, task: Task) -> History:
    """As it is, where that is refused: there is no MEG, or a fit is in the way."""
    with suppress(InputError):
        return history.then([RepairJumps()], task)
    return history


def _why_none(state: State, task: Task) -> str:
    info, types = state.recording.info, state.recording.types
    if header_rank(info):
        return "SSS has been applied already"
    if _is_done(state):
        return "projectors or the references have suppressed the room noise already"
    if info.compensation_grade:
        return f"the data have compensation grade {info.compensation_grade} already"
    cause = "there is no whole 306-sensor helmet, OPM array or reference sensor"
    if (references := (types == "ref_meg") & state.good).any():
        is_dead = usable.empty_rows(state, task)[references].all()
        cause = f"the reference sensors {'are flat' if is_dead else 'explain next to nothing'}"
    return f"{cause}, and the file has no projectors for the MEG. Make some from an empty room"


def suppressed(history: History, task: Task) -> History:
    """With the first step, which is kept from spreading jumps and broken sensors."""
    require_meg(history.now.state, "Suppressing room noise")
    if not (steps := first_steps(history.now.state, task)):
        raise InputError(f"There is no first step to take: {_why_none(history.now.state, task)}.")
    # It is a step even without jumps, since a recipe's next recording may have some.
    has_repair = any(isinstance(each.operation, RepairJumps) for each in history.entries)
    if not has_repair or jump_spans(history.now.state, task):
        history = with_jumps_repaired(history, task)
    state, refusals = history.now.state, []
    sensors = {state.recording.names[row] for row in ssp.meg_rows(state.recording.info)}
    broken = [name for name in screening.broken_channels(state, task) if name in sensors]
    for _, operation in steps:
        spreads = isinstance(operation, ApplyProjectors | RemoveUniformField)
        marks = [MarkBad.of(channels=broken)] if broken and spreads else []
        n_left = len(sensors - state.bads - set(broken))
        if isinstance(operation, MaxwellFilter) and n_left < _ENOUGH * _HELMET:
            refusals.append(
                InputError(
                    f"Only {n_left} sensors work, which is too few to trust SSS. Make projectors "
                    "from an empty room."
                )
            )
            continue
        try:
            return history.then([*marks, operation], task)
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def added(before: History, after: History) -> list[str]:
    """The sentences of the steps that the second has gained, and that did something."""
    known = {id(entry.operation) for entry in before.entries}
    return [
        entry.sentence
        for entry in after.entries
        if id(entry.operation) not in known and entry.after.state is not entry.before.state
    ]


def advice(state: State, task: Task) -> tuple[str, str]:
    """On room noise and on jumps, which no search for artefacts removes; each may be empty."""
    room = jumps = ""
    if dominates(state, task):
        name = first_steps(state, task)[0].name
        room = f"Room noise dominates the MEG, and hides artefacts. Suppress it first, by {name}."
    if found := jump_spans(state, task):
        names = series(list(dict.fromkeys(state.recording.names[row] for row, _, _ in found)), 3)
        count = counted(len(found), "SQUID jump")
        jumps = f"{count} in {names}: choose Edit, Room noise, Repair jumps."
    return room, jumps
