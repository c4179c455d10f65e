"""Beside the page: the topography at the cursor, a spectrum, and the events."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtWidgets import QSizePolicy

from megviewer.analysis.spectra import Spectrum, welch
from megviewer.display.filters import in_force, in_words, said
from megviewer.display.instant import MapAtInstant
from megviewer.display.viewport import BRAIN, UNFILTERED, Filters
from megviewer.gui.browser.browser import Browser
from megviewer.gui.browser.event_list import EventList
from megviewer.gui.browser.frames import Frame
from megviewer.gui.core.redraws import single_shot
from megviewer.gui.widgets.controls import column, row, tool
from megviewer.gui.widgets.heads import HeadPicture, HeadRow, head_picture
from megviewer.gui.widgets.plots import Plot, decibels
from megviewer.gui.widgets.steady import Lines
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import View
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core import spans
from megviewer.signals.core.cache import Cache

if TYPE_CHECKING:
    from megviewer.workspace.data.state import State

_REST_MS = 80  # after the last page, so that scrolling does not wait for this panel
_HIGHEST_SHOWN = 70  # Hz, unless the measured frequency is above it


def _page_spectrum(frame: Frame, number: int) -> Spectrum | None:
    request, samples = frame.request, frame.page.samples
    if samples is None:
        return None
    x, breaks = samples[number].astype(float), request.signal.segments[:, 0] - request.start
    segments = np.split(x, breaks[(breaks > 0) & (breaks < len(x))])
    whole = [each[None, a:b] for each in segments for a, b in spans.runs(np.isfinite(each))]
    return welch(whole, request.signal.sfreq) if whole else None


class SidePanel(View):
    title = "Cursor"

    def __init__(self, browser: Browser) -> None:
        super().__init__(browser.session)
        self._viewing, self._pointing = browser.viewing, browser.pointing
        self._maps: Cache[MapAtInstant] = Cache(1)
        self._last: tuple[int, int] = 0, -1  # the trace and the sample that were pointed at
        self._rest = single_shot(self, self.invalidate)
        line = self.fontMetrics().height()
        self.head, self.spectrum = HeadRow("Topography at the cursor"), Plot("Hz", name="Spectrum")
        self.head.setMinimumHeight(round(4.5 * line))
        self.spectrum.setMinimumHeight(6 * line)
        self.spectrum.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.spectrum.getAxis("left").setWidth(2.3 * line)
        self.when, self.figures = Lines(1, look.faint), Lines(2)
        self.filters = Lines(2, look.faint)
        self.note = tool("Note…", "Add an annotation here (N).", self._pointing.note)
        mark, keep = (partial(self._pointing.mark, call) for call in ("mark_span", "keep_span"))
        self.mark = tool("BAD", "Leave the measured interval out of fits.", mark)
        self.keep = tool("Keep", "Protect the measured interval from all removals.", keep)
        self.events = EventList(browser.viewing, self._pointing)
        body = column(
            self.when, (self.head, 3), self.figures, (self.spectrum, 2), self.filters,
            row(self.note, self.mark, self.keep, None), (self.events, 3), margin=3,
        )  # fmt: skip
        body.addStretch(0)  # for what the bounded map and spectrum leave
        self.set_body(body)
        self._pointing.moved.connect(self._pointed)
        self._viewing.settled.connect(self._turned)
        self.setMinimumWidth(11 * line)

    def resizeEvent(self, event: Any) -> None:
        line = self.fontMetrics().height()
        # The map is round, with its colour bar beside it and its caption below.
        self.head.setMaximumHeight(max(self.width() - 2 * line, self.head.minimumHeight()))
        self.spectrum.setMaximumHeight(max(self.width(), 14 * line))

    def forget(self) -> None:
        self._maps, self._last = Cache(1), (0, -1)

    def _turned(self) -> None:
        if self.isVisible():
            self.session.redraws.later(self._rest, _REST_MS)
        else:
            self.invalidate()

    def _pointed(self) -> None:
        if not self._rest.isActive():
            self.invalidate()

    def refresh(self) -> None:
        frame = self._pointing.channels.frame
        if self.show_hint(None if frame else " ") or frame is None:
            return
        request, point = frame.request, self._pointing.channels.point
        number, sample = self._last = point or self._last
        if not request.start <= sample < request.stop:
            sample = (request.start + request.stop) // 2
        self.when.setText(f"At {self._viewing.time_scale.moment(sample / request.signal.sfreq)}")
        for each in (self.mark, self.keep):
            each.setEnabled(self._pointing.interval is not None)
        number, state = min(number, len(request.traces) - 1), self._viewing.state
        filters = in_force(self._viewing.as_drawn(), BRAIN, request.signal.sfreq)
        self._refresh_map(state, frame, request.traces[number].kind, sample, filters)
        of_trace = self._refresh_spectrum(frame, number)
        is_alike = of_trace == filters or not len(state.good_brain_rows)
        both = f"Trace: {in_words(of_trace)}. Topography: {in_words(filters)}."
        self.filters.setText(said(of_trace) if is_alike else both)

    def _refresh_map(
        self, state: "State", frame: Frame, kind: str, sample: int, filters: Filters
    ) -> None:
        signal = frame.request.signal
        key = state.recording, state.bads, state.bad_spans, signal, kind, filters

        def draw(_: Any) -> list[tuple[str, HeadPicture]]:
            source = self._maps.get(key, lambda: MapAtInstant(state, signal, kind, filters))
            if source.layout is None:
                return []
            field, caption = source.at(sample)
            return [(caption, head_picture(source.layout, field))]

        def show(pictures: list[tuple[str, HeadPicture]]) -> None:
            self.head.show_pictures(pictures)
            for each in (self.head, self.when):
                each.setVisible(bool(pictures))

        if signal.timing == state.signal.timing:
            self.compute("map", (key, sample), draw, show, self.head.clear, interrupt=False)

    def _refresh_spectrum(self, frame: Frame, number: int) -> Filters:
        """Returns the display filters of the trace that it is of."""
        interval, found = self._pointing.interval, self._pointing.measurement
        traces = frame.request.traces
        if interval is not None and found is not None:
            self.figures.setText(f"{interval.source.name}: {', '.join(self._pointing.lines)}")
            trace = next((t for t in traces if t.source == interval.source), None)
            self.drop("spectrum")
            self._plot(found.spectrum, trace.kind if trace else "", found.frequency)
            return trace.filters if trace else UNFILTERED
        self.figures.setText(f"{traces[number].source.name}, over this page. Drag to measure.")
        self.compute(
            "spectrum",
            (id(frame), frame.request, number),
            lambda _: _page_spectrum(frame, number),
            lambda spectrum: self._plot(spectrum, traces[number].kind, None),
            self.spectrum.clear,
            interrupt=False,
        )
        return traces[number].filters

    def _plot(self, spectrum: Spectrum | None, kind: str, peak: float | None) -> None:
        self.spectrum.clear()
        if spectrum is None or len(spectrum.freqs) < 3 or not spectrum.power.any():
            return
        unit, scale = display_unit(kind)
        shown = spectrum.freqs <= max(_HIGHEST_SHOWN, 1.5 * (peak or 0), 3 * spectrum.freqs[1])
        levels = decibels(spectrum.power[0, shown] / scale**2)
        self.spectrum.heading(f"dB re 1 ({unit})²/Hz" if "/" in unit else f"dB re 1 {unit}²/Hz")
        self.spectrum.curve(
            spectrum.freqs[shown], np.maximum(levels, levels.max() - 60), look.accent
        )
        if peak:
            self.spectrum.addLine(x=peak, pen=look.ghost)
