"""A plot of points that are picked by a click or a lasso."""

from typing import Any, Protocol

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QPolygonF

from megviewer.gui.widgets.controls import adding
from megviewer.gui.widgets.theme import look
from megviewer.signals.core.base import Array

HELP = "Drag: lasso. Right-drag: pan. Wheel: zoom."
_NEAR_PIXELS = 14


def nearest(box: pg.ViewBox, places: Array, position: QPointF) -> list[int]:
    """The point under the mouse, if there is one."""
    at = box.mapSceneToView(position)
    pixels = np.linalg.norm((places - [at.x(), at.y()]) / box.viewPixelSize(), axis=1)
    return [int(pixels.argmin())] if pixels.min(initial=np.inf) < _NEAR_PIXELS else []


class Picking(Protocol):
    def places(self) -> list[list[float]]: ...

    def near(self, position: QPointF) -> list[int]: ...

    def pick(self, numbers: list[int], toggle: bool) -> None: ...


class Lasso(pg.ViewBox):
    def __init__(self, view: Picking) -> None:
        super().__init__(enableMenu=False, lockAspect=True, defaultPadding=0.07)
        self._view = view
        self._path: list[QPointF] = []
        self._line = pg.PlotCurveItem(pen=pg.mkPen(look.accent, style=Qt.PenStyle.DashLine))
        self.addItem(self._line, ignoreBounds=True)

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        if event.button() == Qt.MouseButton.LeftButton:
            self._view.pick(self._view.near(event.scenePos()), adding(event.modifiers()))
        else:
            self.enableAutoRange()

    def mouseDragEvent(self, event: Any, axis: Any = None) -> None:
        event.accept()
        if event.button() != Qt.MouseButton.LeftButton:
            self.translateBy(
                self.mapSceneToView(event.lastScenePos()) - self.mapSceneToView(event.scenePos())
            )
            return
        if event.isStart():
            self._path = [self.mapSceneToView(event.buttonDownScenePos())]
        self._path.append(self.mapSceneToView(event.scenePos()))
        closed = [] if event.isFinish() else [*self._path, self._path[0]]
        self._line.setData([point.x() for point in closed], [point.y() for point in closed])
        if event.isFinish():
            outline, points = QPolygonF(self._path), self._view.places()
            inside = [
                n
                for n, at in enumerate(points)
                if outline.containsPoint(QPointF(*at), Qt.FillRule.OddEvenFill)
            ]
            self._view.pick(inside, adding(event.modifiers()))
