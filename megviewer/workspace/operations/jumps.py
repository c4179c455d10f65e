"""The operation that repairs SQUID jumps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from megviewer.errors import InputError
from megviewer.signals.dsp.jumps import Jump, WithoutJumps
from megviewer.signals.removal import layers
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data.jumps import jump_spans, jumps_in, while_sharp
from megviewer.workspace.data.meg_header import require_meg
from megviewer.workspace.data.state import Effect, State
from megviewer.workspace.operations.base import Change, Entry, Values
from megviewer.workspace.operations.fields import MOST_NAMED
from megviewer.workspace.snapshot import Snapshot


@dataclass(frozen=True)
class RepairJumps(Change):
    call, is_rule = "repair_jumps", True

    def place(self, entries: Sequence[Entry]) -> int:
        """Before the filters and mixtures that would spread a jump, unless a fit rests on them."""
        first = next(
            (n for n, e in enumerate(entries) if while_sharp(e.after.state) is not e.after.state),
            len(entries),
        )
        return (
            len(entries)
            if any(e.fitted is not None or e.operation.uses for e in entries[first:])
            else first
        )

    def measure(self, now: Snapshot, task: Task) -> Values:
        require_meg(state := now.state, "Repairing jumps")
        if (sharp := while_sharp(state)) is not state:
            if not jump_spans(state, task):
                return {}
            step = state.effects[len(sharp.effects)].sentence
            raise InputError(
                f"The jumps have been spread by the step “{step}”, and a fit is in the way. "
                "Delete the fit, or undo that step, and repair them then."
            )
        jumps, decay = jumps_in(state, task)
        if not jumps:
            return {}
        return {
            "places": np.array([(jump.row, jump.start, jump.stop) for jump in jumps]),
            "sizes": np.array([jump.size for jump in jumps]),
            "edges": np.concatenate([jump.edge for jump in jumps]),
            "decay": decay,
        }

    def change(self, state: State, measured: Values) -> State:
        if not measured:
            return state
        sensors, starts, stops = measured["places"].T
        rows, among = np.unique(sensors, return_inverse=True)
        edges = np.split(measured["edges"], np.cumsum(stops - starts)[:-1])
        jumps = list(map(Jump, among.tolist(), starts.tolist(), measured["sizes"].tolist(), edges))
        without = partial(WithoutJumps, jumps=jumps, decay=measured["decay"])
        names = series([state.recording.names[row] for row in rows], MOST_NAMED)
        effect = Effect(f"Repair {counted(len(jumps), 'jump')} of {names}", rows, state.signal)
        return state.showing(layers.changed(state.signal, rows, without), effect)

    def sentence(self, entry: Entry) -> str:
        if entry.effect:
            return entry.effect.sentence
        return "Repair jumps" + ": none found" * entry.active

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        if not entry.effect:
            return ""
        assert entry.after.state.made is not None
        count = len(entry.after.state.made.measured["sizes"])
        return (
            f"Lasting steps of single sensors (SQUID jumps) were subtracted: {count} in "
            f"{counted(len(entry.effect.rows), 'sensor')}."
        )
