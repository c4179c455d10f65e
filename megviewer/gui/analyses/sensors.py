"""The event average at every sensor, laid out as on the head, and spectra before and after."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from megviewer.analysis.layout import Layout, layouts
from megviewer.analysis.spectra import sample_of, welch
from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import choice, column, label, refill, row
from megviewer.gui.widgets.plots import Plot, decibels
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look, small_font
from megviewer.gui.widgets.view import NO_RECORDING, Table, View
from megviewer.signals.base import Array, Picked
from megviewer.task import Task

_SHOWN = ("cleaned over original", "original", "selected components")


def _places(layout: Layout) -> tuple[Array, float]:
    """Where each channel's curve goes, and how wide it may be."""
    count = len(layout.columns)
    if layout.sites is None or layout.site_of is None:
        side = int(np.ceil(np.sqrt(count)))
        return np.c_[np.arange(count) % side, -(np.arange(count) // side)] * 1.0, 0.9
    apart = np.linalg.norm(layout.sites[:, None] - layout.sites, axis=2) + 9 * np.eye(
        len(layout.sites)
    )
    return layout.sites[layout.site_of], 0.85 * float(np.median(apart.min(axis=1)))


class SensorView(View):
    title = "Sensors"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.changed, session.selected, session.surveyed)
        self.event_choice = choice([], "The event to average on.", self.invalidate)
        self.kind = choice([], "The sensor type.", self.invalidate, 5)
        self.shown = choice(_SHOWN, "The data to average.", self.invalidate, 17)
        self.head, self.spectra = Plot(name="Average at each sensor"), Plot("Hz", name="Spectra")
        self.head.hideAxis("left")
        self.head.hideAxis("bottom")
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

    def explain(self, problem: str) -> None:
        self.note.setText(problem)

    def _clear(self) -> None:
        self._columns = []
        for widget in (self.head, self.spectra, self.note):
            widget.clear()

    def refresh(self) -> None:
        from megviewer.recording.channels import display_unit
        from megviewer.signals.spatial import Summed
        from megviewer.workspace.trials import windows

        work, events = self.session.work, self.session.events
        if (
            self.show_hint(
                NO_RECORDING
                if work is None
                else None
                if len(work.state.good_brain_rows)
                else "There are no good brain channels."
            )
            or work is None
        ):
            return
        state, recording = work.state, work.state.recording
        refill(self.event_choice, sorted(events, key=lambda name: -len(events[name])))
        refill(self.kind, dict.fromkeys(recording.types[state.good_brain_rows].tolist()))
        event, kind, mode = (
            self.event_choice.currentText(),
            self.kind.currentText(),
            self.shown.currentIndex(),
        )
        rows = state.good_brain_rows[recording.types[state.good_brain_rows] == kind]
        after = self.session.without_selection() if mode == 2 else state.signal
        front = (state.signal, recording.source, Summed([state.signal, after], sign=-1))[mode]
        signals = [
            Picked(each, rows) for each in ([recording.source] if mode != 1 else []) + [front]
        ]
        unit, scale = display_unit(kind)

        def measure(task: Task) -> tuple[Any, ...]:
            spectra = [
                welch(sample_of(each, state.unmarked, task, 120), recording.sfreq)
                for each in signals
            ]
            try:
                where = windows(state, event or None, None, task)
                averages = [where.average(each, task) / scale for each in signals]
            except InputError as error:
                return (
                    spectra,
                    None,
                    str(error) if events else "There are no events to average on.",
                    None,
                )
            before = where.times < 0 if (where.times < 0).any() else slice(None)
            return (
                spectra,
                layouts(recording.info, rows)[0],
                where.times,
                [x - x[:, before].mean(axis=1, keepdims=True) for x in averages],
            )

        def show(result: tuple[Any, ...]) -> None:
            spectra, layout, times, averages = result
            colours = (look.before, look.accent)[-len(signals) :]
            self.spectra.clear()
            self.spectra.name_axes("Hz", f"dB re 1 ({unit})²/Hz")
            self.spectra.heading(
                "Mean and range over channels" + "; grey: original" * (len(signals) > 1)
            )
            for (freqs, power), colour in zip(spectra, colours, strict=True):
                levels = decibels(power[:, 1:] / scale**2)
                self.spectra.band(freqs[1:], levels.min(axis=0), levels.max(axis=0), colour)
                self.spectra.curve(
                    freqs[1:], decibels(power[:, 1:].mean(axis=0) / scale**2), colour, 1.5
                )
            self.head.clear()
            names = [recording.names[row] for row in rows]
            if layout is None:
                self.note.setText(times)
                self._columns = [
                    ("frequency (Hz)", spectra[-1].freqs),
                    *zip(names, spectra[-1].power / scale**2, strict=True),
                ]
                return
            self._columns = [
                ("time (s)", times),
                *zip((f"{name} ({unit})" for name in names), averages[-1], strict=True),
            ]
            peak = self._draw_head(layout, names, averages, colours)
            self.note.setText(
                f"Each curve spans {times[0]:.2g} to {times[-1]:.2g} s and "
                f"±{peak:.3g} {unit}. The wheel zooms."
            )

        chosen = list(self.session.selection) if mode == 2 else ()
        key = (self.session.data_key, event, kind, mode, chosen)
        self.compute("sensors", key, measure, show, self._clear, title="Averaging")

    def _draw_head(
        self, layout: Layout, names: list[str], averages: list[Array], colours: tuple[str, ...]
    ) -> float:
        places, width = _places(layout)
        peak = max(float(np.abs(x).max()) for x in averages) or 1.0
        for x, colour in zip(averages, colours, strict=True):
            x = x[layout.columns, :: x.shape[1] // 150 + 1]
            across = places[:, :1] + width * np.r_[np.linspace(-0.5, 0.5, x.shape[1]), np.nan]
            up = places[:, 1:] + 0.7 * width * np.pad(x, ((0, 0), (0, 1))) / peak
            self.head.curve(across.ravel(), up.ravel(), colour)
        if layout.sites is not None:
            angle = np.linspace(0, 2 * np.pi, 90) + np.pi / 2
            radius = 1 + 0.15 * np.clip(
                1 - np.abs(np.angle(np.exp(1j * (angle - np.pi / 2)))) / 0.14, 0, 1
            )
            self.head.curve(radius * np.cos(angle), radius * np.sin(angle), look.rule)
        for (x, y), column_ in (
            zip(places, layout.columns, strict=True) if len(places) <= 40 else ()
        ):
            text = pg.TextItem(names[column_], look.faint, anchor=(0.5, 1))
            text.setFont(small_font())
            text.setPos(x, y + 0.15 * width)
            self.head.addItem(text)
        return peak

    def table(self) -> Table | None:
        return (
            [
                [name for name, _ in self._columns],
                *np.array([x for _, x in self._columns]).T.tolist(),
            ]
            if self._columns
            else None
        )
