"""Rejecting trials by eye: a threshold to drag, with the average and the counts that follow it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6 import sip
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QKeySequence, QShortcut

from megviewer.display.rejecting import Judging, Outcome
from megviewer.errors import InputError
from megviewer.gui.analyses.trials_plots import Picture, Sizes
from megviewer.gui.analyses.trials_threshold import ThresholdBar
from megviewer.gui.analyses.trials_waves import Kept, OneTrial
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import button, column, holding, row
from megviewer.gui.widgets.steady import Lines
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.workspace.data.bad_trials import amount
from megviewer.workspace.data.trial_marks import require_trials, unusable_trials

_KEYS = (
    "Drag in the bars or ↑ ↓: threshold · click or ← →: see a trial · N: next dropped · "
    "double-click or Space: drop or keep · T: next type · C: next condition"
)
_ADVICE = "If it is faulty, mark it. If it shows blinks, clean them."


class RejectionView(View):
    title = "Reject trials"
    finished = pyqtSignal()  # the user goes on to the averages

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.changed, session.viewed)
        self.bar, self.sizes, self.picture = ThresholdBar(session), Sizes(), Picture()
        self.kept, self.one = Kept(), OneTrial(self.flip)
        self.blame, self.legend = Lines(2, look.caution), Lines(1, look.faint)
        self.mark_button = button("Mark it bad", "In place of its trials (B).", self.mark_culprit)
        self._lay_out()
        self._take_keys()
        self.sizes.tried.connect(self.bar.try_out)
        self.bar.entered.connect(self.setFocus)
        for plot in (self.sizes, self.picture):
            plot.box.clicked.connect(self._clicked)
        resized, chosen = self.picture.box.sigResized, self.kept.counts.currentRowChanged
        for signal in (self.bar.changed, resized, chosen):
            signal.connect(self.invalidate)
        self.judging: Judging | None = None
        self.outcome: Outcome | None = None
        self.trial: int | None = None

    def _lay_out(self) -> None:
        self.blame.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.mark_button.hide()
        keys = Lines(1, look.faint)
        keys.setText(_KEYS)
        culprit = row((self.blame, 1), self.mark_button)
        left = holding(column((self.sizes, 2), (self.picture, 5), culprit, spacing=0))
        plots = row((left, 5), (holding(column((self.kept, 6), (self.one, 5))), 3))
        self.set_body(column(self.bar, (plots, 1), self.legend, keys, margin=6))

    def _take_keys(self) -> None:
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.mark_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        session = self.session
        keys: dict[str, Callable[[], Any]] = {
            "Left": partial(self._step, -1),
            "Right": partial(self._step, 1),
            "Up": partial(self.bar.nudge, 1),
            "Down": partial(self.bar.nudge, -1),
            "N": partial(self._step, 1, dropped=True),
            "Shift+N": partial(self._step, -1, dropped=True),
            "Space": self.flip,
            "Delete": self.flip,
            "P": self.bar.propose,
            "B": self.mark_culprit,
            "T": self.bar.next_type,
            "C": self.kept.next_condition,
        }
        for key, action in keys.items():
            QShortcut(QKeySequence(key), self).activated.connect(partial(session.attempt, action))

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.setFocus()

    def hideEvent(self, event: Any) -> None:
        """The trials take much memory, so they go with the window."""
        if not event.spontaneous() and not sip.isdeleted(self.session):
            self.drop("trials")
            self.invalidate()

    def forget(self) -> None:
        self.trial = None
        self.bar.forget()

    def refresh(self) -> None:
        if (work := self.work_or_hint()) is None:
            return
        require_trials(work.state)
        self.compute(
            "trials", work.history, partial(Judging, work.history), self._judge, self._clear,
            title="Measuring the trials",
        )  # fmt: skip
        if (judging := self.judging) is None:
            return
        if not judging.kinds:
            raise InputError("There are no good channels to judge trials by.")
        kind, sign = self.bar.kind.currentText(), -1 if self.session.viewport.negative_up else 1
        asked = self.bar.trying, kind, self.kept.condition, self.picture.pixels
        self.compute(
            "outcome", (judging, asked, sign), lambda _: judging.outcome(*asked),
            partial(self._show, sign), self._clear_outcome, interrupt=False, urgent=True,
        )  # fmt: skip
        if (trial := self.trial) is not None:
            self.compute(
                "trial", (judging, trial, kind, sign), lambda _: judging.trial(trial, kind),
                partial(self.one.show_trial, judging, sign), self.one.plot.clear, interrupt=False,
            )  # fmt: skip
        self._describe()

    def _judge(self, judging: Judging) -> None:
        self.judging = judging
        self.bar.judge(judging)
        self.kept.offer(list(judging.conditions))
        if self.trial is None or self.trial >= judging.n_trials:
            kinds = judging.types.values()
            self.trial = next((int(each.sizes.max(axis=0).argmax()) for each in kinds), None)
        self.invalidate()

    def _clear(self) -> None:
        self.judging = None
        self.bar.judge(None)
        self.drop("outcome")
        self.drop("trial")

    def _clear_outcome(self) -> None:
        self.outcome = None
        for plot in (self.sizes, self.picture):
            plot.clear_outcome()
        self.kept.plot.clear()

    def _show(self, sign: int, found: Outcome) -> None:
        self.outcome = found
        for plot in (self.sizes, self.picture):
            plot.show_outcome(found)
        self.kept.show_outcome(found, sign)
        self._describe()

    def _describe(self) -> None:
        if (judging := self.judging) is None or (found := self.outcome) is None:
            return
        self.bar.show_outcome(found)
        self.blame.setText(f"{found.culprit.why} {_ADVICE}" if found.culprit else "")
        self.mark_button.setVisible(found.culprit is not None)
        if found.culprit:
            self.mark_button.setText(f"Mark {found.culprit.channel} bad".replace("&", "&&"))
        low, high = (amount(found.kind, float(f"{end:.2g}")) for end in found.shades)
        step = judging.held.step
        thinned = f" The average shows 1 sample in {step}." if step > 1 else ""
        self.legend.setText(
            f"Peak to peak: blue deepens from {low} to {high}; red is over the threshold, amber "
            f"dropped otherwise.{thinned}"
        )
        for plot in (self.sizes, self.picture):
            plot.set_trial(self.trial)
        if self.trial is not None:
            self.one.describe(judging, self.trial)

    def mark_culprit(self) -> None:
        if self.outcome is not None and (culprit := self.outcome.culprit):
            self.session.attempt(lambda: self.bar.mark_bad(culprit.channel))

    def _clicked(self, trial: int, flips: bool) -> None:
        self.setFocus()
        if self.judging is not None and 0 <= trial < self.judging.n_trials:
            self.trial = trial
            self.invalidate()
            if flips:
                self.flip()

    def _step(self, by: int, dropped: bool = False) -> None:
        if (judging := self.judging) is not None and self.trial is not None:
            among = sorted(judging.reasons) if dropped else range(judging.n_trials)
            beyond = [k for k in among[::by] if (k - self.trial) * by > 0] or among[::by]
            self.trial = beyond[0] if beyond else self.trial
            self.invalidate()

    def flip(self) -> None:
        session = self.session
        if self.judging is not None and (k := self.trial) is not None:
            is_marked = k in unusable_trials(session.now.state)
            session.attempt(lambda: session.do("mark_trials", trials=[k], bad=not is_marked))

    def table(self) -> Table | None:
        return self.judging.table() if self.judging else None
