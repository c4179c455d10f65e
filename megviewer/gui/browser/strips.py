"""The strips under the traces: complexity, the time axis and the overview."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter

from megviewer.gui.browser.frames import round_size, summary_of
from megviewer.gui.browser.pane import Marks, TimedWidget
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import EVENT_COLOURS, look, small_font
from megviewer.signals.base import Array, Signal
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.analysis.complexity import Complexity
    from megviewer.recording.joins import Clock

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap


class Strip(TimedWidget):
    def __init__(self, lines: float) -> None:
        super().__init__()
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
    clock: "Clock | None" = None

    def ticks(self) -> list[tuple[float, float]]:
        """Each one's place in the stored seconds, and its time with the gaps counted."""
        (left, right), found = self.shown, list[tuple[float, float]]()
        room = (right - left) * 5 * self.height() / self.area.width()
        step = round_size(room)
        starts = [] if self.clock is None else self.clock.starts.tolist()
        edges = [left, *(at for at in starts if left < at < right), right]
        for start, stop in zip(edges, edges[1:], strict=False):
            missing = 0.0 if self.clock is None else float(self.clock.at(start)) - start
            end = (stop + missing) / step + (1e-9 if stop == right else -1e-9)
            for time in np.arange(np.ceil((start + missing) / step - 1e-9), end) * step:
                if not found or time - missing - found[-1][0] > min(0.99 * step, room / 2):
                    found.append((time - missing, time + 0.0))
        return found

    def draw(self, painter: QPainter, margin: QRectF) -> None:
        has_gaps = self.clock is not None and self.clock.has_gaps
        painter.drawText(
            margin.adjusted(0, 3, -14, 0), _RIGHT, "Clock (s)" if has_gaps else "Time (s)"
        )
        painter.drawLine(self.area.topLeft(), self.area.topRight())
        for place, tick in self.ticks():
            x = self.x_of(place, self.shown)
            painter.drawLine(QPointF(x, 0), QPointF(x, 3))
            text = f"{tick:.7g}"
            width = painter.fontMetrics().horizontalAdvance(text) + 2
            painter.drawText(
                QRectF(min(x - width / 2, self.width() - width), 3, width, self.height() - 3),
                _RIGHT,
                text,
            )


def activity(signal: Signal, rows: Array, task: Task) -> Array:
    """How large the channels' swings are over the whole recording, from 0 to 1."""
    low, high = summary_of(signal).read(0, signal.n_samples, task)
    edges = np.unique(np.linspace(0, low.shape[1], 500, endpoint=False).astype(int))
    swing = (np.maximum.reduceat(high, edges, axis=1) - np.minimum.reduceat(low, edges, axis=1))[
        rows
    ]
    level = (
        (swing / np.maximum(np.median(swing, axis=1, keepdims=True), 1e-30))
        .clip(0, 20)
        .mean(axis=0)
    )
    return np.minimum(level / max(2.0, float(np.percentile(level, 99))), 1)


class Overview(Strip):
    """The whole recording, with the part on show. Click or drag to go somewhere."""

    moved = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__(1.7)
        self.marks, self.sfreq, self.duration = Marks(), 1.0, 1.0
        self.levels: Array | None = None

    def show_levels(self, levels: Array | None) -> None:
        self.levels = levels
        self.update()

    def draw(self, painter: QPainter, margin: QRectF) -> None:
        whole, height = (0.0, self.duration), self.height()
        painter.drawText(margin, _RIGHT, f"all {self.duration:.4g} s")
        painter.fillRect(self.area, QColor(look.panel))
        if self.levels is not None:
            x = np.linspace(self.area.left(), self.area.right(), len(self.levels))
            y = np.r_[height, height * (1 - self.levels), height]
            painter.fillPath(pg.arrayToQPath(np.r_[x[0], x, x[-1]], y), QColor(look.ghost))
        for start, stop, colour in self.marks.spans[:: len(self.marks.spans) // 500 + 1]:
            left, right = (self.x_of(end / self.sfreq, whole) for end in (start, stop))
            painter.fillRect(QRectF(left, 0, max(right - left, 2), height), tinted(colour, 130))
        x = np.unique(
            np.round(self.x_of(np.array([at for at, _ in self.marks.joins]) / self.sfreq, whole))
        ).repeat(2)
        painter.setPen(QColor(look.caution))
        painter.drawPath(pg.arrayToQPath(x, np.tile([0.0, height], len(x) // 2), connect="pairs"))
        for number, samples in enumerate(list(self.marks.events.values())[:12]):
            x = np.unique(np.round(self.x_of(samples / self.sfreq, whole))).repeat(2)
            painter.setPen(QColor(EVENT_COLOURS[number % len(EVENT_COLOURS)]))
            painter.drawPath(pg.arrayToQPath(x, np.tile([0.0, 3.0], len(x) // 2), connect="pairs"))
        left, right = (self.x_of(end, whole) for end in self.shown)
        painter.setPen(QColor(look.accent))
        painter.setBrush(tinted(look.accent, 50))
        painter.drawRect(QRectF(left, 0, max(right - left, 3), height - 1))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        self.moved.emit((event.position().x() - self.gutter) / self.area.width() * self.duration)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self.mousePressEvent(event)


class ComplexityStrip(Strip):
    def __init__(self) -> None:
        super().__init__(5.2)
        self.subject = self.problem = ""
        self.result: Complexity | None = None

    def show_result(self, subject: str, result: "Complexity | None", problem: str = "") -> None:
        self.subject, self.result, self.problem = subject, result, problem
        self.update()

    def draw(self, painter: QPainter, margin: QRectF) -> None:
        third = self.height() / 5
        name = painter.fontMetrics().elidedText(
            self.subject, Qt.TextElideMode.ElideMiddle, int(margin.width())
        )
        painter.drawText(QRectF(0, 0, margin.width(), third), _RIGHT, name)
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
            painter.drawText(
                QRectF(0, (2 * number - 1) * third, margin.width(), 2 * third),
                _RIGHT,
                f"{title}\n{low:.2g}–{high:.2g}",
            )
            painter.save()
            painter.setClipRect(self.area)
            y = (self.height() - 6) * (1 - (values - low) / max(high - low, 1e-12)) + 3
            path = pg.arrayToQPath(self.x_of(self.result.times, self.shown), y, connect="finite")
            painter.strokePath(path, pg.mkPen(colour, width=look.line))
            painter.restore()
