"""Exports of a state: cleaned data, averages and the component table."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import mne

from megviewer.documents.deidentify import deidentified, deidentified_average, naming_texts
from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.files.safe_write import put_csv
from megviewer.recording.io import export
from megviewer.recording.io.outputs import check_document, writing
from megviewer.recording.model.patient import Patient
from megviewer.recording.writers.export_data import ExportData
from megviewer.recording.writers.fif import plain_names
from megviewer.recording.writers.fif_names import check_fif_name
from megviewer.recording.writers.fif_text import escape_texts
from megviewer.signals.dsp.filters import WHOLE
from megviewer.task import QUIET, Task
from megviewer.version import __version__
from megviewer.workspace.data.state import State
from megviewer.workspace.data.trial_marks import without_marked
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.history import History
from megviewer.workspace.measures import rank
from megviewer.workspace.operations.mixing import SetReference
from megviewer.workspace.operations.preparing import AverageReference
from megviewer.workspace.snapshot import Snapshot

TABLE_HEADER = (
    "component", "score", "variance", "peak (Hz)", "EOG r", "ECG r", "class", "set by",
    "confidence", "reason",
)  # fmt: skip


def _is_averaged(state: State) -> bool | None:
    """Whether the last reference that a step set is the average; None if none has set one."""
    steps = [each.made.operation for each in state.lineage() if each.made]
    references = [step for step in steps if isinstance(step, AverageReference | SetReference)]
    return isinstance(references[-1], AverageReference) if references else None


def for_export(
    state: State, task: Task, with_history: bool = False, projectors: str | None = None
) -> ExportData:
    """With `projectors`, the header states the rank; see `rank.ranked_info`."""
    history = ""
    state.recording.source.opened.source_check.check(task)
    info = state.current_info() if projectors is None else rank.ranked_info(state, projectors, task)
    if with_history and state.effects:
        done = "; ".join(effect.sentence for effect in state.effects)
        ranked = "" if (found := rank.rank_of(state, task)) is None else f"rank {found} left. "
        history = f"MEGViewer {__version__}: {ranked}{done}."
        info["description"] = "\n".join(filter(None, [info["description"], history]))
    filters = [(effect.rows, effect.band) for effect in state.effects if effect.band != WHOLE]
    left = without_marked(state)
    return ExportData(
        left.recording, left.signal, info, left.annotations, history, task, left.own_units, filters,
        averaged=_is_averaged(state),
    )  # fmt: skip


def _losses(history: History, data: ExportData, path: Path) -> list[str]:
    return export.losses(data, path) + [
        f"This step is out of date and has no effect: {e.sentence}." for e in history.suspended
    ]


def losses(history: History, path: Path, task: Task = QUIET, identify: bool = False) -> list[str]:
    data = for_export(history.now.state, task)
    return _losses(history, data if identify else data.deidentified(), path)


def about_rank(state: State, path: Path, task: Task = QUIET, projectors: str = "meg") -> list[str]:
    """For an export's message, where steps have left less than full rank."""
    info = rank.ranked_info(state, projectors, task) if suffix(path) == ".fif" else None
    return rank.about_rank(state, info, task)


def export_data(
    history: History,
    path: Path,
    overwrite: bool | None,
    task: Task = QUIET,
    identify: bool = False,
    projectors: str = "meg",
) -> list[str]:
    """Gives what the file lacks."""
    state, path = history.now.state, path.expanduser().absolute()
    export.check_export(state.recording, path, overwrite)
    data = for_export(state, task, True, projectors if suffix(path) == ".fif" else None)
    data = data if identify else data.deidentified()
    lost = _losses(history, data, path)
    export.export(data, path, overwrite)
    return lost


def save_mne(
    state: State, item: Any, path: Path, overwrite: bool | None = None, identify: bool = False
) -> None:
    """`item` is an MNE ICA, Evoked or list of Evoked that was made for this, and is changed."""
    if not path.name.endswith((".fif", ".fif.gz")):
        raise InputError(f"The name {path.name} must end in .fif.")
    items = item if isinstance(item, list) else [item]
    check_fif_name(path, items[0])
    for each in items:
        if not identify and isinstance(each, mne.Evoked):
            deidentified_average(each, state.recording)
        elif not identify:
            each.info = Patient.of(state.recording.info).hidden_in_info(each.info)
        if isinstance(each, mne.Evoked):
            each.rename_channels(plain_names(each.ch_names), verbose="error")
        escape_texts(each)
    with writing(state.recording, path, overwrite) as scratch:
        if isinstance(item, list):
            mne.write_evokeds(scratch, item, verbose="error")
        else:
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
