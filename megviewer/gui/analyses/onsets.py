"""Single-trial onsets: drag the threshold and the window, and watch the detections."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg

from megviewer.analysis.onset_controls import AFTER, BEFORE, RESPONSE, OnsetTest
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import (
    choice,
    column,
    label,
    number_field,
    refill,
    row,
    typed_number,
)
from megviewer.gui.widgets.event_choice import EventChoice
from megviewer.gui.widgets.plots import DIVERGING, Plot, tinted
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.signals.core.base import Array
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import Item

_BY_WINDOW = {"by onset": RESPONSE, "by the control before": BEFORE, "by the control after": AFTER}
_ORDERS = (*_BY_WINDOW, "as recorded")
_ON_IMAGE, _CONTROL, _CONTROL_ONSET = "#1c2330", "#e69f00", "#6b4200"


class OnsetView(View):
    title = "Single-trial onsets"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.switched, session.selected, session.surveyed)
        self.result: OnsetTest | None = None
        self._threshold: float | None = None
        self._threshold_of: Item | None = None
        self._events = EventChoice("The event that trials are cut around.", self.invalidate)
        self.event_choice = self._events.box
        self.order = choice([], "Sort by onset, or by the time to a response.", self.invalidate, 14)
        self.lowpass = number_field(
            "off", "Low-pass before detecting; press Enter.", self.invalidate
        )
        self.image = Plot(left="trial", name="Trials with their onsets")
        self.average = Plot("time from the event (s)", "SD", name="Average and threshold")
        self.image.setXLink(self.average)
        for plot in (self.image, self.average):
            plot.getAxis("left").setWidth(3.5 * self.fontMetrics().height())
        self.region = pg.LinearRegionItem(
            (0.05, 0.3),
            brush=tinted(look.ink, 18),
            hoverBrush=tinted(look.ink, 35),
            pen=pg.mkPen(_ON_IMAGE, width=2),
        )
        self.line = pg.InfiniteLine(angle=0, movable=True, pen=pg.mkPen(look.alarm, width=2))
        self.region.sigRegionChanged.connect(self.invalidate)
        self.region.sigRegionChangeFinished.connect(self._frame)
        self.line.sigDragged.connect(self._threshold_dragged)
        self._mean = self.average.curve(np.zeros(0), np.zeros(0), look.accent, 1.5)
        self._curve = pg.ScatterPlotItem(size=4, pen=None, brush="k")
        self._responses = pg.ScatterPlotItem(size=5, pen=None, brush="#009e73", symbol="d")
        self._picture = pg.ImageItem()
        self.control_onsets = pg.ScatterPlotItem(size=4, pen=None, brush=_CONTROL_ONSET)
        self.controls = {
            name: pg.LinearRegionItem(movable=False, brush=tinted(_CONTROL, 40), pen=pg.mkPen(None))
            for name in (BEFORE, AFTER)
        }
        for item in (self._picture, self.region, self._curve, self.control_onsets, self._responses):
            self.image.addItem(item)
        for item in (self.line, *self.controls.values()):
            self.average.addItem(item)
        self.summary, self.verdict = label(wrap=True), Lines(2, bold=True)
        help = label(
            "Drag the window's edges in the image and the red threshold below. "
            "Orange: the controls, each with a baseline of its own. The test holds for a window "
            "and a component that you chose beforehand.",
            look.faint,
            wrap=True,
            small=True,
        )
        controls = row(
            label("Event"),
            self.event_choice,
            label("Sort"),
            named(self.order, "Sort"),
            label("Low-pass"),
            named(self.lowpass, "Low-pass"),
            label("Hz"),
            None,
        )
        self.set_body(
            column(
                controls,
                (self.image, 3),
                (self.average, 2),
                self.summary,
                self.verdict,
                help,
                margin=6,
            )
        )

    def _threshold_dragged(self) -> None:
        self._threshold = float(self.line.value())
        self.invalidate()

    def explain(self, problem: str) -> None:
        self.summary.setText(problem)

    def forget(self) -> None:
        self._threshold_of = None
        self._events.forget()

    def _clear(self) -> None:
        self.result = None
        marks = self._curve, self.control_onsets, self._responses, self._mean
        for drawn in (self._picture, *marks, self.summary, self.verdict):
            drawn.clear()
        for region in self.controls.values():
            region.hide()

    def refresh(self) -> None:
        from megviewer.workspace.decomposition import trials
        from megviewer.workspace.measures import onsets

        item = self.session.current
        events = self.session.events_of(item[0]) if item else {}
        hint = None if events else "Onsets need events, and this recording has none."
        if self.lacks_components() or item is None or self.show_hint(hint):
            return
        parts, k = item
        if self._threshold_of != item:
            self._threshold_of, self._threshold = item, None
        event = self._events.offer(parts, events)
        responses = [
            name for name in events if name != event and parts.state.recording.is_continuous
        ]
        refill(self.order, [*_ORDERS, *(f"by time to {name}" for name in responses)])
        order, threshold = self.order.currentIndex(), self._threshold
        response = responses[order - len(_ORDERS)] if order >= len(_ORDERS) else None
        window, lowpass = self.region.getRegion(), typed_number(self.lowpass.text(), "lowpass")

        polarity = None if threshold is None else np.sign(threshold) or 1
        asked = onsets.Detection(window, event, threshold, polarity, lowpass)
        by, parts = _BY_WINDOW.get(self.order.currentText()), self.session.with_events(parts)

        def detect(task: Task) -> tuple[OnsetTest, Array, Array | None]:
            test = onsets.onset_test(parts, k, asked, task)
            reaction = trials.reaction_times(parts, event, response, task) if response else None
            rows = np.flatnonzero(test.windows[RESPONSE].usable)
            keys = test.onsets.get(by) if by else reaction
            if keys is not None:
                rows = rows[np.argsort(keys[rows], kind="stable")]
            return test, rows, reaction

        key = parts, k, event, order, response, threshold, window, lowpass
        self.compute("onsets", key, detect, partial(self._show, k), self._clear, interrupt=False)

    def _frame(self) -> None:
        """Not during a drag: the controls move with the window, and the axis would slide."""
        if self.result and not any(each.moving for each in (self.region, *self.region.lines)):
            first, last = self.result.windows[RESPONSE].times[[0, -1]]
            self.average.setXRange(first, last, padding=0)
            self.region.setBounds((first, last))

    def _show(self, k: int, result: tuple[OnsetTest, Array, Array | None]) -> None:
        test, rows, reaction = result
        self.result, found = test, test.windows[RESPONSE]
        times, trials, limit = found.times, found.trials[rows], found.colour_limit
        self._picture.setImage(
            trials, levels=(-limit, limit), lut=DIVERGING.getLookupTable(nPts=255)
        )
        self._picture.setRect(times[0], 0, times[-1] - times[0], len(rows))
        self.image.setYRange(0, len(rows), padding=0)
        self._frame()
        controls = [each for name, each in test.onsets.items() if name != RESPONSE]
        marked = (
            (self._curve, [found.onsets]),
            (self.control_onsets, controls),
            (self._responses, [reaction]),
        )
        for points, columns in marked:
            shown = np.array([each[rows] for each in columns if each is not None], ndmin=2)
            points.setData(shown[np.isfinite(shown)], np.nonzero(np.isfinite(shown))[1] + 0.5)
        self._mean.setData(times, np.ma.masked_invalid(trials).mean(axis=0).filled(np.nan))
        for name, region in self.controls.items():
            region.setVisible(name in test.windows)
            region.setRegion(test.windows.get(name, found).window)
        if not self.line.moving:
            self.line.setValue(found.polarity * found.threshold)
            self.average.setYRange(-limit / 1.5, limit / 1.5)
        self.summary.setText(f"Component {k}: {test.summary}")
        self.verdict.setText(test.verdict)

    def table(self) -> Table | None:
        return self.result.table() if self.result else None
