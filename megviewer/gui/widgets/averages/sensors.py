"""The averages at every sensor of a type, each in a cell of its own under its name."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPainter, QPixmap

from megviewer.analysis.envelope import thinned
from megviewer.display.averages import Shown
from megviewer.figures.figure import colour_in
from megviewer.gui.widgets.heads import Canvas
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import look, small_font
from megviewer.signals.core.base import Array

_GAP = 3  # pixels around a cell's curves
_NAMED_FROM = 3.3  # lines of text in a cell's height; in a lower one, the mouse names it
_GAIN_STEP, _MOST_GAIN = 1.25, 100


class SensorGrid(Canvas):
    pointed = pyqtSignal(str, float)  # the channel and the time under the mouse
    left = pyqtSignal()
    clicked = pyqtSignal(str)
    scaled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("Average at each sensor")
        self.setMouseTracking(True)
        self._shown: Shown | None = None
        self._gain, self._peak = 1.0, 1.0
        self._drawn: QPixmap | None = None
        self.names: list[str] = []
        self.chosen: list[str] = []
        self.layers: list[tuple[Array, str]] = []  # channels × times, and their colour

    @property
    def peak(self) -> float:
        """What the top of a cell stands for, in SI units."""
        return self._peak / self._gain

    def show_sensors(self, shown: Shown, kind: str) -> None:
        rows, count = shown.averages[0].rows_of(kind), len(shown.averages)
        self._shown, self._cells, self._sign = shown, shown.cells[kind], shown.sign(kind)
        self.names = [shown.names[row] for row in rows]
        self.layers = [(each.mean[rows], look.before) for each in shown.before[:count]]
        for each, ink in zip(shown.averages, shown.inks, strict=False):
            self.layers.append((each.mean[rows], colour_in(look, ink)))
        self._peak = max(float(np.abs(y).max()) for y, _ in self.layers) or 1.0
        self._drawn = None
        self.redraw()

    def clear(self) -> None:
        self._shown, self._drawn, self.names, self.layers = None, None, [], []
        self.redraw()

    def cell(self, number: int) -> QRectF:
        width, height = np.array([self.width(), self.height()]) / (self._cells.max(axis=0) + 1)
        column, row = self._cells[number]
        return QRectF(column * width, row * height, width, height)

    def _draw_cells(self, painter: QPainter, times: Array) -> None:
        metrics, first = painter.fontMetrics(), self.cell(0)
        names = _shortened(self.names, lambda text: metrics.horizontalAdvance(text) < first.width())
        named = metrics.ascent() + 1 if first.height() >= _NAMED_FROM * metrics.ascent() else 0
        columns = max(int(first.width()), 1)
        layers = [(*thinned(y, columns), pg.mkPen(ink, width=look.line)) for y, ink in self.layers]
        event = float(np.interp(0, times[[0, -1]], [0, 1]))
        for number, name in enumerate(names):
            cell = self.cell(number).adjusted(_GAP, 0, -_GAP, -1)
            box = cell.adjusted(0, named, 0, 0)
            painter.setClipRect(cell.adjusted(0, 0, _GAP, 0))
            if named:
                painter.setPen(QColor(look.faint))
                painter.drawText(QPointF(cell.left(), cell.top() + metrics.ascent() - 1), name)
            painter.setClipRect(box)
            painter.setPen(QColor(look.rule))
            zero, x = box.center().y(), box.left() + event * box.width()
            painter.drawLine(QPointF(box.left(), zero), QPointF(box.right(), zero))
            painter.drawLine(QPointF(x, box.top()), QPointF(x, box.bottom()))
            for along, y, pen in layers:
                across = box.left() + along[number].clip(0, 1) * box.width()
                up = zero - self._sign * y[number] / self.peak * box.height() / 2
                painter.strokePath(pg.arrayToQPath(across, up, finiteCheck=False), pen)

    def draw(self, painter: QPainter, box: QRectF) -> None:
        if self._shown is None:
            return
        ratio = self.devicePixelRatioF()
        if self._drawn is None or self._drawn.size() != self.size() * ratio:
            self._drawn = QPixmap(self.size() * ratio)
            self._drawn.setDevicePixelRatio(ratio)
            self._drawn.fill(QColor(look.paper))
            with QPainter(self._drawn) as own:
                own.setFont(small_font())
                own.setRenderHint(QPainter.RenderHint.Antialiasing)
                self._draw_cells(own, self._shown.times)
        painter.drawPixmap(0, 0, self._drawn)
        for name in set(self.chosen) & set(self.names):
            painter.fillRect(self.cell(self.names.index(name)), tinted(look.accent, 30))

    def _under(self, event: Any) -> int | None:
        if self._shown is None:
            return None
        first, at = self.cell(0), event.position()
        place = at.x() // first.width(), at.y() // first.height()
        return next(iter(np.flatnonzero((self._cells == place).all(axis=1)).tolist()), None)

    def mouseMoveEvent(self, event: Any) -> None:
        if (number := self._under(event)) is None or self._shown is None:
            self.left.emit()
            return
        cell = self.cell(number)
        ends = cell.left() + _GAP, cell.right() - _GAP
        time = np.interp(event.position().x(), ends, self._shown.times[[0, -1]])
        self.pointed.emit(self.names[number], float(time))

    def leaveEvent(self, event: Any) -> None:
        self.left.emit()

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (k := self._under(event)) is not None:
            self.clicked.emit(self.names[k])

    def wheelEvent(self, event: Any) -> None:
        gain = self._gain * _GAIN_STEP ** (event.angleDelta().y() / 120)
        self._gain, self._drawn = float(np.clip(gain, 1, _MOST_GAIN)), None
        self.redraw()
        self.scaled.emit()


def _shortened(names: list[str], fits: Any) -> list[str]:
    """Without their first word, as in "MEG 0113", if they are too wide and all have the same."""
    words = [name.split(maxsplit=1) for name in names]
    is_shared = all(len(each) == 2 and each[0] == words[0][0] for each in words)
    return [each[1] for each in words] if is_shared and not all(map(fits, names)) else names
