"""The spectra of the sensors, before and after cleaning."""

from typing import TYPE_CHECKING

import numpy as np

from megviewer.display.filters import noted_in, said
from megviewer.display.viewport import UNFILTERED, Filters
from megviewer.gui.analyses.compared import CLEANED, ORIGINAL, SELECTED, compared, previews
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import choice, column, label, refill, row
from megviewer.gui.widgets.plots import Plot, decibels
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array

if TYPE_CHECKING:
    from megviewer.analysis.spectra import Spectrum


class SpectraView(View):
    title = "Sensor spectra"

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.changed, s.selected, s.viewed, s.described)
        self.kind = named(choice([], "The sensor type.", self.invalidate, 5), "Sensor type")
        modes = CLEANED, ORIGINAL, SELECTED
        self.shown = named(choice(modes, "The data to show.", self.invalidate, 17), "Data")
        self.spectra, self.note = Plot("Hz", name="Spectra"), label(colour=look.faint, wrap=True)
        controls = row(self.kind, self.shown, None)
        self.set_body(column(controls, (self.spectra, 1), self.note, margin=6))
        self._columns: list[tuple[str, Array]] = []
        self._filters = UNFILTERED  # of the columns

    def explain(self, problem: str) -> None:
        self.note.setText(problem)

    def _clear(self) -> None:
        self._columns = []
        self.spectra.clear()
        self.note.clear()

    def refresh(self) -> None:
        from megviewer.display.spectra import spectrum_at

        if (work := self.work_or_hint()) is None:
            return
        s, state, types = self.session, work.state, work.state.recording.types
        if not len(good := state.good_brain_rows):
            self.show_hint("There are no good brain channels.")
            return
        refill(self.kind, dict.fromkeys(types[good].tolist()))
        kind, mode = self.kind.currentText(), self.shown.currentText()
        rows, (signals, in_force) = good[types[good] == kind], compared(s, mode, kind)
        # The spectra are where one sees how much line noise a step has removed.
        is_cleaned = any(effect.removal or effect.notch for effect in state.effects)
        filters = (*in_force[:2], None) if is_cleaned and mode == CLEANED else in_force
        names = [state.recording.names[row] for row in rows]
        self.compute(
            "spectra",
            (s.data_key, kind, mode, s.selection if previews(s, mode) else [], in_force),
            lambda task: [spectrum_at(state, each, rows, filters, task) for each in signals],
            lambda found: self._show(found, names, kind, filters, filters != in_force),
            self._clear,
            title="Computing spectra",
        )

    def _show(
        self, found: "list[Spectrum]", names: list[str], kind: str, filters: Filters, lifted: bool
    ) -> None:
        self._clear()
        (unit, scale), colours = display_unit(kind), (look.before, look.accent)[-len(found) :]
        self.spectra.name_axes("Hz", f"dB re 1 ({unit})²/Hz")
        grey = "; grey: original" if len(colours) > 1 else ""
        self.spectra.heading(f"Mean and range over channels{grey}")
        for (freqs, power), colour in zip(found, colours, strict=True):
            levels = decibels(power[:, 1:] / scale**2)
            self.spectra.band(freqs[1:], levels.min(axis=0), levels.max(axis=0), colour)
            mean = decibels(power[:, 1:].mean(axis=0) / scale**2)
            self.spectra.curve(freqs[1:], mean, colour, 1.5)
        (freqs, power), self._filters = found[-1], filters
        self._columns = [("frequency (Hz)", freqs), *zip(names, power / scale**2, strict=True)]
        self.note.setText(said(filters) + " The spectra are without the notch." * lifted)

    def table(self) -> Table | None:
        if not self._columns:
            return None
        headings, values = zip(*self._columns, strict=True)
        return list(noted_in([headings, *np.array(values).T.tolist()], self._filters))
