"""One panel of a figure on paper: its marks, axes, legend and colour bar."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from megviewer.display.palette import ON_PAPER
from megviewer.documents.paper.sheet import Box, Paper
from megviewer.figures.figure import (
    Bars,
    Curve,
    Figure,
    Image,
    Labels,
    Mark,
    Panel,
    Points,
    colour_in,
)

# In mm: the room on each side of the axes, so that those of all panels line up.
_LEFT, _RIGHT, _ABOVE, _BELOW = 19.0, 4.0, 5.5, 12.0
_COLOUR_BAR = 18.0  # in place of _RIGHT
_LEGEND_ROW = 3.6
_LEGEND_HANDLE = 8.0  # with the gaps around it
_NAME_WIDTH, _NAME_HEIGHT = 8.0, 3.0  # the least room for a name along an axis
_DENSE = 5  # points to a mm, from which a curve is drawn thin
# In points.
_TITLE_SIZE, _SIZE = 8.5, 7.0
_LABEL_POINTS_A_MM = 0.5  # of its room, which then holds eight letters
_THIN, _THICK = 0.43, 0.85

STYLE = {
    "font.size": _SIZE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.columnspacing": 1.2,
    "legend.borderpad": 0,
    "legend.labelspacing": 0.4,
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.8),
    **dict.fromkeys(("xtick.major.pad", "ytick.major.pad"), 1.5),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), _THIN),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), ON_PAPER.ink),
}


def _draw_image(paper: Paper, axes: Axes, box: Box, image: Image) -> None:
    across, up = image.extent
    drawn = axes.imshow(
        image.values,
        "RdBu_r" if image.is_signed else "viridis",
        clim=image.limits,
        extent=(*across, *up),
        origin="lower",
        interpolation="none",
    )
    beside = paper.axes(Box(box.left + box.width + 2, box.top, 2.5, box.height))
    bar: Any = axes.figure.colorbar(drawn, cax=beside)
    bar.outline.set_visible(False)
    bar.solids.set_edgecolor("face")  # or an SVG shows seams between the colours
    paper.type.put(beside.yaxis.label, image.name, _SIZE, box.height + _BELOW)


def _draw_mark(paper: Paper, axes: Axes, box: Box, mark: Mark) -> None:
    if isinstance(mark, Image):
        _draw_image(paper, axes, box, mark)
        return
    # One zorder for all, so that later marks lie on top.
    style: dict[str, Any] = {"color": colour_in(ON_PAPER, mark.colour), "zorder": 1}
    match mark:
        case Curve():
            if mark.low is not None and mark.high is not None:
                axes.fill_between(mark.x, mark.low, mark.high, alpha=0.27, lw=0, **style)
            is_dense = len(mark.x) >= _DENSE * box.width
            axes.plot(mark.x, mark.y, lw=_THIN if is_dense else _THICK, **style)
        case Points():
            axes.plot(mark.x, mark.y, "o", markersize=4.5, markeredgewidth=0, **style)
        case Bars():
            axes.bar(mark.x, mark.y, mark.width, alpha=0.7, lw=0, **style)
        case Labels():
            room = box.width * mark.width / (mark.x.max() - mark.x.min() + mark.width)
            size = min(_SIZE, _LABEL_POINTS_A_MM * room)
            for x, y, text in zip(mark.x, mark.y, mark.texts, strict=True):
                paper.type.put(axes.text(x, y, "", va="top", **style), text, size, room)


def _name_ticks(paper: Paper, axis: Any, names: tuple[str, ...], most: float, room: float) -> None:
    """At most so many of the names, each within `room` mm."""
    places = range(0, len(names), math.ceil(len(names) / max(int(most), 1)))
    shown = [paper.type.drawable(paper.type.elided(names[n], _SIZE, room), _SIZE) for n in places]
    axis.set_ticks(places, [text for text, _ in shown])
    for label, n in zip(axis.get_ticklabels(), places, strict=True):
        paper.type.put(label, names[n], _SIZE, room)


def _label_axes(paper: Paper, axes: Axes, box: Box, panel: Panel) -> None:
    axes.locator_params(steps=[1, 2, 5, 10])
    if panel.x_names:
        most = min(box.width / _NAME_WIDTH, len(panel.x_names))
        _name_ticks(paper, axes.xaxis, panel.x_names, most, box.width / most)
    if panel.y_names:
        _name_ticks(paper, axes.yaxis, panel.y_names, box.height / _NAME_HEIGHT, _LEFT - 5)
    paper.type.put(axes.xaxis.label, panel.x_label, _SIZE, box.width + _LEFT)
    paper.type.put(axes.yaxis.label, panel.y_label, _SIZE, box.height + _BELOW)
    axes.yaxis.set_label_coords((3 - _LEFT) / box.width, 0.5)
    for draw, places in ((axes.axvline, panel.x_lines), (axes.axhline, panel.y_lines)):
        for place in places:
            draw(place, color=ON_PAPER.faint, lw=_THIN, dashes=(5, 4))


def _draw_legend(paper: Paper, axes: Axes, box: Box, panel: Panel, n_columns: int) -> None:
    handles = [Line2D([], [], color=colour_in(ON_PAPER, c), lw=3 * _THICK) for _, c in panel.key]
    blank = [""] * len(handles)
    legend = axes.legend(handles, blank, loc=(0, 1 + 1 / box.height), ncols=n_columns)
    for text, (name, _) in zip(legend.get_texts(), panel.key, strict=True):
        paper.type.put(text, name, _SIZE, box.width - _LEGEND_HANDLE)


def draw_panel(paper: Paper, outer: Box, figure: Figure, panel: Panel) -> None:
    # Stacked panels all leave room for a colour bar, so that their axes line up.
    stacked = figure.panels if figure.columns == 1 else (panel,)
    right = _COLOUR_BAR if any(each.image for each in stacked) else _RIGHT
    left, below = (0, _ABOVE) if panel.is_drawing else (_LEFT, _BELOW)
    width = outer.width - left - right
    widest = max((paper.type.width(name, _SIZE) for name, _ in panel.key), default=0)
    n_columns = max(int(width / (widest + _LEGEND_HANDLE)), 1)
    above = _ABOVE + _LEGEND_ROW * math.ceil(len(panel.key) / n_columns)
    box = Box(outer.left + left, outer.top + above, width, outer.height - above - below)

    title = paper.type.elided(panel.title, _TITLE_SIZE, outer.width - left - 1)
    paper.text(box.left, outer.top + 2, title, _TITLE_SIZE, ON_PAPER.ink)
    axes = paper.axes(box)
    for mark in panel.marks:
        _draw_mark(paper, axes, box, mark)
    if panel.key:
        _draw_legend(paper, axes, box, panel, n_columns)
    if panel.is_drawing:
        axes.set_axis_off()
    else:
        _label_axes(paper, axes, box, panel)
    across, up = figure.ranges(panel)
    up = (up[1], up[0]) if panel.is_upside_down else up
    axes.set(xlim=across, ylim=up, aspect="equal" if panel.is_drawing else "auto")
