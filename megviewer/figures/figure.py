"""A figure as a value: panels of curves, points, bars and images, and their table."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from megviewer.display.filters import noted_in
from megviewer.display.palette import Look
from megviewer.display.viewport import UNFILTERED, Filters
from megviewer.methods.parameters import Pair
from megviewer.signals.core.base import Array

# A number picks from these, in turn; "ink" and "faint" follow the theme. The first six are Okabe
# and Ito's, which are safe for colour-blind readers.
Colour = int | str
_SERIES = ("#2f86c4", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a6fd0", "#a9714b")
N_COLOURS = len(_SERIES)
_HEADER = ("panel", "series", "x is", "x", "y is", "y", "low", "high", "value")
_HEADROOM = 0.05  # of a panel's range, above and below what it shows


def colour_in(look: Look, colour: Colour) -> str:
    return _SERIES[colour % N_COLOURS] if isinstance(colour, int) else getattr(look, colour)


@dataclass(frozen=True, eq=False)
class Curve:
    """It breaks at each NaN. Without a name it is a guide: in neither the key nor the table."""

    name: str
    x: Array
    y: Array
    colour: Colour = 0
    low: Array | None = None  # the edges of its band
    high: Array | None = None


@dataclass(frozen=True, eq=False)
class Points:
    name: str
    x: Array
    y: Array
    colour: Colour = 0


@dataclass(frozen=True, eq=False)
class Bars:
    """Each is centred on its `x`, and rises from zero."""

    name: str
    x: Array
    y: Array
    colour: Colour = 0
    width: float = 0.8


@dataclass(frozen=True, eq=False)
class Image:
    name: str  # of the values, with their unit
    x: Array  # the cells' centres, evenly spaced
    y: Array
    values: Array  # y × x; NaN is left blank
    limits: Pair  # of the colours; blue to red if they are opposite, and otherwise dark to bright

    @property
    def is_signed(self) -> bool:
        return self.limits[0] == -self.limits[1]

    @property
    def extent(self) -> tuple[Pair, Pair]:
        return _edges(self.x), _edges(self.y)


@dataclass(frozen=True, eq=False)
class Labels:
    """Texts in a drawing, each with its top left corner at its `x` and `y`."""

    name: str
    x: Array
    y: Array
    texts: tuple[str, ...]
    width: float  # the room that each has
    colour: Colour = "faint"


Mark = Curve | Points | Bars | Image | Labels


def _edges(centres: Array) -> Pair:
    """Of an axis with these evenly spaced centres (1-D)."""
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return float(centres[0] - half), float(centres[-1] + half)


def _reach(mark: Mark) -> tuple[Any, Any]:
    """Values along each axis that must be in sight."""
    match mark:
        case Image():
            return mark.extent
        case Bars():
            return np.r_[mark.x - mark.width / 2, mark.x + mark.width / 2], np.r_[mark.y, 0]
        case Curve(low=low, high=high) if low is not None:
            return mark.x, np.r_[mark.y, low, high]
    return mark.x, mark.y


def _range(values: list[Any], margin: float) -> Pair:
    known = np.concatenate([np.zeros(0), *values])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    spare = margin * (high - low) if high > low else abs(low) / 2 or 1.0
    return low - spare, high + spare


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    x_label: str  # with its unit
    y_label: str
    marks: tuple[Mark, ...]  # later ones lie on top
    x_lines: tuple[float, ...] = ()  # dashed, as at an event
    y_lines: tuple[float, ...] = ()
    x_names: tuple[str, ...] = ()  # in place of the numbers 0, 1, … along the axis
    y_names: tuple[str, ...] = ()
    is_drawing: bool = False  # as of a head: one scale both ways, and no axes
    is_upside_down: bool = False  # negative is up

    def __getitem__(self, name: str) -> Mark:
        return {mark.name: mark for mark in self.marks}[name]

    @property
    def image(self) -> Image | None:
        return next((mark for mark in self.marks if isinstance(mark, Image)), None)

    @property
    def key(self) -> list[tuple[str, Colour]]:
        """Empty where there is nothing to tell apart."""
        named = [(m.name, m.colour) for m in self.marks if m.name and not isinstance(m, Image)]
        return named if len(named) > 1 else []

    @property
    def ranges(self) -> tuple[Pair, Pair]:
        reaches = [_reach(mark) for mark in self.marks]
        xs, ys = [each[0] for each in reaches], [each[1] for each in reaches]
        if self.image:
            return _range(xs, 0), _range(ys, 0)
        to_the_edge = not self.is_drawing and all(isinstance(mark, Curve) for mark in self.marks)
        return _range(xs, 0 if to_the_edge else _HEADROOM), _range([*ys, self.y_lines], _HEADROOM)


def _cells(values: Array | None, names: tuple[str, ...] = ()) -> Iterator[Any]:
    """A table's cell for each value."""
    for value in [] if values is None else np.asarray(values).tolist():
        is_place = names and value in range(len(names))
        yield names[int(value)] if is_place else "" if value != value else value


def _rows(panel: Panel, mark: Mark) -> Iterator[tuple[Any, ...]]:
    xs, ys = list(_cells(mark.x, panel.x_names)), _cells(mark.y, panel.y_names)
    start = panel.title, mark.name, panel.x_label
    if isinstance(mark, Image):
        for y, values in zip(ys, mark.values, strict=True):
            for x, value in zip(xs, _cells(values), strict=True):
                yield *start, x, panel.y_label, y, "", "", value
        return
    lows, highs = (_cells(getattr(mark, edge, None)) for edge in ("low", "high"))
    for x, y in zip(xs, ys, strict=True):
        yield *start, x, panel.y_label, y, next(lows, ""), next(highs, ""), ""


@dataclass(frozen=True, eq=False)
class Figure:
    title: str
    panels: tuple[Panel, ...]  # row by row
    notes: tuple[str, ...] = ()  # what a reader must know, such as what a band means
    columns: int = 1
    own_table: tuple[tuple[Any, ...], ...] | None = None  # where the marks would make a poor one
    filters: Filters = UNFILTERED  # the display filters that its channels were seen through
    row_height: float | None = None  # in mm on paper, where the usual would not do

    def table(self) -> Iterator[tuple[Any, ...]]:
        """A header, and a row for each point or cell."""
        if self.own_table is not None:
            return noted_in(iter(self.own_table), self.filters)
        rows = (_rows(panel, mark) for panel in self.panels for mark in panel.marks if mark.name)
        return noted_in(chain([_HEADER], *rows), self.filters)

    def ranges(self, panel: Panel) -> tuple[Pair, Pair]:
        """Panels that are stacked over one kind of x axis share its range."""
        alike = self.panels if self.columns == 1 and not panel.is_drawing else (panel,)
        xs = [each.ranges[0] for each in alike if each.x_label == panel.x_label]
        return _range(xs, 0), panel.ranges[1]
