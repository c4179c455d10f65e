"""The figures of the papers: any kind that suits the selection, with a form for its options."""

import re
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QCheckBox, QLineEdit, QScrollArea, QStackedWidget

from megviewer.display.filters import in_force
from megviewer.errors import InputError
from megviewer.figures.figure import Figure
from megviewer.figures.kind import Kind
from megviewer.figures.registry import KINDS, suiting
from megviewer.figures.subject import Subject
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import button, choice, column, holding, label, refill, row, tip
from megviewer.gui.widgets.figure_plots import FigurePlots
from megviewer.gui.widgets.form import Form
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.workspace.decomposition.model import DecompositionModel

_COMPONENTS = "(components)"
_SIDE_LINES = 14  # the width of the controls, in lines of text


class FigureView(View):
    title = "Figures"

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.switched, s.selected, s.marked, s.changed, s.surveyed, s.viewed)
        self.figure: Figure | None = None
        self.kind = named(choice([], "Those that suit are listed.", self._pick), "Figure")
        self.source = named(choice([], "Components, or a channel.", self._pick_source), "Of")
        self.numbers = named(QLineEdit(), "Components")
        self.numbers.setToolTip(tip("Their numbers, such as 0 2 3. Enter selects them."))
        self.numbers.returnPressed.connect(self._submit)
        self._numbers_row = holding(row(label("Numbers"), (self.numbers, 1)))
        self.help, self.heading = label(colour=look.faint, wrap=True, small=True), Lines(bold=True)
        self.notes = named(label(wrap=True, small=True), "Notes on the figure")
        self.plots = FigurePlots()
        self.draw_button = button("Draw", "With these options; or press Enter.", self._submit)
        self._forms: dict[tuple[str, tuple[str, ...]], Form] = {}
        self._stack = QStackedWidget()
        scroll = named(QScrollArea(), "Options")
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setWidget(self._stack)
        top = row(label("Of"), (self.source, 1))
        side = holding(
            column(self.kind, self.help, top, self._numbers_row, (scroll, 1), self.draw_button)
        )
        side.setFixedWidth(_SIDE_LINES * self.fontMetrics().height())
        sheet = column(self.heading, (self.plots, 1), self.notes)
        self.set_body(row(side, (sheet, 1), margin=6))
        self.forget()

    @property
    def form(self) -> Form:
        return self._stack.currentWidget()

    def forget(self) -> None:
        self._picked: str | None = None  # the kind, which is kept for as long as it suits
        self._channel: str | None = None
        self._followed: Any = None
        for form in self._forms.values():
            self._stack.removeWidget(form)
            form.deleteLater()
        self._forms = {}

    def _pick(self) -> None:
        self._picked = self.kind.currentText()
        self.invalidate()

    def _pick_source(self) -> None:
        is_channel = self.source.currentIndex() >= bool(self.session.parts)
        self._channel = self.source.currentText() if is_channel else None
        self.invalidate()

    def _submit(self) -> None:
        parts, words = self.session.parts, re.findall(r"[^\s,;]+", self.numbers.text())
        if parts is not None and self.numbers.isModified():
            try:
                chosen = parts.indices(
                    [int(w) if w.isdecimal() and len(w) < 9 else w for w in words]
                )
            except InputError as error:
                self.form.show_problem(error)
                return
            self.numbers.setModified(False)
            self.session.select(chosen)
        self.invalidate()

    def _follow(self) -> None:
        """Whichever was picked last in the main window: a channel, or components."""
        s = self.session
        now = s.parts, s.selection, s.channel
        if self._followed is not None and s.channel and s.channel != self._followed[2]:
            self._channel = s.channel
        elif now != self._followed:
            self._channel = None if s.parts else s.channel or self._channel
        self._followed = now

    def _components(self, parts: DecompositionModel, kind: Kind) -> list[int]:
        chosen, current = self.session.chosen, self.session.current
        if kind.most == 1:
            return [current[1] if current and current[0] is parts else 0]
        return chosen[: kind.most] or list(range(len(parts)))[: kind.usual]

    def _show_numbers(self, subject: Subject) -> None:
        """Unless others are being typed."""
        if not (self.numbers.isModified() and self.numbers.hasFocus()):
            is_all = subject.parts is not None and len(subject) == len(subject.parts)
            first = "the first" if len(subject) == 1 else f"the first {len(subject)}"
            self.numbers.setPlaceholderText("all" if is_all else first)
            self.numbers.setText(" ".join(subject.short_names) if self.session.chosen else "")

    def _form_for(self, kind: Kind, subject: Subject, events: list[str]) -> Form:
        key = kind.name, kind.offered(subject)
        if key not in self._forms:
            form = self._forms[key] = Form(kind.options, key[1])
            form.submitted.connect(self._submit)
            form.edited.connect(self.invalidate)
            for box in form.findChildren(QCheckBox):
                box.toggled.connect(self.invalidate)
            self._stack.addWidget(form)
        form = self._forms[key]
        self._stack.setCurrentWidget(form)
        form.offer(events, subject.state.recording.names, subject.sfreq)
        form.problem.hide()
        return form

    def refresh(self) -> None:
        s = self.session
        if (work := self.work_or_hint()) is None:
            return
        self._follow()
        state, parts = work.state, s.parts or None
        names = state.recording.names
        if self._channel is None and parts is not None:
            subject = Subject.of_components(parts, [], state)
            events = s.events_of(subject.parts or parts)
        else:
            channel = self._channel or names[next(iter(state.good_brain_rows), 0)]
            channel_type = state.recording.types[state.recording.row_of[channel]]
            filters = in_force(s.viewport, channel_type, state.signal.sfreq)
            subject, events = Subject.of_channels(state, (channel,), filters), s.events
        sources = names if parts is None else [_COMPONENTS, *names]
        refill(self.source, sources, _COMPONENTS if subject.parts else subject.names[0])
        event_names = [*events, *subject.found_events]
        titles = [kind.title for kind in suiting(subject, event_names)]
        refill(self.kind, titles, self._picked or titles[0])
        kind = next(kind for kind in KINDS.values() if kind.title == self.kind.currentText())
        self.help.setText(kind.help)
        self._numbers_row.setVisible(subject.parts is not None)
        if subject.parts is not None:
            chosen = self._components(subject.parts, kind)
            subject = Subject.of_components(subject.parts, chosen, state)
            self._show_numbers(subject)
        values = self._form_for(kind, subject, event_names).values()
        make = partial(kind.make, subject, values)
        key = kind.name, subject, values
        self.compute("figure", key, make, self._show, self._clear, title="Making the figure")

    def _show(self, figure: Figure) -> None:
        self.figure = figure
        self.heading.setText(figure.title)
        self.notes.setText(" ".join(figure.notes))
        self.plots.show_figure(figure)

    def _clear(self) -> None:
        self.figure = None
        self.heading.setText("No figure yet.")
        self.notes.clear()
        self.plots.clear()

    def fail(self, error: Exception) -> None:
        if isinstance(error, InputError) and self._forms:
            self.form.show_problem(error)
            self.heading.setText("No figure: the message among the options says why.")
        else:
            super().fail(error)

    def drawing(self) -> Figure:
        if self.figure is None:
            raise InputError("There is no figure yet. Wait for it, or put its options right.")
        return self.figure

    def table(self) -> Table | None:
        return None if self.figure is None else self.figure.table()
