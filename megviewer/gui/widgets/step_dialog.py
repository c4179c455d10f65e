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
    from megviewer.gui.widgets.step_preview import Revision, StepPreview
    from megviewer.workspace.history import History
    from megviewer.workspace.operations.base import Entry, Operation

_BUTTON = QDialogButtonBox.StandardButton
_MARGIN = 8  # pixels


def editing(step: int, entry: "Entry", changes: dict[str, Any]) -> "Revision":
    def edit(history: "History", task: Task) -> "History":
        if history.entries[step : step + 1] != (entry,):
            raise InputError("The steps have changed since. Close this, and choose it again.")
        return history.edited(step, changes, task)

    return edit


class FormDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, heading: str, form: Form) -> None:
        super().__init__(parent)
        self.form = form
        self.buttons = QDialogButtonBox(_BUTTON.Ok | _BUTTON.Cancel)
        self.buttons.accepted.connect(self._submit)
        self.buttons.rejected.connect(self.reject)
        text = self.heading = label(heading, wrap=True)
        text.setFixedWidth(46 * self.fontMetrics().averageCharWidth())
        layout = self._column = column(text, form, self.buttons, margin=10, spacing=8)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(layout)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def _submit(self) -> None:
        raise NotImplementedError


class RevisingDialog(FormDialog):
    """It changes the history in a job, and stays open until that has worked."""

    previews = False

    def __init__(
        self, parent: QWidget, session: Session, title: str, heading: str, form: Form
    ) -> None:
        super().__init__(parent, title, heading, form)
        self._session, self._running = session, False
        self.preview: StepPreview | None = None
        self.then: Callable[[History], None] = lambda _: None  # once the history has changed

    def _revision(self) -> "Revision":
        """What the form asks for. It may raise InputError."""
        raise NotImplementedError

    def start(self, previews: bool) -> None:
        """With a preview it stands aside, so that the traces can be seen."""
        if not previews:
            self.open()
            return
        from megviewer.gui.widgets.step_preview import StepPreview

        self.preview = StepPreview(self._session)
        self._column.insertWidget(2, self.preview)
        self.heading.setFixedWidth(self.preview.outcome.width())
        self.form.changed.connect(self._try_out)
        self._session.changed.connect(self._try_out)
        self._session.opened.connect(self.reject)
        self._try_out()
        self.adjustSize()
        window = self.parentWidget().window().geometry()
        self.move(
            max(window.right() - self.width() - _MARGIN, window.left()), window.top() + _MARGIN
        )
        self.show()

    def _try_out(self) -> None:
        if self.preview is not None and not self._running:
            try:
                self.preview.try_out(self._revision())
            except InputError as error:
                self.preview.refuse(error)

    def _submit(self) -> None:
        try:
            revision = self._revision()
        except InputError as error:
            self._refuse(error)
            return
        if self.preview is not None:
            self.preview.stop(forget=False)
        self._running = True
        revise(self._session, self.windowTitle(), revision, self._ended, self._failed, self.then)

    def _refuse(self, error: InputError) -> None:
        self.form.show_problem(error)
        if self.preview is not None:
            self.preview.refuse(InputError(""))  # the form says it

    def _ended(self) -> None:
        if self._running:
            self._running = False
            self.accept()

    def _failed(self, error: Exception) -> None:
        was_running, self._running = self._running, False
        if was_running and isinstance(error, InputError):
            self._refuse(error)
        else:
            self._session.report(error)

    def done(self, result: int) -> None:
        if self._running:
            self._running = False
            self._session.jobs.cancel(lambda job: job.name == "step")
        if self.preview is not None:
            self.preview.stop()
            self.preview = None
        super().done(result)


class NewStepDialog(RevisingDialog):
    """For operations that may read samples or files. It opens with these values."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        kind: "type[Operation]",
        title: str,
        heading: str,
        values: dict[str, Any],
    ) -> None:
        shown = specs(kind).keys() - kind.own_fields
        super().__init__(parent, session, title, heading, Form(kind, shown))
        self.form.set_values(values)
        self._kind = kind

    def _revision(self) -> "Revision":
        values = {k: value for k, value in self.form.all_values().items() if value is not None}
        if "channels" in values:
            values["channels"] = list(map(self._session.recording.spelt, values["channels"]))
        step = self._kind.of(**values)
        return lambda history, task: history.then([step], task)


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
