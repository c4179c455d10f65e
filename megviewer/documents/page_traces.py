"""A page's traces on paper, with their names and calibration bars."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.envelope import extremes
from megviewer.display import rows
from megviewer.display.page import Page
from megviewer.display.palette import ON_PAPER
from megviewer.display.rows import BAD
from megviewer.display.scales import round_size
from megviewer.documents.page_content import Content
from megviewer.documents.paper import Paper
from megviewer.recording.channels import display_unit
from megviewer.signals.base import Array
from megviewer.task import Task

SMALL = 7.0  # points
MARGIN = 6.0  # mm, as are the next; most printers reach this far
_LINE, _BAR, _TEXT_LINE = 0.17, 7.0, 3.0
_HEADROOM, _FOOTROOM = 7.0, 4.0  # for the outer traces, which have no neighbour to swing into
SPARE = _HEADROOM + _FOOTROOM
_SCREEN_PIXELS_A_MM = 96 / 25.4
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

    @property
    def pitch(self) -> float:
        return (self.height - SPARE) / rows.n_slots(self.content.traces)

    def x(self, sample: Any) -> Any:
        start, stop = self.content.extent
        return self.left + (np.clip(sample, start, stop) - start) / (stop - start) * self.width

    def centres(self) -> Array:
        slots = np.array([trace.slot for trace in self.content.traces])
        return self.top + _HEADROOM + (slots + 0.5) * self.pitch


class Layer(NamedTuple):
    """Traces × columns, and traces × samples for a short page, as y on the sheet."""

    top: Array
    bottom: Array
    ceiling: Array
    floor: Array
    samples: Array | None

    @property
    def cuts(self) -> tuple[Array, Array]:
        """Where each trace is cut off above and below; NaN elsewhere."""
        above = np.where(self.top < self.ceiling, self.ceiling, np.nan)
        return above, np.where(self.bottom > self.floor, self.floor, np.nan)


def _limits(low: Array, high: Array, area: Area) -> Array:
    """Judged in a screen's columns, since the rule counts ink and finer ones would hold less."""
    fine = low.shape[1]
    coarse = min(max(round(_SCREEN_PIXELS_A_MM * area.width), _FEWEST_COLUMNS), fine)
    limit = rows.limits(*extremes(low, high, coarse), area.pitch * coarse / area.width)
    return limit[:, np.arange(fine) * limit.shape[1] // fine]


def placed(page: Page, area: Area, per_mm: dict[str, float]) -> Layer:
    traces, pitch, centres = area.content.traces, area.pitch, area.centres()[:, None]
    spans = {kind: size * display_unit(kind)[1] * pitch for kind, size in per_mm.items()}
    low, high = rows.in_rows(page.low, page.high, traces, spans)
    limit = np.full(low.shape, np.inf)
    if area.content.view.clipping and not rows.are_shared(traces):
        limit = _limits(low, high, area)
    samples, most = page.samples, min(_MOST_POINTS / len(traces), _MOST_POINTS_A_MM * area.width)
    if samples is not None and samples.shape[1] <= most:
        samples = centres - pitch * rows.in_rows(samples, samples, traces, spans)[0]
    else:
        samples = None
    # Whatever the setting, no trace runs into the caption or the axis.
    ceiling = np.maximum(centres - pitch * limit, area.top)
    floor = np.minimum(centres + pitch * limit, area.bottom)
    return Layer(centres - pitch * high, centres - pitch * low, ceiling, floor, samples)


def _cut_off(x: Array, y: Array, ceiling: Array, floor: Array) -> tuple[Array, Array]:
    """With a point wherever the line meets its limit, so that its slopes stay true."""
    places = [np.arange(len(x), dtype=float)]
    for limit in (ceiling, floor):
        beyond = y - limit
        crossing = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
        places.append(crossing + beyond[crossing] / (beyond[crossing] - beyond[crossing + 1]))
    at = np.sort(np.concatenate(places))
    x, y, ceiling, floor = (np.interp(at, places[0], each) for each in (x, y, ceiling, floor))
    return x, y.clip(ceiling, floor)


def draw_traces(paper: Paper, area: Area, layer: Layer, is_under: bool, task: Task) -> None:
    (start, stop), traces = area.content.extent, area.content.traces
    columns, thickness = layer.top.shape[1], _LINE / (2 if rows.are_shared(traces) else 1)
    middles = area.left + (np.arange(columns) + 0.5) * area.width / columns
    edges = area.content.state.signal.pieces[:, 0]
    breaks = edges[(start < edges) & (edges < stop)] - start
    for n in task.each(range(len(traces)), "Drawing"):
        colour = ON_PAPER.before if is_under else ON_PAPER.of_trace(traces[n].ink)
        name = f"{'before' if is_under else 'trace'}-{n}"
        ceiling, floor = layer.ceiling[n], layer.floor[n]
        if layer.samples is None:
            top, bottom = (end[n].clip(ceiling, floor) for end in (layer.top, layer.bottom))
            paper.band(middles, top - thickness / 2, bottom + thickness / 2, colour, name)
        else:
            column = np.arange(stop - start) * columns // (stop - start)
            line = area.x(np.arange(start, stop)), layer.samples[n], ceiling[column], floor[column]
            x, y = _cut_off(*(np.insert(each, breaks, np.nan) for each in line))
            paper.line(x, y, colour, thickness, name)


def draw_cuts(paper: Paper, area: Area, layer: Layer) -> None:
    """So that a cut is not taken for an amplifier's saturation."""
    step = area.width / layer.top.shape[1]
    ends: list[tuple[float, float, float, float]] = []
    for cut in np.concatenate(layer.cuts):
        firsts = np.flatnonzero(np.isfinite(cut) & (cut != np.r_[np.nan, cut[:-1]]))
        lasts = np.flatnonzero(np.isfinite(cut) & (cut != np.r_[cut[1:], np.nan]))
        lefts, rights = area.left + firsts * step, area.left + (lasts + 1) * step
        ends += zip(lefts, cut[firsts], rights, cut[firsts], strict=True)
    paper.strokes(ends, ON_PAPER.cut, 1.6 * _LINE)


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
        size *= min(area.pitch / (0.9 * _TEXT_LINE), 1)
        text = paper.type.elided(name, size, room)
        paper.text(
            right, y, text, size, ON_PAPER.faint if ink == BAD else ON_PAPER.of_trace(ink), "right"
        )
        if ink == BAD:
            paper.strokes(
                [(right - paper.type.width(text, size), y, right, y)], ON_PAPER.faint, _LINE
            )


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
