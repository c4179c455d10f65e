"""The SQUID jumps in a state's MEG. They are sought where they are still sharp."""

from itertools import pairwise

import numpy as np

from megviewer.cleaning.bad_data.jumps import find_jumps
from megviewer.limits import MAX_SQUARE
from megviewer.recording.meg.room_fields import room_fields
from megviewer.signals.core.base import Picked
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.jumps import Jump
from megviewer.task import Task
from megviewer.workspace.data import usable
from megviewer.workspace.data.cutting import in_trials
from megviewer.workspace.data.state import State

SQUIDS = ("mag", "grad", "ref_meg")
_KEEP_STEPS = ("crop", "epoch", "set_unit", "repair_jumps")
_KNOWN: WeakCache[tuple[list[Jump], float]] = WeakCache(8)


def while_sharp(state: State) -> State:
    """The state before the first step that spreads a jump over time, or to other sensors."""
    for parent, child in pairwise(state.lineage()):
        assert child.made is not None
        spreads = child.signal is not parent.signal and child.made.operation.call not in _KEEP_STEPS
        if spreads and np.isin(child.recording.types[child.effects[-1].rows], SQUIDS).any():
            return parent
    return state


def _find(state: State, task: Task) -> tuple[list[Jump], float]:
    recording, info = state.recording, state.recording.info
    rows = np.flatnonzero(np.isin(recording.types, SQUIDS) & state.good)
    if 0 < len(rows) <= MAX_SQUARE:
        rows = rows[~usable.empty_rows(state, task)[rows]]
    if not 0 < len(rows) <= MAX_SQUARE:
        return [], 0.0
    band = info["highpass"] or 0.0, info["lowpass"] or recording.sfreq / 2
    jumps, decay = find_jumps(
        Picked(state.signal, rows), recording.types[rows], room_fields(info, rows), band, task
    )
    return [jump._replace(row=int(rows[jump.row])) for jump in jumps], decay


def jumps_in(state: State, task: Task) -> tuple[list[Jump], float]:
    """As `find_jumps` gives them, for the good sensors of a state that is sharp."""
    key = state.recording.sensors_key, state.bads
    return _KNOWN.get(state.signal, lambda: _find(state, task), key, task)


def jump_spans(state: State, task: Task) -> list[tuple[int, int, int]]:
    """Row, start and stop of each, in the samples of any state."""
    if state.uncut:
        uncut = np.array(jump_spans(state.uncut, task), int).reshape(-1, 3)
        pieces, which = in_trials(state, uncut[:, 1:])
        return [tuple(each) for each in np.c_[uncut[which, 0], pieces].tolist()]
    sharp = while_sharp(state)
    found = np.reshape([(j.start, j.stop + 1) for j in jumps_in(sharp, task)[0]], (-1, 2))
    for axis in state.recording.source.axes[len(sharp.recording.source.axes) :]:
        found = np.reshape([axis.position(at) for at in found.ravel().tolist()], (-1, 2))
    ends = np.c_[np.floor(found[:, 0]) - 1, np.ceil(found[:, 1])].clip(0, state.signal.n_samples)
    return [
        (jump.row, start, stop)
        for jump, (start, stop) in zip(
            jumps_in(sharp, task)[0], ends.astype(int).tolist(), strict=True
        )
        if start < stop and state.good[jump.row]
    ]
