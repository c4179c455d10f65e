"""Operations that take some channels from others: a chosen reference, and interpolation."""

from dataclasses import dataclass, replace

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import require_square
from megviewer.recording.model import interpolation
from megviewer.recording.model.channels import VOLT_TYPES
from megviewer.recording.model.missing import wholly_missing
from megviewer.recording.model.names import bipolar_names
from megviewer.recording.model.positions import positions
from megviewer.recording.model.recording import Recording
from megviewer.recording.montages.electrodes import electrodes_of
from megviewer.signals.core.base import Array
from megviewer.signals.core.missing import Mix
from megviewer.signals.removal import layers
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data.state import Effect, State
from megviewer.workspace.operations.base import Change, Entry, Values
from megviewer.workspace.operations.fields import MOST_NAMED, channels_field
from megviewer.workspace.snapshot import Snapshot

_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")  # in the order in which MNE looks for them
_METHODS = {
    ("eeg",): "spherical splines (Perrin et al., 1989)",
    ("mag", "grad"): "minimum-norm field mapping",
}
_FEWEST_DONORS = 3  # fewer span no surface


def _named(state: State, rows: Array) -> str:
    return series([state.recording.names[row] for row in rows], MOST_NAMED)


def _is_bipolar(state: State) -> Array:
    names = state.recording.names
    return np.isin(names, list(bipolar_names(names)))


def _electrodes(state: State) -> Array:
    types = state.recording.types
    kind = next((kind for kind in _ELECTRODES if kind in types), None)
    if kind is None:
        raise InputError("There is no EEG to re-reference. Set the channels' types first.")
    return types == kind


def _check_one_reference(state: State, rows: Array) -> None:
    """Subtracting Cz-A1 from C4-A2 would leave the difference of the ears in it."""
    named, groups = electrodes_of(state.recording).named_references, dict[str, list[int]]()
    for row in rows.tolist():
        if row in named:
            groups.setdefault(named[row], []).append(row)
    if len(groups) > 1:
        most, *others = sorted(groups.values(), key=len, reverse=True)
        raise InputError(
            f"By their names, {state.recording.names[most[0]]} and "
            f"{state.recording.names[others[0][0]]} were recorded against different references, "
            "so one subtraction cannot give them a common one. Choose a montage instead, or mark "
            f"{_named(state, np.concatenate(others))} as bad, and choose among the rest.",
            "channels",
        )


def _rebuilt(recording: Recording, bad: Array, good: Array, mix: Mix) -> Recording:
    """The new channels have their donors' missing samples, and their donors' reference."""
    made, donors = (set(rows[recording.types[rows] == "eeg"].tolist()) for rows in (bad, good))
    rereferenced = tuple(
        rows | made if 2 * len(rows & donors) > len(donors) else rows - made
        for rows in recording.rereferenced
    )
    source = recording.source.with_rebuilt(bad.tolist()).with_mix(mix)
    return replace(recording, source=source, rereferenced=rereferenced)


@dataclass(frozen=True)
class SetReference(Change):
    call = "set_reference"
    channels: tuple[str, ...] = channels_field()

    def _check_reference(self, state: State, row: int, targets: Array, task: Task) -> None:
        name, kind = state.recording.names[row], state.recording.types[row]
        missed = [
            effect
            for effect in state.effects
            if not (effect.unit or effect.rebuilt) and row not in effect.rows
            if np.intersect1d(effect.rows, targets).size
            if row not in targets or any(effect.band) or effect.rereferences
        ]
        if kind not in (*VOLT_TYPES, "misc") or state.own_units.get(name) not in (None, "", "V"):
            problem = "is no voltage. Choose an electrode"
        elif not state.good[row]:
            problem = (
                "is marked bad, and would spoil every channel. Interpolate it, or choose another"
            )
        elif _is_bipolar(state)[row]:
            problem = "is a difference of two electrodes. Choose a single one"
        elif wholly_missing(state.recording, task)[row]:
            problem = "holds no values, and would leave none in any channel. Choose another"
        elif missed:
            problem = (
                f"was left out of an earlier step ({missed[0].sentence}), so it would bring back "
                "what that took out. Set the reference first, or make it good EEG before that step"
            )
        else:
            return
        raise InputError(f"{name} {problem}.", "channels")

    def measure(self, now: Snapshot, task: Task) -> Values:
        state = now.state
        reference = np.unique(state.recording.rows(self.channels))
        if not len(reference):
            raise InputError("Choose the channels whose mean is the reference.", "channels")
        single = _electrodes(state) & ~_is_bipolar(state)
        if not single.any():
            raise InputError(
                "The channels are bipolar, so they share no reference that could be changed."
            )
        targets = np.flatnonzero(single & state.good)
        if not len(targets):
            raise InputError("Every EEG channel is marked bad. Mark some as good.")
        require_square(len(targets), "A chosen reference", "Use the average reference instead.")
        for row in reference.tolist():
            self._check_reference(state, row, targets, task)
        _check_one_reference(state, np.union1d(targets, reference))
        return {"targets": targets, "reference": reference}

    def change(self, state: State, measured: Values) -> State:
        targets, reference = measured["targets"], measured["reference"]
        rows = np.union1d(targets, reference)
        taken = np.outer(np.isin(rows, targets), np.isin(rows, reference) / len(reference))
        matrix = np.eye(len(rows)) - taken
        signal = layers.changed(state.signal, rows, lambda x: Mixed(x, matrix))
        on_targets = np.ix_(*[np.isin(rows, targets)] * 2)
        effect = Effect(
            self._in_words(state, targets), targets, state.signal, lambda: matrix[on_targets],
            outdates=True, rereferences=True,
        )  # fmt: skip
        source = state.recording.source.with_mix(Mix(rows, np.eye(len(rows)) + taken > 0))
        recording = replace(state.recording.with_reference(targets), source=source)
        return replace(state.showing(signal, effect), recording=recording)

    def _reference(self) -> str:
        names = list(dict.fromkeys(self.channels))
        return f"the mean of {series(names, MOST_NAMED)}" if len(names) > 1 else series(names)

    def _in_words(self, state: State, targets: Array) -> str:
        left = np.setdiff1d(np.flatnonzero(_electrodes(state)), targets)
        rest = f"; not {_named(state, left)} (bad or bipolar)" if len(left) else ""
        return f"Reference to {self._reference()}{rest}"

    def sentence(self, entry: Entry) -> str:
        return entry.effect.sentence if entry.effect else f"Reference to {self._reference()}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return f"The EEG was re-referenced to {self._reference()}."


@dataclass(frozen=True)
class InterpolateBads(Change):
    call = "interpolate_bads"
    is_rule = True

    def measure(self, now: Snapshot, task: Task) -> Values:
        state, recording = now.state, now.state.recording
        placed = np.isfinite(positions(recording.info)[:, 0])
        bad, good = np.zeros((2, len(placed)), bool)
        donors = state.good & ~wholly_missing(recording, task)
        for kinds in _METHODS:
            of_kind = np.isin(recording.types, kinds) & placed
            if (of_kind & ~state.good).any() and (of_kind & donors).sum() >= _FEWEST_DONORS:
                bad |= of_kind & ~state.good
                good |= of_kind & donors
        if bad.any():
            require_square(len(placed), "Interpolation", "Leave the channels marked bad.")
            rows = np.flatnonzero(bad), np.flatnonzero(good)
            found = interpolation.weights(state.current_info(), *rows)
            return {"bad": rows[0], "good": rows[1], "weights": found}
        if len(left := np.setdiff1d(recording.brain_rows, state.good_brain_rows)):
            way_out = (
                "A bipolar channel has none, so leave it marked bad."
                if _is_bipolar(state)[left].all()
                else "Load a position file, or mark fewer channels as bad."
            )
            raise InputError(
                f"{_named(state, left)} cannot be interpolated. That takes EEG or MEG with a "
                f"position, and at least {_FEWEST_DONORS} good channels that have one. {way_out}"
            )
        return {}

    def change(self, state: State, measured: Values) -> State:
        if not measured:
            return state
        recording, bad, good = state.recording, measured["bad"], measured["good"]
        rows = np.union1d(bad, good)
        matrix = np.diag(np.isin(rows, good).astype(float))
        matrix[np.ix_(np.isin(rows, bad), np.isin(rows, good))] = measured["weights"]
        signal = layers.changed(state.signal, rows, lambda x: Mixed(x, matrix))
        bads = state.bads - {recording.names[row] for row in bad}
        left = np.sort(recording.rows(bads))
        sentence = f"Interpolate {_named(state, bad)}"
        sentence += f"; still bad: {_named(state, left)}" if bads else ""
        # An earlier fit does not hold the new channels, so its removals would leave them unclean.
        effect = Effect(
            sentence, rows, state.signal, lambda: matrix, outdates=True, rebuilt=tuple(bad.tolist())
        )
        recording = _rebuilt(recording, bad, good, Mix(rows, matrix != 0))
        return replace(state.showing(signal, effect), recording=recording, bads=bads)

    def sentence(self, entry: Entry) -> str:
        if entry.effect:
            return entry.effect.sentence
        why = ": no EEG or MEG channel is bad" if entry.active else ""
        return f"Interpolate bad channels{why}"

    def _groups(self, entry: Entry) -> dict[tuple[str, ...], Array]:
        """The rebuilt rows, by the channel types that share a method."""
        bad = np.array(entry.effect.rebuilt if entry.effect else (), int)
        types = entry.before.state.recording.types[bad]
        return {kinds: rows for kinds in _METHODS if len(rows := bad[np.isin(types, kinds)])}

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return " ".join(
            f"The data of {counted(len(rows), 'bad channel')} ({_named(entry.before.state, rows)}) "
            f"were interpolated with MNE-Python, by {_METHODS[kinds]}."
            for kinds, rows in self._groups(entry).items()
        )

    def reference(self, entry: Entry) -> str:
        if ("eeg",) not in self._groups(entry):
            return ""
        return (
            "Perrin, Pernier, Bertrand and Echallier (1989), Spherical splines for scalp potential "
            "and current density mapping, Electroencephalogr. Clin. Neurophysiol."
        )
