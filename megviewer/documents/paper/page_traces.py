"""A page's traces on paper, with their names and calibration bars."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from megviewer.display import rows
from megviewer.display.lanes import Lanes, Placed, heights, lanes, placed
from megviewer.display.page import Page
from megviewer.display.palette import ON_PAPER
from megviewer.display.rows import BAD
from megviewer.display.scales import round_size
from megviewer.documents.paper.page_content import Content
from megviewer.documents.paper.sheet import Paper
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.task import Task

SMALL = 7.0  # points
MARGIN = 6.0  # mm, as are the next; most printers reach this far
_LINE = 0.17  # a trace's thickness
_BAR = 7.0  # a calibration bar's length, roughly
_TEXT_LINE = 3.0
_HEADROOM, _FOOTROOM = 7.0, 4.0  # for the outer traces, which have no neighbour to swing into
SPARE = _HEADROOM + _FOOTROOM
# These bound a file's size. Beyond them a trace is drawn as its range in each column.
_MOST_POINTS, _MOST_POINTS_A_MM, _COLUMNS_A_MM = 1e6, 50, 8
_FEWEST_COLUMNS = 16


def n_columns(width: float, n_traces: int) -> int:
    return max(int(min(_COLUMNS_A_MM * width, _MOST_POINTS / 2 / n_traces)), _FEWEST_COLUMNS)


@dataclass(frozen=True)
class Area:
    """Where the traces lie on the sheet, in mm."""

    left: float
    top: float
    width: float
    height: float
    content: Content

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @cached_property
    def lanes(self) -> Lanes:
        return lanes(self.content.traces, self.height, _HEADROOM, _FOOTROOM, self.content.reach)

    def x(self, sample: Any) -> Any:
        start, stop = self.content.extent
        return self.left + (np.clip(sample, start, stop) - start) / (stop - start) * self.width

    def centres(self) -> Array:
        return self.top + self.lanes.centres(self.content.traces)


class Layer(NamedTuple):
    """In mm below the area's top."""

    columns: Placed
    samples: Array | None  # traces × samples, for a short page


def layer_of(page: Page, area: Area, per_mm: dict[str, float]) -> Layer:
    traces, at = area.content.traces, area.lanes
    sizes = {kind: size * display_unit(kind)[1] * at.pitch for kind, size in per_mm.items()}
    samples, most = page.samples, min(_MOST_POINTS / len(traces), _MOST_POINTS_A_MM * area.width)
    return Layer(
        placed(page, traces, sizes, at, area.content.view.clipping),
        None if samples is None or samples.shape[1] > most else heights(samples, traces, sizes, at),
    )


def _clipped(x: Array, y: Array, ceiling: float, floor: float) -> tuple[Array, Array]:
    """With a point wherever the line meets its limit, so that its slopes stay true."""
    places = [np.arange(len(x), dtype=float)]
    for limit in (ceiling, floor):
        beyond = y - limit
        crossing = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
        places.append(crossing + beyond[crossing] / (beyond[crossing] - beyond[crossing + 1]))
    at = np.sort(np.concatenate(places))
    return np.interp(at, places[0], x), np.interp(at, places[0], y).clip(ceiling, floor)


def draw_traces(paper: Paper, area: Area, layer: Layer, is_under: bool, task: Task) -> None:
    (start, stop), traces, drawn = area.content.extent, area.content.traces, layer.columns
    columns, thickness = drawn.top.shape[1], _LINE / (2 if rows.are_shared(traces) else 1)
    middles = area.left + (np.arange(columns) + 0.5) * area.width / columns
    top, bottom = (area.top + drawn.within(end) for end in (drawn.top, drawn.bottom))
    edges = area.content.state.signal.segments[:, 0]
    breaks = edges[(start < edges) & (edges < stop)] - start
    for n in task.each(np.argsort(~drawn.blots, kind="stable").tolist(), "Drawing"):
        colour_of = ON_PAPER.paled if drawn.blots[n] else ON_PAPER.of_trace
        colour = ON_PAPER.before if is_under else colour_of(traces[n].ink)
        name = f"{'before' if is_under else 'trace'}-{n}"
        if layer.samples is None:
            paper.band(middles, top[n] - thickness / 2, bottom[n] + thickness / 2, colour, name)
        else:
            line = area.x(np.arange(start, stop)), layer.samples[n].astype(float)
            x, y = (np.insert(each, breaks, np.nan) for each in line)
            x, y = _clipped(x, y, drawn.ceiling[n, 0], drawn.floor[n, 0])
            paper.line(x, area.top + y, colour, thickness, name)


def draw_clipping(paper: Paper, area: Area, layer: Layer) -> None:
    """So that clipping is not taken for an amplifier's saturation."""
    step = area.width / layer.columns.top.shape[1]
    ends: list[tuple[float, float, float, float]] = []
    for y in area.top + layer.columns.clipped:
        firsts, afters = spans.runs(np.isfinite(y)).T
        lefts, rights = area.left + firsts * step, area.left + afters * step
        ends += zip(lefts, y[firsts], rights, y[firsts], strict=True)
    paper.strokes(ends, ON_PAPER.amber, 1.6 * _LINE)


def draw_names(paper: Paper, area: Area) -> None:
    traces, right = area.content.traces, area.left - 1.5
    labels = {
        y: (t.kind, t.kind.split()[0]) if rows.are_shared(traces) else (t.source.name, t.ink)
        for t, y in zip(traces, area.centres().tolist(), strict=True)
    }
    for y, (name, ink) in labels.items():
        # Smaller type comes before leaving letters out.
        room = right - MARGIN
        size = SMALL * min(max(0.99 * room / max(paper.type.width(name, SMALL), 1), 0.7), 1)
        size *= min(area.lanes.pitch / (0.9 * _TEXT_LINE), 1)
        text = paper.type.elided(name, size, room)
        colour = ON_PAPER.faint if ink == BAD else ON_PAPER.of_trace(ink)
        paper.text(right, y, text, size, colour, "right")
        if ink == BAD:
            paper.strokes([(right - paper.type.width(text, size), y, right, y)], colour, _LINE)


def draw_calibration(paper: Paper, area: Area, per_mm: dict[str, float]) -> None:
    """A bar for each kind, beside its last trace, with the sign that is up."""
    pairs = zip(area.centres().tolist(), area.content.traces, strict=True)
    last = {trace.kind: (y, trace) for y, trace in pairs if trace.kind != "stim"}
    x, free = area.right + 2.5, area.bottom
    for y, trace in sorted(last.values(), key=lambda each: -each[0]):
        size = round_size(_BAR * per_mm[trace.kind])
        half = size / per_mm[trace.kind] / 2
        room = max(half, _TEXT_LINE)
        middle = min(y, free - room)
        if (free := middle - room - 1.5) < MARGIN:
            return
        colour, ends = ON_PAPER.of_trace(trace.kind.split()[0]), (middle - half, middle + half)
        paper.line(np.array([x, x]), np.array(ends), colour, 0.35, f"bar-{trace.slot:g}")
        paper.strokes([(x - 0.8, end, x + 0.8, end) for end in ends], colour, _LINE)
        words = f"{'−' if trace.sign < 0 else '+'}{size:g}", display_unit(trace.kind)[0]
        for text, down in zip(words, (-0.5, 0.5), strict=True):
            paper.text(x + 1.5, middle + down * _TEXT_LINE, text, SMALL, colour)
