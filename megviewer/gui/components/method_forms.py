"""Each method's form, filled in to suit the recording until the user changes it."""

from collections.abc import Callable
from typing import Any

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.form import Form
from megviewer.methods.parameters import defaults
from megviewer.methods.registry import method_named


class MethodForms:
    def __init__(self, session: Session, adopt: Callable[[Form], None]) -> None:
        self._session, self._adopt = session, adopt
        self.by_name: dict[str, Form] = {}
        self._asked: dict[str, dict[str, Any]] = {}  # by a goal, a lesson or the user
        self._filled: dict[str, list[Any]] = {}  # what each form held when we last filled it

    def show(self, name: str, values: dict[str, Any] | None) -> None:
        """Without values, a form keeps what it holds."""
        if name not in self.by_name:
            self.by_name[name] = Form(method_named(name).parameters)
            self._adopt(self.by_name[name])
        for each, form in self.by_name.items():
            form.setVisible(each == name)
        if values is None and name in self._filled:
            self.offer(name)
            self.by_name[name].set_values({})
        else:
            self._fill(name, values or {})

    def offer(self, name: str) -> None:
        if work := self._session.work:
            recording = work.state.recording
            self.by_name[name].offer(list(self._session.events), recording.names, recording.sfreq)

    def _fill(self, name: str, asked: dict[str, Any]) -> None:
        session, form, method = self._session, self.by_name[name], method_named(name)
        values = asked
        if session.work is not None:
            from megviewer.workspace.fit_defaults import suited_values

            values = suited_values(session.work.state, session.events, method, asked)
        picked = {"channel": session.channel, "spans": session.examples or None}
        self.offer(name)
        form.set_values(defaults(method.parameters) | picked | values)
        self._asked[name], self._filled[name] = asked, form.entries()

    def refill(self) -> None:
        """Trigger events become known only after the file has been read through."""
        for name, entries in list(self._filled.items()):
            if self.by_name[name].entries() == entries:
                self._fill(name, self._asked[name])

    def chosen_bias(self, name: str) -> dict[str, Any]:
        """The form's bias, if it was the user who chose it."""
        form = self.by_name[name]
        if "bias" not in form.fields:
            return {}
        ours = dict(zip(form.fields, self._filled[name], strict=True))["bias"]
        bias = form.fields["bias"].currentText()
        return {"bias": bias} if "bias" in self._asked[name] or bias != ours else {}

    def keep_only(self, name: str) -> None:
        for other in self.by_name.keys() - {name}:
            form = self.by_name.pop(other)
            del self._asked[other], self._filled[other]
            form.hide()
            form.deleteLater()
