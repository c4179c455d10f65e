"""Single-trial onsets: drag the threshold and the window, and watch the detections."""

from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg

from megviewer.analysis.onsets import Onsets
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
from megviewer.gui.widgets.plots import Plot, tinted
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.signals.base import Array
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.fitted import Item

_ORDERS = ("by onset", "as recorded")


class OnsetView(View):
    title = "Single-trial onsets"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.switched, session.selected, session.surveyed)
        self.result: Onsets | None = None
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
            pen=pg.mkPen("#1c2330", width=2),
        )
        self.line = pg.InfiniteLine(angle=0, movable=True, pen=pg.mkPen(look.alarm, width=2))
        self.region.sigRegionChanged.connect(self.invalidate)
        self.line.sigDragged.connect(self._threshold_dragged)
        self._mean, self._curve = (
            self.average.curve(np.zeros(0), np.zeros(0), look.accent, 1.5),
            pg.ScatterPlotItem(size=4, pen=None, brush="k"),
        )
        self._responses = pg.ScatterPlotItem(size=5, pen=None, brush="#009e73", symbol="d")
        self._picture = pg.ImageItem()
        self._control = pg.LinearRegionItem(
            movable=False, brush=tinted("#e69f00", 40), pen=pg.mkPen(None)
        )
        for item in (self._picture, self.region, self._curve, self._responses):
            self.image.addItem(item)
        self.average.addItem(self.line)
        self.average.addItem(self._control)
        self.summary = label(wrap=True)
        help = label(
            "Drag the window's edges in the image and the red threshold below. "
            "Orange: the control window.",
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
            column(controls, (self.image, 3), (self.average, 2), self.summary, help, margin=6)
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
        for drawn in (self._picture, self._curve, self._responses, self._mean, self.summary):
            drawn.clear()

    def refresh(self) -> None:
        from megviewer.workspace import trials

        item = self.session.current
        events = self.session.events_of(item[0]) if item else {}
        if (
            self.lacks_components()
            or item is None
            or self.show_hint(
                None if events else "Onsets need events, and this recording has none."
            )
        ):
            return
        parts, k = item
        if self._threshold_of != item:
            self._threshold_of, self._threshold = item, None
        names = sorted(events, key=lambda name: -len(events[name]))
        event = self._events.offer(parts, names, parts.fit.chosen.get("event"))
        responses = [
            name for name in events if name != event and parts.state.recording.is_continuous
        ]
        refill(self.order, [*_ORDERS, *(f"by time to {name}" for name in responses)])
        order, threshold = self.order.currentIndex(), self._threshold
        response = responses[order - 2] if order > 1 else None
        window, lowpass = self.region.getRegion(), typed_number(self.lowpass.text(), "lowpass")

        def detect(task: Task) -> tuple[Onsets, Array, Array | None]:
            found = trials.onsets(
                parts,
                k,
                window,
                event,
                threshold,
                None if threshold is None else np.sign(threshold) or 1,
                lowpass,
                task,
                (-0.6, 0.8),
            )
            reaction = trials.reaction_times(parts, event, response, task) if response else None
            keys = [found.onsets, np.arange(len(found.onsets)), reaction][min(order, 2)]
            assert keys is not None
            rows = np.argsort(keys, kind="stable")
            return found, rows[np.isfinite(found.trials[rows, 0])], reaction

        self.compute(
            "onsets",
            (item, event, order, response, threshold, window, lowpass),
            detect,
            lambda r: self._show(k, *r),
            self._clear,
            interrupt=False,
        )

    def _show(self, k: int, found: Onsets, rows: Array, reaction: Array | None) -> None:
        from megviewer.gui.widgets.plots import DIVERGING

        self.result, times, trials = found, found.times, found.trials[rows]
        limit = 2 * found.threshold + 2 * float(trials[:20].std())
        self._picture.setImage(
            trials, levels=(-limit, limit), lut=DIVERGING.getLookupTable(nPts=255)
        )
        self._picture.setRect(times[0], 0, times[-1] - times[0], len(rows))
        self.image.setYRange(0, len(rows), padding=0)
        self.average.setXRange(times[0], times[-1], padding=0)
        self.region.setBounds((times[0], times[-1]))
        for points, values in ((self._curve, found.onsets), (self._responses, reaction)):
            shown = np.full(len(rows), np.nan) if values is None else values[rows]
            points.setData(shown[np.isfinite(shown)], np.flatnonzero(np.isfinite(shown)) + 0.5)
        self._mean.setData(times, trials.mean(axis=0))
        self._control.setRegion(found.control_window)
        if not self.line.moving:
            self.line.setValue(found.polarity * found.threshold)
            self.average.setYRange(-limit / 1.5, limit / 1.5)
        mean, sem = found.mean_and_sem
        timing = (
            f"onset {1000 * mean:.0f} ± {1000 * sem:.1f} ms (mean ± SEM)"
            if np.isfinite(sem)
            else "too few onsets for a mean"
        )
        self.summary.setText(
            f"Component {k}: {timing}. Detected in {found.rate:.0%} of {len(rows)} "
            f"trials; in the control window, {found.control_rate:.0%}."
        )

    def table(self) -> Table | None:
        found = self.result
        if found is None:
            return None
        return [
            ("trial", "onset (s)", "control onset (s)"),
            *((n, *both) for n, both in enumerate(np.c_[found.onsets, found.control].tolist())),
        ]
