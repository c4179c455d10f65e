"""The dialog that edits an earlier step. Its form comes from the operation's own fields."""

from typing import TYPE_CHECKING

from PyQt6.QtWidgets import QWidget

from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.axis_times import AxisTimes
from megviewer.gui.widgets.form import Form
from megviewer.gui.widgets.step_dialog import RevisingDialog
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.history import History


class StepEditor(RevisingDialog):
    def __init__(self, parent: QWidget, session: Session, history: "History", step: int) -> None:
        entry = history.entries[step]
        record, values = entry.operation.editable()
        recording = entry.before.state.recording
        form = Form(record, values, AxisTimes.of(record, values, recording, session.current_work))
        super().__init__(parent, session, f"Edit step {step + 1}", entry.sentence, form)
        self._history, self._step = history, step
        self.form.offer(
            list(session.events), recording.names, recording.sfreq, entry.before.classes
        )
        self.form.set_values(values)
        self._first = self.form.all_values()

    def _submit(self) -> None:
        try:
            changes = {k: v for k, v in self.form.all_values().items() if self._first.get(k) != v}
        except InputError as error:
            self.form.show_problem(error)
            return
        entry = self._history.entries[self._step]

        def edit(history: "History", task: Task) -> "History":
            if history.entries[self._step : self._step + 1] != (entry,):
                raise InputError("The steps have changed since. Close this, and choose it again.")
            return history.edited(self._step, changes, task)

        self._revise("Editing the step", edit)
