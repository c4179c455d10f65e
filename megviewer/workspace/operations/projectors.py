"""Operations that apply projectors: the file's own, an empty room's, and a uniform field's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_square
from megviewer.methods.parameters import parameter
from megviewer.recording.io.reading import open_recording
from megviewer.recording.meg import projectors as ssp
from megviewer.recording.meg.tables import as_table, from_table
from megviewer.recording.model.positions import positions
from megviewer.recording.model.precision import header_rank
from megviewer.signals.core.base import Array
from megviewer.signals.removal import layers
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data.meg_header import mixed, require_meg, working
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import Supplied
from megviewer.workspace.operations import fields
from megviewer.workspace.operations.base import Change, Entry, Operation, Values
from megviewer.workspace.snapshot import Snapshot

_SSP = (
    "Uusitalo and Ilmoniemi (1997), Signal-space projection method for separating MEG or EEG into "
    "components, Med. Biol. Eng. Comput."
)
_MOST_VECTORS, _HIGHEST_ORDER = 30, 5  # chosen by judgement
_UNTOUCHED = 1e-12  # a smaller weight is rounding error


def _projected(
    state: State, sentence: str, new: list[Any], listed: list[Any], good: Array
) -> State:
    """As in MNE, `new` projectors act together with those that have been applied to their rows.

    `listed` are all those that the header then holds.
    """
    names = state.recording.names
    touched = [name for each in new for name in each["data"]["col_names"]]
    together = ssp.acting_on([each for each in listed if each["active"]], touched)
    basis = ssp.basis_of(together, names, good)
    rows = np.flatnonzero(basis.any(axis=1))
    if not ssp.basis_of(new, names, good).size or basis.shape[1] >= len(rows):
        raise InputError(
            "The projectors would act on no good channel, or leave nothing in them. Mark fewer "
            "channels as bad, or use fewer projectors."
        )
    basis = basis[rows]
    matrix = np.eye(len(rows)) - basis @ basis.T
    signal = layers.without_fields(state.signal, rows, basis)
    info = state.recording.info.copy()
    with info._unlock():
        info["projs"] = listed
    return mixed(state, sentence, rows, signal, lambda: matrix, np.abs(matrix) > _UNTOUCHED, info)


def _added(state: State, sentence: str, new: list[Any], good: Array) -> State:
    listed, names = state.current_info()["projs"], state.recording.names
    earlier = [each for each in listed if each["active"]]
    n_before, n_after = (ssp.basis_of(x, names, good).shape[1] for x in (earlier, earlier + new))
    if n_before and n_before == n_after:
        raise InputError("Those fields have been projected out already.")
    return _projected(state, sentence, new, listed + new, good)


@dataclass(frozen=True)
class ApplyProjectors(Change):
    call = "apply_projectors"
    projectors: tuple[int, ...] | None = parameter(
        None, "counts", "Projectors", "Their numbers in the file, from 0, separated by commas.",
        blank="all", check=fields.whole_numbers,
    )  # fmt: skip

    def measure(self, now: Snapshot, task: Task) -> Values:
        require_square(len(now.state.recording.names), "A projector")
        return {"good": working(now.state, task)}

    def _chosen(self, listed: list[Any]) -> list[Any]:
        numbers = range(len(listed)) if self.projectors is None else self.projectors
        return [each for k, each in enumerate(listed) if k in numbers and not each["active"]]

    def change(self, state: State, measured: Values) -> State:
        listed = state.current_info()["projs"]
        if not listed:
            raise InputError("The recording has no projectors. Make some from an empty room.")
        if max(self.projectors or [0]) >= len(listed) or self.projectors == ():
            raise InputError(f"The projectors are numbered 0 to {len(listed) - 1}.", "projectors")
        if not (new := self._chosen(listed)):
            raise InputError("Those projectors have been applied already.")
        for each in new:
            each["active"] = True
        sentence = f"Apply {counted(len(new), 'projector')} of the file"
        state = _projected(state, sentence, new, listed, measured["good"])
        for each in filter(ssp.is_average, new):
            averaged = np.isin(state.recording.names, each["data"]["col_names"]) & measured["good"]
            state = replace(state, recording=state.recording.with_reference(averaged.nonzero()[0]))
        return state

    def sentence(self, entry: Entry) -> str:
        return entry.effect.sentence if entry.effect else "Apply the file's projectors"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        new = self._chosen(entry.before.state.current_info()["projs"])
        average = ", among them the EEG's average reference" * any(map(ssp.is_average, new))
        return (
            "Signal-space projection (Uusitalo and Ilmoniemi, 1997) was applied with "
            f"{counted(len(new), 'projector')} from the recording's file{average}."
        )

    def reference(self, entry: Entry) -> str:
        return _SSP


@dataclass(frozen=True)
class AddProjectors(Change):
    call, own_fields = "add_projectors", ("vectors",)
    empty_room: str | None = parameter(
        None, "recording", "Empty room", "A recording by the same sensors, without a person.",
        blank="a file", check=fields.file_name,
    )  # fmt: skip
    n_mag: int = parameter(
        2, "count", "For magnetometers", "How many projectors; also for axial gradiometers.",
        low=0, high=_MOST_VECTORS,
    )  # fmt: skip
    n_grad: int = parameter(
        2, "count", "For planar gradiometers", "How many projectors.", low=0, high=_MOST_VECTORS
    )
    vectors: str | None = fields.table_field()

    def made_from(self, room: Any, state: State) -> "AddProjectors":
        """With the projectors of an MNE Raw. It keeps them, and so needs no file later."""
        require_meg(state, "An empty room")
        found = ssp.of_empty_room(room, state.current_info(), self.n_grad, self.n_mag)
        if not found:
            raise InputError("Ask for at least one projector for these sensors.", "n_mag")
        weights = [
            dict(zip(each["data"]["col_names"], each["data"]["data"][0], strict=True))
            for each in found
        ]
        names = [room.ch_names[row] for row in ssp.meg_rows(room.info)]
        table = {ssp.unspaced(name): [each.get(name, 0) for each in weights] for name in names}
        return replace(self, vectors=as_table(table))

    def enter(self, now: Snapshot, task: Task) -> Entry:
        if self.vectors is not None:
            return super().enter(now, task)
        require_meg(now.state, "An empty room")
        if self.empty_room is None:
            raise InputError("Choose the empty room's file.", "empty_room")
        task.report("Reading the empty room", 0)
        return self.made_from(open_recording(self.empty_room).instance, now.state).enter(now, task)

    def edited(self, changes: Values) -> Operation:
        edited = super().edited(changes)
        assert isinstance(edited, AddProjectors)
        return self if edited == self else replace(edited, vectors=None)

    def arguments(self) -> Values:
        return super().arguments() | {"empty_room": self.empty_room or Supplied("empty_room")}

    def measure(self, now: Snapshot, task: Task) -> Values:
        require_meg(now.state, "An empty room")
        return {"good": working(now.state, task)}

    def change(self, state: State, measured: Values) -> State:
        known, good = from_table(self.vectors or "{}"), measured["good"]
        names = [state.recording.names[row] for row in ssp.meg_rows(state.recording.info)]
        lacking = [name for name in names if ssp.unspaced(name) not in known]
        unknown = [name for name in lacking if good[state.recording.row_of[name]]]
        if unknown or len({len(row) for row in known.values()}) != 1 or lacking == names:
            raise InputError(
                f"The empty room is from another system: it lacks {series(lacking or names, 3)}. "
                "Choose one from the same sensors.",
                "empty_room",
            )
        present = np.array([name for name in names if name not in lacking])
        vectors = np.transpose([known[ssp.unspaced(name)] for name in present])
        new = [
            ssp.projector(f"Empty room {k}", present[each != 0].tolist(), each[each != 0])
            for k, each in enumerate(vectors, 1)
        ]
        return _added(state, f"Apply {counted(len(new), 'projector')} of an empty room", new, good)

    def sentence(self, entry: Entry) -> str:
        return entry.effect.sentence if entry.effect else "Apply an empty room's projectors"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        types = entry.before.state.recording.types
        kinds = ("mag", self.n_mag, "magnetometers"), ("grad", self.n_grad, "gradiometers")
        counts = series(f"{n} for the {name}" for kind, n, name in kinds if n and kind in types)
        return (
            "Room noise was suppressed by signal-space projection (Uusitalo and Ilmoniemi, 1997), "
            f"with principal components of an empty-room recording ({counts})."
        )

    def reference(self, entry: Entry) -> str:
        return _SSP


@dataclass(frozen=True)
class RemoveUniformField(Change):
    call = "remove_uniform_field"
    order: int = parameter(
        1, "count", "Order", "1 is the uniform field, and 2 takes its gradients too. Higher orders "
        "take more of the brain's field.", low=1, high=_HIGHEST_ORDER,
    )  # fmt: skip

    def measure(self, now: Snapshot, task: Task) -> Values:
        state, info = now.state, now.state.current_info()
        rows, good = require_meg(state, "Removing the uniform field"), working(state, task)
        if header_rank(info):
            raise InputError("SSS has removed the uniform field already.")
        directed = np.isfinite([each["loc"] for each in info["chs"]]).all(axis=1)
        rows = rows[(good & directed & np.isfinite(positions(info)[:, 0]))[rows]]
        found = ssp.of_uniform_field(info, rows, self.order)
        vectors = np.vstack([each["data"]["data"] for each in found])
        return {"good": good, "rows": rows, "vectors": vectors}

    def change(self, state: State, measured: Values) -> State:
        names = [state.recording.names[row] for row in measured["rows"]]
        new = [
            ssp.projector(f"Uniform field {k}", names, vector)
            for k, vector in enumerate(measured["vectors"], 1)
        ]
        left = set(ssp.meg_rows(state.recording.info)) - set(measured["rows"])
        unplaced = [state.recording.names[row] for row in sorted(left) if measured["good"][row]]
        rest = f"; not from {series(unplaced, fields.MOST_NAMED)} (no position)" * bool(unplaced)
        return _added(state, self._in_words() + rest, new, measured["good"])

    def _in_words(self) -> str:
        return f"Remove the uniform field (order {self.order})"

    def sentence(self, entry: Entry) -> str:
        return entry.effect.sentence if entry.effect else self._in_words()

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return (
            f"Room noise was suppressed by homogeneous field correction of order {self.order} "
            "(Tierney et al., 2021)."
        )

    def reference(self, entry: Entry) -> str:
        return (
            "Tierney et al. (2021), Modelling optically pumped magnetometer interference in MEG as "
            "a spatially homogeneous magnetic field, NeuroImage"
        )
