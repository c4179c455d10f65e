"""From a request for a stretch of traces to a finished image. This runs in a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PyQt6.QtGui import QImage

from megviewer.analysis.envelope import Summary, extremes
from megviewer.gui.browser.raster import draw_layer
from megviewer.gui.widgets.theme import look
from megviewer.signals.base import Array, Cache, Signal, as_index
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.recording.montages import Derivation

_MOST_READ = 2e7  # values; a longer view is drawn from a summary
_SUMMARIES: Cache[Summary] = Cache(4)
_REACH = 4  # rows that a trace may stray from its own


class Trace(NamedTuple):
    source: "Derivation"
    kind: str  # traces of one kind share a gain
    colour: str
    slot: int


@dataclass(frozen=True)
class Request:
    signal: Signal
    under: Signal | None  # drawn in grey
    traces: tuple[Trace, ...]
    n_slots: int
    start: int
    stop: int
    spans: dict[str, float]  # for each kind, the amplitude that fills a row; found if missing
    zoom: dict[str, float]
    restore: Callable[[Array, int], Array] | None = None
    margin: float = 0  # pixels kept free above and below, for event names and scale bars

    def pitch(self, height: float) -> float:
        return max(height - 2 * self.margin, 1) / self.n_slots


@dataclass(frozen=True)
class Frame:
    request: Request
    image: QImage
    spans: dict[str, float]
    low: Array
    high: Array


def summary_of(signal: Signal, sources: "tuple[Derivation, ...]" = ()) -> Summary:
    from megviewer.recording.montages import Montaged

    return _SUMMARIES.get(
        (signal, sources), lambda: Summary(Montaged(signal, sources) if sources else signal)
    )


def _envelope(signal: Signal, request: Request, width: int, task: Task) -> tuple[Array, Array]:
    from megviewer.recording.montages import derived

    sources = tuple(trace.source for trace in request.traces)
    plain = not any(source.minus for source in sources)
    rows = as_index([source.row for source in sources])
    if (request.stop - request.start) * signal.n_channels > _MOST_READ:
        low, high = summary_of(signal, () if plain else sources).read(
            request.start, request.stop, task
        )
        return extremes(low[rows], high[rows], width) if plain else extremes(low, high, width)
    x = np.empty((len(sources), request.stop - request.start), np.float32)
    offset = None
    for start, stop in signal.ranges(request.start, request.stop):
        task.check()
        part = signal.read(start, stop)
        part = request.restore(part, start) if request.restore else part
        part = part[rows] if plain else derived(part, sources)
        # Offsets go before float32 does, or they would use up its digits.
        offset = np.nan_to_num(part[:, :1], posinf=0, neginf=0) if offset is None else offset
        np.subtract(
            part, offset, out=x[:, start - request.start : stop - request.start], casting="unsafe"
        )
    return extremes(x, x, width)


def _centred(low: Array, high: Array) -> tuple[Array, Array]:
    sample = np.nan_to_num(low[:, ::16] + high[:, ::16], posinf=0, neginf=0)
    middle = np.median(sample, axis=1, keepdims=True) / 2
    return low - middle, high - middle


def round_size(value: float) -> float:
    """The nearest of 1, 2, 5, 10 and so on."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(min((1, 2, 5, 10), key=lambda step: abs(np.log(step * power / value))) * power)


_SLOW_KINDS = ("resp", "misc", "bio")  # their slow swings are what they are recorded for


def _spans(request: Request, low: Array, high: Array) -> dict[str, float]:
    spans = dict(request.spans)
    for kind in {trace.kind for trace in request.traces} - spans.keys():
        own = [n for n, trace in enumerate(request.traces) if trace.kind == kind]
        # The swing within short stretches, so that neither drift nor a blink sets the gain.
        count = 1 if kind.split()[0] in _SLOW_KINDS else 10
        edges = np.unique(np.linspace(0, low.shape[1], count, endpoint=False).astype(int))
        tops, bottoms = np.fmax.reduceat(high[own], edges, 1), np.fmin.reduceat(low[own], edges, 1)
        swings = np.nan_to_num(tops - bottoms, posinf=0)
        typical = swings.max(axis=1) if kind == "stim" else np.median(swings, axis=1)
        if typical.any():
            spans[kind] = 1.5 * float(np.median(typical[typical > 0]))
    return spans


def render(request: Request, width: int, height: int, ratio: float, task: Task) -> Frame:
    image = QImage(width, height, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(0)
    low, high = _centred(*_envelope(request.signal, request, width, task))
    under = (
        None if request.under is None else _centred(*_envelope(request.under, request, width, task))
    )
    spans = _spans(request, *(under or (low, high)))
    pitch = ratio * request.pitch(height / ratio)
    centres = np.array(
        [[(trace.slot + 0.5) * pitch + ratio * request.margin] for trace in request.traces],
        np.float32,
    )
    gains = np.array(
        [[pitch * request.zoom.get(t.kind, 1) / spans.get(t.kind, 1)] for t in request.traces],
        np.float32,
    )
    reach = max(_REACH * pitch, height / 8)

    def draw(rows: list[int], ends: tuple[Array, Array], colour: str) -> None:
        own = as_index(rows)
        bottom, top = (centres[own] - np.clip(end[own] * gains[own], -reach, reach) for end in ends)
        draw_layer(
            image, top, bottom, colour, ratio * look.line * (1 if pitch > 6 * ratio else 0.5)
        )

    if under is not None:
        draw(list(range(len(low))), under, look.ghost)
    for colour in dict.fromkeys(trace.colour for trace in request.traces):
        draw(
            [n for n, trace in enumerate(request.traces) if trace.colour == colour],
            (low, high),
            colour,
        )
    image.setDevicePixelRatio(ratio)
    return Frame(request, image, spans, low, high)
