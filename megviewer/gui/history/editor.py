"""The dialog that edits an earlier step. Its form comes from the operation's own fields."""

from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.axis_times import AxisTimes
from megviewer.gui.widgets.form import Form
from megviewer.gui.widgets.step_dialog import RevisingDialog, editing

if TYPE_CHECKING:
    from megviewer.gui.widgets.step_preview import Revision
    from megviewer.workspace.history import History


class StepEditor(RevisingDialog):
    def __init__(self, parent: QWidget, session: Session, history: "History", step: int) -> None:
        entry = history.entries[step]
        record, values = entry.operation.editable()
        recording = entry.before.state.recording
        form = Form(record, values, AxisTimes.of(record, values, recording, session.current_work))
        super().__init__(parent, session, f"Edit step {step + 1}", entry.sentence, form)
        self._history, self._step = history, step
        effect = entry.effect
        self.previews = bool(effect and (effect.suppresses_room or effect.is_filter))
        self.setWindowModality(Qt.WindowModality.WindowModal)
        events = list(session.events_in(recording))
        self.form.offer(events, recording.names, recording.sfreq, entry.before.classes)
        self.form.set_values(values)
        self._first = self.form.all_values()

    def _revision(self) -> "Revision":
        changes = {k: v for k, v in self.form.all_values().items() if self._first.get(k) != v}
        return editing(self._step, self._history.entries[self._step], changes)
