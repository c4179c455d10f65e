"""Plots of plain averages: all channels of a type, and conditions overlaid at one channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QPainter, QPainterPath, QPen

from megviewer.analysis.averages import Average
from megviewer.analysis.envelope import thinned
from megviewer.figures.figure import Colour, colour_in
from megviewer.gui.widgets.plots import Plot, tinted
from megviewer.gui.widgets.theme import look
from megviewer.methods.parameters import Pair
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array

TIME = "time from the event (s)"
# Qt is slow to smooth lines, and to draw them wider than a pixel.
_MOST_POINTS, _MOST_SMOOTH_POINTS, _MOST_THICK_POINTS = 60_000, 12_000, 1500
_FEWEST_COLUMNS = 100
_AXIS_LINES = 3.6  # the left axis' width in lines of text, so that stacked plots line up
_HEADROOM = 0.06


class Curves(pg.GraphicsObject):
    """Many curves as one item, which is drawn afresh only when the view's range changes."""

    def __init__(self, x: Array, y: Array, colours: Sequence[Any]) -> None:
        """`x` and `y` are curves × points."""
        super().__init__()
        self.x_values, self.y_values = x, y
        self._is_smooth = y.size <= _MOST_SMOOTH_POINTS
        width = look.line if self._is_smooth else 1
        pens = {colour: pg.mkPen(colour, width=width) for colour in set(colours)}
        self._paths: list[tuple[QPen, QPainterPath]] = [
            (pens[colour], pg.arrayToQPath(across, up, finiteCheck=False))
            for across, up, colour in zip(x, y, colours, strict=True)
        ]
        self._box = QRectF(x.min(), y.min(), np.ptp(x), np.ptp(y) or 1)
        self.setCacheMode(self.CacheMode.DeviceCoordinateCache)

    def boundingRect(self) -> QRectF:
        spare = self._box.height() / 20  # for the pen's width
        return self._box.adjusted(0, -spare, 0, spare)

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, self._is_smooth)
        for pen, path in self._paths:
            painter.setPen(pen)
            painter.drawPath(path)


def for_drawing(times: Array, y: Array) -> tuple[Array, Array]:
    """Times and values, both curves × points, with fewer points if need be. No peak is lost."""
    columns = max(_MOST_POINTS // (2 * len(y)), _FEWEST_COLUMNS)
    if len(times) <= 2 * columns:
        return np.broadcast_to(times, y.shape), y
    along, y = thinned(y, columns)
    return times[0] + along.clip(0, 1) * (times[-1] - times[0]), y


class _TimeBox(pg.ViewBox):
    clicked = pyqtSignal(float, float)
    dragged = pyqtSignal(float, float, bool)

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            point = self.mapToView(event.pos())
            self.clicked.emit(point.x(), point.y())

    def mouseDragEvent(self, event: Any, axis: Any = None) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            ends = (self.mapToView(at).x() for at in (event.buttonDownPos(), event.pos()))
            self.dragged.emit(*sorted(ends), event.isFinish())


class TimePlot(Plot):
    """Waves over a trial's time, in display units, with a cursor and shaded windows."""

    pointed = pyqtSignal(float, float)  # the time and the value under the mouse
    left = pyqtSignal()
    clicked = pyqtSignal(float, float)
    dragged = pyqtSignal(float, float, bool)  # the start, the stop, and whether it has ended

    def __init__(self, name: str) -> None:
        box = _TimeBox(enableMenu=False)
        super().__init__(TIME, box=box, name=name)
        box.clicked.connect(self.clicked)
        box.dragged.connect(self.dragged)
        self.getAxis("left").setWidth(_AXIS_LINES * self.fontMetrics().height())
        self.plotItem.layout.setContentsMargins(1, 1, 0.7 * self.fontMetrics().height(), 1)
        dashes = pg.mkPen(look.ghost, style=Qt.PenStyle.DashLine)
        self._guides = [pg.InfiniteLine(0, angle, dashes) for angle in (0, 90)]
        self._cursor = pg.InfiniteLine(0, 90, pg.mkPen(look.ink))
        self._windows: list[pg.LinearRegionItem] = []
        for line in (*self._guides, self._cursor):  # in the box, where `clear` leaves them
            line.hide()
            box.addItem(line, ignoreBounds=True)
        self._cursor.setZValue(10)
        self.has_time_label = True

    def mouseMoveEvent(self, event: Any) -> None:
        super().mouseMoveEvent(event)
        box, at = self.getViewBox(), self.mapToScene(event.position().toPoint())
        if box.sceneBoundingRect().contains(at):
            point = box.mapSceneToView(at)
            self.pointed.emit(point.x(), point.y())

    def leaveEvent(self, event: Any) -> None:
        super().leaveEvent(event)
        self.left.emit()

    def set_cursor(self, time: float | None) -> None:
        self._cursor.setVisible(time is not None)
        self._cursor.setPos(time or 0)

    def set_windows(self, windows: Sequence[Pair]) -> None:
        box = self.getViewBox()
        for item in self._windows:
            box.removeItem(item)
        shade, edge = tinted(look.amber, 45), pg.mkPen(tinted(look.amber, 150))
        self._windows = [
            pg.LinearRegionItem(w, brush=shade, pen=edge, movable=False) for w in windows
        ]
        for item in self._windows:
            item.setZValue(-10)
            box.addItem(item, ignoreBounds=True)

    def wave(self, times: Array, y: Array, colour: str, width: float = 1.6) -> pg.PlotDataItem:
        return self.curve(
            times, y, colour, width if len(y) <= _MOST_THICK_POINTS else 1 / look.line
        )

    def frame(self, times: Array, limits: Pair, unit: str, sign: int = 1) -> None:
        """With a `sign` of −1, negative is up."""
        low, high = min(limits[0], 0), max(limits[1], 0)
        spare = _HEADROOM * (high - low) or 1.0
        self.name_axes(TIME if self.has_time_label else "", unit)
        self.invertY(sign < 0)
        self.setRange(xRange=times[[0, -1]], yRange=(low - spare, high + spare), padding=0)
        for guide in self._guides:
            guide.show()


class Butterfly(TimePlot):
    def show_average(
        self,
        average: Average,
        kind: str,
        before: Average | None = None,
        sign: int = 1,
        colours: Sequence[str] | None = None,
    ) -> None:
        """Its channels of one type, over those of `before` in grey. `colours` has one for each."""
        self.clear()
        (unit, size), limits = display_unit(kind), []
        for each in (average,) if before is None else (before, average):
            y = each.mean[each.rows_of(kind)] / size
            own = colours or [look.of_type(kind)] * len(y)
            inks = own if each is average else [look.before] * len(y)
            self.addItem(Curves(*for_drawing(each.times, y), inks))
            limits += [y.min(), y.max()]
        self.frame(average.times, (min(limits), max(limits)), f"{kind} ({unit})", sign)


class Overlay(TimePlot):
    def show_averages(
        self,
        averages: Sequence[Average],
        channel: str,
        colours: Sequence[Colour] | None = None,
        before: Sequence[Average] = (),
        sign: int = 1,
    ) -> None:
        """Each with its band, and those of `before` dotted. Colours are as in a figure."""
        self.clear()
        inks = [colour_in(look, each) for each in colours or range(len(averages))]
        row = averages[0].names.index(channel)
        (unit, size), shown = display_unit(averages[0].types[row]), []
        for each, ink in zip(averages, inks, strict=True):
            if (band := each.band(each.names.index(channel))) is not None:
                shown += [edge / size for edge in band]
                self.band(each.times, shown[-2], shown[-1], ink)
        for each, ink in zip(before, inks, strict=False):
            shown.append(each.mean[each.names.index(channel)] / size)
            dots = pg.mkPen(ink, width=look.line, style=Qt.PenStyle.DotLine)
            self.plot(each.times, shown[-1], pen=dots)
        for each, ink in zip(averages, inks, strict=True):
            shown.append(each.mean[each.names.index(channel)] / size)
            self.wave(each.times, shown[-1], ink)
        limits = min(y.min() for y in shown), max(y.max() for y in shown)
        self.frame(averages[0].times, limits, f"{channel} ({unit})", sign)
