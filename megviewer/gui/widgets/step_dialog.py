"""The dialog that adds a step. Its form comes from the operation's own fields."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QLayout, QWidget

from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.axis_times import AxisTimes
from megviewer.gui.widgets.controls import column, label
from megviewer.gui.widgets.form import Form

if TYPE_CHECKING:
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
