"""From a request for a stretch of traces to a finished image. This runs in a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from PyQt6.QtGui import QImage, QPainter

from megviewer.display import rows
from megviewer.display.page import MOST_READ, Page, Pages, swings
from megviewer.display.rows import Trace
from megviewer.gui.browser.raster import Inked
from megviewer.gui.widgets.theme import look
from megviewer.signals.base import Array, Signal, as_index
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.recording.source import Source

_THIN_ROW = 6  # pixels; traces this close are read as a texture, with thin lines and no clipping
_EDGE_MARK = 2  # pixels: the height of the mark where a peak leaves the pane, and half its width


@dataclass(frozen=True)
class Request:
    signal: Signal
    under: Signal | None  # drawn in grey
    traces: tuple[Trace, ...]
    start: int
    stop: int
    swings: dict[str, float]  # by kind; those that are missing are found on this page
    span: Callable[[str, float | None, float], float]  # kind, swing, pitch → what fills a row
    source: "Source | None" = None  # for its holes, and for where it is constant
    margin: float = 0  # pixels kept free above, for event names and peaks, and half that below
    clipping: bool = True

    @property
    def n_slots(self) -> float:
        return rows.n_slots(self.traces)

    @property
    def is_long(self) -> bool:
        return (self.stop - self.start) * self.signal.n_channels > MOST_READ

    def pitch(self, height: float) -> float:
        return max(height - 1.5 * self.margin, 1) / self.n_slots


@dataclass(frozen=True)
class Frame:
    request: Request
    image: QImage
    page: Page
    pitch: float
    swings: dict[str, float]
    spans: dict[str, float]

    def centre(self, trace: Trace) -> float:
        return self.request.margin + (trace.slot + 0.5) * self.pitch

    def value(self, number: int, sample: int) -> float | None:
        """Of a trace, as it is displayed. A long page keeps no samples."""
        if self.page.samples is None:
            return None
        at = int(np.clip(sample - self.request.start, 0, self.page.samples.shape[1] - 1))
        return float(self.page.samples[number, at]) + float(self.page.baseline[number])

    def y_of(self, number: int, value: float) -> float:
        trace = self.request.traces[number]
        size = (value - self.page.baseline[number]) / self.spans[trace.kind]
        return float(self.centre(trace) - trace.sign * size * self.pitch)


def _mark_edges(inked: Inked, top: Array, bottom: Array, height: int, size: int) -> None:
    """Where a trace runs off the pane. A peak is thin there, so the mark is wider than it."""
    for y, beyond in ((size / 2, top < 0), (height - size / 2, bottom > height)):
        if (columns := beyond.any(axis=0)).any():
            wide = np.convolve(columns, np.ones(2 * size + 1))[size:-size] > 0
            at = np.where(wide, np.float32(y), np.nan)[None]
            inked.draw(at - size / 2, at + size / 2, look.cut)


def render(
    request: Request, pages: Pages, size: tuple[int, int], ratio: float, task: Task
) -> Frame:
    (width, height), traces, extent = size, request.traces, (request.start, request.stop)

    def read(signal: Signal) -> Page:
        return pages.read(signal, traces, extent, width, task, request.source)

    page, under = read(request.signal), None if request.under is None else read(request.under)
    found = swings(under or page, traces, request.swings, extent, request.source)
    pitch = request.pitch(height / ratio)
    spans = {kind: request.span(kind, found.get(kind), pitch) for kind in {t.kind for t in traces}}
    centres = np.array([[request.margin + (t.slot + 0.5) * pitch] for t in traces], np.float32)
    clips = request.clipping and pitch > _THIN_ROW and not rows.are_shared(traces)
    thickness = ratio * look.line * (1 if pitch > _THIN_ROW else 0.5)

    def draw(own: Page, colours: list[str], marks_cuts: bool) -> QImage:
        inked = Inked(width, height, thickness)
        low, high = rows.in_rows(own.low, own.high, traces, spans)
        limit = (
            rows.limits(low, high, ratio * pitch) if clips else np.float32(height / ratio / pitch)
        )
        top, bottom = (ratio * (centres - pitch * end.clip(-limit, limit)) for end in (high, low))
        for colour in dict.fromkeys(colours):
            alike = as_index([n for n, each in enumerate(colours) if each == colour])
            inked.draw(top[alike], bottom[alike], colour)
        if clips and marks_cuts:  # so that a cut is not taken for an amplifier's saturation
            cuts = [(top, high > limit), (bottom, low < -limit)]
            at = np.concatenate([np.where(cut, y, np.nan)[cut.any(axis=1)] for y, cut in cuts])
            if len(at):
                inked.draw(at, at, look.cut)
        if marks_cuts:
            _mark_edges(inked, top, bottom, height, max(round(_EDGE_MARK * ratio), 1))
        return inked.image()

    colours = {ink: look.of_trace(ink) for ink in {trace.ink for trace in traces}}
    image = draw(page, [colours[trace.ink] for trace in traces], True)
    if under is not None:
        painter = QPainter(image)
        painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_DestinationOver)
        painter.drawImage(0, 0, draw(under, [look.before] * len(traces), False))
        painter.end()
    image.setDevicePixelRatio(ratio)
    return Frame(request, image, page, pitch, found, spans)
