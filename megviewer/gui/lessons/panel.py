"""A lesson's steps, beside the ordinary window."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QFormLayout, QSlider

from megviewer.demos.lessons import Lesson, Page
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import (
    button,
    check,
    choice,
    column,
    label,
    read_only_text,
    refill,
    row,
)
from megviewer.gui.widgets.plots import Plot
from megviewer.gui.widgets.steady import Lines, SteadyView, named
from megviewer.gui.widgets.theme import look
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.demos.playing import Played

_STEPS = 100
TRUTH = "Truth"


class LessonPanel(SteadyView):
    title = "Lesson"
    least, usual = (14, 13), (16, 20)
    wants_tab = pyqtSignal(str)
    wants_method = pyqtSignal(str, dict)
    ended = pyqtSignal()

    def __init__(self, session: Session, lesson: Lesson) -> None:
        super().__init__(session)
        self.lesson, self.number = lesson, 0
        self.played: Played | None = None
        self.sliders: dict[str, QSlider] = {}
        self._values: dict[str, Any] = {}
        self.heading = label(wrap=True)
        font = self.heading.font()
        font.setBold(True)
        self.heading.setFont(font)
        self.waiting = Lines(1, look.caution, bold=True)
        self.text = read_only_text("Text of the lesson")
        self._form = QFormLayout()
        self.truth = check(
            "Show the truth", "Lay the planted source over the estimate.", self.invalidate
        )
        self.source = choice([], "Which planted source to show.", self.invalidate, 5)
        self.plot = Plot("s", name="Truth and estimate")  # shown as a tab, where there is room
        self.plot.hideAxis("left")
        self.back = button("Back", "The step before.", lambda: self.turn_to(self.number - 1))
        self.next = button("Next", "The next step.", lambda: self.turn_to(self.number + 1))
        close = button("Close", "End the lesson.", self.ended.emit)
        buttons = row(self.back, self.next, close)
        self.set_body(
            column(
                buttons,  # at the top, since the panel's height changes from step to step
                self.heading,
                self.waiting,
                (self.text, 3),
                self._form,
                row(self.truth, (named(self.source, "Planted source"), 1)),
                margin=4,
            )
        )
        self.show_hint(None)
        self.truth.toggled.connect(self._show_tab)
        self.turn_to(0)

    def continue_from(self, other: "LessonPanel") -> None:
        self.turn_to(other.number)
        self.truth.setChecked(other.truth.isChecked())
        for name, slider in other.sliders.items():
            self.sliders[name].setValue(slider.value())

    def _show_tab(self) -> None:
        self.wants_tab.emit(TRUTH if self.truth.isChecked() and self.page.truth else self.page.tab)

    @property
    def page(self) -> Page:
        return self.lesson.pages[self.number]

    @property
    def wants_traces_only(self) -> bool:
        """Only until the user makes a decomposition of their own."""
        played = self.played
        return bool(played and played.page.traces_only and self.session.parts is played.parts)

    def turn_to(self, number: int) -> None:
        self.number, page = number, self.lesson.pages[number]
        self.heading.setText(f"{number + 1}/{len(self.lesson.pages)}  {page.title}")
        self.text.setPlainText(
            "\n\n".join(" ".join(part.split()) for part in page.text.split("\n\n"))
        )
        self.back.setEnabled(number > 0)
        self.next.setEnabled(number < len(self.lesson.pages) - 1)
        while self._form.rowCount():
            self._form.removeRow(0)
        self.sliders, self._values = {}, {}
        for name, (low, high, start) in page.sliders.items():
            slider = self.sliders[name] = named(QSlider(Qt.Orientation.Horizontal), name)
            slider.setRange(0, _STEPS)
            slider.setValue(round(_STEPS * ((start - low) / (high - low)) ** 0.5))
            caption = label(f"{name} {start:g}")
            caption.setMinimumWidth(self.fontMetrics().horizontalAdvance("dimensions 000"))
            slider.valueChanged.connect(
                lambda step, name=name, caption=caption: self._slide(name, step, caption)
            )
            self._form.addRow(caption, slider)
        refill(self.source, page.truth)
        self._wait("Computing this step…")
        self._play(interrupt=True)

    def _wait(self, why: str) -> None:
        """The text is greyed for as long as the picture is not this step's."""
        self.waiting.setText(why)
        self.text.setEnabled(not why)

    def _slide(self, name: str, step: int, caption: Any) -> None:
        low, high, start = self.page.sliders[name]
        value = low + (high - low) * (step / _STEPS) ** 2
        self._values[name] = round(value) if isinstance(start, int) else float(f"{value:.2g}")
        caption.setText(f"{name} {self._values[name]:g}")
        self._play(interrupt=False)

    def _play(self, interrupt: bool) -> None:
        page, values = self.page, dict(self._values)

        def play(task: Task) -> "Played":
            from megviewer.demos.playing import play

            return play(page, values, task)

        def show(played: "Played") -> None:
            self.played = played
            self._wait("")
            self.session.set_work(played.work)
            self._show_tab()
            if page.method:
                self.wants_method.emit(page.method, page.parameters)
            if played.selected:
                self.session.select(played.selected)
            if played.notice:
                self.session.say(played.notice)

        def stopped() -> None:
            self._wait("This step was not computed.")

        def failed(error: Exception) -> None:
            stopped()
            self.session.report(error)

        self.session.jobs.run(
            self, "play", play, show, interrupt,
            title="Lesson", lasting=True, failed=failed, cancelled=stopped,
        )  # fmt: skip

    def refresh(self) -> None:
        matches = self.played.matches if self.played else []
        match = next((each for each in matches if each.source == self.source.currentText()), None)
        self.truth.setEnabled(match is not None)
        self.source.setVisible(len(matches) > 1 and self.truth.isChecked())
        self.plot.clear()
        self.plot.heading("This step plants nothing to compare with.")
        if match is not None and self.played is not None and self.played.parts is not None:
            sfreq = self.played.parts.state.signal.sfreq  # the user may have resampled since
            length = round(4 * sfreq)
            start = max(int(np.abs(match.truth[length : 3 * length]).argmax()) + length // 2, 0)
            shown = np.arange(len(match.truth))[: start + length][-length:]
            self.plot.heading(
                f"truth (orange), component {match.component}: r = {match.correlation:.2f}"
            )
            self.plot.curve(shown / sfreq, match.estimate[shown], look.accent)
            self.plot.curve(shown / sfreq, match.truth[shown], "#e69f00", 1.5)
