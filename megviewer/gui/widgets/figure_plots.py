"""Any figure, as a grid of plots."""

from html import escape

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtWidgets import QGridLayout, QLabel, QWidget

from megviewer.figures.figure import Bars, Curve, Figure, Image, Mark, Panel, Points, colour_in
from megviewer.gui.widgets.controls import column, holding
from megviewer.gui.widgets.plots import DIVERGING, Plot, style_axis, tinted
from megviewer.gui.widgets.theme import look, small_font
from megviewer.signals.core import spans

_MOST_NAMES = 12  # along an axis
_MOST_THICK_POINTS = 1000  # Qt is slow to draw a longer line wider than a pixel
_GAP = 6  # pixels before a colour bar
_AXIS_LINES, _COLOUR_BAR_LINES = 4.0, 4.4  # widths, in lines of text


def _add_image(plot: Plot, image: Image) -> None:
    colours = DIVERGING if image.is_signed else pg.colormap.get("viridis")
    item = pg.ImageItem(image.values, levels=image.limits, lut=colours.getLookupTable(nPts=255))
    (left, right), (bottom, top) = image.extent
    item.setRect(QRectF(left, bottom, right - left, top - bottom))
    plot.addItem(item)
    bar = pg.ColorBarItem(image.limits, 10, colours, interactive=False, colorMapMenu=False)
    bar.ctrlMenu.setParent(plot, bar.ctrlMenu.windowFlags())  # or it would outlive the plot
    bar.getAxis("left").hide()
    style_axis(bar.axis)
    bar.axis.setLabel(escape(image.name))
    bar.setFixedWidth(_COLOUR_BAR_LINES * plot.fontMetrics().height() - _GAP)
    plot.plotItem.layout.setColumnFixedWidth(2, _GAP)
    plot.plotItem.layout.addItem(bar, 2, 3)


def _add(plot: Plot, mark: Mark) -> None:
    if isinstance(mark, Image):
        _add_image(plot, mark)
        return
    colour = colour_in(look, mark.colour)
    match mark:
        case Curve():
            if mark.low is not None and mark.high is not None:
                for a, b in spans.runs(np.isfinite(mark.low + mark.high)):
                    plot.band(mark.x[a:b], mark.low[a:b], mark.high[a:b], colour)
            if np.isfinite(mark.y).any():
                width = 1.5 if len(mark.x) <= _MOST_THICK_POINTS else 1 / look.line
                plot.curve(mark.x, mark.y, colour, width)
        case Points():
            known = np.isfinite(mark.x + mark.y)
            plot.dots(mark.x[known], mark.y[known], colour, size=7)
        case Bars():
            heights, brush = np.nan_to_num(mark.y), tinted(colour, 176)
            plot.addItem(
                pg.BarGraphItem(x=mark.x, height=heights, width=mark.width, brush=brush, pen=None)
            )


def _plot(figure: Figure, panel: Panel, is_last: bool) -> Plot:
    plot = Plot(panel.x_label if is_last else "", panel.y_label, name=panel.title)
    plot.heading(panel.title)
    for mark in panel.marks:
        _add(plot, mark)
    dashes = pg.mkPen(look.faint, style=Qt.PenStyle.DashLine)
    for angle, places in ((90, panel.x_lines), (0, panel.y_lines)):
        for place in places:
            plot.addItem(pg.InfiniteLine(place, angle, dashes))
    for side, names in (("bottom", panel.x_names), ("left", panel.y_names)):
        plot.showAxis(side, not panel.is_drawing)
        if names:
            plot.getAxis(side).setTicks([list(enumerate(names))[:: -(-len(names) // _MOST_NAMES)]])
    line = plot.fontMetrics().height()
    if not panel.is_drawing:
        plot.getAxis("left").setWidth(_AXIS_LINES * line)
    # Stacked panels all leave room for a colour bar, so that their axes line up.
    lacks_bar = figure.columns == 1 and not panel.image and any(p.image for p in figure.panels)
    right = (0.6 + (_COLOUR_BAR_LINES if lacks_bar else 0)) * line
    below = 1 + (line / 2 if panel.is_drawing else 0)
    plot.plotItem.layout.setContentsMargins(1, 1, right, below)
    plot.setAspectLocked(panel.is_drawing)
    across, up = figure.ranges(panel)
    plot.setRange(xRange=across, yRange=up, padding=0)
    return plot


def _key(panel: Panel) -> QLabel:
    entries = (
        f'<span style="color:{colour_in(look, colour)}">■</span>&nbsp;'
        + escape(name).replace(" ", "&nbsp;")
        for name, colour in panel.key
    )
    key = QLabel(" &nbsp; ".join(entries))
    key.setTextFormat(Qt.TextFormat.RichText)
    key.setFont(small_font())
    key.setWordWrap(True)
    key.setMinimumWidth(1)
    key.setAlignment(Qt.AlignmentFlag.AlignCenter)
    key.setAccessibleName("Key")
    key.setStyleSheet(f"background: {look.paper}; color: {look.ink}")
    return key


class FigurePlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots: list[Plot] = []
        self._sheet: QWidget | None = None
        self._box = column()
        self.setLayout(self._box)

    def clear(self) -> None:
        if self._sheet is not None:
            self._sheet.hide()
            self._sheet.deleteLater()
        self.plots, self._sheet = [], None

    def show_figure(self, figure: Figure) -> None:
        self.clear()
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        for n, panel in enumerate(figure.panels):
            below = figure.panels[n + figure.columns :][:1]
            plot = _plot(figure, panel, not below or below[0].x_label != panel.x_label)
            cell = column((plot, 1), *([_key(panel)] if panel.key else []), spacing=0)
            row, place = divmod(n, figure.columns)
            grid.addLayout(cell, row, place)
            grid.setRowStretch(row, 3 if panel.image else 2)
            grid.setColumnStretch(place, 1)
            self.plots.append(plot)
        self._sheet = holding(grid)
        self._box.addWidget(self._sheet)
