"""The whole recording in one bar: its spectrogram, events, BAD spans and breaks."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QImage, QPainter, QPen, QPixmap

from megviewer.display.scales import time_unit
from megviewer.gui.browser.strips import RIGHT, Strip
from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import look

if TYPE_CHECKING:
    from megviewer.display.overview import Trend

_MARK_ROW = 6  # pixels above the spectrogram for events, and as many below it for BAD spans


def _roughly(seconds: float) -> str:
    unit, size = time_unit(seconds, 600)
    return f"{seconds / size:.3g} {unit}"


class Overview(Strip):
    moved = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__("Overview of the recording", 3.2)
        self.sfreq = self.duration = 1.0
        self.trend: Trend | None = None
        self._whole: tuple[Any, QPixmap] = None, QPixmap()
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip(
            tip(
                "The recording as it was read, without display filters: brighter is more power. "
                "Events are above, and BAD spans below. Click or drag to go there."
            )
        )

    def show_trend(self, trend: "Trend | None") -> None:
        self.trend, self._whole = trend, (None, QPixmap())
        self.update()

    def _lines(
        self, painter: QPainter, samples: Any, top: float, bottom: float, colour: str
    ) -> None:
        x = np.unique(np.round(self.x_of(np.asarray(samples) / self.sfreq, (0, self.duration))))
        painter.setPen(QColor(colour))
        painter.drawPath(pg.arrayToQPath(x.repeat(2), np.tile([top, bottom], len(x)), "pairs"))

    def _draw_whole(self, painter: QPainter) -> None:
        band, height = self.area.adjusted(0, _MARK_ROW, 0, -_MARK_ROW), float(self.height())
        painter.fillRect(band, QColor(look.rule))
        if self.trend is not None:
            shades = self.trend.shades[::-1]
            colours = pg.colormap.get("viridis").getLookupTable(nPts=256, alpha=True)
            rgba = colours[(np.nan_to_num(shades) * 255).astype(int)]
            rgba[np.isnan(shades), 3] = 0
            image = pg.functions.ndarray_to_qimage(rgba, QImage.Format.Format_RGBA8888)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(band, image)
        for start, stop, colour in self.marks.spans:
            left, right = (self.x_of(end / self.sfreq, (0, self.duration)) for end in (start, stop))
            box = QRectF(left, band.bottom() + 1, max(right - left, 2), _MARK_ROW - 1)
            painter.fillRect(box, QColor(colour))
        self._lines(painter, [at for at, _ in self.marks.breaks], 0.0, height, look.amber)
        events, colours = self.marks.events, self.marks.colours
        for colour in dict.fromkeys(colours.values()):
            samples = np.concatenate([events[name] for name in events if colours[name] == colour])
            self._lines(painter, samples, 0.0, _MARK_ROW - 2.0, colour)

    def _picture(self) -> QPixmap:
        """Kept, since only the page's frame moves while scrolling."""
        key = id(self.marks), self.area, self.duration, self.devicePixelRatioF()
        if self._whole[0] is None or self._whole[0][0] != key:
            picture = QPixmap(self.size() * self.devicePixelRatioF())
            picture.setDevicePixelRatio(self.devicePixelRatioF())
            picture.fill(QColor(look.paper))
            painter = QPainter(picture)
            self._draw_whole(painter)
            painter.end()
            self._whole = (key, self.marks), picture
        return self._whole[1]

    def draw(self, painter: QPainter, margin: QRectF) -> None:
        painter.drawPixmap(0, 0, self._picture())
        painter.drawText(margin, RIGHT, f"all\n{_roughly(self.duration)}")
        if self.trend is not None:
            beside = QRectF(self.area.right() + 4, 1, self.width(), self.height() - 2)
            ends = Qt.AlignmentFlag.AlignBottom, Qt.AlignmentFlag.AlignTop
            for align, hertz in zip(ends, self.trend.freqs[[0, -1]], strict=True):
                painter.drawText(beside, align, f"{hertz:.2g} Hz")
        left, right = (self.x_of(end, (0, self.duration)) for end in self.shown)
        page = QRectF(left - 1, 1, max(right - left, 2) + 2, self.height() - 2)
        for colour, width in ((tinted(look.paper, 200), 4), (QColor(look.ink), 2)):
            painter.setPen(QPen(colour, width, join=Qt.PenJoinStyle.MiterJoin))
            painter.drawRect(page)

    def mousePressEvent(self, event: Any) -> None:
        self.moved.emit((event.position().x() - self.gutter) / self.area.width() * self.duration)

    mouseMoveEvent = mousePressEvent
