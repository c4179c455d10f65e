"""The strips under the traces: complexity and the time axis."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFontMetrics, QPainter

from megviewer.gui.browser.timed import TimedWidget, tag
from megviewer.gui.widgets.theme import look, small_font

if TYPE_CHECKING:
    from megviewer.analysis.complexity import Complexity
    from megviewer.display.course import Course

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap


class Strip(TimedWidget):
    def __init__(self, name: str, lines: float) -> None:
        super().__init__(name)
        self.shown = (0.0, 1.0)  # seconds
        self.setFixedHeight(round(lines * self.fontMetrics().height()))

    def x_of(self, seconds: Any, extent: tuple[float, float]) -> Any:
        return self.gutter + (seconds - extent[0]) / (extent[1] - extent[0]) * self.area.width()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(look.paper))
        painter.setFont(small_font())
        painter.setPen(QColor(look.faint))
        self.draw(painter, QRectF(0, 0, self.gutter - 6, self.height()))
        painter.end()

    def draw(self, painter: QPainter, margin: QRectF) -> None:
        raise NotImplementedError


class TimeAxis(Strip):
    def __init__(self) -> None:
        super().__init__("Time axis", 1.25)

    def ticks(self) -> list[tuple[float, str]]:
        """Each one's place in the stored seconds, and its text."""
        (left, right), time_scale = self.shown, self.marks.time_scale
        if time_scale is None:
            return []
        longest = time_scale.text(time_scale.time(right), 1 if right - left > 4 else 3)
        room = max(QFontMetrics(small_font()).horizontalAdvance(longest) + 16, 50)
        step = time_scale.step((right - left) * room / self.area.width())
        return [
            (place, time_scale.text(time)) for place, time in time_scale.ticks(left, right, step)
        ]

    def draw(self, painter: QPainter, margin: QRectF) -> None:
        if self.marks.time_scale is None:
            return
        metrics, title = painter.fontMetrics(), self.marks.time_scale.title
        painter.drawText(QRectF(2, 3, self.gutter, self.height() - 3), _LEFT, title)
        painter.drawLine(self.area.topLeft(), self.area.topRight())
        free = metrics.horizontalAdvance(title) + 6.0
        for place, text in self.ticks():
            x, width = self.x_of(place, self.shown), metrics.horizontalAdvance(text) + 2
            painter.drawLine(QPointF(x, 0), QPointF(x, 3))
            box = QRectF(min(max(x - width / 2, free), x - 1), 3, width, self.height() - 3)
            if box.left() >= free:
                painter.drawText(box, RIGHT, text)
                free = box.right() + 4


class ComplexityStrip(Strip):
    def __init__(self) -> None:
        super().__init__("Complexity over time", 5.2)
        self.subject: Course | None = None
        self.problem = ""
        self.result: Complexity | None = None

    def show_result(
        self, subject: "Course", result: "Complexity | None", problem: str = ""
    ) -> None:
        self.subject, self.result, self.problem = subject, result, problem
        self.update()

    def draw(self, painter: QPainter, margin: QRectF) -> None:
        if self.subject is None:
            return
        fifth = self.height() / 5
        name = painter.fontMetrics().elidedText(
            self.subject.name, Qt.TextElideMode.ElideMiddle, int(margin.width())
        )
        painter.drawText(QRectF(0, 0, margin.width(), fifth), RIGHT, name)
        if self.result is None:
            painter.drawText(self.area, _CENTRED, self.problem)
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        curves = (
            ("entropy", self.result.entropy, look.accent),
            ("Fisher", self.result.fisher, "#d55e00"),
        )
        for number, (title, values, colour) in enumerate(curves, 1):
            known = values[np.isfinite(values)]
            low, high = (known.min(), known.max()) if len(known) else (0, 0)
            painter.setPen(QColor(colour))
            ends = f"{low:.2g}–{high:.2g}"
            width = max(margin.width(), painter.fontMetrics().horizontalAdvance(ends) + 1)
            box = QRectF(0, (2 * number - 1) * fifth, width, 2 * fifth)
            painter.drawText(box, RIGHT, f"{title}\n{ends}")
            painter.save()
            painter.setClipRect(self.area)
            y = (self.height() - 6) * (1 - (values - low) / max(high - low, 1e-12)) + 3
            path = pg.arrayToQPath(self.x_of(self.result.times, self.shown), y, connect="finite")
            painter.strokePath(path, pg.mkPen(colour, width=look.line))
            painter.restore()
        if note := self.subject.note:
            left = self.area.right() - painter.fontMetrics().horizontalAdvance(note) - 4
            tag(painter, left, 0, note, look.faint)
