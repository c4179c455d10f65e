"""Rejecting trials by eye: a threshold to drag, with the average and the counts that follow it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PyQt6 import sip
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QListWidget

from megviewer.analysis.averages import Average
from megviewer.display.rejecting import ALL, Judging, Outcome
from megviewer.errors import InputError
from megviewer.gui.analyses.trials_plots import Picture, Sizes
from megviewer.gui.core.revisions import revise
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.average_plots import Butterfly
from megviewer.gui.widgets.controls import (
    button,
    choice,
    column,
    holding,
    label,
    number_field,
    refill,
    row,
    tip,
    typed_number,
)
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View
from megviewer.recording.model.channels import display_unit
from megviewer.workspace.data.trial_marks import BY_HAND, require_trials, unusable_trials
from megviewer.workspace.measures.bad_trials import amount
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.marks import MarkBad
from megviewer.workspace.operations.rejecting import RejectTrials, last_rejection
from megviewer.workspace.rejection_steps import with_threshold

_LISTED = 5  # conditions in sight
_KEYS = (
    "Drag in the bars or ↑ ↓: threshold · click or ← →: see a trial · N: next dropped · "
    "double-click or Space: drop or keep · T: next type · C: next condition"
)


class RejectionView(View):
    title = "Reject trials"
    finished = pyqtSignal()  # the user goes on to the averages

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.changed, session.viewed)
        self.kind = choice([], "Channel type. Each has its own threshold.", self.invalidate, 4)
        self.threshold = number_field(
            "none", "Threshold. A trial goes if any good channel passes it.", self._typed
        )
        self.unit, self.status = label(colour=look.faint), Lines(2)
        self.propose_button = button(
            "Propose", "Find the thresholds by cross-validation (P).", self.propose
        )
        self.sizes, self.picture = Sizes(), Picture()
        self.average, self.one = Butterfly("The average of the kept trials"), Butterfly("One trial")
        self.counts = named(QListWidget(), "Trials kept in each condition")
        self.counts.setToolTip(tip("Click a condition to see its average."))
        self.counts.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.counts.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.counts.currentRowChanged.connect(self.invalidate)
        self.about, self.legend = Lines(2), Lines(1, look.faint)
        self.flip_button = button("Drop", "Drop this trial, or keep it (Space).", self.flip)
        self.blame = Lines(2, look.caution)
        self.mark_button = button("Mark it bad", "In place of its trials (B).", self.mark_culprit)
        self._lay_out()
        self._take_keys()
        self.sizes.tried.connect(self._try)
        for plot in (self.sizes, self.picture):
            plot.box.clicked.connect(self._clicked)
        self.picture.box.sigResized.connect(self.invalidate)
        self.judging: Judging | None = None
        self.outcome: Outcome | None = None
        self.forget()

    def _lay_out(self) -> None:
        line = self.fontMetrics().height()
        for text in (self.about, self.blame, self.status):
            text.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        keys = Lines(1, look.faint)
        keys.setText(_KEYS)
        top = row(self.kind, label("Threshold"), self.threshold, self.unit, self.propose_button)
        top.addSpacing(line // 2)
        top.addWidget(self.status, 1)
        left = column(
            (self.sizes, 2), (self.picture, 5), row((self.blame, 1), self.mark_button), spacing=0
        )
        right = column(
            self.counts, (self.average, 1), row((self.about, 1), self.flip_button), (self.one, 1)
        )
        plots = row((holding(left), 5), (holding(right), 3))
        self.set_body(column(top, (plots, 1), self.legend, keys, margin=6))

    def _take_keys(self) -> None:
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        for widget in (self.counts, self.average, self.one):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for widget in (self.kind, self.propose_button, self.flip_button, self.mark_button):
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        keys: dict[str, Callable[[], Any]] = {
            "Left": partial(self._step, -1),
            "Right": partial(self._step, 1),
            "Up": partial(self._nudge, 1),
            "Down": partial(self._nudge, -1),
            "N": partial(self._step, 1, dropped=True),
            "Shift+N": partial(self._step, -1, dropped=True),
            "Space": self.flip,
            "Delete": self.flip,
            "P": self.propose,
            "B": self.mark_culprit,
            "T": self._next_type,
            "C": self._next_condition,
            "Ctrl+Z": lambda: self.session.work and self.session.work.undo(),
            "Ctrl+Y": lambda: self.session.work and self.session.work.redo(),
            "Ctrl+Shift+Z": lambda: self.session.work and self.session.work.redo(),
        }
        for key, action in keys.items():
            QShortcut(QKeySequence(key), self).activated.connect(partial(self._attempt, action))

    def _next_type(self) -> None:
        self.kind.setCurrentIndex((self.kind.currentIndex() + 1) % max(self.kind.count(), 1))
        self.invalidate()

    def _next_condition(self) -> None:
        self.counts.setCurrentRow((self.counts.currentRow() + 1) % max(self.counts.count(), 1))

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.setFocus()

    def hideEvent(self, event: Any) -> None:
        """The trials take much memory, so they go with the window."""
        if not event.spontaneous() and not sip.isdeleted(self.session):
            self.drop("trials")
            self.invalidate()

    def forget(self) -> None:
        self.trial: int | None = None
        self._trying: dict[str, float] | None = None  # thresholds that are no step yet
        self._is_committed, self._problem = False, ""

    # Computing

    def refresh(self) -> None:
        if (work := self.work_or_hint()) is None:
            return
        require_trials(work.state)
        history = work.history
        self.compute(
            "trials", history, partial(Judging, history), self._judge, self._clear,
            title="Measuring the trials",
        )  # fmt: skip
        if (judging := self.judging) is None:
            return
        if not judging.kinds:
            raise InputError("There are no good channels to judge trials by.")
        kind, names = self.kind.currentText(), list(judging.conditions)
        asked = self._trying, kind, names[max(self.counts.currentRow(), 0)], self.picture.pixels
        sign = -1 if self.session.viewport.negative_up else 1
        self.compute(
            "outcome", (judging, asked, sign), lambda _: judging.outcome(*asked),
            partial(self._show, sign), self._clear_outcome, interrupt=False, urgent=True,
        )  # fmt: skip
        if (trial := self.trial) is not None:
            self.compute(
                "trial", (judging, trial, kind, sign), lambda _: judging.trial(trial, kind),
                partial(self._show_trial, judging, sign), self.one.clear, interrupt=False,
            )  # fmt: skip
        self._describe()

    def _judge(self, judging: Judging) -> None:
        self.judging = judging
        if self._is_committed:  # only now, or the old threshold would flash up
            self._trying = None
        refill(self.kind, judging.kinds)
        if self.counts.count() != len(judging.conditions):
            self.counts.clear()
            self.counts.addItems(list(judging.conditions))
            self.counts.setCurrentRow(0)
            rows = min(self.counts.count(), _LISTED)
            self.counts.setFixedHeight(rows * self.counts.sizeHintForRow(0) + 6)
        if self.trial is None or self.trial >= judging.n_trials:
            kinds = judging.types.values()
            self.trial = next((int(each.sizes.max(axis=0).argmax()) for each in kinds), None)
        self.invalidate()

    # Drawing

    def _clear(self) -> None:
        self.judging = None
        self.drop("outcome")
        self.drop("trial")

    def _clear_outcome(self) -> None:
        self.outcome = None
        for plot in (self.sizes, self.picture):
            plot.clear_outcome()
        self.average.clear()

    def _show(self, sign: int, found: Outcome) -> None:
        self.outcome = found
        for plot in (self.sizes, self.picture):
            plot.show_outcome(found)
        for n, (name, (kept, total)) in enumerate(found.counts.items()):
            if item := self.counts.item(n):
                item.setText(f"{name}: {kept} of {total} kept ({kept / total:.0%})")
        if found.average is None:
            self.average.clear()
        else:
            self.average.show_average(found.average, found.kind, sign=sign)
        shown = found.average
        self.average.heading(
            f"{shown.condition}: average of the {shown.count} kept" if shown else "No trial is left"
        )
        self._describe()

    def _show_trial(self, judging: Judging, sign: int, trial: Average) -> None:
        """The channels that pass the threshold are drawn last, over the others."""
        kind, sizes = trial.types[0], np.ptp(trial.mean, axis=1)
        order, threshold = np.argsort(sizes), judging.thresholds.get(kind, np.inf)
        inks = [look.alarm if size > threshold else look.before for size in sizes[order]]
        inks[-1] = look.alarm if sizes.max() > threshold else look.accent
        self.one.show_average(trial.picked(order), kind, sign=sign, colours=inks)
        self.one.heading(f"Largest: {trial.names[order[-1]]}, {amount(kind, sizes.max())}")

    def _describe(self) -> None:
        if (judging := self.judging) is None or (found := self.outcome) is None:
            return
        unit, size = display_unit(found.kind)
        self.unit.setText(unit)
        if not self.threshold.isModified():
            self.threshold.setText(f"{found.threshold / size:.5g}" if found.threshold else "")
        self.status.setText(self._problem or self._status(judging, found))
        self.blame.setText(
            f"{found.culprit.why} If it is faulty, mark it. If it shows blinks, clean them."
            if found.culprit
            else ""
        )
        self.mark_button.setVisible(found.culprit is not None)
        if found.culprit:
            self.mark_button.setText(f"Mark {found.culprit.channel} bad".replace("&", "&&"))
        low, high = (amount(found.kind, float(f"{end:.2g}")) for end in found.shades)
        step = judging.held.step
        self.legend.setText(
            f"Peak to peak: blue deepens from {low} to {high}; red is over the threshold, amber "
            f"dropped otherwise.{f' The average shows 1 sample in {step}.' * (step > 1)}"
        )
        for plot in (self.sizes, self.picture):
            plot.set_trial(self.trial)
        if (k := self.trial) is not None:
            own = next((n for n, among in judging.conditions.items() if n != ALL and among[k]), "")
            why = judging.reasons.get(k)
            verdict = "kept" if why is None else "dropped by hand" if why == BY_HAND else why
            self.about.setText(f"Trial {k + 1} ({own}): {verdict}")
            self.flip_button.setText("Drop" if why is None else "Keep")

    def _status(self, judging: Judging, found: Outcome) -> str:
        if found.is_behind:
            return "The data have changed since this threshold marked them. Drag it, or Propose."
        if self._trying is None and judging.is_found:
            return "Found by cross-validation. A recipe finds one anew for each recording."
        if self._trying or judging.thresholds:
            return "Set by you. A recipe uses the same for every recording."
        return "No threshold yet. Press Propose, or drag the line down."

    # Acting

    def _attempt(self, action: Callable[[], Any]) -> None:
        self._problem = ""
        try:
            action()
        except InputError as error:
            self._refuse(error)

    def _refuse(self, error: Exception) -> None:
        self._trying = None
        if isinstance(error, InputError):
            self._problem = str(error)
        else:
            self.session.report(error)
        self.invalidate()

    def _commit(self, step: RejectTrials, *first: Operation) -> None:
        def ended() -> None:
            if self._trying is trying:
                self._trying = None
            self.invalidate()

        def committed(history: object) -> None:
            if self._trying is None and history is not before:
                self._trying, self._is_committed = trying, True

        self._problem, trying = "", self._trying
        if self.judging is not None:
            before = self.session.current_work.history
            revise(
                self.session, "Rejecting trials",
                lambda history, task: with_threshold(history, step, first, task),
                ended, self._refuse, committed,
            )  # fmt: skip

    def _try(self, size: float | None, is_final: bool) -> None:
        if (judging := self.judging) is None:
            return
        now = judging.thresholds if self._trying is None else self._trying
        tried = {**now, self.kind.currentText(): size}
        self._trying = {kind: each for kind, each in tried.items() if each is not None}
        self._is_committed, self._problem = False, ""
        self.threshold.setModified(False)
        self.setFocus()
        self.invalidate()
        if is_final:
            self._commit(RejectTrials.of(threshold=self._trying))

    def _typed(self) -> None:
        def take() -> None:
            size = typed_number(self.threshold.text(), "The threshold")
            if size is not None:
                size = float(f"{size * display_unit(self.kind.currentText())[1]:.12g}")
                RejectTrials.of(threshold=size)  # which refuses what is no size
            self._try(size, True)

        self._attempt(take)

    def _nudge(self, by: int) -> None:
        if (judging := self.judging) is not None and (kind := self.kind.currentText()):
            now = judging.thresholds if self._trying is None else self._trying
            self._try(judging.next_threshold(kind, now.get(kind), by), True)

    def propose(self) -> None:
        self._trying = None
        self.threshold.setModified(False)
        self._commit(RejectTrials())

    def mark_culprit(self) -> None:
        """The threshold then judges the trials again, without that channel."""
        if self.outcome is None or self.outcome.culprit is None or self.session.work is None:
            return
        mark = MarkBad((self.outcome.culprit.channel,))
        if made := last_rejection(self.session.work.state):
            self._commit(made.operation, mark)
        else:
            self.session.work.do(mark)

    def _clicked(self, trial: int, flips: bool) -> None:
        self.setFocus()
        if self.judging is not None and 0 <= trial < self.judging.n_trials:
            self.trial = trial
            self.invalidate()
            if flips:
                self._attempt(self.flip)

    def _step(self, by: int, dropped: bool = False) -> None:
        if (judging := self.judging) is not None and self.trial is not None:
            among = sorted(judging.reasons) if dropped else range(judging.n_trials)
            beyond = [k for k in among[::by] if (k - self.trial) * by > 0] or among[::by]
            self.trial = beyond[0] if beyond else self.trial
            self.invalidate()

    def flip(self) -> None:
        if self.judging is not None and (k := self.trial) is not None and self.session.work:
            is_marked = k in unusable_trials(self.session.work.state)
            self.session.attempt(
                lambda: self.session.do("mark_trials", trials=[k], bad=not is_marked)
            )

    def table(self) -> Table | None:
        if (judging := self.judging) is None:
            return None
        units = {kind: display_unit(kind) for kind in judging.kinds}
        largest = [judging.types[k].sizes.max(axis=0) / size for k, (_, size) in units.items()]
        sizes = (f"largest {kind} ({unit})" for kind, (unit, _) in units.items())
        rows: list[tuple[Any, ...]] = [("trial (from 0)", "conditions", *sizes, "dropped for")]
        for k in range(judging.n_trials):
            names = [name for name, among in judging.conditions.items() if name != ALL and among[k]]
            own = (float(each[k]) for each in largest)
            rows.append((k, ", ".join(names), *own, judging.reasons.get(k, "")))
        return rows
