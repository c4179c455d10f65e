"""What the steps against room noise share. Each mixes sensors, and may change their header."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_square
from megviewer.recording.meg.projectors import meg_rows
from megviewer.recording.model.missing import wholly_missing
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.core.missing import Mix
from megviewer.task import Task
from megviewer.workspace.data.state import Effect, State

_LOOKS = 8  # by judgement; reading all of a long recording would hold up its first page


def require_meg(state: State, what: str) -> Array:
    """The rows of the MEG sensors, without the references."""
    if not len(rows := meg_rows(state.recording.info)):
        raise InputError(f"{what} is for MEG, and this recording has no MEG sensors.")
    require_square(len(state.recording.names), what)
    return rows


def _dead(state: State, task: Task) -> Array:
    """A mask of the MEG sensors that stand still in chunks from all over the recording."""
    source, dead = state.recording.source, np.zeros(len(state.good), bool)
    rows = np.setdiff1d(meg_rows(state.recording.info), source.rebuilt)
    dead[rows] = state.good[rows]
    chunks = list(source.ranges())
    for start, stop in chunks[:: max(len(chunks) // _LOOKS, 1)]:
        if dead.any():  # most recordings are cleared by one chunk
            task.check()
            dead &= np.ptp(source.read(start, stop), axis=1) == 0
    return dead & (dead.sum() < len(rows) / 2)  # or the silence is the recording's


def working(state: State, task: Task) -> Array:
    """A mask of the good rows that hold a signal. A dead sensor would spread the room's field."""
    return state.good & ~wholly_missing(state.recording, task) & ~_dead(state, task)


def mixed(
    state: State,
    sentence: str,
    rows: Array,
    signal: Signal,
    on_fields: Callable[[], Array] | None,
    takes: Array,
    info: Any = None,
    rebuilt: Array | None = None,
) -> State:
    """The state with that signal, and with that header, which all later code then reads.

    `on_fields` gives rows × rows, what the step does to a lead field. `takes` is rows × rows too:
    whether the first is made from the second. `rebuilt` rows are no longer bad.
    """
    recording, made = state.recording, [] if rebuilt is None else rebuilt.tolist()
    source = recording.source.with_rebuilt(made).with_mix(Mix(rows, np.asarray(takes, bool)))
    recording = replace(recording, source=source)
    if info is not None:
        recording = replace(recording, info=info, sensors_key=object())
    effect = Effect(
        sentence, rows, state.signal, on_fields, outdates=True, rebuilt=tuple(made),
        suppresses_room=True,
    )  # fmt: skip
    bads = state.bads - {recording.names[row] for row in made}
    return replace(state.showing(signal, effect), recording=recording, bads=bads)
