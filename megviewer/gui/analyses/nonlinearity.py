"""Surrogate tests for nonlinearity, on the selected component or the picked channel."""

import numpy as np
import pyqtgraph as pg

from megviewer.analysis.nonlinearity import STATISTICS, SURROGATES, SurrogateTest
from megviewer.display.filters import noted_in
from megviewer.display.viewport import UNFILTERED
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import choice, column, label, number_field, row, typed_number
from megviewer.gui.widgets.plots import Plot
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.task import Task

_STATISTICS = ("time asymmetry", "local-linear prediction error", "correlation dimension")
_SURROGATES = ("linear, amplitude-adjusted", "shuffled")


class NonlinearityView(View):
    title = "Nonlinearity test"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.selected, session.marked, session.changed, session.viewed)
        self._filters = UNFILTERED
        self.result: SurrogateTest | None = None
        self.statistic = choice(
            _STATISTICS, "What is measured in the data and each surrogate.", self.invalidate, 20
        )
        self.surrogate = choice(
            _SURROGATES,
            "Linear ones keep the spectrum and the values; shuffling keeps the values only.",
            self.invalidate,
            18,
        )
        self.start = number_field(
            "0",
            "Start of the segment, in seconds or as a time of day; press Enter.",
            self.invalidate,
        )
        self.start.setFixedWidth(self.start.fontMetrics().horizontalAdvance("00:00:00.000"))
        self.duration = number_field(
            "auto", "2,000 samples if blank; press Enter.", self.invalidate
        )
        self.plot, self.verdict = Plot(left="surrogates", name="Surrogates"), label(wrap=True)
        controls = row(
            named(self.statistic, "Statistic"),
            named(self.surrogate, "Kind of surrogate"),
            label("From"),
            named(self.start, "Start"),
            label("for"),
            named(self.duration, "Duration"),
            label("s"),
            None,
        )
        self.set_body(column(controls, (self.plot, 1), self.verdict, margin=6))

    def explain(self, problem: str) -> None:
        self.verdict.setText(problem)

    def _clear(self) -> None:
        self.result = None
        self.plot.clear()
        self.plot.heading("")
        self.verdict.clear()

    def refresh(self) -> None:
        from megviewer.display.course import Course
        from megviewer.workspace.measures.nonlinearity import nonlinearity_of

        if (work := self.work_or_hint()) is None:
            return
        s, state = self.session, work.state
        subject = Course.of(state, s.viewport, s.selection, s.channel)
        title = subject.name.capitalize() if subject.item else f"Channel {subject.name}"
        start = self.start.text().strip() or "0"
        duration = typed_number(self.duration.text(), "duration")
        statistic = list(STATISTICS)[self.statistic.currentIndex()]
        surrogate = list(SURROGATES)[self.surrogate.currentIndex()]

        def test(task: Task) -> SurrogateTest:
            trace = subject.load(state, task)
            return nonlinearity_of(trace, state, start, duration, statistic, surrogate, task=task)

        def show(result: SurrogateTest) -> None:
            self.result, self._filters = result, subject.filters
            counts, edges = np.histogram(result.null, 12)
            self.plot.clear()
            self.plot.heading(f"{title} (red) against its surrogates")
            self.plot.name_axes(self.statistic.currentText(), "surrogates")
            self.plot.addItem(
                pg.BarGraphItem(
                    x0=edges[:-1], x1=edges[1:], height=counts, brush=look.ghost, pen=look.paper
                )
            )
            self.plot.curve(np.full(2, result.value), np.array([0, counts.max()]), look.alarm, 3)
            self.verdict.setText(f"{result.verdict} {subject.note}".strip())

        key = state.signal, state.bad_spans, subject, start, duration, statistic, surrogate
        self.compute("test", key, test, show, self._clear, title="Testing")

    def table(self) -> Table | None:
        found = self.result
        if found is None:
            return None
        rows = [
            ("series", found.statistic, "p"),
            ("data", found.value, found.p),
            *((found.surrogate, v, "") for v in found.null.tolist()),
        ]
        return list(noted_in(rows, self._filters))
