"""From a request for a page of traces to a finished image. This runs in a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from PyQt6.QtGui import QImage, QPainter

from megviewer.display.lanes import Lanes, Placed, lanes, placed
from megviewer.display.page import MOST_READ, Page, Pages, swings
from megviewer.display.rows import Trace
from megviewer.gui.browser.raster import Inked
from megviewer.gui.widgets.theme import look
from megviewer.signals.core.base import Array, Signal, as_index
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.recording.model.source import Source

_THIN_ROW = 6  # pixels; traces this close are read as a texture, with thin lines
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
    source: "Source | None" = None  # for its missing samples, and for where it is constant
    margin: float = 0  # pixels kept free above, for event names and peaks, and half that below
    clipping: bool = True
    bad_samples: Array = field(default_factory=lambda: NO_BAD_SAMPLES, compare=False)

    @property
    def is_long(self) -> bool:
        return (self.stop - self.start) * self.signal.n_channels > MOST_READ


@dataclass(frozen=True)
class Frame:
    request: Request
    image: QImage
    page: Page
    lanes: Lanes
    swings: dict[str, float]
    spans: dict[str, float]

    @property
    def pitch(self) -> float:
        return self.lanes.pitch

    def centre(self, trace: Trace) -> float:
        return self.lanes.first + trace.slot * self.pitch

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


def _mark_edges(inked: Inked, clipped: Array, height: int, size: int) -> None:
    """Where a trace runs off the pane. A peak is thin there, so the mark is wider than it."""
    for y, beyond in ((size / 2, clipped < 0.5), (height - size / 2, clipped > height - 0.5)):
        if (columns := beyond.any(axis=0)).any():
            wide = np.convolve(columns, np.ones(2 * size + 1))[size:-size] > 0
            at = np.where(wide, np.float32(y), np.nan)[None]
            inked.draw(at - size / 2, at + size / 2, look.amber)


def render(
    request: Request, pages: Pages, size: tuple[int, int], ratio: float, task: Task
) -> Frame:
    (width, height), traces, extent = size, request.traces, (request.start, request.stop)

    def read(signal: Signal) -> Page:
        return pages.read(signal, traces, extent, width, task, request.source, request.bad_samples)

    page, under = read(request.signal), None if request.under is None else read(request.under)
    found = swings(under or page, traces, request.swings, extent, request.source)
    at = lanes(traces, height / ratio, request.margin, request.margin / 2)
    spans = {k: request.span(k, found.get(k), at.pitch) for k in {trace.kind for trace in traces}}
    thickness = ratio * look.line * (1 if at.pitch > _THIN_ROW else 0.5)

    def inked(shown: Placed, colours: dict[int, str]) -> Inked:
        layer = Inked(width, height, thickness)
        top, bottom = (ratio * shown.within(end) for end in (shown.top, shown.bottom))
        for colour in dict.fromkeys(colours.values()):
            alike = as_index([n for n, each in colours.items() if each == colour])
            layer.draw(top[alike], bottom[alike], colour)
        return layer

    front = placed(page, traces, spans, at, request.clipping)
    inks = {ink: look.of_trace(ink) for ink in {trace.ink for trace in traces}}
    pale = {n: look.paled(traces[n].ink) for n in np.flatnonzero(front.blots).tolist()}
    colours = {n: inks[trace.ink] for n, trace in enumerate(traces) if n not in pale}
    layers = [inked(front, colours), *([inked(front, pale)] if pale else [])]
    if len(clipped := ratio * front.clipped):  # marked, or it would pass for saturation
        layers[0].draw(clipped, clipped, look.amber)
        _mark_edges(layers[0], clipped, height, max(round(_EDGE_MARK * ratio), 1))
    if under is not None:
        grey = dict.fromkeys(range(len(traces)), look.before)
        layers.append(inked(placed(under, traces, spans, at, request.clipping), grey))
    image = layers[0].image()
    for layer in layers[1:]:
        painter = QPainter(image)
        painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_DestinationOver)
        painter.drawImage(0, 0, layer.image())
        painter.end()
    image.setDevicePixelRatio(ratio)
    return Frame(request, image, page, at, found, spans)
