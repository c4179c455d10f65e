"""Views and text whose size does not follow their content, so that the window never jumps."""

from typing import Any, TypeVar

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QPainter, QTextLayout
from PyQt6.QtWidgets import QWIDGETSIZE_MAX, QBoxLayout, QLabel, QSizePolicy, QWidget

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import set_text_colour, tip
from megviewer.gui.widgets.theme import small_font
from megviewer.gui.widgets.view import View

_WIDE = 1.6  # width over height; chosen by eye
W = TypeVar("W", bound=QWidget)


def named(widget: W, name: str) -> W:
    """With the name that a screen reader gives it."""
    widget.setAccessibleName(name)
    return widget


class SteadyView(View):
    # Width and height, in lines of text, so that they grow with the font.
    least: tuple[float, float] = (10, 5)
    usual: tuple[float, float] = (28, 14)

    def __init__(self, session: Session, *signals: Any) -> None:
        super().__init__(session, *signals)
        self.setAccessibleName(self.title)

    def _pixels(self, lines: tuple[float, float]) -> QSize:
        return QSize(*(round(each * self.fontMetrics().height()) for each in lines))

    def minimumSizeHint(self) -> QSize:
        return self._pixels(self.least)

    def sizeHint(self) -> QSize:
        return self._pixels(self.usual)

    def hasHeightForWidth(self) -> bool:
        return False

    def run_lengthwise(self, box: QBoxLayout) -> bool:
        """Lay the box's items side by side in a wide view, and stack them otherwise."""
        wide, ways = self.width() > _WIDE * self.height(), QBoxLayout.Direction
        box.setDirection(ways.LeftToRight if wide else ways.TopToBottom)
        return wide

    def set_beside(self, box: QBoxLayout, lesser: QWidget, width: float, height: float) -> None:
        """Give the box's lesser item a column of this width or a strip of this height, in lines."""
        size, wide = self._pixels((width, height)), self.run_lengthwise(box)
        if wide:
            lesser.setMinimumSize(size.width(), 0)
            lesser.setMaximumSize(size.width(), QWIDGETSIZE_MAX)
        else:
            lesser.setMinimumSize(0, size.height())
            lesser.setMaximumSize(QWIDGETSIZE_MAX, size.height())


class Lines(QLabel):
    """Plain text in a fixed number of lines. What does not fit ends in "…", and is in the tip."""

    def __init__(self, count: int = 1, colour: str | None = None, bold: bool = False) -> None:
        super().__init__()
        font = self.font() if bold else small_font()
        font.setBold(bold)
        self.setFont(font)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.set_count(count)
        if colour:
            set_text_colour(self, colour)

    def set_count(self, count: int) -> None:
        self._count = count
        self.setFixedHeight(count * self.fontMetrics().height())

    def setText(self, text: str | None) -> None:
        super().setText(text)
        self.setToolTip(tip(text) if text else "")

    def clear(self) -> None:
        self.setText("")

    def _lines(self) -> list[str]:
        text = " ".join(self.text().split())
        layout = QTextLayout(text, self.font())
        starts: list[int] = []
        layout.beginLayout()
        while len(starts) < self._count and (line := layout.createLine()).isValid():
            line.setLineWidth(self.width())
            starts.append(line.textStart())
        layout.endLayout()
        units = text.encode("utf-16-le", "replace")  # Qt counts in these
        extents = zip(starts, [*starts[1:], len(units)], strict=False)
        return [units[2 * a : 2 * b].decode("utf-16-le", "ignore").strip() for a, b in extents]

    @property
    def is_elided(self) -> bool:
        return any(self.fontMetrics().horizontalAdvance(n) > self.width() for n in self._lines())

    def paintEvent(self, event: Any) -> None:
        painter, metrics, lines = QPainter(self), self.fontMetrics(), self._lines()
        if self.alignment() & Qt.AlignmentFlag.AlignVCenter:
            painter.translate(0, (self._count - len(lines)) * metrics.height() // 2)
        for number, line in enumerate(lines):
            shown = metrics.elidedText(line, Qt.TextElideMode.ElideRight, self.width())
            painter.drawText(0, number * metrics.height() + metrics.ascent(), shown)
