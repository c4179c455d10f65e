"""The dialog that adds a step. Its form comes from the operation's own fields."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QLayout, QWidget

from megviewer.errors import InputError
from megviewer.gui.core.revisions import revise
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.axis_times import AxisTimes
from megviewer.gui.widgets.controls import column, label
from megviewer.gui.widgets.form import Form
from megviewer.methods.parameters import specs
from megviewer.task import Task

if TYPE_CHECKING:
    from megviewer.workspace.history import History
    from megviewer.workspace.operations.base import Operation

_BUTTON = QDialogButtonBox.StandardButton


class FormDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, heading: str, form: Form) -> None:
        super().__init__(parent)
        self.form = form
        self.buttons = QDialogButtonBox(_BUTTON.Ok | _BUTTON.Cancel)
        self.buttons.accepted.connect(self._submit)
        self.buttons.rejected.connect(self.reject)
        text = label(heading, wrap=True)
        text.setFixedWidth(46 * self.fontMetrics().averageCharWidth())
        layout = column(text, form, self.buttons, margin=10, spacing=8)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(layout)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def _submit(self) -> None:
        raise NotImplementedError


class RevisingDialog(FormDialog):
    """It changes the history in a job, and stays open until that has worked."""

    def __init__(
        self, parent: QWidget, session: Session, title: str, heading: str, form: Form
    ) -> None:
        super().__init__(parent, title, heading, form)
        self._session, self._running = session, False

    def _revise(self, title: str, compute: Callable[["History", Task], "History"]) -> None:
        self._running = True
        revise(self._session, title, compute, self._ended, self._failed)

    def _ended(self) -> None:
        if self._running:
            self._running = False
            self.accept()

    def _failed(self, error: Exception) -> None:
        if self._running and isinstance(error, InputError):
            self._running = False
            self.form.show_problem(error)
        else:
            self._session.report(error)

    def reject(self) -> None:
        if self._running:
            self._running = False
            self._session.jobs.cancel(lambda job: job.name == "step")
        super().reject()


class SlowStepDialog(RevisingDialog):
    """For operations that read samples or files."""

    def __init__(
        self, parent: QWidget, session: Session, kind: "type[Operation]", title: str, heading: str
    ) -> None:
        shown = specs(kind).keys() - kind.own_fields
        super().__init__(parent, session, title, heading, Form(kind, shown))
        self._kind = kind

    def _submit(self) -> None:
        try:
            values = {k: value for k, value in self.form.all_values().items() if value is not None}
            if "channels" in values:
                values["channels"] = list(map(self._session.recording.spelt, values["channels"]))
            step = self._kind.of(**values)
        except InputError as error:
            self.form.show_problem(error)
        else:
            self._revise(self.windowTitle(), lambda history, task: history.then([step], task))


class StepDialog(FormDialog):
    """For operations that read no samples. Those `before` it join it in one step of undo."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        kind: "type[Operation]",
        heading: str,
        values: dict[str, Any],
        before: "Sequence[Operation]" = (),
    ) -> None:
        times = AxisTimes.of(kind, values, session.recording, session.current_work)
        super().__init__(parent, "MEGViewer", heading, Form(kind, times=times))
        self._session, self._kind, self._before = session, kind, before
        self.form.set_values(values)
        # A field shows fewer digits than its value has, which must not move an untouched one.
        self._exact, self._first = values, self.form.all_values()

    def _submit(self) -> None:
        try:
            values = {k: value for k, value in self.form.all_values().items() if value is not None}
            for name, value in values.items():
                if self._exact.get(name) and value == self._first[name]:
                    values[name] = self._exact[name]
            if "channels" in values:
                values["channels"] = list(map(self._session.recording.spelt, values["channels"]))
            self._session.current_work.do(*self._before, self._kind.of(**values))
        except InputError as error:
            self.form.show_problem(error)
        else:
            self.accept()
