"""Exports of a state: cleaned data, averages and the component table."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import mne

from megviewer.analysis.spectra import sampled
from megviewer.documents.deidentify import deidentified, deidentified_average, naming_texts
from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE
from megviewer.methods.data import Data
from megviewer.methods.whitening import whiten
from megviewer.recording.files.safe_write import put_csv
from megviewer.recording.io import export
from megviewer.recording.io.outputs import check_document, writing
from megviewer.recording.model.patient import Patient
from megviewer.recording.writers.export_data import ExportData
from megviewer.recording.writers.fif_names import check_fif_name
from megviewer.recording.writers.fif_text import escape_texts
from megviewer.signals.core.base import Picked
from megviewer.signals.dsp.filters import WHOLE
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.history import History
from megviewer.workspace.operations.mixing import SetReference
from megviewer.workspace.operations.preparing import AverageReference
from megviewer.workspace.snapshot import Snapshot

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
    signal, sensors = Picked(state.signal, rows), fit_input.sensors_of(state, rows)
    good_segments = sampled(state.unmarked, signal.sfreq, len(rows), seconds)
    data = Data(signal, good_segments, sensors)
    if data.n_samples < _FEWEST_FOR_RANK or not (covariance := data.covariance(task)).any():
        return 0
    return whiten(data.moments(task).mean, covariance, sensors).rank


def _is_averaged(state: State) -> bool | None:
    """Whether the last reference that a step set is the average; None if none has set one."""
    steps = [each.made.operation for each in state.lineage() if each.made]
    references = [step for step in steps if isinstance(step, AverageReference | SetReference)]
    return isinstance(references[-1], AverageReference) if references else None


def for_export(state: State, task: Task, with_history: bool = False) -> ExportData:
    recording, info, history = state.recording, state.current_info(), ""
    recording.source.opened.source_check.check(task)
    if with_history and state.effects:
        done = "; ".join(effect.sentence for effect in state.effects)
        rank = "" if (left := rank_of(state, task)) is None else f"rank {left} left. "
        history = f"MEGViewer {__version__}: {rank}{done}."
        info["description"] = "\n".join(filter(None, [info["description"], history]))
    filters = [(effect.rows, effect.band) for effect in state.effects if effect.band != WHOLE]
    return ExportData(
        recording, state.signal, info, state.annotations, history, task, state.own_units, filters,
        averaged=_is_averaged(state),
    )  # fmt: skip


def _losses(history: History, data: ExportData, path: Path) -> list[str]:
    return export.losses(data, path) + [
        f"This step is out of date and has no effect: {e.sentence}." for e in history.suspended
    ]


def losses(history: History, path: Path, task: Task = QUIET, identify: bool = False) -> list[str]:
    data = for_export(history.now.state, task)
    return _losses(history, data if identify else data.deidentified(), path)


def export_data(
    history: History, path: Path, overwrite: bool | None, task: Task = QUIET, identify: bool = False
) -> list[str]:
    """Gives what the file lacks."""
    state, path = history.now.state, path.expanduser().absolute()
    export.check_export(state.recording, path, overwrite)
    data = for_export(state, task, with_history=True)
    data = data if identify else data.deidentified()
    lost = _losses(history, data, path)
    export.export(data, path, overwrite)
    return lost


def save_mne(
    state: State, item: Any, path: Path, overwrite: bool | None = None, identify: bool = False
) -> None:
    """`item` is an MNE ICA or Evoked that was made for this, and is changed."""
    if not path.name.endswith((".fif", ".fif.gz")):
        raise InputError(f"The name {path.name} must end in .fif.")
    check_fif_name(path, item)
    if not identify and isinstance(item, mne.Evoked):
        deidentified_average(item, state.recording)
    elif not identify:
        item.info = Patient.of(state.recording.info).hidden_in_info(item.info)
    escape_texts(item)
    with writing(state.recording, path, overwrite) as scratch:
        item.save(scratch, verbose="error")


def component_table(
    now: Snapshot, parts: DecompositionModel, task: Task = QUIET
) -> list[tuple[Any, ...]]:
    rows, profile = [], now.profile(parts, task)
    for k, (name, confidence, reason, *_) in enumerate(now.suggestions(parts)):
        features, label = profile.features[k], now.user_label(parts, k)
        sizes = float(parts.scores[k]), float(parts.fit.variance[k])
        measured = features.rhythm.peak, features.shape.eog[0], features.shape.ecg[0]
        judged = name, "suggestion", confidence, reason
        if label:
            judged = label, "user", 1.0, reason if label == name else f"suggested {name}: {reason}"
        rows.append((k, *sizes, *measured, *judged))
    return rows


def export_table(
    now: Snapshot,
    parts: DecompositionModel,
    path: Path,
    overwrite: bool | None = None,
    task: Task = QUIET,
) -> None:
    check_document(parts.state.recording, path, "a table", ".csv")
    with writing(parts.state.recording, path, overwrite) as scratch:
        put_csv(scratch, [TABLE_HEADER, *component_table(now, parts, task)])


def save_rows(
    history: History, rows: Iterable[Iterable[Any]], path: Path, overwrite: bool | None
) -> None:
    """A view's table, which may list annotations."""
    recording = history.now.state.recording
    table = deidentified([list(row) for row in rows], naming_texts(recording, history))
    with writing(recording, path, overwrite) as scratch:
        put_csv(scratch, table)
