"""The Sammon map: like components lie close together."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QPolygonF

from megviewer.analysis.sammon import SammonMap, sammon
from megviewer.gui.components.mapping import MapView
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, check, column, label, row
from megviewer.gui.widgets.heads import HeadItem, HeadPicture, component_picture
from megviewer.gui.widgets.plots import Plot
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table
from megviewer.signals.base import Array
from megviewer.task import Task

_MOST_HEADS = 200


class _Lasso(pg.ViewBox):
    def __init__(self, view: "SammonView") -> None:
        super().__init__(enableMenu=False, lockAspect=True)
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
        if event.isFinish() and self._view.result is not None:
            outline, points = QPolygonF(self._path), self._view.result.points.tolist()
            inside = [
                n
                for n, at in enumerate(points)
                if outline.containsPoint(QPointF(*at), Qt.FillRule.OddEvenFill)
            ]
            self._view.pick(inside, adding(event.modifiers()))


class SammonView(MapView):
    title = "Sammon"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.result: SammonMap | None = None
        self._heads: list[HeadItem] = []
        self.plot = Plot(box=_Lasso(self))
        self.plot.setMouseEnabled(True, True)
        self.plot.hideAxis("left")
        self.plot.hideAxis("bottom")
        self.plot.scene().sigMouseMoved.connect(self._moved)
        self.points = pg.ScatterPlotItem()
        self.points.mouseClickEvent = lambda event: event.ignore()
        self.plot.addItem(self.points)
        self.as_heads = check(
            "Maps", f"Show small topographies, for up to {_MOST_HEADS} components.", self.invalidate
        )
        help = label("Drag: lasso. Right-drag: pan. Wheel: zoom.", look.faint, small=True)
        help.setMinimumWidth(10)
        self.set_body(
            column(
                row((self.plot, 1), self.peek),
                row(self.features, self.pooled, self.as_heads, self.figure, None, help),
                margin=2,
            )
        )

    def arrange(self, features: Array, settings: Any, task: Task, watch: Any) -> SammonMap:
        return sammon(features, task=task, watch=watch)

    def take(self, result: SammonMap) -> None:
        self.result = result
        self.plot.enableAutoRange()
        self.figure.setText(f"stress {result.stress:.4f}")
        self.draw()

    def draw(self) -> None:
        pool, result = self.pool, self.result
        if pool is None or result is None:
            self.points.clear()
            self.drop("heads")
            return
        chosen = set(self.session.selection)
        spots = [
            mark.spot(item in chosen)
            for item, mark in zip(pool.items, self.item_marks(), strict=True)
        ]
        self.points.setData(
            [{"pos": at, **spot} for at, spot in zip(result.points.tolist(), spots, strict=True)]
        )
        wanted = pool.items if self.as_heads.isChecked() and len(pool.items) <= _MOST_HEADS else []

        def show(pictures: list[HeadPicture]) -> None:
            self._show_heads(pictures)
            self.draw()

        recording = self.session.recording
        self.compute(
            "heads",
            (wanted, recording),
            lambda task: [component_picture(*item, recording, None, task) for item in wanted],
            show,
            lambda: self._show_heads([]),
        )
        for head, at, spot in zip(self._heads, result.points.tolist(), spots, strict=False):
            head.setPos(*at)
            head.ring = spot["pen"]
            head.update()

    def _show_heads(self, pictures: list[HeadPicture]) -> None:
        for head in self._heads:
            self.plot.removeItem(head)
        self._heads = [HeadItem(picture, 2.2 * self.fontMetrics().height()) for picture in pictures]
        for head in self._heads:
            self.plot.addItem(head, ignoreBounds=True)

    def near(self, position: QPointF) -> list[int]:
        if self.pool is None or self.result is None:
            return []
        box = self.plot.getViewBox()
        at = box.mapSceneToView(position)
        pixels = np.linalg.norm(
            (self.result.points - [at.x(), at.y()]) / box.viewPixelSize(), axis=1
        )
        return [int(pixels.argmin())] if pixels.min() < 14 else []

    def pick(self, numbers: list[int], toggle: bool) -> None:
        if self.pool is not None:
            self.session.select_items([self.pool.items[n] for n in numbers], toggle)

    def _moved(self, position: QPointF) -> None:
        if self.pool is not None and (near := self.near(position)):
            self.hover(self.pool.items[near[0]])

    def table(self) -> Table | None:
        if self.pool is None or self.result is None:
            return None
        rows = zip(self.pool.items, self.result.points.tolist(), strict=True)
        return [
            ("decomposition", "component", "x", "y"),
            *((parts.title, k, *at) for (parts, k), at in rows),
        ]
