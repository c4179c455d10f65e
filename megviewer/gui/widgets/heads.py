"""Topographies: pictures are made in a worker, and drawn by a pyqtgraph item."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import QBrush, QColor, QImage, QLinearGradient, QPainter, QPainterPath, QPolygonF

from megviewer.analysis.layout import GRID, REACH, Layout, bars
from megviewer.gui.widgets.chains import paint_chains
from megviewer.gui.widgets.plots import DIVERGING, tinted
from megviewer.gui.widgets.theme import look, small_font
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import WeakCache
from megviewer.task import Task
from megviewer.workspace.decomposition.topography import (
    Chains,
    as_drawn,
    has_reference,
    scalp_layouts,
)

if TYPE_CHECKING:
    from megviewer.recording.model.recording import Recording
    from megviewer.studies.model.components import Components
    from megviewer.workspace.decomposition.model import DecompositionModel

_COLOURS = DIVERGING.getLookupTable(nPts=255, alpha=True)
_PIXELS_FOR_SENSORS = 6  # between them, roughly; any closer, their dots would grey the map
_FEWEST_COLUMNS, _MOST_ROWS = 5, 3  # of a grid
_LAYOUTS: WeakCache[list[Layout]] = WeakCache(size=4)  # by recording
_OUTLINE = QPainterPath()
_OUTLINE.addEllipse(QPointF(0, 0), 1, 1)
_OUTLINE.addPolygon(QPolygonF([QPointF(-0.16, 0.987), QPointF(0, 1.18), QPointF(0.16, 0.987)]))
for _side in (-1, 1):
    _OUTLINE.moveTo(_side * 0.985, 0.17)
    _OUTLINE.cubicTo(_side * 1.14, 0.24, _side * 1.14, -0.28, _side * 0.975, -0.22)


@dataclass(frozen=True)
class HeadPicture:
    layout: Layout
    peak: float  # in the channels' SI unit
    signed: bool
    weights: Array  # shown as bars or chains where there is no image
    image: QImage | None = None
    contours: QPainterPath = field(default_factory=QPainterPath)
    sensors: QPolygonF = field(default_factory=QPolygonF)
    caption: str = ""
    has_reference: bool = False  # the choice of reference changes it


def head_picture(
    layout: Layout, pattern: Array, has_delays: bool = False, peak: float | None = None
) -> HeadPicture:
    """`pattern` has a value for each channel, in SI units, and `peak` sets the colours' limit."""
    if layout.sites is None:
        values = pattern[layout.columns]
        peak = peak or float(np.abs(values).max()) or 1.0
        return HeadPicture(layout, peak, not has_delays, bars(values) / peak)
    from contourpy import contour_generator

    values = layout.site_values(pattern)
    largest = float(np.abs(values).max()) or 1.0
    shown = layout.image(values) * largest / (peak or largest)
    rgba = _COLOURS[np.clip(np.nan_to_num(shown) * 127 + 127.5, 0, 254).astype(int)]
    rgba[np.isnan(shown), 3] = 0
    axis = np.linspace(-REACH, REACH, GRID)
    generator = contour_generator(
        axis, axis, np.ma.masked_invalid(shown), line_type="ChunkCombinedNan"
    )
    levels = [generator.lines(level)[0][0] for level in (-0.75, -0.5, -0.25, 0.25, 0.5, 0.75)]
    points = np.concatenate(
        [np.r_[each, [[np.nan, np.nan]]] for each in levels if each is not None]
        or [np.zeros((0, 2))]
    )
    return HeadPicture(
        layout,
        peak or largest,
        not (has_delays or layout.shows_rms),
        values / largest,
        pg.functions.ndarray_to_qimage(rgba, QImage.Format.Format_RGBA8888).copy(),
        pg.arrayToQPath(points[:, 0], points[:, 1], connect="finite"),
        QPolygonF([QPointF(x, y) for x, y in layout.sites.tolist()]),
    )


def layouts_of(parts: "DecompositionModel", recording: "Recording") -> list[Layout]:
    rows = parts.map_rows
    return _LAYOUTS.get(recording, lambda: scalp_layouts(recording, rows), rows.tobytes())


def component_picture(
    parts: "DecompositionModel",
    k: int,
    recording: "Recording",
    name: str | None,
    task: Task,
    average: bool = True,
) -> HeadPicture:
    task.check()
    known = layouts_of(parts, recording)
    layout = next((each for each in known if each.name == name), known[0])
    values, caption = as_drawn(layout, parts.maps(task)[:, k], parts.has_delays, average)
    picture = head_picture(layout, values, parts.has_delays)
    return replace(picture, caption=caption, has_reference=has_reference(layout, parts.has_delays))


def picture_of(found: "Components", k: int, sign: float = 1.0) -> HeadPicture:
    """Of a study's component, without opening its recording."""
    layout = found.sensors.layout
    return head_picture(layout, as_drawn(layout, sign * found.maps[k], False, True)[0])


def paint_head(
    painter: QPainter, box: QRectF, picture: HeadPicture, ringed: Sequence[Sequence[float]] = ()
) -> None:
    """`ringed` has the x and y of sites to point out."""
    size = min(box.width(), box.height())
    painter.save()
    painter.setRenderHints(
        QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
    )
    painter.translate(box.center())
    painter.scale(size / (2 * REACH + 0.04), -size / (2 * REACH + 0.04))
    outline = pg.mkPen("#7d8490" if look.dark else "#39404d", width=1.1)
    if isinstance(picture.layout, Chains):
        painter.strokePath(_OUTLINE, outline)
        paint_chains(painter, picture.layout, picture.weights, size)
    elif picture.image is None:
        width = 2 / len(picture.weights)
        for number, weight in enumerate(picture.weights.tolist()):
            bar = QRectF(-1 + (number + 0.1) * width, 0, 0.8 * width, weight).normalized()
            painter.fillRect(bar, DIVERGING.mapToQColor(0.9 if weight > 0 else 0.1))
        painter.setPen(pg.mkPen(look.faint))
        painter.drawLine(QPointF(-1, 0), QPointF(1, 0))
    else:
        disc = QPainterPath()
        disc.addEllipse(QPointF(0, 0), picture.layout.radius, picture.layout.radius)
        painter.save()
        painter.setClipPath(disc)
        edge = REACH * GRID / (GRID - 1)
        painter.drawImage(QRectF(-edge, -edge, 2 * edge, 2 * edge), picture.image)
        painter.strokePath(picture.contours, pg.mkPen(tinted("#000000", 80), width=0.7))
        painter.restore()
        painter.strokePath(disc, pg.mkPen(look.paper, width=1.5))
        alpha, dot = (150, 1.6) if size > 100 else (90, 1.1)
        painter.setPen(pg.mkPen(tinted("#000000", alpha), width=dot))
        if size > _PIXELS_FOR_SENSORS * len(picture.sensors) ** 0.5:
            painter.drawPoints(picture.sensors)
        painter.strokePath(_OUTLINE, outline)
        painter.setPen(pg.mkPen("#000000", width=1.4))
        for site in ringed:
            painter.drawEllipse(QPointF(*site), 0.06, 0.06)
    painter.restore()


def head_image(picture: HeadPicture, pixels: int) -> QImage:
    """A finished thumbnail, so that a grid of maps costs the GUI thread next to nothing."""
    image = QImage(pixels, pixels, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(0)
    painter = QPainter(image)
    paint_head(painter, QRectF(0, 0, pixels, pixels), picture)
    painter.end()
    return image


def paint_colour_bar(painter: QPainter, box: QRectF, top: str, bottom: str, signed: bool) -> None:
    painter.setFont(small_font())
    text = painter.fontMetrics().height()
    bar = QRectF(box.center().x() - 5, box.top() + text, 10, box.height() - 2 * text)
    gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
    for at in np.linspace(0, 1, 13).tolist():
        gradient.setColorAt(at, DIVERGING.mapToQColor(at if signed else 0.5 + at / 2))
    painter.fillRect(bar, QBrush(gradient))
    painter.setPen(QColor(look.faint))
    painter.drawText(box, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop, top)
    painter.drawText(
        box, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom, bottom if signed else "0"
    )


class HeadItem(pg.GraphicsObject):
    """A small topography at a point of a plot, the same size at any zoom."""

    def __init__(self, picture: HeadPicture, size: float) -> None:
        super().__init__()
        self.setFlag(self.GraphicsItemFlag.ItemIgnoresTransformations)
        self._picture, self._box = picture, QRectF(-size / 2, -size / 2, size, size)
        self.ring: Any = None

    def boundingRect(self) -> QRectF:
        return self._box.adjusted(-2, -2, 2, 2)

    def paint(self, painter: QPainter, *_: Any) -> None:
        paint_head(painter, self._box, self._picture)
        if self.ring:
            painter.setPen(self.ring)
            painter.drawEllipse(self._box)


class Canvas(pg.GraphicsView):
    """A pyqtgraph view in pixels, which a subclass paints."""

    def __init__(self, name: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMinimumSize(40, 40)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        painter.setFont(small_font())
        self.draw(painter, QRectF(0, 0, self.width(), self.height()))

    def draw(self, painter: QPainter, box: QRectF) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        self.viewport().update()


class HeadRow(Canvas):
    """Captioned topographies side by side, each with its colour bar."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.pictures: list[tuple[str, HeadPicture]] = []

    def show_pictures(self, pictures: list[tuple[str, HeadPicture]]) -> None:
        self.pictures = pictures
        self.redraw()

    def clear(self) -> None:
        self.show_pictures([])

    def draw(self, painter: QPainter, box: QRectF) -> None:
        text = painter.fontMetrics().height()
        width, bar = box.width() / max(len(self.pictures), 1), 3.2 * text
        for number, (caption, picture) in enumerate(self.pictures):
            unit, scale = display_unit(picture.layout.kind)
            size = min(width - bar, box.height() - text - 2)
            left, top = number * width + (width - bar - size) / 2, (box.height() - text - size) / 2
            head = QRectF(left, top, size, size)
            paint_head(painter, head, picture)
            peak = f"{float(f'{picture.peak / scale:.2g}'):g}"
            beside = QRectF(head.right(), top, bar, size)
            paint_colour_bar(painter, beside, peak, f"−{peak}", picture.signed)
            below = QRectF(number * width, head.bottom(), width, text)
            words = f"{caption} ({unit})"
            if painter.fontMetrics().horizontalAdvance(words) > width:
                words = words.replace("average reference", "avg ref.")
            painter.drawText(below, Qt.AlignmentFlag.AlignCenter, words)


class HeadGrid(Canvas):
    """Small captioned topographies in rows, with no scale. Without any, it takes no room."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.pictures: list[tuple[str, HeadPicture]] = []

    @property
    def _shape(self) -> tuple[int, int]:
        """Rows and columns."""
        columns = max(_FEWEST_COLUMNS, -(-len(self.pictures) // _MOST_ROWS))
        return -(-len(self.pictures) // columns), columns

    def show_pictures(self, pictures: list[tuple[str, HeadPicture]]) -> None:
        self.pictures = pictures
        rows, columns = self._shape
        self.setFixedHeight(rows * (self.width() // columns + self.fontMetrics().height()))
        self.setVisible(bool(pictures))
        self.redraw()

    def draw(self, painter: QPainter, box: QRectF) -> None:
        (rows, columns), metrics = self._shape, painter.fontMetrics()
        size = box.width() / columns
        for number, (caption, picture) in enumerate(self.pictures):
            row, place = divmod(number, columns)
            head = QRectF(place * size, row * box.height() / rows, size, size)
            paint_head(painter, head, picture)
            words = metrics.elidedText(caption, Qt.TextElideMode.ElideMiddle, int(size))
            below = QRectF(head.left(), head.bottom(), size, metrics.height())
            painter.setPen(QColor(look.ink))
            painter.drawText(below, Qt.AlignmentFlag.AlignCenter, words)
