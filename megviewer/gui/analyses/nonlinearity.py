"""Surrogate tests for nonlinearity, on the selected component or the picked channel."""

import numpy as np
import pyqtgraph as pg

from megviewer.analysis.nonlinearity import STATISTICS, SURROGATES, SurrogateTest
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import choice, column, label, number_field, row, typed_number
from megviewer.gui.widgets.plots import Plot
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import NO_RECORDING, Table, View
from megviewer.task import Task

_STATISTICS = ("time asymmetry", "local-linear prediction error", "correlation dimension")
_SURROGATES = ("linear, amplitude-adjusted", "shuffled")


class NonlinearityView(View):
    title = "Nonlinearity test"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.selected, session.marked, session.changed)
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
        self.start = number_field("0", "Start of the segment; press Enter.", self.invalidate)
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
        from megviewer.workspace.dynamics import channel_trace, nonlinearity_of

        work, item = self.session.work, self.session.selection[-1:]
        if self.show_hint(None if work else NO_RECORDING) or work is None:
            return
        state = work.state
        channel = (
            self.session.channel or state.recording.names[next(iter(state.good_brain_rows), 0)]
        )
        subject = f"Component {item[0][1]}" if item else f"Channel {channel}"
        start, duration = (
            typed_number(self.start.text(), "start") or 0,
            typed_number(self.duration.text(), "duration"),
        )
        statistic, surrogate = (
            list(STATISTICS)[self.statistic.currentIndex()],
            list(SURROGATES)[self.surrogate.currentIndex()],
        )

        def test(task: Task) -> SurrogateTest:
            trace = (
                item[0][0].course(item[0][1], task) if item else channel_trace(state, channel, task)
            )
            return nonlinearity_of(trace, state, start, duration, statistic, surrogate, task=task)

        def show(result: SurrogateTest) -> None:
            self.result = result
            counts, edges = np.histogram(result.null, 12)
            self.plot.clear()
            self.plot.heading(f"{subject} (red) against its surrogates")
            self.plot.name_axes(self.statistic.currentText(), "surrogates")
            self.plot.addItem(
                pg.BarGraphItem(
                    x0=edges[:-1], x1=edges[1:], height=counts, brush=look.ghost, pen=look.paper
                )
            )
            self.plot.curve(np.full(2, result.value), np.array([0, counts.max()]), look.alarm, 3)
            self.verdict.setText(result.verdict)

        self.compute(
            "test",
            (state.signal, item, channel, start, duration, statistic, surrogate),
            test,
            show,
            self._clear,
            title="Testing",
        )

    def table(self) -> Table | None:
        found = self.result
        if found is None:
            return None
        return [
            ("series", found.statistic, "p"),
            ("data", found.value, found.p),
            *((found.surrogate, v, "") for v in found.null.tolist()),
        ]
