"""A pane of traces: it shows the newest frame, and turns mouse gestures into signals."""

from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, QSignalBlocker, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPainter, QPen
from PyQt6.QtWidgets import QScrollBar

from megviewer.display.filters import MOST_AHEAD
from megviewer.display.page import Pages
from megviewer.display.rows import MINUS, are_shared, electrodes
from megviewer.gui.browser.frames import Frame, Request, render
from megviewer.gui.browser.painting import Painting, middle_of_name
from megviewer.gui.browser.timed import BAR_WIDTH, TimedWidget, tag
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import look, small_font
from megviewer.recording.model.channels import display_unit
from megviewer.task import Task

_LEAST_DRAG = 4  # pixels


def three_digits(value: float) -> str:
    """Or more, in place of an exponent."""
    return (f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}").replace("-", "−")


class Point(NamedTuple):
    trace: int  # its number in the frame
    sample: int


class Caliper(NamedTuple):
    """A measured interval of one trace, with both of its ends."""

    trace: int
    first: int
    last: int
    text: str


class TracePane(TimedWidget):
    resized = pyqtSignal()
    drawn = pyqtSignal()
    name_clicked = pyqtSignal(int, object)  # the trace's row in its signal, and the modifiers
    trace_clicked = pyqtSignal(int, object)
    pointed = pyqtSignal()
    dragging = pyqtSignal(object, object, object)  # two points, and the modifiers
    dragged = pyqtSignal(object, object, object)
    right_clicked = pyqtSignal(float)  # seconds
    double_clicked = pyqtSignal(float)
    wheeled = pyqtSignal(int, object)

    def __init__(self, session: Session, of_channels: bool) -> None:
        super().__init__("Channel traces" if of_channels else "Component traces")
        self.setObjectName("channel-traces" if of_channels else "component-traces")
        self._session, self._of_channels = session, of_channels
        self.frame: Frame | None = None
        self.highlighted: set[int] = set()
        self.legend = ""
        self.lifted = ""  # which display filters a preview is drawn without, in words
        self.caliper: Caliper | None = None
        self.pointed_out: tuple[float, ...] | None = None  # the seconds that an event spans
        self.cursor_at: float | None = None  # the sample under the mouse, in whichever pane
        self._mouse: QPointF | None = None
        self._drag: list[QPointF] = []
        self._pages, self._turned, self._was_long = Pages(), 0, False
        self._margins: tuple[Any, ...] = ()
        self.bar = QScrollBar(self)
        self.bar.setAccessibleName(f"Scroll the {self.accessibleName().lower()}")
        self.bar.hide()
        self.setMinimumHeight(40)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def clear(self) -> None:
        self._session.jobs.cancel(lambda job: job.owner is self)
        self.frame, self.caliper, self._pages, self._drag = None, None, Pages(), []
        self.update()

    def ask(self, request: Request) -> None:
        ratio, pages, long = self.devicePixelRatioF(), self._pages, request.is_long
        size = round(self.area.width() * ratio), round(self.height() * ratio)
        self._session.jobs.run(
            self, "frame", lambda task: render(request, pages, size, ratio, task), self._show,
            interrupt=long or self._was_long, title="Drawing" if long else "", urgent=not long,
        )  # fmt: skip
        self._was_long = long

    def _show(self, frame: Frame) -> None:
        last, self.frame = self.frame, frame
        if last is None or last.request.traces != frame.request.traces:
            self.caliper = None  # at once, since a progress bar can have the window painted
        # While scrolling, the names and the calibration stay as they are.
        rows = frame.request.traces, frame.lanes, frame.spans
        margins = *rows, self.gutter, frozenset(self.highlighted)
        is_same = last is not None and margins == self._margins
        self.update(self.area.toRect() if is_same else self.rect())
        self._margins = margins
        self.drawn.emit()
        if last is not None and is_same:
            self._filter_ahead(frame.request, frame.request.start - last.request.start)

    def _filter_ahead(self, request: Request, moved: int) -> None:
        """The next page in the direction of travel, so that no step waits for the filters."""
        length = request.stop - request.start
        if not 0 < abs(moved) <= length or length * len(request.traces) > MOST_AHEAD:
            return
        start = request.start + (length if moved > 0 else -length)
        signals = [each for each in (request.signal, request.under) if each is not None]
        shown = [
            self._pages.displayed(each, request.traces, request.bad_samples) for each in signals
        ]
        wanted = [
            (each, block)
            for each in shown
            for block in each.unfiltered_blocks(start, start + length)[:: 1 if moved > 0 else -1]
        ]

        def read(task: Task) -> None:
            for each, block in task.each(wanted, "Filtering"):
                each.read(*block)

        if wanted:  # a file that cannot be read is reported by the page that needs it
            jobs = self._session.jobs
            jobs.run(self, "ahead", read, lambda _: None, interrupt=False, failed=lambda _: None)

    def scroll_range(self, first: int, count: int, total: int) -> None:
        with QSignalBlocker(self.bar):
            self.bar.setRange(0, total - count)
            self.bar.setPageStep(count)
            self.bar.setValue(first)
        self.bar.setVisible(total > count)

    # Places

    def x_of(self, sample: Any) -> Any:
        assert self.frame is not None
        start, stop = self.frame.request.start, self.frame.request.stop
        return self.gutter + (sample - start) / (stop - start) * self.area.width()

    def _point_at(self, at: QPointF) -> Point:
        frame = self.frame
        assert frame is not None
        start, stop, traces = frame.request.start, frame.request.stop, frame.request.traces
        share = (at.x() - self.gutter) / self.area.width()
        sample = int(np.clip(round(start + share * (stop - start)), start, stop - 1))
        apart = np.abs([frame.centre(trace) - at.y() for trace in traces])
        nearest = np.flatnonzero(apart == apart.min()).tolist()

        def distance(number: int) -> float:
            value = frame.value(number, sample)
            known = value is not None and np.isfinite(value)
            return abs(frame.y_of(number, value or 0) - at.y()) if known else np.inf

        return Point(min(nearest, key=distance), sample)

    def _named_at(self, at: QPointF) -> tuple[int, str] | None:
        """The row and the name in the gutter there. Each half of "T5 − O1" is its own electrode."""
        frame = self.frame
        if frame is None or at.x() >= self.gutter:
            return None
        trace = frame.request.traces[self._point_at(at).trace]
        shared = are_shared(frame.request.traces)
        if shared or abs(frame.centre(trace) - at.y()) > frame.pitch / 2:
            return None
        rows, name = electrodes(trace.source), trace.source.name
        half = int(len(rows) > 1 and at.x() > middle_of_name(frame, name, self.gutter))
        return rows[half], name.split(MINUS)[half]

    @property
    def point(self) -> Point | None:
        """What the mouse is on."""
        over = self._mouse is not None and self.area.contains(self._mouse)
        return self._point_at(self._mouse) if over and self.frame is not None else None

    def reading(self, point: Point) -> str:
        assert self.frame is not None and self.marks.time_scale is not None
        trace = self.frame.request.traces[point.trace]
        time = self.marks.time_scale.moment(point.sample / self.frame.request.signal.sfreq)
        value, (unit, scale) = self.frame.value(*point), display_unit(trace.kind)
        if value is None or not np.isfinite(value) or not self._of_channels:
            return time
        return f"{time}   {trace.source.name}: {three_digits(value / scale)} {unit}"

    # Painting

    def paintEvent(self, event: Any) -> None:
        painter, area = QPainter(self), self.area
        painter.fillRect(self.rect(), QColor(look.paper))
        if self.frame is not None:
            painting = Painting(painter, self.frame, self.marks, area)
            painter.setFont(small_font())
            painting.highlights(self.highlighted)
            if not area.toRect().contains(event.rect()):
                painting.names()
                if self._of_channels:
                    painting.calibration(self.width() - area.right() - BAR_WIDTH)
            painter.setClipRect(area)
            painting.behind()
            self._paint_interval(painter, self.frame)
            painter.drawImage(area, self.frame.image)
            painting.breaks(named=self._of_channels)
            if self._of_channels:
                painting.beats()
                painting.event_names()
                painting.trial_numbers()
            self._paint_tags(painter, self.frame)
        painter.end()

    def _paint_interval(self, painter: QPainter, frame: Frame) -> None:
        if self.pointed_out is not None:
            left, right = (self.x_of(at * frame.request.signal.sfreq) for at in self.pointed_out)
            painter.fillRect(QRectF(left, 0, right - left, self.height()), tinted(look.accent, 30))
        if self.caliper is not None:
            left, right = self.x_of(self.caliper.first), self.x_of(self.caliper.last)
            top = frame.centre(frame.request.traces[self.caliper.trace]) - frame.pitch / 2
            painter.fillRect(QRectF(left, 0, right - left, self.height()), tinted(look.accent, 22))
            painter.fillRect(QRectF(left, top, right - left, frame.pitch), tinted(look.accent, 50))
        elif len(self._drag) == 2:
            left, right = (at.x() for at in self._drag)
            box = QRectF(left, 0, right - left, self.height())
            painter.fillRect(box.normalized(), tinted(look.accent, 50))

    def _tag_near(self, painter: QPainter, x: float, y: float, text: str) -> None:
        metrics = painter.fontMetrics()
        left = max(min(x, self.area.right() - metrics.horizontalAdvance(text) - 4), self.gutter)
        tag(painter, left, min(max(y, 0), self.height() - metrics.height()), text, look.ink)

    def _paint_tags(self, painter: QPainter, frame: Frame) -> None:
        painter.setFont(small_font())
        line = painter.fontMetrics().height()
        if legend := "; ".join(filter(None, (self.legend, self.lifted))):
            left = self.area.right() - painter.fontMetrics().horizontalAdvance(legend) - 4
            tag(painter, left, self.height() - line, legend, look.accent)
        if self.cursor_at is not None:
            x = self.x_of(self.cursor_at)
            painter.setPen(QPen(tinted(look.faint, 160), 1, Qt.PenStyle.DotLine))
            painter.drawLine(QLineF(x, 0, x, self.height()))
        if self.caliper is not None:
            top = frame.centre(frame.request.traces[self.caliper.trace]) - frame.pitch / 2
            y = top - line - 2 if top > line else top + frame.pitch + 2
            self._tag_near(painter, self.x_of(self.caliper.first), y, self.caliper.text)
        if (point := self.point) is not None and len(self._drag) < 2:
            self._tag_near(painter, self.x_of(point.sample) + 6, 0, self.reading(point))
            value = frame.value(*point)
            if value is not None and np.isfinite(value):
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                y = float(np.clip(frame.y_of(point.trace, value), -9, self.height() + 9))
                painter.drawEllipse(QPointF(self.x_of(point.sample), y), 3, 3)

    # Events

    def resizeEvent(self, event: Any) -> None:
        self.bar.setGeometry(self.width() - BAR_WIDTH, 0, BAR_WIDTH, self.height())
        self.resized.emit()

    def wheelEvent(self, event: Any) -> None:
        turn = event.angleDelta()
        self._turned += turn.y() or turn.x()
        notches = int(self._turned / 120)
        self._turned -= 120 * notches
        sideways = Qt.KeyboardModifier.ShiftModifier if not turn.y() else event.modifiers()
        if notches:
            self.wheeled.emit(-notches, sideways)

    def _seconds_at(self, at: QPointF) -> float:
        assert self.frame is not None
        return self._point_at(at).sample / self.frame.request.signal.sfreq

    def mousePressEvent(self, event: Any) -> None:
        if self.frame is not None and event.button() == Qt.MouseButton.RightButton:
            self.right_clicked.emit(self._seconds_at(event.position()))
        elif self.frame is not None:
            self._drag = [event.position()]

    def mouseDoubleClickEvent(self, event: Any) -> None:
        plain = event.button() == Qt.MouseButton.LeftButton and not event.modifiers().value
        if self.frame and self._of_channels and plain and self.area.contains(event.position()):
            self.double_clicked.emit(self._seconds_at(event.position()))
        else:
            self.mousePressEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        self._mouse = at = event.position()
        named = self._named_at(at) if self._of_channels else None
        self.setToolTip(tip(f"Click to mark {named[1]} as bad, or as good again.") if named else "")
        held = self.frame is not None and self._drag and self._drag[0].x() >= self.gutter
        if held and (len(self._drag) == 2 or abs(at.x() - self._drag[0].x()) > _LEAST_DRAG):
            self._drag[1:] = [at]
            self.dragging.emit(*map(self._point_at, self._drag), event.modifiers())
        self.pointed.emit()

    def leaveEvent(self, event: Any) -> None:
        self._mouse = None
        self.pointed.emit()

    def mouseReleaseEvent(self, event: Any) -> None:
        drag, self._drag = self._drag, []
        if self.frame is None or not drag:
            return
        self.update()
        first = self._point_at(drag[0])
        trace = self.frame.request.traces[first.trace]
        if len(drag) == 2:
            self.dragged.emit(first, self._point_at(drag[1]), event.modifiers())
        elif drag[0].x() >= self.gutter:
            self.trace_clicked.emit(trace.source.row, event.modifiers())
        elif named := self._named_at(drag[0]):
            self.name_clicked.emit(named[0], event.modifiers())
