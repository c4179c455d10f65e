"""A page of traces as PDF, SVG or PNG, in true millimetres. Importing this loads matplotlib."""

import math
from pathlib import Path

from megviewer.display import scales
from megviewer.display.lanes import rows_needed
from megviewer.display.page import Page, Pages, swings
from megviewer.display.palette import ON_PAPER
from megviewer.documents.paper import page_traces
from megviewer.documents.paper.page_caption import caption, key
from megviewer.documents.paper.page_content import WIDTH, Content
from megviewer.documents.paper.page_marks import ABOVE, BELOW, Marks
from megviewer.documents.paper.page_traces import MARGIN, SMALL, SPARE, Area
from megviewer.documents.paper.sheet import Paper, Type
from megviewer.errors import InputError
from megviewer.limits import MAX_PAGE_TRACES
from megviewer.recording.io.outputs import writing
from megviewer.recording.model.patient import Patient
from megviewer.signals.core.base import Signal
from megviewer.task import QUIET, Task

_ENDINGS = (".pdf", ".png", ".svg")
# In mm. The sheet is A4 on its side, unless the traces need more.
_A4 = 297, 210
_LEFT, _WIDEST = 28.0, 1200.0  # of the traces
_LEAST_ROW, _GROWN_ROW, _TALLEST = 3.0, 5.0, 4800.0  # PDF readers stop at 5,080
_CAPTION_LINE, _USUAL_LINES = 3.9, 3
_CAPTION_SIZE = 8.0  # points
_BETWEEN = " · "


def _area(content: Content, n_lines: int) -> Area:
    top, slots = MARGIN + n_lines * _CAPTION_LINE + 1 + ABOVE, rows_needed(content.traces)
    height = _A4[1] - top - BELOW - MARGIN
    if height < _LEAST_ROW * slots + SPARE:
        height += math.ceil(min(_GROWN_ROW * slots, _TALLEST) + SPARE - height)
    left, right = content.seconds
    wanted = content.view.paper_speed * (right - left)
    return Area(_LEFT, top, wanted if 0 < wanted <= _WIDEST else WIDTH, height, content)


def _drawn(content: Content, identify: bool, task: Task) -> Paper:
    traces, view, shown, type = content.traces, content.view, content.shown, Type()
    # The caption's height rests on the sensitivities, so those are chosen for a usual one.
    area, (left, right) = _area(content, _USUAL_LINES), content.seconds
    source, bad_samples = content.state.recording.source, content.state.bad_samples

    def read(signal: Signal) -> Page:
        columns = page_traces.n_columns(area.width, len(traces))
        return Pages().read(signal, traces, content.extent, columns, task, source, bad_samples)

    page, under = read(shown.signal), None if shown.under is None else read(shown.under)
    found = swings(under or page, traces, view.swing, content.extent, source)
    per_mm = {
        kind: scales.sensitivity(view, kind, found.get(kind), area.lanes.pitch)
        for kind in dict.fromkeys(trace.kind for trace in traces)
    }
    patient = Patient() if identify else Patient.of(content.state.recording.info)
    words = caption(content, per_mm, area.width / (right - left), identify, patient)
    room = _A4[0] - 2 * MARGIN
    lines = [line for each in words for line in type.wrapped(each, _CAPTION_SIZE, room, _BETWEEN)]
    area = _area(content, len(lines))
    width, height = _A4[0] + max(area.width - WIDTH, 0), area.bottom + BELOW + MARGIN
    paper = Paper(round(width), round(height), type)
    layer = page_traces.layer_of(page, area, per_mm)

    for n, line in enumerate(lines):
        paper.text(MARGIN, MARGIN + (n + 0.5) * _CAPTION_LINE, line, _CAPTION_SIZE, ON_PAPER.ink)
    if meanings := key(content, layer.columns):
        paper.text(
            area.left, paper.height - MARGIN - 1, _BETWEEN.join(meanings), SMALL, ON_PAPER.faint
        )
    marks = Marks(paper, area, patient)
    events = marks.behind()
    if under is not None:
        page_traces.draw_traces(paper, area, page_traces.layer_of(under, area, per_mm), True, task)
    page_traces.draw_traces(paper, area, layer, False, task)
    page_traces.draw_clipping(paper, area, layer)
    marks.names(marks.breaks(), marks.trials(), events)
    marks.axis()
    page_traces.draw_names(paper, area)
    page_traces.draw_calibration(paper, area, per_mm)
    return paper


def write_page(
    content: Content, path: Path, identify: bool, task: Task = QUIET, overwrite: bool | None = None
) -> None:
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(
            f"{path.name} is no name for a page. End it in .pdf, .png or .svg.", "path"
        )
    if len(content.traces) > MAX_PAGE_TRACES:
        raise InputError(
            f"A page holds at most {MAX_PAGE_TRACES} traces, and there are {len(content.traces)}. "
            "Choose a montage with fewer.",
            "montage",
        )
    with writing(content.state.recording, path, overwrite) as scratch:
        _drawn(content, identify, task).save(scratch)
        task.check()
