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


def require_meg(state: State, what: str) -> Array:
    """The rows of the MEG sensors, without the references."""
    if not len(rows := meg_rows(state.recording.info)):
        raise InputError(f"{what} is for MEG, and this recording has no MEG sensors.")
    require_square(len(state.recording.names), what)
    return rows


def working(state: State, task: Task) -> Array:
    """A mask of the rows that are good, and hold any value."""
    return state.good & ~wholly_missing(state.recording, task)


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
