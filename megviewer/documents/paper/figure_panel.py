"""One panel of a figure on paper: its marks, axes, key and colour bar."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from megviewer.display.palette import ON_PAPER
from megviewer.documents.paper.sheet import Paper
from megviewer.figures.figure import Bars, Curve, Figure, Image, Mark, Panel, Points, colour_in
from megviewer.methods.parameters import Pair
from megviewer.signals.core.base import Array

# In mm.
_LEFT, _RIGHT, _COLOUR_BAR, _ABOVE, _BELOW = 19.0, 4.0, 18.0, 5.5, 12.0
_KEY_LINE, _TICK, _THIN, _THICK, _DOT = 3.6, 1.0, 0.15, 0.3, 0.8
_ROOM_FOR_A_NUMBER, _ROOM_FOR_A_LINE = 16.0, 6.0
_TITLE_SIZE, _SIZE = 8.5, 7.0  # points
_BAND_OPACITY, _BAR_OPACITY = "46", "b0"  # the last digits of a colour
_INK, _FAINT = ON_PAPER.ink, ON_PAPER.faint


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


class _Axes(NamedTuple):
    box: Box
    across: Pair
    up: Pair

    def x(self, values: Any) -> Any:
        (low, high), box = self.across, self.box
        return box.left + (np.asarray(values, float) - low) / (high - low) * box.width

    def y(self, values: Any) -> Any:
        (low, high), box = self.up, self.box
        return box.bottom - (np.asarray(values, float) - low) / (high - low) * box.height


def _ticks(ends: Pair, names: tuple[str, ...], most: float) -> list[tuple[float, str]]:
    if names:
        every = -(-len(names) // max(int(2 * most), 1))
        return [(at, names[at]) for at in range(0, len(names), every)]
    places = MaxNLocator(max(int(most), 3), steps=[1, 2, 5, 10]).tick_values(*ends)
    step = places[1] - places[0]
    inside = [at for at in places if ends[0] - 1e-9 * step <= at <= ends[1] + 1e-9 * step]
    return [(at, f"{round(at / step) * step:.7g}".replace("-", "−")) for at in inside]


def _colours(image: Image, values: Array) -> Array:
    low, high = image.limits
    shares = np.clip((values - low) / (high - low), 0, 1)
    return colormaps["RdBu_r" if image.is_signed else "viridis"](shares, bytes=True)


def _draw_mark(paper: Paper, axes: _Axes, mark: Mark) -> None:
    if isinstance(mark, Image):
        across, up = mark.extent
        paper.picture(_colours(mark, mark.values), axes.x(across), axes.y(up))
        return
    colour, x, y = colour_in(ON_PAPER, mark.colour), axes.x(mark.x), axes.y(mark.y)
    match mark:
        case Curve():
            if mark.low is not None:
                paper.band(x, axes.y(mark.high), axes.y(mark.low), colour + _BAND_OPACITY, None)
            paper.line(x, y, colour, _THICK if len(x) < 5 * axes.box.width else _THIN)
        case Points():
            paper.dots(x, y, _DOT, colour)
        case Bars():
            sides = axes.x(mark.x[:, None] + [-mark.width / 2, mark.width / 2])
            for (left, right), top in zip(sides, y, strict=True):
                paper.boxes([(left, right)], top, axes.y(0), colour + _BAR_OPACITY)


def _label(paper: Paper, x: float, y: float, text: str, room: float, turned: bool = False) -> None:
    paper.text(x, y, paper.type.elided(text, _SIZE, room), _SIZE, _INK, "center", turned)


def _draw_axes(paper: Paper, axes: _Axes, panel: Panel) -> None:
    left, top, width, height = box = axes.box
    strokes = [(left, top, left, box.bottom), (left, box.bottom, box.right, box.bottom)]
    ticks = _ticks(axes.across, panel.x_names, width / _ROOM_FOR_A_NUMBER)
    for at, text in ticks:
        strokes.append((axes.x(at), box.bottom, axes.x(at), box.bottom + _TICK))
        _label(paper, axes.x(at), box.bottom + 3, text, width / len(ticks))
    for at, text in _ticks(axes.up, panel.y_names, height / _ROOM_FOR_A_LINE):
        strokes.append((left - _TICK, axes.y(at), left, axes.y(at)))
        short = paper.type.elided(text, _SIZE, _LEFT - 5)
        paper.text(left - 1.5, axes.y(at), short, _SIZE, _INK, "right")
    paper.strokes(strokes, _INK, _THIN)
    upright = [(x, top, x, box.bottom) for x in axes.x(panel.x_lines) if left < x < box.right]
    level = [(left, y, box.right, y) for y in axes.y(panel.y_lines) if top < y < box.bottom]
    paper.strokes(upright + level, _FAINT, _THIN, dashed=True)
    _label(paper, left + width / 2, box.bottom + 7, panel.x_label, width + _LEFT)
    _label(paper, left - _LEFT + 2, top + height / 2, panel.y_label, height + _BELOW, True)


def _draw_colour_bar(paper: Paper, beside: Box, image: Image) -> None:
    axes = _Axes(Box(beside.right + 2, beside.top, 2.5, beside.height), (0, 1), image.limits)
    ramp = _colours(image, np.linspace(*image.limits, 256)[:, None])
    paper.picture(ramp, axes.x((0, 1)), axes.y(image.limits))
    for at, text in _ticks(image.limits, (), beside.height / _ROOM_FOR_A_LINE):
        paper.text(axes.box.right + 1, axes.y(at), text, _SIZE, _INK)
    middle = beside.top + beside.height / 2
    _label(paper, beside.right + _COLOUR_BAR - 4, middle, image.name, beside.height + _BELOW, True)


def _draw_key(paper: Paper, panel: Panel, left: float, top: float, room: float) -> float:
    """It gives the height that it took."""
    x, y = 0.0, 0.0
    for name, colour in panel.key:
        text = paper.type.elided(name, _SIZE, room - 8)
        width = paper.type.width(text, _SIZE) + 8
        if not y or x + width > room:
            x, y = 0.0, y + _KEY_LINE
        middle = top + y - _KEY_LINE * 0.7
        ends = left + x, middle, left + x + 3.5, middle
        paper.strokes([ends], colour_in(ON_PAPER, colour), 3 * _THICK)
        paper.text(left + x + 4.5, middle, text, _SIZE, _INK)
        x += width
    return y


def _to_scale(box: Box, across: Pair, up: Pair) -> Box:
    """The middle of the box, in the proportions of the ranges."""
    spans = across[1] - across[0], up[1] - up[0]
    scale = min(box.width / spans[0], box.height / spans[1])
    width, height = scale * spans[0], scale * spans[1]
    left, top = box.left + (box.width - width) / 2, box.top + (box.height - height) / 2
    return Box(left, top, width, height)


def draw_panel(paper: Paper, outer: Box, figure: Figure, panel: Panel) -> None:
    # Stacked panels all leave room for a colour bar, so that their axes line up.
    beside = figure.panels if figure.columns == 1 else (panel,)
    right = _COLOUR_BAR if any(each.image for each in beside) else _RIGHT
    left = outer.left + (0 if panel.is_drawing else _LEFT)
    title = paper.type.elided(panel.title, _TITLE_SIZE, outer.right - left - 1)
    paper.text(left, outer.top + 2, title, _TITLE_SIZE, _INK)
    top, width = outer.top + _ABOVE, outer.right - right - left
    top += _draw_key(paper, panel, left, top, width)
    box = Box(left, top, width, outer.bottom - (_ABOVE if panel.is_drawing else _BELOW) - top)
    ranges = figure.ranges(panel)
    axes = _Axes(_to_scale(box, *ranges) if panel.is_drawing else box, *ranges)
    for mark in panel.marks:
        _draw_mark(paper, axes, mark)
    if not panel.is_drawing:
        _draw_axes(paper, axes, panel)
    if panel.image:
        _draw_colour_bar(paper, box, panel.image)
