"""A figure as PDF, SVG or PNG, or as a CSV table. Importing this loads matplotlib."""

import math
from pathlib import Path

from megviewer.display.palette import ON_PAPER
from megviewer.documents.deidentify import deidentified, naming_texts
from megviewer.documents.paper.figure_panel import STYLE, draw_panel
from megviewer.documents.paper.sheet import Box, Paper, Type, default_style
from megviewer.errors import InputError
from megviewer.figures.figure import Figure
from megviewer.recording.files.safe_write import put_csv
from megviewer.recording.io.outputs import writing
from megviewer.recording.model.recording import Recording
from megviewer.task import QUIET, Task

# In mm.
_WIDTH = 190  # of a journal's page
_MARGIN = 5.0
_TITLE_ROOM, _NOTE_LINE = 8.0, 3.6
_ROW_HEIGHTS = (90.0, 62.0, 50.0, 42.0)  # with one row of panels, with two, and so on
_TITLE_SIZE, _NOTE_SIZE = 10.0, 7.5  # points


def _drawn(figure: Figure, task: Task) -> Paper:
    type, room = Type(), _WIDTH - 2 * _MARGIN
    notes = [line for text in figure.notes for line in type.wrapped(text.split(), _NOTE_SIZE, room)]
    n_rows = math.ceil(len(figure.panels) / figure.columns)
    width = room / figure.columns
    height = figure.row_height or _ROW_HEIGHTS[min(n_rows, len(_ROW_HEIGHTS)) - 1]
    top = _MARGIN + _TITLE_ROOM
    bottom = top + n_rows * height
    paper = Paper(_WIDTH, round(bottom + len(notes) * _NOTE_LINE + _MARGIN), type)
    title = type.elided(figure.title, _TITLE_SIZE, room)
    paper.text(_MARGIN, _MARGIN + 2, title, _TITLE_SIZE, ON_PAPER.ink)
    for n, panel in enumerate(task.each(figure.panels, "Drawing")):
        row, column = divmod(n, figure.columns)
        box = Box(_MARGIN + column * width, top + row * height, width, height)
        draw_panel(paper, box, figure, panel)
    for n, line in enumerate(notes):
        paper.text(_MARGIN, bottom + (n + 0.5) * _NOTE_LINE, line, _NOTE_SIZE, ON_PAPER.ink)
    return paper


def check_figure_name(path: Path) -> None:
    if path.suffix.lower() not in (".pdf", ".png", ".svg", ".csv"):
        raise InputError(
            f"{path.name} is no name for a figure. End it in .png, .svg, .pdf or .csv.", "path"
        )


def put_figure(figure: Figure, file: Path, task: Task = QUIET) -> None:
    if file.suffix.lower() == ".csv":
        put_csv(file, figure.table())
    else:
        with default_style(STYLE):
            _drawn(figure, task).save(file)
    task.check()


def write_figure(
    figure: Figure,
    path: Path,
    recording: Recording,
    overwrite: bool | None = None,
    task: Task = QUIET,
) -> None:
    check_figure_name(path)
    figure = deidentified(figure, naming_texts(recording))
    with writing(recording, path, overwrite) as scratch:
        put_figure(figure, scratch, task)
