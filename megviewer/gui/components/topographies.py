"""The grid of topographies. Only those on show are computed."""

from typing import Any, NamedTuple

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFontMetrics, QImage, QPainter
from PyQt6.QtWidgets import QScrollBar, QToolTip

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, choice, column, refill, row, tip
from megviewer.gui.widgets.heads import (
    Canvas,
    HeadPicture,
    component_picture,
    head_image,
    layouts_of,
    paint_colour_bar,
)
from megviewer.gui.widgets.map_reference import MapReference, ReferenceSwitch
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.steady import Lines, SteadyView, named
from megviewer.gui.widgets.theme import Mark, draw_symbol, look, marks, small_font
from megviewer.task import Task
from megviewer.workspace.decomposition.topography import Chains

# A map's width in lines of text, chosen by eye: the least that can be read, the least in a strip
# of one row, the least in a grid that scrolls anyway, and the most.
_SMALLEST, _SMALLEST_IN_STRIP, _SCROLLED, _LARGEST = 1.8, 3.0, 3.2, 11


class Tiling(NamedTuple):
    rows: int  # on show
    columns: int
    width: float
    height: float


def tiling(count: int, width: float, height: float, line: float) -> Tiling:
    """All maps at once, as large as they can be. If that is too small, as many as read well."""

    def side(columns: int) -> float:
        return min(width / columns, height / -(-count // columns) - line, _LARGEST * line)

    columns = max(range(1, count + 1), key=lambda columns: (side(columns), -columns))
    rows, scrolled_rows = -(-count // columns), max(int(height / ((_SCROLLED + 1) * line)), 1)
    size = side(columns)
    if size < line * (_SMALLEST if scrolled_rows > 1 else _SMALLEST_IN_STRIP):
        rows, size = scrolled_rows, max(height / scrolled_rows - line, 2 * line)
        columns = max(int(width / size), 1)
    # Spare width goes to the labels, but a few maps are not scattered over a wide view.
    return Tiling(
        rows,
        columns,
        min(width / columns, max(1.5 * size, 6 * line)),
        min(height / rows, 1.25 * size + line),
    )


class _Grid(Canvas):
    def __init__(self, view: "Topographies") -> None:
        super().__init__("Topographies of the components")
        self._view = view
        self.pictures: dict[int, QImage] = {}
        self.signed = True
        self.marks: list[Mark] = []
        self.removed: set[int] = set()

    @property
    def _line(self) -> int:
        return QFontMetrics(small_font()).height()

    @property
    def _bar_width(self) -> float:
        return 2.7 * self._line

    def tiling(self) -> Tiling:
        width = max(self.width() - self._bar_width, 1)
        return tiling(max(len(self.marks), 1), width, self.height(), self._line)

    def tiles(self) -> dict[int, QRectF]:
        rows, columns, width, height = self.tiling()
        first = self._view.bar.value() * columns
        return {
            first + n: QRectF(n % columns * width, n // columns * height, width, height)
            for n in range(min(rows * columns, len(self.marks) - first))
        }

    def head_size(self, tile: QRectF) -> int:
        return max(int(min(tile.width(), tile.height() - self._line)) - 2, 1)

    def draw(self, painter: QPainter, box: QRectF) -> None:
        line, chosen = self._line, self._view.session.chosen
        for k, tile in self.tiles().items():
            if k in chosen:
                painter.setPen(pg.mkPen(look.accent, width=2))
                painter.setBrush(tinted(look.accent, 35))
                painter.drawRoundedRect(tile.adjusted(1, 1, -1, -1), 4, 4)
            painter.setOpacity(0.35 if k in self.removed else 1)
            size = self.head_size(tile)
            top = round(tile.top() + (tile.height() - line - size) / 2)
            if k in self.pictures:
                place = QRectF(round(tile.center().x() - size / 2), top, size, size)
                painter.drawImage(place, self.pictures[k])
            painter.setOpacity(1)
            self._label(painter, QRectF(tile.left(), top + size - 1, tile.width(), line), k)
        if self.pictures:
            bar = QRectF(
                box.right() - self._bar_width, 4, self._bar_width, min(box.height() - 8, 12 * line)
            )
            paint_colour_bar(painter, bar, "max", "−max", self.signed)

    def _words(self, k: int) -> str:
        return f"{k} {'removed' if k in self.removed else self.marks[k].text}".strip()

    def _label(self, painter: QPainter, box: QRectF, k: int) -> None:
        """Where the class's name has no room, its symbol speaks for it."""
        mark, line, width = self.marks[k], box.height(), painter.fontMetrics().horizontalAdvance
        symbol = 0.9 * line if mark.text and not mark.awaits_review else 0
        short = f"{k}{' out' if k in self.removed else '!' if mark.awaits_review else ''}"
        fitting = (t for t in (self._words(k), short) if width(t) + symbol <= box.width() - 2)
        text = next(fitting, str(k))
        left = box.center().x() - (width(text) + symbol) / 2
        painter.setPen(QColor(look.alarm if mark.awaits_review else look.ink))
        painter.drawText(QPointF(left + symbol, box.top() + painter.fontMetrics().ascent()), text)
        if symbol:
            x = left + 0.35 * line
            draw_symbol(painter, x, box.center().y(), 0.62 * line, mark.style, mark.by_user)

    def _under(self, point: QPointF) -> list[int]:
        return [k for k, tile in self.tiles().items() if tile.contains(point)]

    def viewportEvent(self, event: Any) -> bool:
        if event.type() != QEvent.Type.ToolTip:
            return super().viewportEvent(event)
        hit = self._under(QPointF(event.pos()))
        QToolTip.showText(event.globalPos(), tip(f"Component {self._words(hit[0])}") if hit else "")
        return True

    def mousePressEvent(self, event: Any) -> None:
        session = self._view.session
        hit = [k for k in self._under(event.position()) if k < len(session.parts or ())]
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


class Topographies(SteadyView):
    title = "Topographies"
    least, usual = (14, 5), (30, 6.5)

    def __init__(self, session: Session) -> None:
        s, self._reference = session, MapReference.of(session)
        super().__init__(s, s.switched, s.selected, s.changed, s.described, self._reference.changed)
        self.bar = named(QScrollBar(), "Scroll the topographies")
        self.bar.valueChanged.connect(self.invalidate)
        self.kind = named(
            choice([], "The sensor type or axis to show.", self.invalidate, 5), "Sensor type"
        )
        self.kind.setFont(small_font())
        self.note = Lines(colour=look.faint)
        self.switch = ReferenceSwitch(self._reference, "Average reference")
        self.grid = _Grid(self)
        # The grid keeps its size whichever of the controls are on show.
        policy, line = self.bar.sizePolicy(), self.fontMetrics().height()
        policy.setRetainSizeWhenHidden(True)
        self.bar.setSizePolicy(policy)
        below = row((self.note, 1), self.switch, self.kind)
        below.addStrut(line + 3)
        for control in (self.switch, self.kind):
            control.setFixedHeight(line + 3)
        body = column((row((self.grid, 1), self.bar), 1), below, margin=1, spacing=1)
        self.set_body(body)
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
        rows, columns, *_ = grid.tiling()
        self.bar.setRange(0, max(-(-len(parts) // columns) - rows, 0))
        self.bar.setPageStep(rows)
        self.bar.setVisible(self.bar.maximum() > 0)
        last = self.session.chosen[-1:]
        if self._followed[0] is not parts or last and self._followed[1] != last:
            line = sum(last) // columns
            self.bar.setValue(min(max(self.bar.value(), line - rows + 1), line))
        self._followed = parts, last
        wanted, kind = list(grid.tiles()), self.kind.currentText()
        average = self._reference.is_average
        pixels = round(grid.head_size(grid.tiles()[wanted[0]]) * self.devicePixelRatioF())

        def build(task: Task) -> tuple[list[str], HeadPicture, dict[int, QImage]]:
            pictures = {
                k: component_picture(parts, k, recording, kind, task, average) for k in wanted
            }
            images = {k: head_image(picture, pixels) for k, picture in pictures.items()}
            return [each.name for each in layouts_of(parts, recording)], pictures[wanted[0]], images

        def show(result: tuple[list[str], HeadPicture, dict[int, QImage]]) -> None:
            kinds, first, grid.pictures = result
            grid.signed = first.signed
            refill(self.kind, kinds)
            self.kind.setVisible(len(kinds) > 1)
            self.switch.setVisible(first.has_reference)
            if parts.has_delays:
                remark = "magnitudes only, so no field pattern"
            elif isinstance(first.layout, Chains):
                remark = "red where a pair's first electrode is the more positive"
            else:
                remark = "a component need not be one source"
            self.note.setText(f"{first.caption}; {remark}.")
            grid.redraw()

        key = (parts, recording, wanted, kind, pixels, average)
        self.compute("maps", key, build, show, self._clear, interrupt=False)
        grid.redraw()
