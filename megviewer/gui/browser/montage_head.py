"""A montage drawn on the head. Clicking electrodes one after another makes a chain."""

from collections.abc import Iterable, Mapping
from math import hypot
from typing import Any

from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt6.QtWidgets import QWidget

from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.theme import look, small_font

_OUTLINE_DEGREES = 112  # from the top of the head; just outside the 10–20 system's lowest ring
_SPOT_SHARE = 0.62  # of the room that an electrode has, if all were spread evenly
_LARGEST_SPOT = 17  # pixels of radius
_HELP = "Click electrodes in order to make a chain. Click beside them to end it."


class MontageHead(QWidget):
    clicked = pyqtSignal(str)  # an electrode, or "" for a click beside them all

    def __init__(self) -> None:
        super().__init__()
        self._places: Mapping[str, tuple[float, float]] = {}
        self._links: list[tuple[str, str, bool]] = []
        self._reach = float(_OUTLINE_DEGREES)
        self._marked = ""
        self.setMinimumSize(240, 240)
        self.setMouseTracking(True)
        self.setAccessibleName("Electrodes on the head")
        self.setAccessibleDescription(_HELP)

    def set_places(self, places: Mapping[str, tuple[float, float]]) -> None:
        self._places = places
        self._reach = max([_OUTLINE_DEGREES + 10, *(hypot(*at) for at in places.values())])
        self.setVisible(bool(places))
        self.update()

    def draw(self, links: Iterable[tuple[str, str, bool]], marked: str) -> None:
        """A link is an electrode, its reference or "", and whether it is selected."""
        self._links, self._marked = sorted(links, key=lambda link: link[2]), marked
        self.update()

    @property
    def _scale(self) -> float:
        return (min(self.width(), self.height()) / 2 - _LARGEST_SPOT - 2) / self._reach

    @property
    def _spot(self) -> float:
        room = _OUTLINE_DEGREES * self._scale / max(len(self._places), 1) ** 0.5
        return min(_SPOT_SHARE * room, _LARGEST_SPOT)

    def _point(self, x: float, y: float) -> QPointF:
        return QRectF(self.rect()).center() + QPointF(x, -y) * self._scale

    def point_of(self, name: str) -> QPointF:
        return self._point(*self._places[name])

    def _name_at(self, point: QPointF) -> str:
        distances = {name: QLineF(point, self.point_of(name)).length() for name in self._places}
        name = min(distances, key=distances.__getitem__, default="")
        return name if name and distances[name] <= self._spot + 3 else ""

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(self._name_at(event.position()))

    def mouseMoveEvent(self, event: Any) -> None:
        name = self._name_at(event.position())
        self.setToolTip(tip(name or _HELP))
        self.setCursor(Qt.CursorShape.PointingHandCursor if name else Qt.CursorShape.ArrowCursor)

    def _arrow(self, painter: QPainter, start: QPointF, end: QPointF, colour: QColor) -> None:
        if not (length := QLineF(start, end).length()):
            return
        along = (end - start) / length
        across, point = QPointF(-along.y(), along.x()), end - along * self._spot
        painter.setPen(QPen(colour, 1.6))
        painter.setBrush(colour)
        painter.drawLine(start, point - along * 2)
        base = point - along * 7
        painter.drawPolygon(QPolygonF([point - along, base + across * 2.5, base - across * 2.5]))

    def _electrode(self, painter: QPainter, name: str, rim: str, width: int) -> None:
        at, spot, is_marked = self.point_of(name), self._spot, name == self._marked
        painter.setPen(QPen(QColor(rim), width))
        painter.setBrush(QColor(look.accent if is_marked else look.panel))
        painter.drawEllipse(at, spot, spot)
        text = name.removeprefix("EEG").strip()
        if painter.fontMetrics().horizontalAdvance(text) <= 2 * spot + 4:
            painter.setPen(QColor(look.paper if is_marked else look.ink))
            box = QRectF(at.x() - 2 * spot, at.y() - spot, 4 * spot, 2 * spot)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def paintEvent(self, event: Any) -> None:
        painter, edge = QPainter(self), _OUTLINE_DEGREES
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(small_font())
        painter.setPen(QPen(QColor(look.ghost), 1.5))
        painter.setBrush(QColor(look.paper))
        nose = [self._point(-12, edge - 2), self._point(0, edge + 14), self._point(12, edge - 2)]
        painter.drawPolygon(QPolygonF(nose))
        painter.drawEllipse(self._point(0, 0), edge * self._scale, edge * self._scale)
        used = {name for link in self._links for name in link[:2]}
        chosen = {name for link in self._links if link[2] for name in link[:2]}
        # An arrow that only passes an electrode goes over it.
        for name in [name for name in self._places if name not in used]:
            self._electrode(painter, name, look.ghost, 1)
        for first, second, selected in self._links:
            if first in self._places and second in self._places:
                colour = QColor(look.accent if selected else look.faint)
                self._arrow(painter, self.point_of(first), self.point_of(second), colour)
        for name in [name for name in self._places if name in used]:
            is_chosen = name in chosen
            self._electrode(painter, name, look.accent if is_chosen else look.ink, 1 + is_chosen)
