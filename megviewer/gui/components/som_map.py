"""The self-organising map: cells of like components, on a hexagonal grid."""

import math
from collections import Counter
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPolygonF

from megviewer.analysis.som import Som, train_som
from megviewer.gui.components.mapping import MapView, paint_curve
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, button, choice
from megviewer.gui.widgets.heads import Canvas
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import Mark, draw_symbol, look
from megviewer.gui.widgets.view import Table
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.wording import counted

_CORNERS = [(np.sin(a) / np.sqrt(3), np.cos(a) / np.sqrt(3)) for a in np.arange(6) * np.pi / 3]


class _Cells(Canvas):
    def __init__(self, view: "SomView") -> None:
        super().__init__("Self-organising map")
        self._view = view
        self.setMouseTracking(True)

    def outlines(self) -> list[QPolygonF]:
        """The grid is stretched to the view, which leaves each cell room for a waveform."""
        som = self._view.som
        if som is None or self._view.pool is None:
            return []
        margin = np.array([0.52, 0.6])
        scale = np.array([self.width(), self.height()]) / (som.centres.max(axis=0) + 2 * margin)
        return [
            QPolygonF([QPointF(*((centre + margin + corner) * scale)) for corner in _CORNERS])
            for centre in som.centres
        ]

    def draw(self, painter: QPainter, box: QRectF) -> None:
        view, line = self._view, painter.fontMetrics().height()
        if view.pool is None or not (outlines := self.outlines()):
            return
        marks, chosen = view.item_marks(), set(view.session.selection)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        selected = []
        for cell, outline in enumerate(outlines):
            members = view.members(cell)
            mark = view.cell_mark(members, marks)
            painter.setPen(QColor(look.paper))
            if mark and mark.share is not None:
                painter.setBrush(tinted(mark.style.colour, int(15 + 150 * mark.share)))
            else:
                roughness = 0 if view.by_labeller else view.shading[cell]
                painter.setBrush(tinted(look.faint, int(15 + 95 * roughness)))
            painter.drawPolygon(outline)
            inner = outline.boundingRect()
            rim = max(0.3 * inner.height(), min(line + 2, 0.45 * inner.height()))
            inner.adjust(5, rim, -line, -0.25 * inner.height())
            parts, k = view.pool.items[view.best[cell]]
            if profile := view.session.now.known_profile(parts):
                wave = profile.snippets[k]
                middle = wave[len(wave) // 4 : len(wave) * 3 // 4 + 1]
                paint_curve(painter, inner, middle, look.ink if members else look.ghost)
            if mark:
                painter.setPen(QColor(look.ink))
                # Not a bare number, which would pass for a component's.
                painter.drawText(
                    QRectF(inner.left(), inner.top() - line, inner.width(), line),
                    Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip,
                    f"×{len(members)}",
                )
                if mark.text:
                    x, y = inner.right() + line / 2, inner.center().y()
                    draw_symbol(painter, x, y, 0.65 * line, mark.style, mark.by_user)
            if any(view.pool.items[n] in chosen for n in members):
                selected.append(outline)
        painter.setPen(pg.mkPen(look.accent, width=2.5))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for outline in selected:
            painter.drawPolygon(outline)

    def _cell_at(self, event: Any) -> int | None:
        for cell, outline in enumerate(self.outlines()):
            if outline.containsPoint(event.position(), Qt.FillRule.OddEvenFill):
                return cell
        return None

    def mousePressEvent(self, event: Any) -> None:
        view, cell = self._view, self._cell_at(event)
        if cell is not None and view.pool is not None:
            view.session.select_items(
                [view.pool.items[n] for n in view.members(cell)], adding(event.modifiers())
            )

    def mouseMoveEvent(self, event: Any) -> None:
        view, cell = self._view, self._cell_at(event)
        if cell is not None and view.pool is not None:
            view.hover(view.pool.items[view.best[cell]])


class SomView(MapView):
    title = "SOM"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.som: Som | None = None
        self.cell_of = self.best = self.shading = np.zeros(0, int)
        self.cells = _Cells(self)
        self.size_choice = choice(["5 × 5", "6 × 6"], "The size of the grid.", self.invalidate, 4)
        self.spread_button = button(
            "Spread labels",
            "Suggest your labels to their neighbours on the SOM. With Pool, they "
            "reach other segments and channels.",
            self.spread,
        )
        self.lay_out(self.cells, named(self.size_choice, "Grid size"), self.spread_button)

    def settings(self) -> int:
        return 5 + self.size_choice.currentIndex()

    def arrange(self, features: Array, settings: int, task: Task, watch: Any) -> Som:
        return train_som(features, settings, task, watch)

    def take(self, result: Som) -> None:
        assert self.pool is not None
        features, roughness = self.pool.features, result.roughness()
        self.som, self.cell_of = result, result.cells(features)
        self.best = result.best_matches(features)
        self.shading = roughness / (roughness.max() or 1)
        self.figure.setText(f"error {result.quantisation_error(features):.3f}")
        self.draw()

    def members(self, cell: int) -> list[int]:
        return np.flatnonzero(self.cell_of == cell).tolist()

    def cell_mark(self, members: list[int], marks: list[Mark]) -> Mark | None:
        if not members:
            return None
        if self.by_labeller:
            return self.labeller_mark(members)
        return Counter(marks[n] for n in members).most_common(1)[0][0]

    def draw(self) -> None:
        self.cells.redraw()

    def spread(self) -> None:
        if self.pool is not None and self.som is not None and self.session.work is not None:
            from megviewer.workspace.operations.labels import SpreadLabels

            numbers = tuple(dict.fromkeys(parts.number for parts, _ in self.pool.items))
            wish = SpreadLabels(numbers, self.pool_features, math.isqrt(len(self.som.centres)))
            operation = wish.on_map(self.pool, self.som, self.session.now)
            if count := len(operation.found or ()):
                self.session.work.do(operation)
            self.session.say(
                f"{counted(count, 'component')} took a neighbour's label as a suggestion."
                if count
                else "No unlabelled component lies near a labelled one. Label a few first."
            )

    def table(self) -> Table | None:
        if self.pool is None:
            return None
        rows = zip(self.pool.items, self.cell_of.tolist(), strict=True)
        return [
            ("decomposition", "component", "cell"),
            *((parts.title, k, cell) for (parts, k), cell in rows),
        ]
