"""What a pane draws around its traces: names, lines, marks and calibration bars."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPen

from megviewer.display.events import Tag, crowded_out, legible, rarest_first
from megviewer.display.rows import BAD, MINUS, are_shared
from megviewer.display.scales import round_size
from megviewer.gui.browser.frames import Frame
from megviewer.gui.browser.timed import Marks, tag
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.theme import look, small_font
from megviewer.recording.model.channels import display_unit

_ALIGN = Qt.AlignmentFlag
_CLOSEST_LINES = 12  # pixels; closer lines at each second would be a hatching
_CLOSEST_EVENTS = 8  # pixels, on average
# Lanes of event names. The lower ones hide traces, so they are for names that come this seldom.
_LANES, _RARE = 3, 4
_NAME_GAP = 5  # pixels between a name and its trace


def _name_font(frame: Frame) -> QFont:
    """Smaller type comes before leaving names out."""
    font = small_font()
    if 0.6 <= (room := frame.pitch / QFontMetrics(font).height() / 0.86) < 1:
        font.setPointSizeF(font.pointSizeF() * room * 0.97)
    return font


def middle_of_name(frame: Frame, name: str, gutter: float) -> float:
    """The x of the minus sign in a name such as "T5 − O1"."""
    width, room = QFontMetrics(_name_font(frame)).horizontalAdvance, gutter - _NAME_GAP
    if width(name) > room:  # it is shortened in its middle
        return room / 2
    return room - width(name.partition(MINUS)[2]) - width(MINUS) / 2


class Painting:
    def __init__(self, painter: QPainter, frame: Frame, marks: Marks, area: QRectF) -> None:
        self._painter, self._frame, self._marks, self._area = painter, frame, marks, area
        self._request = frame.request
        self._events, self._note = self._visible_events()
        self._lanes: list[list[tuple[float, float, str]]] = [[] for _ in range(_LANES)]

    def _x(self, sample: float) -> float:
        start, stop = self._request.start, self._request.stop
        return self._area.left() + (sample - start) / (stop - start) * self._area.width()

    def _upright(self, xs: Collection[float], pen: QPen) -> None:
        self._painter.setPen(pen)
        for x in xs:
            self._painter.drawLine(QLineF(x, 0, x, self._area.height()))

    def _event_colour(self, name: str) -> str:
        return self._marks.colours.get(name, look.ink)

    def _visible_events(self) -> tuple[list[Tag], str]:
        """With a note on those that there is no room for."""
        ends, most = (self._request.start, self._request.stop), self._area.width() / _CLOSEST_EVENTS
        (kept, left_out), found = legible(self._marks.events, ends, most), []
        for name, samples in kept.items():
            colour = self._event_colour(name)
            found += [(self._x(sample), name, colour) for sample in samples.tolist()]
        return rarest_first(found), crowded_out(kept, left_out)

    def highlights(self, rows: Collection[int]) -> None:
        frame, traces = self._frame, self._request.traces
        for trace in traces if rows and not are_shared(traces) else ():
            if trace.source.row in rows:
                top = frame.centre(trace) - frame.pitch / 2
                band = QRectF(0, top, self._area.right(), frame.pitch)
                self._painter.fillRect(band, tinted(look.accent, 38))

    def names(self) -> None:
        painter, frame, font = self._painter, self._frame, _name_font(self._frame)
        traces, gutter = self._request.traces, self._area.left()
        painter.setFont(font)
        metrics, free = painter.fontMetrics(), -1.0
        shared = are_shared(traces)
        for trace in traces:
            centre = frame.centre(trace)
            if centre >= free:
                free, name = centre + 0.8 * metrics.height(), trace.source.name
                text = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, int(gutter - 7))
                if font.strikeOut() != (trace.ink == BAD):
                    font.setStrikeOut(trace.ink == BAD)
                    painter.setFont(font)
                ink = trace.kind if shared else trace.ink
                painter.setPen(QColor(look.faint if ink == BAD else look.of_trace(ink)))
                box = QRectF(0, centre - 20, gutter - _NAME_GAP, 40)
                align = _ALIGN.AlignRight | _ALIGN.AlignVCenter
                painter.drawText(box, align, trace.kind if shared else text)
        painter.setFont(small_font())

    def behind(self) -> None:
        request, marks, height = self._request, self._marks, self._area.height()
        sfreq, size = request.signal.sfreq, marks.trial_length
        if marks.time_scale is not None and not size:
            least = _CLOSEST_LINES * (request.stop - request.start) / sfreq / self._area.width()
            places = marks.time_scale.grid(request.start / sfreq, request.stop / sfreq, least)
            self._upright([self._x(place * sfreq) for place in places], QPen(QColor(look.rule)))
        for start, stop, colour in marks.spans:
            if stop >= request.start and start <= request.stop:
                left, right = self._x(max(start, request.start)), self._x(min(stop, request.stop))
                box = QRectF(left, 0, max(right - left, 1.5), height)
                self._painter.fillRect(box, tinted(colour, 55))
        for x, name, colour in self._events:
            style = Qt.PenStyle.DashLine if name in marks.doubted else Qt.PenStyle.SolidLine
            self._upright([x], QPen(tinted(colour, 170), 1, style))
        if size and request.stop - request.start < 200 * size:
            edges = range(-(-request.start // size) * size, request.stop, size)
            dashed = QPen(QColor(look.faint), 1, Qt.PenStyle.DashLine)
            self._upright([self._x(edge) for edge in edges], dashed)

    def beats(self) -> None:
        """Along the lower edge: a tick for each, and a question mark for one in doubt."""
        painter, request, bottom = self._painter, self._request, self._area.height()
        sure, doubted = (
            [
                self._x(at)
                for at in each[slice(*np.searchsorted(each, (request.start, request.stop)))]
            ]
            for each in self._marks.beats
        )
        if 0 < len(sure) + len(doubted) <= self._area.width() / _CLOSEST_EVENTS:
            painter.setPen(QColor(self._marks.beat_colour))
            painter.drawLines([QLineF(x, bottom - 5, x, bottom) for x in sure])
            for x in doubted:
                painter.drawText(QPointF(x - 2, bottom - 1), "?")

    def event_names(self) -> None:
        painter, request = self._painter, self._request
        metrics, begun = painter.fontMetrics(), []
        for start, stop, name in self._marks.lengths:
            if stop > request.start and start < request.stop:
                left, right = self._x(max(start, request.start)), self._x(min(stop, request.stop))
                colour = self._event_colour(name)
                painter.fillRect(QRectF(left, metrics.height(), right - left, 2), QColor(colour))
                if start < request.start:
                    begun.append((left, name, colour))
        if self._note:
            self._name(0, self._area.left(), self._note, look.faint)
        times = Counter(name for _, name, _ in self._events)
        for x, name, colour in [*self._events, *begun[::-1][:_LANES]]:
            text = metrics.elidedText(name, Qt.TextElideMode.ElideRight, 220)
            width = metrics.horizontalAdvance(text) + 4
            left = min(x + 1, self._area.right() - width)
            there = [
                [other for a, b, other in lane if left < b and a < left + width]
                for lane in self._lanes[: _LANES if times[name] <= _RARE else 1]
            ]
            if [] in there and not any(text in others for others in there):
                self._name(there.index([]), left, text, colour)

    def _name(self, lane: int, left: float, text: str, colour: str) -> float:
        y = lane * (self._painter.fontMetrics().height() + 2)
        right = tag(self._painter, left, y, text, colour)
        self._lanes[lane].append((left, right, text))
        return right

    def trial_numbers(self) -> None:
        request, metrics = self._request, self._painter.fontMetrics()
        if self._marks.time_scale is None or not self._marks.trial_length:
            return
        sfreq, y = request.signal.sfreq, self._area.height() - metrics.height()
        left, right = request.start / sfreq, request.stop / sfreq
        width = metrics.horizontalAdvance(f"trial {request.stop // self._marks.trial_length}") + 10
        least = width * (right - left) / self._area.width()
        for place, number in self._marks.time_scale.trials(left, right, least):
            if (x := self._x(place * sfreq) + 1) + width - 6 <= self._area.right():
                tag(self._painter, x, y, f"trial {number}", look.faint)

    def breaks(self, named: bool) -> None:
        """A slit through the traces, which are not to be read across it."""
        from megviewer.recording.model.breaks import break_in_words

        painter, breaks, free = self._painter, self._marks.breaks, 0.0
        first, last = (
            bisect_left(breaks, (end,)) for end in (self._request.start, self._request.stop)
        )
        for sample, seconds in breaks[first : last : (last - first) // int(self._area.width()) + 1]:
            x = self._x(sample - 0.5)
            painter.fillRect(QRectF(x - 2, 0, 4, self._area.height()), QColor(look.paper))
            self._upright((x - 2, x + 2), QPen(QColor(look.caution), 1))
            text = break_in_words(seconds)
            width = painter.fontMetrics().horizontalAdvance(text) + 4
            left = x + 3 if x + 3 + width < self._area.right() else x - 3 - width
            if named and left >= free:
                free = self._name(1, left, text, look.caution)

    def calibration(self, width: float) -> None:
        """A bar for each kind, beside its last trace, with the sign that is up."""
        painter, frame, free = self._painter, self._frame, self._area.height()
        line, x = painter.fontMetrics().height(), self._area.right() + 5
        measure = painter.fontMetrics().horizontalAdvance
        last = {trace.kind: trace for trace in self._request.traces if trace.kind != "stim"}
        for kind, trace in sorted(last.items(), key=lambda item: -item[1].slot):
            unit, scale = display_unit(kind)
            per_pixel = frame.spans[kind] / frame.pitch / scale
            size = round_size(per_pixel * 1.7 * line)
            length = size / per_pixel
            room = max(length, 2 * line)
            middle = min(frame.centre(trace), free - room / 2 - 2)
            if (free := middle - room / 2 - 6) < -6:
                return
            top, colour = middle - length / 2, QColor(look.of_trace(kind.split()[0]))
            painter.fillRect(QRectF(x, top, 2, length), colour)
            painter.setPen(colour)
            for y in (top, top + length - 1):
                painter.drawLine(QPointF(x - 2, y), QPointF(x + 3, y))
            text = f"{'−' if trace.sign < 0 else '+'}{size:g}\n{unit}"
            box = QRectF(x + 6, middle - line, width - 13, 2 * line)
            font, widest = small_font(), max(map(measure, text.split("\n")))
            if widest > box.width():  # the scroll bar lies beyond it
                font.setPointSizeF(font.pointSizeF() * max(box.width() / widest, 0.6))
            painter.setFont(font)
            painter.drawText(box, _ALIGN.AlignVCenter | Qt.TextFlag.TextDontClip, text)
            painter.setFont(small_font())
