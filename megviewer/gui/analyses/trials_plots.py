"""The plots of trials side by side: each one's largest amplitude, and every channel's."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QFontMetrics

from megviewer.display.rejecting import SHADES, Outcome
from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.plots import Plot
from megviewer.gui.widgets.theme import look, small_font
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array
from megviewer.workspace.data.bad_trials import amount

_AXIS_LINES = 4.6  # the left axes' width in lines of text, so that the two line up
_BAR = 0.7  # of a trial's width


class _TrialBox(pg.ViewBox):
    """Along it, trial 0 lies at 1, as the window numbers them."""

    clicked = pyqtSignal(int, bool)  # a trial, and whether the click is to drop or keep it
    dragged = pyqtSignal(float, bool)  # the height, and whether the drag has ended

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        flips = event.double() or event.button() == Qt.MouseButton.RightButton
        self.clicked.emit(round(self.mapToView(event.pos()).x()) - 1, flips)

    def mouseDragEvent(self, event: Any, axis: Any = None) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self.dragged.emit(self.mapToView(event.pos()).y(), event.isFinish())


class _AlongTrials(Plot):
    def __init__(self, name: str) -> None:
        self.box = _TrialBox(enableMenu=False)
        super().__init__(box=self.box, name=name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys are the view's
        self.getAxis("left").setWidth(_AXIS_LINES * self.fontMetrics().height())
        self.plotItem.layout.setContentsMargins(1, 4, self.fontMetrics().height(), 1)
        self._cursor = pg.LinearRegionItem(brush=(0, 0, 0, 0), pen=look.ink, movable=False)
        self._cursor.setZValue(5)
        self._cursor.hide()
        self.addItem(self._cursor, ignoreBounds=True)
        self._framed: Any = None

    def set_trial(self, trial: int | None) -> None:
        self._cursor.setVisible(trial is not None)
        if trial is not None:
            half = max(0.5, 2 * self.box.viewPixelSize()[0])  # so as not to cover a narrow one
            self._cursor.setRegion((trial + 1 - half, trial + 1 + half))


class Sizes(_AlongTrials):
    """A bar for each trial, on a logarithmic axis. A drag anywhere moves the threshold."""

    tried = pyqtSignal(object, bool)  # in SI units, or None; and whether the drag has ended

    def __init__(self) -> None:
        super().__init__("Each trial's largest amplitude")
        self.hideAxis("bottom")
        self.viewport().setCursor(Qt.CursorShape.SizeVerCursor)
        self._inks = look.ghost, look.alarm, look.amber
        self._bars = [pg.PlotCurveItem(connect="pairs", antialias=False) for _ in self._inks]
        self.line = pg.InfiniteLine(0, 0, pg.mkPen(look.ink, width=2 * look.line))
        self.line.setZValue(10)
        for item in (*self._bars, self.line):
            self.addItem(item, ignoreBounds=True)
        self._ends = 1.0, 10.0
        self.box.dragged.connect(self._drag)

    def _drag(self, height: float, has_ended: bool) -> None:
        size = 10 ** min(max(height, np.log10(self._ends[0])), np.log10(self._ends[1]) + 1)
        self.tried.emit(None if size > self._ends[1] else float(f"{size:.3g}"), has_ended)

    def _frame(self, found: Outcome) -> None:
        (unit, size), self._ends = display_unit(found.kind), found.axis
        low, high = np.log10(found.axis)
        decades = 10.0 ** np.arange(np.floor(low), np.ceil(high))
        steps = (1, 1.5, 2, 3, 5, 7) if high - low < 1 else (1, 2, 5)
        ticks = [(np.log10(at), f"{at / size:g}") for at in np.outer(decades, steps).ravel()]
        self.getAxis("left").setTicks([ticks])
        self.name_axes("", f"largest ({unit})")
        self.setRange(xRange=(0.5, len(found.largest) + 0.5), yRange=(low, high), padding=0)

    def show_outcome(self, found: Outcome) -> None:
        if self._framed != (frame := (found.kind, found.axis, len(found.largest))):
            self._framed = frame
            self._frame(found)
        low, high = np.log10(found.axis)
        heights = np.log10(found.largest.clip(found.axis[0] * 1.05, found.axis[1]))
        is_over = found.largest > (found.threshold or np.inf)
        groups = ~found.dropped, found.dropped & is_over, found.dropped & ~is_over
        width = max(int(_BAR * self.box.width() / len(heights)), 1)
        for bars, ink, group in zip(self._bars, self._inks, groups, strict=True):
            pen = pg.mkPen(ink, width=width)
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)
            ends = np.c_[np.full(group.sum(), low), heights[group]].ravel()
            bars.setData(np.flatnonzero(group).repeat(2) + 1.0, ends, pen=pen, connect="pairs")
        top = high - 0.015 * (high - low)
        self.line.setValue(top if found.threshold is None else np.log10(found.threshold))

    def clear_outcome(self) -> None:
        for bars in self._bars:
            bars.clear()


class Picture(_AlongTrials):
    """Channels × trials, darker where larger, and red over the threshold."""

    def __init__(self) -> None:
        super().__init__("Amplitude by channel and trial")
        self.invertY(True)
        self.name_axes("trial", "")
        self._image = pg.ImageItem()
        shades = pg.ColorMap(None, [look.paper, look.accent]).getLookupTable(nPts=SHADES)[:, :3]
        self._colours = np.tile(np.uint8(pg.mkColor(look.alarm).getRgb()[:3]), (256, 1))
        self._colours[:SHADES] = shades
        self.addItem(self._image)
        self._found: Outcome | None = None

    def mouseMoveEvent(self, event: Any) -> None:
        """There may be no room for every channel's name."""
        super().mouseMoveEvent(event)
        at, text = self.box.mapSceneToView(self.mapToScene(event.position().toPoint())), ""
        row, trial, found = int(np.floor(at.y())), round(at.x()) - 1, self._found
        if found and 0 <= row < len(found.channels) and 0 <= trial < len(found.largest):
            size = amount(found.kind, found.sizes[row, trial])
            text = tip(f"{found.channels[row]}, trial {trial + 1}: {size}")
        self._image.setToolTip(text)

    @property
    def pixels(self) -> tuple[int, int]:
        return max(int(self.box.height()), 1), max(int(self.box.width()), 1)

    def _named_rows(self, found: Outcome) -> Array:
        """As many as there is room for, with the channel that is to blame among them."""
        count, line = len(found.channels), QFontMetrics(small_font()).height()
        every = int(np.ceil(0.85 * line * count / self.pixels[0]))
        blamed = found.culprit and found.culprit.channel
        first = found.channels.index(blamed) % every if blamed in found.channels else every // 2
        return np.arange(first, count, every)

    def show_outcome(self, found: Outcome) -> None:
        self._found = found
        rows, n_trials = self._named_rows(found), len(found.largest)
        self._image.setImage(found.picture, levels=(0, 255), lut=self._colours)
        self._image.setRect(QRectF(0.5, 0, n_trials, len(found.channels)))
        if self._framed != (frame := (found.channels, rows.tolist(), n_trials)):
            self._framed = frame
            self.getAxis("left").setTicks([[(row + 0.5, found.channels[row]) for row in rows]])
            self.getAxis("bottom").setTickSpacing(*((1, 1) if n_trials < 20 else (None, None)))
            self.setRange(xRange=(0.5, n_trials + 0.5), yRange=(0, len(found.channels)), padding=0)

    def clear_outcome(self) -> None:
        self._found = None
        self._image.clear()
