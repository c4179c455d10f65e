"""A pane of traces: it shows the newest frame, and turns mouse gestures into signals."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPen, QWheelEvent
from PyQt6.QtWidgets import QWidget

from megviewer.gui.browser.frames import Frame, Request, render, round_size
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import EVENT_COLOURS, look, small_font

RIGHT_MARGIN = 6
_ALIGN = Qt.AlignmentFlag


@dataclass
class Marks:
    """What is drawn behind the traces, in samples."""

    events: dict[str, Any] = field(default_factory=dict)
    spans: list[tuple[float, float, str]] = field(default_factory=list)  # start, stop, colour
    trial_length: int | None = None
    joins: tuple[tuple[int, float | None], ...] = ()  # each with the seconds that are missing there


class TimedWidget(QWidget):
    """A strip whose time axis lines up with the others'."""

    @property
    def gutter(self) -> int:
        return round(7.2 * self.fontMetrics().height())

    @property
    def area(self) -> QRectF:
        return QRectF(
            self.gutter, 0, max(self.width() - self.gutter - RIGHT_MARGIN, 1), self.height()
        )


class TracePane(TimedWidget):
    resized = pyqtSignal()
    drawn = pyqtSignal()
    name_clicked = pyqtSignal(int, object)  # the trace's row in its signal, and the modifiers
    trace_clicked = pyqtSignal(int, object)
    dragged = pyqtSignal(float, float, object)  # seconds
    right_clicked = pyqtSignal(float)
    wheeled = pyqtSignal(int, object)

    def __init__(self, session: Session, names_events: bool) -> None:
        super().__init__()
        self._session, self._names_events = session, names_events
        self.frame: Frame | None = None
        self.marks = Marks()
        self.highlighted: set[int] = set()
        self.unit_of: Callable[[str], tuple[str, float]] | None = None
        self._drag: list[float] = []
        self._turned = 0
        self._was_long = False
        self.setMinimumHeight(40)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def ask(self, request: Request) -> None:
        ratio = self.devicePixelRatioF()
        width, height = round(self.area.width() * ratio), round(self.height() * ratio)
        long = (request.stop - request.start) * request.signal.n_channels > 2e7
        self._session.jobs.run(
            self, "frame", lambda task: render(request, width, height, ratio, task), self._show,
            interrupt=long or self._was_long, title="Drawing" * long, urgent=not long,
        )  # fmt: skip
        self._was_long = long

    def _show(self, frame: Frame) -> None:
        self.frame = frame
        self.update()
        self.drawn.emit()

    def x_of(self, sample: Any) -> Any:
        assert self.frame is not None
        request = self.frame.request
        return (
            self.gutter
            + (sample - request.start) / (request.stop - request.start) * self.area.width()
        )

    def seconds_at(self, x: float) -> float:
        assert self.frame is not None
        request = self.frame.request
        share = float(np.clip((x - self.gutter) / self.area.width(), 0, 1))
        return (request.start + share * (request.stop - request.start)) / request.signal.sfreq

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(look.paper))
        if self.frame is not None:
            painter.setFont(small_font())
            self._paint_names(painter, self.frame)
            painter.setFont(small_font())
            painter.setClipRect(self.area)
            self._paint_marks(painter, self.frame.request)
            painter.drawImage(self.area, self.frame.image)
            self._paint_joins(painter, self.frame.request)
            self._paint_event_names(painter, self.frame.request)
            self._paint_scale_bars(painter, self.frame)
        painter.end()

    def _paint_names(self, painter: QPainter, frame: Frame) -> None:
        request, font = frame.request, small_font()
        pitch = request.pitch(self.height())
        # Smaller type comes before leaving names out.
        if 0.6 <= (room := pitch / painter.fontMetrics().height() / 0.86) < 1:
            font.setPointSizeF(font.pointSizeF() * room * 0.97)
        painter.setFont(font)
        metrics = painter.fontMetrics()
        shared = len(request.traces) > request.n_slots
        every = int(np.ceil(0.8 * metrics.height() / pitch))
        for trace in {trace.slot: trace for trace in reversed(request.traces)}.values():
            if trace.source.row in self.highlighted and not shared:
                painter.fillRect(
                    QRectF(0, request.margin + trace.slot * pitch, self.width(), pitch),
                    tinted(look.accent, 38),
                )
            if trace.slot % every == 0:
                name = trace.kind if shared else trace.source.name
                text = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, self.gutter - 8)
                painter.setPen(QColor(trace.colour))
                box = QRectF(
                    0, request.margin + (trace.slot + 0.5) * pitch - 20, self.gutter - 6, 40
                )
                painter.drawText(box, _ALIGN.AlignRight | _ALIGN.AlignVCenter, text)

    def _visible_events(self, request: Request) -> list[tuple[float, str, str]]:
        found = []
        for number, (name, samples) in enumerate(self.marks.events.items()):
            shown = samples[slice(*np.searchsorted(samples, [request.start, request.stop]))]
            found += [
                (x, name, EVENT_COLOURS[number % len(EVENT_COLOURS)])
                for x in self.x_of(shown[:400]).tolist()
            ]
        return sorted(found) if len(found) < self.width() / 8 else []

    def _paint_marks(self, painter: QPainter, request: Request) -> None:
        for start, stop, colour in self.marks.spans:
            if stop >= request.start and start <= request.stop:
                left = self.x_of(start)
                painter.fillRect(
                    QRectF(left, 0, max(self.x_of(stop) - left, 1.5), self.height()),
                    tinted(colour, 55),
                )
        if len(self._drag) == 2:
            box = QRectF(self._drag[0], 0, self._drag[1] - self._drag[0], self.height())
            painter.fillRect(box.normalized(), tinted(look.accent, 50))
        lines = [
            (x, QPen(tinted(colour, 150), 1)) for x, _, colour in self._visible_events(request)
        ]
        if (size := self.marks.trial_length) and request.stop - request.start < 200 * size:
            edges = range(-(-request.start // size) * size, request.stop, size)
            lines += [
                (self.x_of(edge), QPen(QColor(look.faint), 1, Qt.PenStyle.DashLine))
                for edge in edges
            ]
        for x, pen in lines:
            painter.setPen(pen)
            painter.drawLine(QPointF(x, 0), QPointF(x, self.height()))

    def _tag(self, painter: QPainter, x: float, y: float, text: str, colour: str) -> float:
        metrics = painter.fontMetrics()
        box = QRectF(x, y, metrics.horizontalAdvance(text) + 4, metrics.height())
        painter.fillRect(box, tinted(look.paper, 225))
        painter.setPen(QColor(colour))
        painter.drawText(box, _ALIGN.AlignCenter, text)
        return box.right()

    def _paint_event_names(self, painter: QPainter, request: Request) -> None:
        free = 0.0
        for x, name, colour in self._visible_events(request) if self._names_events else ():
            text = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 150)
            if (
                x >= free
                and x + painter.fontMetrics().horizontalAdvance(text) + 5 < self.area.right()
            ):
                free = self._tag(painter, x + 1, 0, text, colour)

    def _paint_joins(self, painter: QPainter, request: Request) -> None:
        """A slit through the traces, which are not to be read across it."""
        from megviewer.recording.joins import length_in_words

        joins, free = self.marks.joins, 0.0
        first, last = (bisect_left(joins, (end,)) for end in (request.start, request.stop))
        for sample, seconds in joins[first : last : (last - first) // self.width() + 1]:
            x = self.x_of(sample - 0.5)
            painter.fillRect(QRectF(x - 2, 0, 4, self.height()), QColor(look.paper))
            painter.setPen(QPen(QColor(look.caution), 1))
            for side in (x - 2, x + 2):
                painter.drawLine(QPointF(side, 0), QPointF(side, self.height()))
            text = f"gap of {length_in_words(seconds)}" if seconds else "break"
            width = painter.fontMetrics().horizontalAdvance(text) + 4
            left = x + 3 if x + 3 + width < self.area.right() else x - 3 - width
            if self._names_events and left >= free:
                free = self._tag(painter, left, painter.fontMetrics().height(), text, look.caution)

    def _paint_scale_bars(self, painter: QPainter, frame: Frame) -> None:
        request, line = frame.request, painter.fontMetrics().height()
        pitch, x = request.pitch(self.height()), self.area.left() + 6
        for kind in dict.fromkeys(trace.kind for trace in request.traces):
            if self.unit_of is None or kind == "stim" or kind not in frame.spans:
                continue
            unit, scale = self.unit_of(kind)
            per_pixel = frame.spans[kind] / request.zoom.get(kind, 1) / pitch / scale
            size = round_size(per_pixel * 1.2 * line)
            bar = QRectF(x, self.height() - 4 - size / per_pixel, 3, size / per_pixel)
            painter.fillRect(bar.adjusted(-2, -2, 2, 2), tinted(look.paper, 225))
            painter.fillRect(bar, QColor(look.alarm))
            x = 10 + self._tag(
                painter,
                x + 4,
                self.height() - 4 - line,
                f"{size:g} {unit} {kind.split()[0]}",
                look.alarm,
            )

    def resizeEvent(self, event: Any) -> None:
        self.resized.emit()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        assert event is not None
        turn = event.angleDelta()
        self._turned += turn.y() or turn.x()
        notches = int(self._turned / 120)
        self._turned -= 120 * notches
        sideways = Qt.KeyboardModifier.ShiftModifier if not turn.y() else event.modifiers()
        if notches:
            self.wheeled.emit(-notches, sideways)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        if self.frame is not None and event.button() == Qt.MouseButton.RightButton:
            self.right_clicked.emit(self.seconds_at(event.position().x()))
        elif self.frame is not None:
            self._drag = [event.position().x()]

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        if (
            self._drag
            and self._drag[0] >= self.gutter
            and abs(event.position().x() - self._drag[0]) > 4
        ):
            self._drag[1:] = [event.position().x()]
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        drag, self._drag = self._drag, []
        if self.frame is None or not drag:
            return
        self.update()
        request = self.frame.request
        slot = (event.position().y() - request.margin) // request.pitch(self.height())
        hit = [trace.source.row for trace in request.traces if trace.slot == slot]
        if len(drag) == 2:
            self.dragged.emit(*sorted(map(self.seconds_at, drag)), event.modifiers())
        elif len(hit) == 1:
            (self.name_clicked if drag[0] < self.gutter else self.trace_clicked).emit(
                hit[0], event.modifiers()
            )
