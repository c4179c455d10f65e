"""What the panes and the strips under them share: one time axis, and the marks on it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QWidget

from megviewer.display.palette import event_colours
from megviewer.display.time_scale import TimeScale
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import look

BAR_WIDTH = 11  # of a pane's scroll bar, which lies within the right margin


@dataclass
class Marks:
    """What is drawn with the traces, in samples."""

    events: dict[str, Any] = field(default_factory=dict)
    spans: list[tuple[float, float, str]] = field(default_factory=list)  # start, stop, colour
    lengths: list[tuple[float, float, str]] = field(default_factory=list)  # start, stop, event
    trial_length: int | None = None
    breaks: tuple[tuple[int, float | None], ...] = ()  # each with the seconds missing there
    time_scale: TimeScale | None = None
    classed: dict[str, str] = field(default_factory=dict)  # found events have their class's colour
    doubted: frozenset[str] = frozenset()  # the names of events that are drawn dotted
    beats: tuple[Any, Any] = (), ()  # sure ones and those in doubt: too many for lines
    beat_colour: str = ""

    @cached_property
    def colours(self) -> dict[str, str]:
        return event_colours(self.events) | self.classed


class TimedWidget(QWidget):
    """A strip whose time axis lines up with the others'."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.marks = Marks()
        self.gutter = 5 * self.fontMetrics().height()

    @property
    def area(self) -> QRectF:
        right = round(3.5 * self.fontMetrics().height()) + BAR_WIDTH
        return QRectF(self.gutter, 0, max(self.width() - self.gutter - right, 1), self.height())


def tag(painter: QPainter, x: float, y: float, text: str, colour: str) -> float:
    """Text on a patch of paper. Returns its right end."""
    metrics = painter.fontMetrics()
    box = QRectF(x, y, metrics.horizontalAdvance(text) + 4, metrics.height())
    painter.fillRect(box, tinted(look.paper, 225))
    painter.setPen(QColor(colour))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
    return box.right()
