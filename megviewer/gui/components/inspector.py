"""The inspector: the current component's topography, spectrum, and its trials or whole trace."""

from functools import partial
from typing import TYPE_CHECKING, Any

from megviewer.cleaning.classify.classifier_output import labeller_names
from megviewer.errors import InputError
from megviewer.gui.components.mixture_button import MixtureButton
from megviewer.gui.components.stack_plots import StackPlots
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import choice, column, refill, row
from megviewer.gui.widgets.heads import HeadPicture, HeadRow, component_picture, layouts_of
from megviewer.gui.widgets.map_reference import MapReference, ReferenceSwitch
from megviewer.gui.widgets.plots import LowPlot, decibels
from megviewer.gui.widgets.steady import Lines, SteadyView, named
from megviewer.gui.widgets.theme import look, marks
from megviewer.gui.widgets.view import Table
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.wording import series

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import DecompositionModel
    from megviewer.workspace.measures.erp_image import TrialStack
    from megviewer.workspace.measures.time_locking import Lock

_AVERAGE, _HELD_OUT, _REFITS = "mean ± 2 SD", "held out", "refits"
# The reason's lines follow the view's height and not the text, so that the plots do not jump.
_REASON_SHARE = 0.11
_FEWEST_LINES, _MOST_LINES = 3, 6


class Inspector(SteadyView):
    title = "Inspector"
    least, usual = (13, 17), (16, 31)

    def __init__(self, session: Session) -> None:
        s, self._reference = session, MapReference.of(session)
        super().__init__(
            s, s.switched, s.selected, s.changed, s.described, s.surveyed, self._reference.changed
        )
        self.heading, self.reason = Lines(bold=True), Lines(_FEWEST_LINES, look.faint)
        self.prediction = Lines(1 + len(labeller_names()), look.faint)
        self.mixture = MixtureButton(session)
        self.switch = ReferenceSwitch(self._reference, "Avg ref.")
        self.heads = HeadRow("Topography of the component")
        self.spectrum = LowPlot("Hz", "dB", name="Spectrum of the component")
        self.stack = StackPlots()
        self.event_choice = choice(
            [], "The events to average on. Auto takes those that suit the class.", self._pick, 5
        )
        self.mode = choice(
            [_AVERAGE],
            "With a fixed filter even pure noise leaves the bootstrap band. The "
            "average of held-out trials and refits on resampled trials are the fair "
            "tests.",
            self.invalidate,
            5,
        )
        top = row((self.heading, 1), self.switch)
        top.addStrut(self.switch.sizeHint().height())
        body = column(
            top,
            self.reason,
            self.mixture,
            named(self.prediction, "The classifier's probabilities"),
            (self.heads, 8),
            (self.spectrum, 5),
            row((named(self.event_choice, "Average on"), 5), (named(self.mode, "Average"), 4)),
            (self.stack, 11),
            margin=4,
        )
        body.setSpacing(2)
        self.set_body(body)
        self._offered: list[Lock] = []
        self._picked: tuple[DecompositionModel, Lock] | None = None

    @property
    def trials(self) -> "TrialStack | None":
        return self.stack.trials

    def resizeEvent(self, event: Any) -> None:
        count = int(_REASON_SHARE * self.height() / self.fontMetrics().height())
        self.reason.set_count(min(max(count, _FEWEST_LINES), _MOST_LINES))

    def forget(self) -> None:
        self._picked = None

    def _pick(self) -> None:
        """A pick holds for the whole decomposition, so that its components can be compared."""
        item, index = self.session.current, self.event_choice.currentIndex()
        self._picked = (item[0], self._offered[index - 1]) if item and index > 0 else None
        self.invalidate()

    def refresh(self) -> None:
        item = self.session.current
        self.mixture.refresh()
        if self.show_hint(None if item else "Click a component to inspect it.") or item is None:
            return
        parts, k = item
        mark, profile = marks(parts, self.session.now)[k], self.session.now.known_profile(parts)
        self.heading.setText(f"Component {k}  {mark.text}")
        self.spectrum.clear()
        reason = f"{parts.fit.variance[k]:.1%} of the variance."
        if profile is not None and (known := self.session.now.known_suggestions(parts)):
            suggestion = known[k]
            # Faint line noise has a trace that is mostly other things, which would alarm.
            is_line_only = parts.fit.subtractions and suggestion.name == "line"
            only = ", and only the line noise would go" if is_line_only else ""
            verdict = f"Suggested {suggestion.name} ({suggestion.confidence:.0%}){only}"
            reason = f"{verdict}: {suggestion.reason}. {reason}"
            freqs, power = profile.spectrum
            shown = (freqs > 0) & (freqs <= 130)
            self.spectrum.curve(freqs[shown], decibels(power[k, shown]), look.accent)
        self.reason.setText(reason)
        self._refresh_prediction(parts, k)
        self._refresh_maps(parts, k)
        if lock := self._offer_locks(parts, k):
            self._refresh_stack(parts, k, lock)
        else:
            self.drop("trials")
            self.stack.clear("Its class is not known yet.")

    def _refresh_prediction(self, parts: "DecompositionModel", k: int) -> None:
        """Its room is kept while the labeller works, so that the plots do not jump."""
        prediction = self.session.now.known_prediction(parts)
        self.prediction.setVisible(self.session.now.has_labeller(parts))
        if prediction is None:
            self.prediction.setText(f"Asking {series(labeller_names())}…")
        else:
            said = (f"{name}: {each.in_words(k)}." for name, each in prediction.answers.items())
            self.prediction.setText(" ".join([*said, prediction.caveat]))

    def _refresh_maps(self, parts: "DecompositionModel", k: int) -> None:
        recording, average = self.session.recording, self._reference.is_average

        def pictures(task: Task) -> list[HeadPicture]:
            names = [layout.name for layout in layouts_of(parts, recording)]
            names = [name for name in names if name != "grad" or len(names) < 3][:2]
            return [component_picture(parts, k, recording, each, task, average) for each in names]

        def show(found: list[HeadPicture]) -> None:
            self.heads.show_pictures([(each.caption, each) for each in found])
            self.switch.setVisible(any(each.has_reference for each in found))

        key = (parts, k, recording, average)
        self.compute("maps", key, pictures, show, self.heads.clear, interrupt=False)

    def _offer_locks(self, parts: "DecompositionModel", k: int) -> "Lock | None":
        from megviewer.workspace.decomposition.present_trials import as_shown
        from megviewer.workspace.measures.time_locking import locks

        now = self.session.now
        events = self.session.events_of(as_shown(parts, now.state))
        suited, self._offered = locks(parts, k, now, events)
        picked = self._picked[1] if self._picked and self._picked[0] is parts else None
        # Blinks are blinks, though each component may look for them somewhere else.
        same = [n for n, each in enumerate(self._offered) if picked and each[:2] == picked[:2]]
        names = [each.name for each in self._offered]
        refill(self.event_choice, [f"auto: {suited.name}" if suited else "auto", *names])
        self.event_choice.setCurrentIndex(same[0] + 1 if same else 0)
        return self._offered[same[0]] if same else suited

    def _checked_curves(
        self, parts: "DecompositionModel", k: int, lock: "Lock"
    ) -> dict[str, Array]:
        from megviewer.workspace.measures.time_locking import is_fitted_on

        checks = parts.known_checks
        if checks is None or not is_fitted_on(parts, lock):
            return {}
        found = {_HELD_OUT: checks.held_out_average, _REFITS: checks.resampled}
        return {name: each[..., k, :] for name, each in found.items() if each is not None}

    def _refresh_stack(self, parts: "DecompositionModel", k: int, lock: "Lock") -> None:
        from megviewer.workspace.decomposition.present_trials import as_shown
        from megviewer.workspace.measures.erp_image import segment_stack, trial_stack
        from megviewer.workspace.measures.time_locking import CONTINUOUS, windows_for

        # Blinks and beats are sought in all that was fitted.
        parts = parts if lock.target else as_shown(parts, self.session.now.state)
        checked = self._checked_curves(parts, k, lock)
        refill(self.mode, ["RMS" if lock == CONTINUOUS else _AVERAGE, *checked])
        self.mode.setEnabled(bool(checked))
        mode, plots = self.mode.currentText(), self.stack

        def measure(task: Task) -> Any:
            """It gives the call that draws the result."""
            remark = ""
            if lock != CONTINUOUS:
                try:
                    where, words = windows_for(parts, k, lock, task)
                    stack = trial_stack(parts, k, where, task)
                except InputError as error:
                    remark = str(error)
                else:
                    power, curves = parts.fit.shows_power, checked.get(mode)
                    return partial(plots.show_trials, stack, words, power, parts.has_delays, curves)
            return partial(plots.show_segments, segment_stack(parts, k, task), remark)

        def failed(error: Exception) -> None:
            plots.clear(str(error)) if isinstance(error, InputError) else self.session.report(error)

        key = (parts, k, lock, mode)
        self.compute("trials", key, measure, lambda draw: draw(), plots.clear, failed=failed)

    def table(self) -> Table | None:
        return self.stack.table()
