"""The topographies beside the averages, at the cursor or over a window."""

from typing import NamedTuple

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter

from megviewer.gui.widgets.heads import Canvas, HeadPicture, paint_colour_bar, paint_head
from megviewer.gui.widgets.theme import look
from megviewer.recording.model.channels import display_unit

_BAR_LINES = 2.6  # the colour bar's width, in lines of text
_MOST_IN_A_COLUMN = 4


class Map(NamedTuple):
    caption: str
    colour: str
    picture: HeadPicture
    marked: list[tuple[float, float]]  # the sites of the chosen channels


class Maps(Canvas):
    def __init__(self) -> None:
        super().__init__("Topographies of the averages")
        self.heading = ""
        self.maps: list[Map] = []

    def show_maps(self, heading: str, maps: list[Map]) -> None:
        self.heading, self.maps = heading, maps
        self.redraw()

    def draw(self, painter: QPainter, box: QRectF) -> None:
        if not self.maps:
            return
        line, columns = painter.fontMetrics().height(), -(-len(self.maps) // _MOST_IN_A_COLUMN)
        rows, width = -(-len(self.maps) // columns), box.width() / columns
        height = min((box.height() - line - 4) / rows, width)
        top = (box.height() + line - rows * height) / 2
        painter.setPen(QColor(look.ink))
        above = QRectF(0, top - line, box.width(), line)
        painter.drawText(above, Qt.AlignmentFlag.AlignCenter, self.heading)
        for number, each in enumerate(self.maps):
            row, column = divmod(number, columns)
            self._draw_map(painter, QRectF(column * width, top + row * height, width, height), each)

    def _draw_map(self, painter: QPainter, cell: QRectF, shown: Map) -> None:
        metrics, picture = painter.fontMetrics(), shown.picture
        line, (unit, scale) = metrics.height(), display_unit(picture.layout.kind)
        bar = _BAR_LINES * line
        size = max(min(cell.width() - bar, cell.height() - 1.5 * line), 1)
        left, top = cell.center().x() - (size + bar) / 2, cell.center().y() - (size + line) / 2
        head = QRectF(left, top, size, size)
        paint_head(painter, head, picture, shown.marked)
        peak = f"{float(f'{picture.peak / scale:.2g}'):g}"
        beside = QRectF(head.right(), top + 0.08 * size, bar, 0.84 * size)
        paint_colour_bar(painter, beside, peak, f"−{peak}", picture.signed)
        words = f"{shown.caption} ({unit})"
        words = metrics.elidedText(words, Qt.TextElideMode.ElideMiddle, int(cell.width()) - 4)
        painter.setPen(QColor(shown.colour))
        below = QRectF(cell.left(), head.bottom(), cell.width(), line)
        painter.drawText(below, Qt.AlignmentFlag.AlignCenter, words)
