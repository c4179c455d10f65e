"""The bar that sets the thresholds for trials, and makes each change of them one step."""

from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QWidget

from megviewer.display.rejecting import Judging, Outcome
from megviewer.errors import InputError
from megviewer.gui.core.revisions import revise
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import (
    button,
    choice,
    label,
    number_field,
    refill,
    row,
    typed_number,
)
from megviewer.gui.widgets.steady import Lines
from megviewer.gui.widgets.theme import look
from megviewer.recording.model.channels import display_unit
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.marks import MarkBad
from megviewer.workspace.operations.rejecting import RejectTrials, last_rejection
from megviewer.workspace.rejection_steps import with_threshold

if TYPE_CHECKING:
    from megviewer.workspace.history import History


class ThresholdBar(QWidget):
    changed = pyqtSignal()  # the type, the thresholds that are being tried, or the problem
    entered = pyqtSignal()  # the keys may leave the field

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.kind = choice([], "Channel type. Each has its own threshold.", self.changed.emit, 4)
        self.field = number_field(
            "none", "Threshold. A trial goes if any good channel passes it.", self._take_typed
        )
        self.propose_button = button(
            "Propose", "Find the thresholds by cross-validation (P).", self.propose
        )
        self._unit, self.status = label(colour=look.faint), Lines(2)
        self.status.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        for widget in (self.kind, self.propose_button):
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = row(self.kind, label("Threshold"), self.field, self._unit, self.propose_button)
        layout.addSpacing(self.fontMetrics().height() // 2)
        layout.addWidget(self.status, 1)
        self.setLayout(layout)
        self._judging: Judging | None = None
        self.forget()

    def forget(self) -> None:
        self.trying: dict[str, float] | None = None  # thresholds that the marks do not show yet
        self._is_committed, self._problem = False, ""

    def judge(self, judging: Judging | None) -> None:
        self._judging = judging
        if judging is not None:
            refill(self.kind, judging.kinds)
            if self._is_committed:  # only now, or the old threshold would flash up
                self.forget()

    def show_outcome(self, found: Outcome) -> None:
        unit, size = display_unit(found.kind)
        self._unit.setText(unit)
        if not self.field.isModified():
            self.field.setText(f"{found.threshold / size:.5g}" if found.threshold else "")
        self.status.setText(self._problem or self._status(found))

    def _status(self, found: Outcome) -> str:
        if found.is_behind:
            return "The data have changed since this threshold marked them. Drag it, or Propose."
        if self.trying is None and self._judging and self._judging.is_found:
            return "Found by cross-validation. A recipe finds one anew for each recording."
        if self._thresholds:
            return "Set by you. A recipe uses the same for every recording."
        return "No threshold yet. Press Propose, or drag the line down."

    @property
    def _thresholds(self) -> dict[str, float]:
        if self.trying is not None:
            return self.trying
        return self._judging.thresholds if self._judging else {}

    def next_type(self) -> None:
        self.kind.setCurrentIndex((self.kind.currentIndex() + 1) % max(self.kind.count(), 1))
        self.changed.emit()

    def try_out(self, size: float | None, is_final: bool) -> None:
        """For the type on show, in SI units. Only a final one becomes a step."""
        if self._judging is None:
            return
        tried = {**self._thresholds, self.kind.currentText(): size}
        self._start({kind: each for kind, each in tried.items() if each is not None})
        if is_final:
            self._commit(RejectTrials.of(threshold=self.trying))

    def nudge(self, by: int) -> None:
        """So that this many trials more pass."""
        if self._judging is not None and (kind := self.kind.currentText()):
            self.try_out(self._judging.next_threshold(kind, self._thresholds.get(kind), by), True)

    def propose(self) -> None:
        if self._judging is not None:
            self._start(None)
            self._commit(RejectTrials())

    def mark_bad(self, channel: str) -> None:
        """The threshold then judges the trials again, without that channel."""
        work, mark = self._session.current_work, MarkBad((channel,))
        if made := last_rejection(work.state):
            self._commit(made.operation, mark)
        else:
            work.do(mark)

    def _take_typed(self) -> None:
        try:
            if (size := typed_number(self.field.text(), "The threshold")) is not None:
                size = float(f"{size * display_unit(self.kind.currentText())[1]:.12g}")
                RejectTrials.of(threshold=size)  # which refuses what is no size
        except InputError as error:
            self._refuse(error)
        else:
            self.try_out(size, True)

    def _start(self, trying: dict[str, float] | None) -> None:
        self.forget()
        self.trying = trying
        self.field.setModified(False)
        self.entered.emit()
        self.changed.emit()

    def _refuse(self, error: Exception) -> None:
        self.forget()
        if isinstance(error, InputError):
            self._problem = str(error)
        else:
            self._session.report(error)
        self.changed.emit()

    def _commit(self, step: RejectTrials, *first: Operation) -> None:
        before, trying = self._session.current_work.history, self.trying

        def ended() -> None:
            if self.trying is trying:  # or another drag has begun
                self.trying = None
            self.changed.emit()

        def committed(history: "History") -> None:
            if self.trying is None and history is not before:
                self.trying, self._is_committed = trying, True

        revise(
            self._session, "Rejecting trials",
            lambda history, task: with_threshold(history, step, first, task),
            ended, self._refuse, committed,
        )  # fmt: skip
