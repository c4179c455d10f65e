"""Exports of a state: cleaned data, an MNE ICA, averages and the component table."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from megviewer.analysis.spectra import sample_of
from megviewer.errors import InputError
from megviewer.methods.whitening import whiten
from megviewer.recording import export
from megviewer.recording.foreign_ica import as_mne_ica
from megviewer.recording.outgoing import Outgoing
from megviewer.recording.safe_write import replacing, write_csv
from megviewer.signals.base import Picked
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.workspace import fitting
from megviewer.workspace.state import State
from megviewer.workspace.steps import AverageReference, Filter, Projection

if TYPE_CHECKING:
    from megviewer.workspace.decomposition import Decomposition

TABLE_HEADER = (
    "component", "score", "variance", "peak (Hz)", "EOG r", "ECG r", "class", "set by",
    "confidence", "reason",
)  # fmt: skip


def rank_of(state: State, task: Task) -> int:
    """The rank of the good brain channels, from a sample of the current data."""
    rows = state.good_brain_rows
    if not len(rows) or not len(state.unmarked):
        return 0
    seconds = max(30.0, 20 * len(rows) / state.signal.sfreq)
    x = np.concatenate(sample_of(Picked(state.signal, rows), state.unmarked, task, seconds), axis=1)
    if not np.ptp(x, axis=1).any():
        return 0
    sensors = fitting.sensors_of(state, rows, None)
    return whiten(x.mean(axis=1), np.atleast_2d(np.cov(x)), sensors).rank


def outgoing(state: State, task: Task, with_history: bool = False) -> Outgoing:
    recording = state.recording
    info = recording.info.copy()
    kept = [name for name in info["bads"] if name in state.bads]
    info["bads"] = kept + [name for name in recording.names if name in state.bads - set(kept)]
    history = ""
    with info._unlock():
        for step in state.steps:
            if isinstance(step, Filter):
                info["highpass"] = max(info["highpass"], step.highpass or 0)
                info["lowpass"] = min(info["lowpass"], step.lowpass or np.inf)
            elif isinstance(step, AverageReference):
                info["custom_ref_applied"] = mne.io.constants.FIFF.FIFFV_MNE_CUSTOM_REF_ON
    if with_history and state.steps:
        done = "; ".join(step.describe() for step in state.steps)
        history = f"MEGViewer {__version__}: rank {rank_of(state, task)} left. {done}."
        info["description"] = "\n".join(filter(None, [info["description"], history]))
    return Outgoing(recording, state.signal, info, state.annotations, history, task)


def losses(state: State, path: Path, task: Task = QUIET) -> list[str]:
    lost = export.losses(outgoing(state, task), path)
    if (
        state.bad_spans
        and not state.recording.is_continuous
        and path.suffix.lower() in (".fif", ".set")
    ):
        lost.append("BAD spans within trials are kept by the workspace only.")
    return lost


def export_data(state: State, path: Path, overwrite: bool, task: Task = QUIET) -> list[str]:
    path = path.expanduser().absolute()
    export.check_export(path, state.recording.origin.files, overwrite)
    lost = losses(state, path, task)
    export.export(outgoing(state, task, with_history=True), path, overwrite)
    return lost


def save_mne(state: State, item: Any, path: Path) -> None:
    if not path.name.endswith((".fif", ".fif.gz")):
        raise InputError(f"The name {path.name} must end in .fif.")
    with replacing(path, state.recording.origin.files) as scratch:
        item.save(scratch, verbose="error")


def export_ica(state: State, parts: "Decomposition", path: Path, task: Task = QUIET) -> None:
    """Its `apply`, on the data that `parts` was fitted on, removes what was removed here."""
    own = [step for step in state.steps if isinstance(step, Projection) and step.parts is parts]
    if parts.unsigned or any(len(step.broadband) < len(step.components) for step in own):
        raise InputError(
            "An MNE ICA can only remove whole spatial components, so time shifts and removal "
            "within a band cannot be written that way. Export the cleaned data instead."
        )
    if any(step.keep for step in own):
        raise InputError("Keep-only cannot be written as an MNE ICA. Export the data instead.")
    excluded = sorted({k for step in own for k in step.components})
    info = mne.pick_info(outgoing(state, task).info, parts.rows, verbose="error")
    with info._unlock():
        info["projs"], info["bads"] = [], []
    mean = parts.state.signal.mean(task)[parts.rows]
    ica = as_mne_ica(info, parts.filters, parts.patterns, mean, parts.fit.scale, excluded)
    save_mne(state, ica, path)


def component_table(parts: "Decomposition", task: Task = QUIET) -> list[tuple[Any, ...]]:
    rows = []
    for k, (features, own) in enumerate(
        zip(parts.profile(task).features, parts.suggestions, strict=True)
    ):
        label = parts.user_label(k)
        rows.append(
            (
                k, float(parts.scores[k]), float(parts.fit.variance[k]), features.rhythm.peak,
                features.shape.eog[0], features.shape.ecg[0], label or own.name,
                "user" if label else "suggestion", 1.0 if label else own.confidence,
                own.reason if label in (None, own.name) else f"suggested {own.name}: {own.reason}",
            )
        )  # fmt: skip
    return rows


def export_table(parts: "Decomposition", path: Path) -> None:
    write_csv(path, [TABLE_HEADER, *component_table(parts)], parts.state.recording.origin.files)
