"""Exports of a state: cleaned data, an MNE ICA, averages and the component table."""

from pathlib import Path
from typing import Any

import mne

from megviewer.analysis.spectra import sampled
from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE, require_square
from megviewer.methods.data import Data
from megviewer.methods.whitening import whiten
from megviewer.recording import export
from megviewer.recording.foreign_ica import as_mne_ica
from megviewer.recording.outgoing import Outgoing
from megviewer.recording.safe_write import replacing, write_csv
from megviewer.signals.base import Picked
from megviewer.signals.filters import WHOLE
from megviewer.signals.shielding import mean_outside
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.workspace import fitting
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.history import History
from megviewer.workspace.snapshot import Snapshot
from megviewer.workspace.state import State

TABLE_HEADER = (
    "component", "score", "variance", "peak (Hz)", "EOG r", "ECG r", "class", "set by",
    "confidence", "reason",
)  # fmt: skip
_FEWEST_FOR_RANK = 4  # samples; `Data` refuses to measure fewer


def rank_of(state: State, task: Task) -> int | None:
    """The rank of the good brain channels, from a sample of the current data.

    None where they are too many: the sample's length would be all that it shows.
    """
    rows = state.good_brain_rows
    if len(rows) > MAX_SQUARE:
        return None
    if not len(rows) or not len(state.unmarked):
        return 0
    seconds = max(30.0, 20 * len(rows) / state.signal.sfreq)
    signal, sensors = Picked(state.signal, rows), fitting.sensors_of(state, rows)
    stretches = sampled(state.unmarked, signal.sfreq, len(rows), seconds)
    data = Data(signal, stretches, sensors)
    if data.n_samples < _FEWEST_FOR_RANK or not (covariance := data.covariance(task)).any():
        return 0
    return whiten(data.moments(task).mean, covariance, sensors).rank


def outgoing(state: State, task: Task, with_history: bool = False) -> Outgoing:
    recording, info, history = state.recording, state.current_info(), ""
    if with_history and state.effects:
        done = "; ".join(effect.sentence for effect in state.effects)
        rank = "" if (left := rank_of(state, task)) is None else f"rank {left} left. "
        history = f"MEGViewer {__version__}: {rank}{done}."
        info["description"] = "\n".join(filter(None, [info["description"], history]))
    filters = [(effect.rows, effect.band) for effect in state.effects if effect.band != WHOLE]
    return Outgoing(
        recording, state.signal, info, state.annotations, history, task, state.own_units, filters
    )


def losses(history: History, path: Path, task: Task = QUIET) -> list[str]:
    state = history.now.state
    lost = export.losses(outgoing(state, task), path)
    if (
        state.bad_spans
        and not state.recording.is_continuous
        and path.suffix.lower() in (".fif", ".set")
    ):
        lost.append("BAD spans within trials are kept by the workspace only.")
    return lost + [
        f"This step is out of date and has no effect: {e.sentence}." for e in history.suspended
    ]


def export_data(history: History, path: Path, overwrite: bool, task: Task = QUIET) -> list[str]:
    state, path = history.now.state, path.expanduser().absolute()
    export.check_export(path, state.recording.origin.files, overwrite)
    lost = losses(history, path, task)
    export.export(outgoing(state, task, with_history=True), path, overwrite)
    return lost


def save_mne(state: State, item: Any, path: Path) -> None:
    if not path.name.endswith((".fif", ".fif.gz")):
        raise InputError(f"The name {path.name} must end in .fif.")
    with replacing(path, state.recording.origin.files) as scratch:
        item.save(scratch, verbose="error")


def _effects_of(state: State, parts: Fitted) -> list[Any]:
    return [e for e in state.effects if e.removal and e.removal.parts == parts.number]


def ica_losses(state: State, parts: Fitted) -> list[str]:
    """What an MNE ICA would do otherwise. What it cannot do at all is refused."""
    require_square(len(parts.rows), "An MNE ICA", "Export the cleaned data instead.")
    own = [e.removal for e in _effects_of(state, parts)]
    if parts.unsigned or any(band != WHOLE for step in own for band in step.bands):
        raise InputError(
            "An MNE ICA can only remove whole spatial components, so time shifts and removal "
            "within a band cannot be written that way. Export the cleaned data instead."
        )
    if any(step.keep for step in own):
        raise InputError("Keep-only cannot be written as an MNE ICA. Export the data instead.")
    throughout = (
        "An MNE ICA removes its components throughout, where they were removed here only "
        "while they lasted. Export the cleaned data to get exactly these."
    )
    return [throughout] * any(step.sparing for step in own)


def export_ica(state: State, parts: Fitted, path: Path, task: Task = QUIET) -> None:
    """Its `apply`, on the data that `parts` was fitted on, removes what was removed here."""
    effects = _effects_of(state, parts)
    excluded = sorted({k for e in effects for k in e.removal.components})
    info = mne.pick_info(state.current_info(), parts.rows, verbose="error")
    with info._unlock():
        info["projs"], info["bads"] = [], []
    on_own_axis = [e for e in effects if e.before.timing == parts.state.signal.timing]
    holes = on_own_axis[0].shielded if on_own_axis else parts.state.spoilt
    mean = mean_outside(parts.state.signal, holes, task)[parts.rows]
    ica = as_mne_ica(info, parts.filters, parts.patterns, mean, parts.fit.scale, excluded)
    save_mne(state, ica, path)


def component_table(now: Snapshot, parts: Fitted, task: Task = QUIET) -> list[tuple[Any, ...]]:
    rows = []
    for k, (features, own) in enumerate(
        zip(now.profile(parts, task).features, now.suggestions(parts), strict=True)
    ):
        label = now.user_label(parts, k)
        rows.append(
            (
                k, float(parts.scores[k]), float(parts.fit.variance[k]), features.rhythm.peak,
                features.shape.eog[0], features.shape.ecg[0], label or own.name,
                "user" if label else "suggestion", 1.0 if label else own.confidence,
                own.reason if label in (None, own.name) else f"suggested {own.name}: {own.reason}",
            )
        )  # fmt: skip
    return rows


def export_table(now: Snapshot, parts: Fitted, path: Path, task: Task = QUIET) -> None:
    write_csv(
        path, [TABLE_HEADER, *component_table(now, parts, task)], parts.state.recording.origin.files
    )
