"""The grid of topographies. Only the maps on show are computed."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter
from PyQt6.QtWidgets import QScrollBar

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, choice, column, label, refill, row
from megviewer.gui.widgets.heads import (
    Canvas,
    HeadPicture,
    caption,
    component_picture,
    head_image,
    layouts_of,
    paint_colour_bar,
)
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import Mark, draw_symbol, look, marks
from megviewer.gui.widgets.view import View
from megviewer.task import Task


class _Grid(Canvas):
    def __init__(self, view: "Topographies") -> None:
        super().__init__()
        self._view = view
        self.pictures: dict[int, QImage] = {}
        self.signed = True
        self.marks: list[Mark] = []
        self.removed: set[int] = set()

    @property
    def _bar_width(self) -> float:
        return 2.6 * self.fontMetrics().height()

    def shape(self) -> tuple[int, int]:
        line = self.fontMetrics().height()
        rows = max(round(self.height() / (6.6 * line)), 1)
        return rows, max(
            int((self.width() - self._bar_width) / max(self.height() / rows - line, 5.9 * line)), 1
        )

    def tiles(self) -> dict[int, QRectF]:
        rows, columns = self.shape()
        width, height = (self.width() - self._bar_width) / columns, self.height() / rows
        first = self._view.bar.value() * columns
        return {
            first + n: QRectF(n % columns * width, n // columns * height, width, height)
            for n in range(min(rows * columns, len(self.marks) - first))
        }

    def head_size(self, tile: QRectF) -> int:
        return max(int(min(tile.width(), tile.height() - self.fontMetrics().height())) - 3, 1)

    def draw(self, painter: QPainter, box: QRectF) -> None:
        metrics, chosen = painter.fontMetrics(), self._view.session.chosen
        line = metrics.height()
        for k, tile in self.tiles().items():
            mark = self.marks[k]
            if k in chosen:
                painter.setPen(pg.mkPen(look.accent, width=2))
                painter.setBrush(tinted(look.accent, 35))
                painter.drawRoundedRect(tile.adjusted(1, 1, -1, -1), 4, 4)
            painter.setOpacity(0.35 if k in self.removed else 1)
            if k in self.pictures:
                size = self.head_size(tile)
                top = tile.top() + (tile.height() - line - size) / 2
                painter.drawImage(
                    QRectF(round(tile.center().x() - size / 2), round(top), size, size),
                    self.pictures[k],
                )
            painter.setOpacity(1)
            text = f"{k} {'is out' if k in self.removed else mark.text}".strip()
            text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(tile.width() - line))
            below = QRectF(
                tile.left() + line / 2 * bool(mark.text),
                tile.bottom() - line - 2,
                tile.width(),
                line,
            )
            painter.setPen(QColor(look.alarm if mark.review and not mark.by_user else look.ink))
            painter.drawText(below, Qt.AlignmentFlag.AlignCenter, text)
            if mark.text:
                x = below.center().x() - metrics.horizontalAdvance(text) / 2 - line / 2
                draw_symbol(painter, x, below.center().y(), 0.62 * line, mark.style, mark.by_user)
        if self.pictures:
            bar = QRectF(
                box.right() - self._bar_width, 4, self._bar_width, min(box.height() - 8, 12 * line)
            )
            paint_colour_bar(painter, bar, "max", "−max", self.signed)

    def mousePressEvent(self, event: Any) -> None:
        session = self._view.session
        hit = [
            k
            for k, tile in self.tiles().items()
            if tile.contains(event.position()) and k < len(session.parts or ())
        ]
        if hit and session.chosen and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            first, last = sorted((session.chosen[0], hit[0]))
            hit = list(range(first, last + 1))
        session.select(hit, adding(event.modifiers()))

    def wheelEvent(self, event: Any) -> None:
        bar = self._view.bar
        bar.setValue(bar.value() + (event.angleDelta().y() < 0) - (event.angleDelta().y() > 0))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event is not None:
            self._view.invalidate()


class Topographies(View):
    title = "Topographies"

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.switched, s.selected, s.changed, s.described)
        self.bar = QScrollBar()
        self.bar.valueChanged.connect(self.invalidate)
        self.kind = choice([], "The sensor type to map.", self.invalidate, 5)
        self.note = label(colour=look.faint, small=True)
        self.note.setMinimumWidth(10)
        self.grid = _Grid(self)
        self.set_body(
            column(row((self.grid, 1), self.bar), row((self.note, 1), self.kind), margin=2)
        )
        self._followed: tuple[Any, list[int]] = None, []

    def forget(self) -> None:
        self._followed = None, []

    def _clear(self) -> None:
        self.grid.pictures = {}
        self.note.clear()
        self.grid.redraw()

    def refresh(self) -> None:
        if self.lacks_components() or self.session.parts is None:
            return
        parts, grid = self.session.parts, self.grid
        grid.marks = marks(parts, self.session.now)
        recording = self.session.recording
        grid.removed = {
            k
            for effect in self.session.now.state.effects
            if (removal := effect.removal) and removal.parts == parts.number and not removal.keep
            for k in removal.components
        }
        rows, columns = grid.shape()
        self.bar.setRange(0, max(-(-len(parts) // columns) - rows, 0))
        self.bar.setPageStep(rows)
        last = self.session.chosen[-1:]
        if self._followed[0] is not parts or last and self._followed[1] != last:
            line = sum(last) // columns
            self.bar.setValue(min(max(self.bar.value(), line - rows + 1), line))
        self._followed = parts, last
        wanted, kind = list(grid.tiles()), self.kind.currentText()

        pixels = round(grid.head_size(grid.tiles()[wanted[0]]) * self.devicePixelRatioF())

        def build(task: Task) -> tuple[list[str], HeadPicture, dict[int, QImage]]:
            pictures = {k: component_picture(parts, k, recording, kind, task) for k in wanted}
            images = {k: head_image(picture, pixels) for k, picture in pictures.items()}
            return [each.kind for each in layouts_of(parts, recording)], pictures[wanted[0]], images

        def show(result: tuple[list[str], HeadPicture, dict[int, QImage]]) -> None:
            kinds, first, grid.pictures = result
            grid.signed = first.signed
            refill(self.kind, kinds)
            self.kind.setVisible(len(kinds) > 1)
            warning = (
                "unsigned, so no field pattern"
                if parts.unsigned
                else "a component need not be one source"
            )
            self.note.setText(f"{caption(first, parts.unsigned)}; {warning}.")
            grid.redraw()

        key = (parts, recording, wanted, kind, pixels)
        self.compute("maps", key, build, show, self._clear, interrupt=False)
        grid.redraw()
