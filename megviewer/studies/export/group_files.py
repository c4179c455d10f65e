"""Writing what comes from a whole study: a report, averages, a table or a picture."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne

from megviewer.errors import InputError
from megviewer.figures.figure import Figure
from megviewer.recording.files.safe_write import put_csv, replacing
from megviewer.recording.io.outputs import check_ending
from megviewer.recording.model.source_check import digest
from megviewer.recording.writers.fif_text import escape_texts
from megviewer.studies.batch import discover
from megviewer.studies.group.people import without_names
from megviewer.studies.model.study import StudyModel
from megviewer.task import QUIET, Task


def writing(study: StudyModel, path: Path, overwrite: bool | None) -> AbstractContextManager[Path]:
    """If `overwrite` is None, only this study's own unchanged output is replaced."""
    content = study.content
    # The key stays the same as a study grows.
    key = digest(str((content.root or content.recordings[0]).resolve()))
    return replacing(path, discover.files_of_all(content.recordings), overwrite, key)


def write_table(
    study: StudyModel, rows: Iterable[Iterable[Any]], path: Path, overwrite: bool | None
) -> None:
    check_ending(path, "a table", (".csv",))
    with writing(study, path, overwrite) as scratch:
        put_csv(scratch, rows)


def write_averages(
    study: StudyModel, evokeds: Sequence[Any], path: Path, overwrite: bool | None
) -> None:
    if not path.name.endswith(("-ave.fif", "_ave.fif")):
        raise InputError(f"The name {path.name} must end in -ave.fif.", "path")
    for each in evokeds:
        escape_texts(each)
    with writing(study, path, overwrite) as scratch:
        mne.write_evokeds(scratch, list(evokeds), verbose="error")


def write_picture(
    study: StudyModel, figure: Figure, path: Path, overwrite: bool | None, task: Task = QUIET
) -> None:
    from megviewer.documents.paper.figure import check_figure_name, put_figure  # slow to load

    check_figure_name(path)
    figure = replace(figure, notes=tuple(without_names(study, each) for each in figure.notes))
    with writing(study, path, overwrite) as scratch:
        put_figure(figure, scratch, task)
