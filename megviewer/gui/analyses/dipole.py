"""The dipole fit of the current component, and that of the sensor average beside it."""

from typing import TYPE_CHECKING, Any

import pyqtgraph as pg

from megviewer.analysis.head_views import PLANES
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import (
    check,
    column,
    holding,
    label,
    number_field,
    row,
    typed_number,
)
from megviewer.gui.widgets.event_choice import EventChoice
from megviewer.gui.widgets.heads import HeadRow, head_picture, layouts_of
from megviewer.gui.widgets.plots import LowPlot, Plot
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.signals.core.cache import Cache
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.analysis.dipoles import DipoleComparison, DipoleFit
    from megviewer.analysis.layout import Layout

_NOTE = (
    "Sphere model, in head coordinates. EEG is always fitted and drawn against its average. A good "
    "fit does not prove that there is one source."
)
_KEY = (
    "Red dot: the component. Blue square: the sensor average. Both have the fit's band, and no "
    "display filters. Drag the line to another latency."
)


def _maps(layout: "Layout", alone: "DipoleFit", both: "DipoleComparison | None") -> list[Any]:
    """Each fit's maps are on the scale of its first."""
    groups = [{"measured": alone.measured, "fitted": alone.fitted, "residual": alone.residual}]
    if both:
        groups = [{name: f.measured, "its residual": f.residual} for name, f in both.fits.items()]
    pictures = []
    for maps in groups:
        peak = None
        for name, values in maps.items():
            picture = head_picture(layout, values, peak=peak)
            pictures.append((name, picture))
            peak = picture.peak
    return pictures


class DipoleView(View):
    title = "Dipole fit"

    def __init__(self, session: Session) -> None:
        signals = session.switched, session.selected, session.changed, session.surveyed
        super().__init__(session, *signals)
        self.result: DipoleFit | DipoleComparison | None = None
        self._alone: Cache[DipoleFit] = Cache(1)  # another latency does not change it
        self._latency_of: Any = None
        self.pair = check(
            "Bilateral pair",
            "Fit two dipoles, starting with one in each hemisphere.",
            self.invalidate,
        )
        self.beside = check(
            "Beside the sensor average",
            "Also fit the event average of the unseparated channels. It needs events.",
            self.invalidate,
        )
        self._events = EventChoice("The event that is averaged.", self.invalidate)
        self.event_choice = self._events.box
        self.latency = number_field(
            "peak", "When the average is fitted; press Enter. If blank, at the component's peak.",
            self.invalidate,
        )  # fmt: skip
        latency = label("Latency"), named(self.latency, "Latency"), label("s")
        self._settings = holding(row(label("Event"), self.event_choice, *latency))
        self.summary = label(wrap=True)
        self.maps = HeadRow("Measured, fitted and residual topographies")
        self.courses = LowPlot("s", "RMS (SD)", name="Size of both averages over time")
        self.line = pg.InfiniteLine(movable=True, pen=pg.mkPen(look.ink, width=2))
        self.line.sigPositionChangeFinished.connect(self._dragged)
        self.outlines = [Plot(*plane.labels, name=plane.title) for plane in PLANES]
        for plot, plane in zip(self.outlines, PLANES, strict=True):
            plot.heading(plane.title)
            plot.setAspectLocked()
        self._note = label(_NOTE, look.faint, wrap=True, small=True)
        self.set_body(
            column(
                row(self.pair, self.beside, self._settings, None),
                self.summary,
                (self.maps, 4),
                (self.courses, 3),
                (row(*self.outlines), 6),
                self._note,
                margin=6,
            )
        )

    def _dragged(self) -> None:
        self.latency.setText(f"{self.line.value():.3f}")
        self.invalidate()

    def explain(self, problem: str) -> None:
        # A hint would hide the controls that put it right.
        has_way_out = self.pair.isChecked() or self.courses.isVisibleTo(self)
        if has_way_out:
            self.summary.setText(problem)
        else:
            super().explain(problem)

    def forget(self) -> None:
        self._alone, self._latency_of = Cache(1), None
        self._events.forget()

    def _clear(self) -> None:
        self.result = None
        for widget in (self.summary, self.maps, self.courses, *self.outlines):
            widget.clear()

    def _compared_at(self, item: Any) -> tuple[str, float | None] | None:
        """The event and the latency, if the average is wanted; the controls follow."""
        events = self.session.events_of(item[0])
        wanted = bool(events) and self.beside.isChecked()
        self.beside.setEnabled(bool(events))
        self._settings.setEnabled(wanted)
        self.courses.setVisible(wanted)
        self._note.setText(f"{_KEY} {_NOTE}" if wanted else _NOTE)
        event = self._events.offer(item[0], events)
        if self._latency_of != (item, event):
            self._latency_of = item, event
            self.latency.clear()
        return (event, typed_number(self.latency.text(), "latency")) if wanted else None

    def refresh(self) -> None:
        from megviewer.workspace.measures.dipoles import compared, dipoles

        item, two = self.session.current, self.pair.isChecked()
        if self.lacks_components() or item is None:
            return
        (parts, k), recording, known = item, self.session.recording, self._alone
        key, when = (item, two, recording), self._compared_at(item)
        on_trials = self.session.with_events(parts)

        def fit(task: Task) -> tuple["DipoleFit", "DipoleComparison | None", list[Any]]:
            alone = known.get(key, lambda: dipoles(parts, recording, k, two, None, task))
            both = compared(on_trials, k, alone, *when, task) if when else None
            layouts = layouts_of(parts, recording)
            layout = next(each for each in layouts if each.kind in alone.head.types)
            return alone, both, _maps(layout, alone, both)

        self.compute(
            "fit",
            (key, when, on_trials),
            fit,
            lambda result: self._show(k, *result),
            self._clear,
            title="Fitting dipoles",
        )

    def _show(
        self, k: int, alone: "DipoleFit", both: "DipoleComparison | None", pictures: list[Any]
    ) -> None:
        self._clear()
        self.result = both or alone
        self.maps.show_pictures(pictures)
        self.summary.setText(
            f"Component {k}: {alone.summary}." + (f"\n{both.summary}" if both else "")
        )
        styles = (look.alarm, "o"), (look.accent, "s")
        for plot, plane in zip(self.outlines, PLANES, strict=True):
            x, y = plane.outline(alone.head.centre, alone.head.radius)
            plot.curve(x, y, look.faint, 1.5)
            fits = zip(both.fits.values() if both else [alone], styles, strict=False)
            for fit, (colour, symbol) in reversed(list(fits)):
                x, y = plane.tails(fit.positions, fit.moments)
                plot.curve(x, y, colour, 2)
                x, y = plane.places(fit.positions)
                plot.dots(x, y, colour, symbol, 10)
        if both:
            for sizes, (colour, _) in zip(both.sizes.values(), styles, strict=True):
                self.courses.curve(both.times, sizes, colour, 1.5)
            self.line.setBounds(both.times[[0, -1]].tolist())
            self.line.setValue(both.latency)
            self.courses.addItem(self.line)

    def table(self) -> Table | None:
        return self.result.table() if self.result else None
