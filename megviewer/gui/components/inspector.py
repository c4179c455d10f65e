"""The inspector: the current component's map, spectrum, trial image and event average."""

from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import choice, column, holding, label, refill, row, tip
from megviewer.gui.widgets.event_choice import EventChoice
from megviewer.gui.widgets.heads import HeadRow, caption, component_picture, layouts_of
from megviewer.gui.widgets.plots import Plot, decibels
from megviewer.gui.widgets.theme import look, marks
from megviewer.gui.widgets.view import Table, View
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.fitted import Fitted
    from megviewer.workspace.trials import TrialView

_AVERAGE, _HELD_OUT, _REFITS = "mean ± 2 SD", "held out", "refits"


class Inspector(View):
    title = "Inspector"

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.switched, s.selected, s.changed, s.described, s.surveyed)
        self.heading, self.reason = label(), label(colour=look.faint, wrap=True, small=True)
        font = self.heading.font()
        font.setBold(True)
        self.heading.setFont(font)
        self.heading.setMinimumWidth(10)
        self.heads, self.spectrum = HeadRow(), Plot("Hz", "dB")
        self.image, self.average = Plot(left="trial"), Plot("s", "SD")
        self.image.hideAxis("bottom")
        for plot in (self.spectrum, self.image, self.average):
            plot.getAxis("left").setWidth(2.9 * self.fontMetrics().height())
        self._events = EventChoice("The event to average on.", self.invalidate, 5)
        self.event_choice = self._events.box
        self.mode = choice(
            [],
            "With a fixed filter even pure noise leaves the bootstrap band. The "
            "average of held-out trials and refits on resampled trials are the fair "
            "tests.",
            self.invalidate,
            8,
        )
        self.no_trials = label(
            "There are no events to average on.", look.faint, wrap=True, small=True
        )
        self._trial_plots = holding(
            column(row((self.event_choice, 1), (self.mode, 1)), (self.image, 2), (self.average, 3))
        )
        self.set_body(
            column(
                self.heading,
                self.reason,
                (self.heads, 4),
                (self.spectrum, 4),
                (self._trial_plots, 8),
                self.no_trials,
                margin=4,
            )
        )
        self.trials: TrialView | None = None

    def forget(self) -> None:
        self._events.forget()

    def refresh(self) -> None:
        item = self.session.current
        if self.show_hint(None if item else "Click a component to inspect it.") or item is None:
            return
        parts, k = item
        mark, profile = marks(parts, self.session.now)[k], self.session.now.known_profile(parts)
        self.heading.setText(f"Component {k}  {mark.text}")
        self.spectrum.clear()
        reason = f"{parts.fit.variance[k]:.1%} of the variance."
        if profile is not None:
            own = self.session.now.suggestions(parts)[k]
            reason += f" Suggested {own.name} ({own.confidence:.0%}): {own.reason}."
            freqs, power = profile.spectrum
            shown = (freqs > 0) & (freqs <= 130)
            self.spectrum.curve(freqs[shown], decibels(power[k, shown]), look.accent)
        self.reason.setText(reason)
        self.reason.setToolTip(tip(reason))
        recording = self.session.recording

        def pictures(task: Task) -> list[Any]:
            kinds = [layout.kind for layout in layouts_of(parts, recording)]
            kinds = [kind for kind in kinds if kind != "grad" or len(kinds) < 3][:2]
            found = [component_picture(parts, k, recording, kind, task) for kind in kinds]
            return [(caption(each, parts.unsigned), each) for each in found]

        self.compute(
            "maps",
            (item, self.session.recording),
            pictures,
            self.heads.show_pictures,
            self.heads.clear,
            interrupt=False,
        )
        self._refresh_trials(parts, k)

    def _refresh_trials(self, parts: "Fitted", k: int) -> None:
        from megviewer.workspace.trials import trial_view

        events = {**self.session.events, **parts.fit.found}
        names, fitted = (
            sorted(events, key=lambda name: -len(events[name])),
            parts.fit.chosen.get("event"),
        )
        if not parts.state.recording.is_continuous and fitted is None:
            names.insert(0, fitted := "all trials")
        event, checks = self._events.offer(parts, names, fitted), parts.known_checks
        if not names:
            self.drop("trials")
            self._show_problem("There are no events to average on.")
            return
        own = checks is not None and event == fitted
        modes = [_AVERAGE]
        if own and checks is not None:
            modes += [_HELD_OUT] * (checks.held_out_average is not None) + [_REFITS] * (
                checks.resampled is not None
            )
        refill(self.mode, modes)
        mode = self.mode.currentText()

        def show(view: "TrialView") -> None:
            self.trials = view
            self.no_trials.hide()
            self._show_trial_plots(True)
            self.image.clear()
            self.image.picture(
                view.trials, (view.times[0], view.times[-1]), (0, view.n_trials), view.limit
            )
            self.average.clear()
            self.average.name_axes("s", "power" if parts.fit.shows_power else "SD")
            self.average.setXRange(view.times[0], view.times[-1], padding=0)
            if checks is None or mode == _AVERAGE:
                self.average.band(
                    view.times, view.mean - view.error, view.mean + view.error, look.faint
                )
                curves = [view.mean]
            else:
                found = checks.held_out_average if mode == _HELD_OUT else checks.resampled
                assert found is not None
                curves = list(np.atleast_2d(found[..., k, :]))
            for curve in curves:
                self.average.curve(view.times[: len(curve)], curve[: len(view.times)], look.accent)

        def failed(error: Exception) -> None:
            self._show_problem(str(error)) if isinstance(
                error, InputError
            ) else self.session.report(error)

        wanted = None if event == "all trials" else event
        self.compute(
            "trials",
            (parts, k, event, mode),
            lambda task: trial_view(parts, k, wanted, task),
            show,
            self._clear_trials,
            failed=failed,
        )

    def _clear_trials(self) -> None:
        self.trials = None
        self.image.clear()
        self.average.clear()
        self.no_trials.hide()

    def _show_problem(self, text: str) -> None:
        self.no_trials.setText(text)
        self.no_trials.show()
        self._show_trial_plots(False)

    def _show_trial_plots(self, shown: bool) -> None:
        self._trial_plots.setVisible(self.event_choice.count() > 0)
        for widget in (self.image, self.average, self.mode):
            widget.setVisible(shown)

    def table(self) -> Table | None:
        view = self.trials
        return view and [
            ("time (s)", "mean", "2 SD"),
            *np.c_[view.times, view.mean, view.error].tolist(),
        ]
