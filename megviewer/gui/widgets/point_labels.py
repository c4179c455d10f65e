"""Labels beside a plot's points, placed so that none covers another label or a point."""

from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter

from megviewer.gui.widgets.plots import Plot
from megviewer.gui.widgets.theme import look, small_font
from megviewer.signals.core.base import Array

# Right first, as on a chart; then left, above, below and between.
_ANGLES = np.radians([0, 180, -90, 90, -45, 45, -135, 135, -22, 22, -68, 68, -112, 112, -158, 158])
_WAYS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
_GAPS = np.array([0, 8, 17, 27, 38])  # px beyond the point's edge; all but the first get a line
_MARGIN = np.array([1.5, 0.5])  # px; so that 1 beside 2 is not read as 12
_CROWD = 100  # labels; among more, long lines could not be followed
_MOST_LABELS = 150  # more could not be read, and placing them would slow a zoom


class Label(NamedTuple):
    text: str
    at: tuple[float, float]
    radius: float  # of what is drawn at the point, in pixels
    strong: bool
    alarming: bool = False


def place(points: Array, radii: Array, sizes: Array, room: Array, order: list[int]) -> Array:
    """Each label's centre in pixels, or NaN where it finds no room. Earlier ones choose first."""
    count, centres = len(points), np.full(points.shape, np.nan)
    gaps = _GAPS if len(order) <= _CROWD else _GAPS[:2]
    # Boxes as centre and half size: the points, then the labels as they are placed.
    middles = np.r_[points, centres]
    halves = np.r_[np.c_[radii, radii], sizes / 2 + _MARGIN]
    for n in order:
        half = halves[count + n]
        # How far along each way the label's box just clears the point's.
        clear = ((half + radii[n] + 0.1) / np.maximum(np.abs(_WAYS), 1e-9)).min(axis=1)
        spots = (points[n] + (clear + gaps[:, None])[..., None] * _WAYS).reshape(-1, 2)
        reach = np.abs(spots - points[n]).max(axis=0) + half
        near = (np.abs(middles - points[n]) < reach + halves).all(axis=1)
        overlaps = np.abs(spots[:, None] - middles[near]) < half + halves[near]
        free = ((spots >= half) & (spots <= room - half)).all(axis=1)
        free &= ~overlaps.all(axis=2).any(axis=1)
        if free.any():
            centres[n] = middles[count + n] = spots[free.argmax()]
    return centres


class LabelledPlot(Plot):
    """Labels that find no room in a crowd appear as the user zooms in."""

    def __init__(self, box: pg.ViewBox, name: str) -> None:
        super().__init__(box=box, name=name)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self._labels: list[Label] = []
        self._placed: tuple[object, dict[int, QRectF]] = None, {}

    def set_labels(self, labels: list[Label]) -> None:
        self._labels = labels
        self.viewport().update()

    def _points(self) -> Array:
        to = self.getViewBox().childGroup.sceneTransform()
        at = np.array([label.at for label in self._labels]).reshape(-1, 2)
        return at * [to.m11(), to.m22()] + [to.dx(), to.dy()]

    def boxes(self) -> dict[int, QRectF]:
        """Where the labels are, by their point's number."""
        points, room = self._points(), np.array([self.width(), self.height()])
        key = (self._labels, points.tobytes(), room.tobytes())
        if self._placed[0] != key:
            self._placed = key, self._place(points, room) if len(points) else {}
        return self._placed[1]

    def _place(self, points: Array, room: Array) -> dict[int, QRectF]:
        labels, metrics = self._labels, pg.QtGui.QFontMetricsF(small_font())
        height = metrics.capHeight() + 3
        sizes = np.array([(metrics.horizontalAdvance(each.text) + 1, height) for each in labels])
        inside = np.flatnonzero(((points >= 0) & (points <= room)).all(axis=1)).tolist()
        inside.sort(key=lambda n: (not labels[n].strong, not labels[n].alarming))
        order = inside[:_MOST_LABELS]
        centres = place(points, np.array([each.radius for each in labels]), sizes, room, order)
        return {
            n: QRectF(*(centres[n] - sizes[n] / 2), *sizes[n])
            for n in order
            if np.isfinite(centres[n, 0])
        }

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        points, boxes = self._points(), self.boxes()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(small_font())
        painter.setPen(pg.mkPen(look.ghost))
        for n, box in boxes.items():
            (x, y), radius = points[n].tolist(), self._labels[n].radius
            edge = np.clip([x, y], [box.left(), box.top()], [box.right(), box.bottom()])
            line = QLineF(*edge, x, y)
            if line.length() > 1.5 * radius + _GAPS[1] / 2:
                line.setLength(line.length() - radius)
                painter.drawLine(line)
        for n, box in boxes.items():
            label = self._labels[n]
            painter.fillRect(box, QColor(look.accent if label.strong else look.paper))
            ink = look.alarm if label.alarming else look.ink
            painter.setPen(QColor(look.paper if label.strong else ink))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip
            painter.drawText(box, flags, label.text)
