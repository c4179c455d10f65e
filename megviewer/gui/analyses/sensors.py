"""The event average at every sensor, laid out as on the head, and spectra before and after."""

from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg

from megviewer.analysis.envelope import thinned
from megviewer.analysis.layout import Layout
from megviewer.display.filters import in_force, noted_in, said
from megviewer.display.rows import sign_of
from megviewer.display.uncovering import uncovering
from megviewer.display.viewport import UNFILTERED, Filters
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import choice, column, label, refill, row
from megviewer.gui.widgets.event_choice import commonest_first
from megviewer.gui.widgets.plots import Plot, decibels
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look, small_font
from megviewer.gui.widgets.view import Table, View
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.removal.spatial import Summed

if TYPE_CHECKING:
    from megviewer.display.sensors import AtSensors
    from megviewer.workspace.data.state import State

_SHOWN = _, _ORIGINAL, _SELECTED = "cleaned over original", "original", "selected components"
_COLUMNS = 100  # of a curve; each keeps its lowest and its highest sample
_MOST_NAMED = 40  # channels
_BREAK = (0, 0), (0, 1)  # a point after each curve, which parts it from the next


def _places(layout: Layout) -> tuple[Array, float]:
    """Where each channel's curve goes, and how wide it may be."""
    count = len(layout.columns)
    if layout.sites is None or layout.site_of is None:
        side = int(np.ceil(np.sqrt(count)))
        return np.c_[np.arange(count) % side, -(np.arange(count) // side)] * 1.0, 0.9
    apart = np.linalg.norm(layout.sites[:, None] - layout.sites, axis=2)
    np.fill_diagonal(apart, 9)  # beyond any head, so that a site is not its own neighbour
    return layout.sites[layout.site_of], 0.85 * float(np.median(apart.min(axis=1)))


class SensorView(View):
    title = "Sensors"

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.changed, s.selected, s.surveyed, s.viewed, s.described)
        self.event_choice = choice([], "The event to average on.", self.invalidate)
        self.kind = choice([], "The sensor type.", self.invalidate, 5)
        self.shown = choice(_SHOWN, "The data to average.", self.invalidate, 17)
        self.head, self.spectra = Plot(name="Average at each sensor"), Plot("Hz", name="Spectra")
        self.head.hide_axes()
        self.head.setAspectLocked()
        self.head.setMouseEnabled(True, True)
        self.note = label(colour=look.faint, wrap=True)
        controls = row(
            label("Event"),
            named(self.event_choice, "Event"),
            named(self.kind, "Sensor type"),
            named(self.shown, "Data to average"),
            None,
        )
        self.set_body(
            column(controls, (row((self.head, 3), (self.spectra, 2)), 1), self.note, margin=6)
        )
        self._columns: list[tuple[str, Array]] = []
        self._filters = UNFILTERED  # of the columns

    def explain(self, problem: str) -> None:
        self.note.setText(problem)

    def _clear(self) -> None:
        self._columns = []
        for widget in (self.head, self.spectra, self.note):
            widget.clear()

    def _compared(self, state: "State", kind: str) -> tuple[list[Signal], Filters, Filters]:
        """The signals from back to front, and the display filters of their averages and spectra."""

        s, mode, source = self.session, self.shown.currentText(), state.recording.source
        view = uncovering(s.viewport, s.selection if mode == _SELECTED else (), s.now)
        filters = in_force(view, kind, source.sfreq)
        if mode == _ORIGINAL:
            return [source], filters, filters
        if mode == _SELECTED:
            selected = Summed([state.signal, s.without_selection()], sign=-1)
            return [source, selected], filters, filters
        # The spectra are where one sees how much line noise a step has removed.
        is_cleaned = any(effect.removal or effect.notch for effect in state.effects)
        unnotched = filters[0], filters[1], None
        signals = list(dict.fromkeys([source, state.signal]))
        return signals, filters, unnotched if is_cleaned else filters

    def refresh(self) -> None:
        from megviewer.display.sensors import at_sensors

        if (work := self.work_or_hint()) is None:
            return
        s, state, types = self.session, work.state, work.state.recording.types
        if not len(good := state.good_brain_rows):
            self.show_hint("There are no good brain channels.")
            return
        refill(self.event_choice, commonest_first(s.events))
        refill(self.kind, dict.fromkeys(types[good].tolist()))
        event, kind, mode = (
            box.currentText() for box in (self.event_choice, self.kind, self.shown)
        )
        signals, *filters = compared = self._compared(state, kind)
        rows, sign = good[types[good] == kind], sign_of(s.viewport, kind)
        selection = s.selection if mode == _SELECTED else []
        self.compute(
            "sensors",
            (s.data_key, event, kind, mode, selection, filters, sign),
            lambda task: at_sensors(state, rows, event, *compared, task),
            lambda found: self._show(found, kind, sign),
            self._clear,
            title="Averaging",
        )

    def _show(self, found: "AtSensors", kind: str, sign: int) -> None:
        self._clear()
        (unit, scale), names = display_unit(kind), found.names
        colours = (look.before, look.accent)[-len(found.spectra) :]
        self.spectra.name_axes("Hz", f"dB re 1 ({unit})²/Hz")
        grey = "; grey: original" if len(colours) > 1 else ""
        self.spectra.heading(f"Mean and range over channels{grey}")
        for (freqs, power), colour in zip(found.spectra, colours, strict=True):
            levels = decibels(power[:, 1:] / scale**2)
            self.spectra.band(freqs[1:], levels.min(axis=0), levels.max(axis=0), colour)
            self.spectra.curve(
                freqs[1:], decibels(power[:, 1:].mean(axis=0) / scale**2), colour, 1.5
            )
        if found.layout is None:
            freqs, power = found.spectra[-1]
            self._filters = found.spectral_filters
            self._columns = [("frequency (Hz)", freqs), *zip(names, power / scale**2, strict=True)]
            self.note.setText(f"{found.problem} {said(self._filters)}")
            return
        times, averages, self._filters = found.times, found.averages, found.filters
        headings = (f"{name} ({unit})" for name in names)
        self._columns = [("time (s)", times), *zip(headings, averages[-1] / scale, strict=True)]
        peak = self._draw_head(found.layout, names, [sign * x for x in averages], colours) / scale
        is_alike = found.spectral_filters == found.filters
        self.note.setText(
            f"Each curve spans {times[0]:.2g} to {times[-1]:.2g} s and ±{peak:.3g} {unit}, "
            f"{'negative' if sign < 0 else 'positive'} up. The wheel zooms. {said(found.filters)}"
            + ("" if is_alike else " The spectra are without the notch.")
        )

    def _draw_head(
        self, layout: Layout, names: list[str], averages: list[Array], colours: tuple[str, ...]
    ) -> float:
        places, width = _places(layout)
        peak = max(float(np.abs(x).max()) for x in averages) or 1.0
        for x, colour in zip(averages, colours, strict=True):
            along, x = thinned(x[layout.columns], _COLUMNS)
            across = places[:, :1] + width * np.pad(along - 0.5, _BREAK, constant_values=np.nan)
            up = places[:, 1:] + 0.7 * width * np.pad(x, _BREAK) / peak
            self.head.curve(across.ravel(), up.ravel(), colour)
        if layout.sites is not None:
            from_nose = np.linspace(0, 2 * np.pi, 90)
            nose = np.clip(1 - np.minimum(from_nose, 2 * np.pi - from_nose) / 0.14, 0, 1)
            radius = 1 + 0.15 * nose
            self.head.curve(radius * np.sin(from_nose), radius * np.cos(from_nose), look.rule)
        if len(places) <= _MOST_NAMED:
            for (x, y), channel in zip(places, layout.columns, strict=True):
                text = pg.TextItem(names[channel], look.faint, anchor=(0.5, 1))
                text.setFont(small_font())
                text.setPos(x, y + 0.15 * width)
                self.head.addItem(text)
        return peak

    def table(self) -> Table | None:
        if not self._columns:
            return None
        headings, values = zip(*self._columns, strict=True)
        return list(noted_in([headings, *np.array(values).T.tolist()], self._filters))
