"""Operations that subtract reference channels: CTF's compensation, and regression."""

from dataclasses import dataclass

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE, require_square
from megviewer.methods.parameters import parameter
from megviewer.recording.meg.projectors import applied_to_meg, meg_rows
from megviewer.recording.model.precision import header_rank
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.dsp.regression import Regressed, fit_regression, regressors_of
from megviewer.signals.removal import layers
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data import usable
from megviewer.workspace.data.meg_header import mixed, require_meg
from megviewer.workspace.data.meg_references import with_references
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import chosen_rows
from megviewer.workspace.operations.base import Change, Entry, Values
from megviewer.workspace.operations.fields import MOST_NAMED, required
from megviewer.workspace.snapshot import Snapshot

_TSPCA = "de Cheveigné and Simon (2007), Denoising based on time-shift PCA, J. Neurosci. Methods"
_HIGHEST_GRADE = 3
# Both chosen by judgement.
_LONGEST_SHIFT = 1.0  # s
_SAMPLES_A_REGRESSOR = 5  # by chance, each takes one sample's share of the brain's variance


def _subtracted(
    state: State, targets: Array, references: Array, weights: Array, shifts: Array, mean: Array
) -> tuple[Array, Signal, Array]:
    """All the rows, the signal, and rows × rows: what it does at 0 Hz."""
    rows = np.union1d(targets, references)
    changed, taken = np.searchsorted(rows, targets), np.searchsorted(rows, references)

    def regressed(x: Signal) -> Signal:
        regressors = regressors_of(Picked(x, taken), shifts, state.bad_samples)
        return Regressed(x, changed, regressors, weights, mean)

    matrix = np.eye(len(rows))
    matrix[np.ix_(changed, taken)] -= weights.reshape(len(targets), len(shifts), -1).sum(axis=1)
    return rows, layers.changed(state.signal, rows, regressed), matrix


def is_regressed_on_references(state: State) -> bool:
    made = [each.made for each in state.lineage() if each.made]
    used = [each.measured["references"] for each in made if isinstance(each.operation, RegressOut)]
    return any("ref_meg" in state.recording.types[rows] for rows in used)


@dataclass(frozen=True)
class Compensate(Change):
    call, is_rule = "compensate", True
    grade: int = required(
        "count", "Grade", "3 takes out the most room noise, and 0 gives the sensors as they are.",
        low=0, high=_HIGHEST_GRADE,
    )  # fmt: skip

    def _check(self, state: State) -> None:
        info = state.recording.info
        grades = sorted(
            {0, *(each["kind"] for each in info["comps"])} & {*range(_HIGHEST_GRADE + 1)}
        )
        if header_rank(info) or applied_to_meg(info):
            raise InputError(
                "The grade cannot change after projectors or SSS, whose work it would undo. Put "
                "this step before them."
            )
        if not info["comps"]:
            raise InputError(
                "The file has no compensation weights, which only CTF systems store. Regress on "
                "the reference sensors instead, if it has any."
            )
        if self.grade not in grades:
            raise InputError(f"The file has weights for the grades {series(grades)}.", "grade")
        if is_regressed_on_references(state):
            raise InputError(
                "The references have been regressed out, and another grade would bring their noise "
                "back. Put this step before that one."
            )

    def measure(self, now: Snapshot, task: Task) -> Values:
        info, sensors = now.state.recording.info, require_meg(now.state, "Compensation")
        if info["comps"] and info.compensation_grade == self.grade:
            return {}
        self._check(now.state)
        probe = mne.io.RawArray(np.eye(info["nchan"]), info.copy(), verbose="error")
        try:
            matrix = probe.apply_gradient_compensation(self.grade, verbose="error").get_data()
        except (ValueError, RuntimeError) as error:
            raise InputError(f"The file lacks what compensation needs: {error}.") from error
        rows = with_references(now.state.recording, sensors)
        return {"rows": rows, "matrix": matrix[np.ix_(rows, rows)]}

    def change(self, state: State, measured: Values) -> State:
        if not measured:
            return state
        rows, matrix, info = measured["rows"], measured["matrix"], state.recording.info.copy()
        taken = np.eye(len(rows)) - matrix
        used = taken.any(axis=0)
        no_shift, no_mean = np.zeros(1, int), np.zeros(used.sum())
        signal = _subtracted(state, rows, rows[used], taken[:, used], no_shift, no_mean)[1]
        for channel in (info["chs"][row] for row in meg_rows(info)):
            # FIF keeps the grade in the upper half of the coil's type.
            channel["coil_type"] = int(channel["coil_type"]) & 0xFFFF | self.grade << 16
        return mixed(state, self._in_words(), rows, signal, lambda: matrix, matrix != 0, info)

    def _in_words(self) -> str:
        return f"Compensate to grade {self.grade}"

    def sentence(self, entry: Entry) -> str:
        return self._in_words() + ": the data have it already" * (entry.active and not entry.effect)

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return f"The MEG was analysed at synthetic gradiometer compensation grade {self.grade}."


@dataclass(frozen=True)
class RegressOut(Change):
    call = "regress_out"
    channels: tuple[str, ...] | None = parameter(
        None, "channels", "Channels", "Names or types, such as eog, separated by commas.",
        blank="the MEG references",
    )  # fmt: skip
    shifts: tuple[float, ...] | None = parameter(
        None, "numbers", "Time shifts", "For noise that reaches the channels at other times. One "
        "number means every sample up to that far either way; try 0.01.", unit="s", blank="none",
    )  # fmt: skip

    def _references(self, state: State, task: Task) -> Array:
        if self.channels is None and "ref_meg" not in state.recording.types:
            raise InputError(
                "The recording has no MEG reference sensors. Name the channels to regress on, "
                "such as eog.",
                "channels",
            )
        rows = chosen_rows(state, self.channels or ("ref_meg",))
        if not len(rows := rows[~usable.empty_rows(state, task)[rows]]):
            raise InputError(
                "No reference is left to regress on: each is bad, flat or a trigger channel.",
                "channels",
            )
        return rows

    def _in_samples(self, sfreq: float) -> Array:
        if (longest := np.abs(self.shifts or 0).max()) > _LONGEST_SHIFT:
            raise InputError(
                f"shifts are in seconds, and at most {_LONGEST_SHIFT:g}. Try 0.01.", "shifts"
            )
        if self.shifts is None or len(self.shifts) == 1:
            return np.arange(-round(longest * sfreq), round(longest * sfreq) + 1)
        return np.unique(np.round(np.multiply(self.shifts, sfreq)).astype(int))

    def measure(self, now: Snapshot, task: Task) -> Values:
        state, recording = now.state, now.state.recording
        require_square(len(recording.names), "Regression")
        shifts, references = self._in_samples(recording.sfreq), self._references(state, task)
        is_room = (recording.types[references] == "ref_meg").all()
        targets = meg_rows(recording.info) if is_room else recording.brain_rows
        targets = np.setdiff1d(targets[~usable.empty_rows(state, task)[targets]], references)
        if not state.good[targets].any():
            raise InputError("No good brain channel is left to clean. Choose fewer.", "channels")
        judged = np.r_[targets[state.good[targets]], references]
        segments = usable.usable_segments(state, judged, task)
        most = min(int(np.diff(segments).sum()) // _SAMPLES_A_REGRESSOR, MAX_SQUARE)
        if len(references) * len(shifts) > most:
            raise InputError(
                f"{counted(len(references), 'channel')} at {counted(len(shifts), 'shift')} are "
                f"too many regressors: these data bear {most}. Choose fewer channels or shifts.",
                "shifts" if self.shifts else "channels",
            )
        regressors = regressors_of(Picked(state.signal, references), shifts, state.bad_samples)
        weights, mean = fit_regression(Picked(state.signal, targets), regressors, segments, task)
        return {
            "targets": targets,
            "references": references,
            "weights": weights,
            "shifts": shifts,
            "mean": mean,
        }

    def change(self, state: State, measured: Values) -> State:
        rows, signal, matrix = _subtracted(state, **measured)
        # With shifts, what it does to a field depends on the frequency.
        on_fields = None if measured["shifts"].any() else lambda: matrix
        sentence = f"Regress out {self._in_words(state, measured)}"
        return mixed(state, sentence, rows, signal, on_fields, matrix != 0)

    def _in_words(self, state: State, measured: Values) -> str:
        references, shifts = measured["references"], measured["shifts"]
        what = series([state.recording.names[row] for row in references], MOST_NAMED)
        if self.channels is None:
            what = counted(len(references), "reference sensor")
        if not shifts.any():
            return what
        first, last = 1000 * shifts[[0, -1]] / state.signal.sfreq
        return f"{what} at {counted(len(shifts), 'time shift')} from {first:.3g} to {last:.3g} ms"

    def sentence(self, entry: Entry) -> str:
        what = series(self.channels or ["the reference sensors"], MOST_NAMED)
        return entry.effect.sentence if entry.effect else f"Regress out {what}"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        assert entry.after.state.made is not None
        measured = entry.after.state.made.measured
        method = " (TSPCA; de Cheveigné and Simon, 2007)" if self.shifts else ""
        return (
            f"Each of {counted(len(measured['targets']), 'channel')} was regressed on "
            f"{self._in_words(entry.before.state, measured)}, and the fit was subtracted{method}."
        )

    def reference(self, entry: Entry) -> str:
        return _TSPCA if self.shifts else ""
