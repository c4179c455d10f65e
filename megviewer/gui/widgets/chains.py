"""A pattern over bipolar derivations, drawn as the montage's chains on a head."""

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen, QPolygonF

from megviewer.gui.widgets.plots import DIVERGING
from megviewer.gui.widgets.theme import small_font
from megviewer.signals.core.base import Array
from megviewer.workspace.decomposition.topography import Chains

# In head radii.
_THINNEST, _THICKEST, _ARROW = 0.08, 0.27, 0.07
_INSET = 0.85  # so that the outer chains, with their width, lie within the head
_DETAIL_PIXELS = 95  # a larger head has room for the electrodes' names and for arrows
_INK, _LINK = "#1c2330", "#c9cdd4"  # the disc is light in both themes, as a map's zero is


def paint_chains(painter: QPainter, chains: Chains, weights: Array, size: float) -> None:
    """In head radii. A link is red where its first electrode is the more positive."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(DIVERGING.mapToQColor(0.5))
    painter.drawEllipse(QPointF(0, 0), 1, 1)
    painter.scale(_INSET, _INSET)
    links = [QLineF(*ends) for ends in chains.ends.reshape(-1, 4).tolist()]
    painter.setPen(QPen(QColor(_LINK), _THINNEST * 1.3))
    painter.drawLines(links)
    for n in np.argsort(np.abs(weights)).tolist():
        weight = float(weights[n])
        pen = QPen(DIVERGING.mapToQColor(0.5 + weight / 2), 0)
        pen.setWidthF(_THINNEST + (_THICKEST - _THINNEST) * abs(weight))
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        painter.setPen(pen)
        painter.drawLine(links[n])
    if size < _DETAIL_PIXELS:
        return
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(0, 0, 0, 110))
    for link in links:
        along = (link.p2() - link.p1()) * (_ARROW / (link.length() or 1))
        across, middle = QPointF(-along.y(), along.x()) * 0.6, link.center()
        painter.drawPolygon(QPolygonF([middle + along, middle + across, middle - across]))
    _name_electrodes(painter, chains, size)


def _name_electrodes(painter: QPainter, chains: Chains, size: float) -> None:
    font = small_font()
    font.setPixelSize(int(np.clip(size / 15, 8, 13)))
    painter.save()
    painter.scale(1, -1)
    scale = abs(painter.transform().m11())
    painter.scale(1 / scale, 1 / scale)
    painter.setFont(font)
    taken: list[QRectF] = []
    for name, (x, y) in chains.electrodes.items():
        box = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(name) + 2, font.pixelSize() + 1)
        box.moveCenter(QPointF(x * scale, -y * scale))
        if not any(box.intersects(other) for other in taken):
            taken.append(box)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(255, 255, 255, 205))
            painter.drawRoundedRect(box, 3, 3)
            painter.setPen(QColor(_INK))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, name)
    painter.restore()
