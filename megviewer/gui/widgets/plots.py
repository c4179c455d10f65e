"""pyqtgraph plots, set up the same way everywhere."""

from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QPainter

from megviewer.gui.widgets.theme import look, small_font
from megviewer.signals.core.base import Array

_BLUE_TO_RED = "#2150a0", "#4393c3", "#aad2e6", "#f7f7f7", "#fabea0", "#d6604d", "#a0182b"
DIVERGING = pg.ColorMap(None, _BLUE_TO_RED)


def style_axis(axis: pg.AxisItem) -> None:
    axis.enableAutoSIPrefix(False)
    axis.setStyle(tickFont=small_font(), maxTextLevel=1, maxTickLevel=1, tickLength=3)
    axis.setStyle(hideOverlappingLabels=True)
    axis.label.setFont(small_font())


class ClickThrough(pg.ScatterPlotItem):
    """Points that leave clicks to their view box."""

    def mouseClickEvent(self, event: Any) -> None:
        event.ignore()


class Plot(pg.PlotWidget):
    def __init__(
        self, bottom: str = "", left: str = "", box: pg.ViewBox | None = None, name: str = ""
    ) -> None:
        super().__init__(viewBox=box, enableMenu=False)
        self.setAccessibleName(name)
        self.setMinimumSize(40, 40)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.hideButtons()
        menu = self.plotItem.ctrlMenu  # pyqtgraph leaves it without a parent, to outlive the plot
        menu.setParent(self, menu.windowFlags())
        self.setMouseEnabled(False, False)
        for side in ("left", "bottom", "right"):
            style_axis(self.getAxis(side))
        self.name_axes(bottom, left)

    def hide_axes(self) -> None:
        self.hideAxis("left")
        self.hideAxis("bottom")

    def sizeHint(self) -> QSize:
        """Qt's own follows the scene, and so the last size that the plot had."""
        return self.minimumSize()

    def name_axes(self, bottom: str, left: str) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            self.setLabel(side, escape(text))
            self.getAxis(side).showLabel(bool(text))

    def heading(self, text: str) -> None:
        self.setTitle(escape(text), size=f"{small_font().pointSizeF():.1f}pt")
        height = round(2.1 * small_font().pointSizeF())
        self.plotItem.titleLabel.setMaximumHeight(height)
        self.plotItem.layout.setRowFixedHeight(0, height)
        self.plotItem.titleLabel.setMinimumWidth(10)

    def curve(self, x: Array, y: Array, colour: str, width: float = 1.0) -> pg.PlotDataItem:
        return self.plot(x, y, pen=pg.mkPen(colour, width=width * look.line), connect="finite")

    def dots(self, x: Array, y: Array, colour: str, symbol: str = "o", size: int = 6) -> None:
        self.addItem(pg.ScatterPlotItem(x, y, pen=None, brush=colour, symbol=symbol, size=size))

    def band(self, x: Array, low: Array, high: Array, colour: str) -> None:
        edges = (pg.PlotCurveItem(x, y) for y in (low, high))
        self.addItem(pg.FillBetweenItem(*edges, brush=tinted(colour, 70)))

    def picture(
        self, values: Array, x: tuple[float, float], y: tuple[float, float], limit: float
    ) -> None:
        """Rows from bottom to top, red above zero and blue below."""
        colours = DIVERGING.getLookupTable(nPts=255)
        item = pg.ImageItem(values, levels=(-limit, limit), lut=colours, autoDownsample=True)
        item.setRect(QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]))
        self.addItem(item)
        self.setRange(xRange=x, yRange=y, padding=0)


class LowPlot(Plot):
    """Its bottom axis has its unit in the corner, which saves a line of height."""

    def __init__(self, bottom: str = "", left: str = "", name: str = "") -> None:
        super().__init__(bottom, left, name=name)
        line = self.fontMetrics().height()
        self.getAxis("left").setWidth(2.9 * line)
        self.getAxis("bottom").setHeight(line + 6)  # any less, and pyqtgraph drops the numbers

    def name_axes(self, bottom: str, left: str) -> None:
        super().name_axes("", left)
        self.getAxis("left").resizeEvent()  # which centres its label
        self._unit = bottom
        self.viewport().update()

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        if self.plotItem.isVisible():
            painter.setFont(small_font())
            painter.setPen(QColor(look.faint))
            painter.drawText(4, self.height() - painter.fontMetrics().descent() - 3, self._unit)


def tinted(colour: str, alpha: int) -> Any:
    tint = pg.mkColor(colour)
    tint.setAlpha(alpha)
    return tint


def decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-9 * power.max(initial=0) + 1e-300))
