"""The dialog that defines conditions, renames events and corrects their delay."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QDialogButtonBox, QListWidget, QListWidgetItem, QTabBar, QWidget

from megviewer.errors import InputError
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import column, row, set_text_colour, tip
from megviewer.gui.widgets.field_tree import FieldTree, in_order, tickable
from megviewer.gui.widgets.form import Form
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.step_dialog import RevisingDialog, editing
from megviewer.gui.widgets.theme import look, outline_boxes
from megviewer.methods.event_names import names_meant, one_name
from megviewer.recording.model.event_rows import EventRows, Wanted, values_of
from megviewer.task import Task
from megviewer.wording import counted
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import event_name
from megviewer.workspace.operations.conditions import (
    CorrectDelay,
    DefineCondition,
    RenameEvent,
    event_rows,
)

if TYPE_CHECKING:
    from megviewer.gui.widgets.step_preview import Revision
    from megviewer.workspace.history import History

_BUTTON = QDialogButtonBox.StandardButton
_NAME = Qt.ItemDataRole.UserRole
_MOST_LISTED = 500  # kinds of event
_LETTERS, _LINES = 78, 13  # the size of the two lists
# For each tab: the step, its button, and the heading.
_TABS: dict[str, tuple[Any, str, str]] = {
    "Define a condition": (
        DefineCondition, "Add", "Tick the events to pool, and narrow them by their fields or by "
        "what follows. The condition then works wherever an event does.",
    ),
    "Rename": (
        RenameEvent, "Rename", "Tick events, and give them one new name in place of their own.",
    ),
    "Correct a delay": (
        CorrectDelay, "Move", "Tick the events whose stimulus came later than its trigger. They "
        "move by whole samples, and their conditions with them.",
    ),
}  # fmt: skip


class ConditionDialog(RevisingDialog):
    """It stays open for the next condition. With `step`, it edits that one and closes."""

    def __init__(self, parent: QWidget, session: Session, step: int | None = None) -> None:
        self.forms = [
            Form(DefineCondition, ("condition", "followed_by", "not_followed_by", "within")),
            Form(RenameEvent, ("new_name",)),
            Form(CorrectDelay, ("seconds",)),
        ]
        super().__init__(parent, session, "Conditions", "", self.forms[0])
        self._step = step
        self._entry = None if step is None else session.current_work.history.entries[step]
        self._rows: EventRows | None = None
        self._where: dict[str, Wanted] = {}
        self.tabs, self.events = named(QTabBar(), "What to do"), named(QListWidget(), "Events")
        self.fields, self.count, self.done_so_far = FieldTree(), Lines(2, bold=True), Lines(2)
        self._lay_out()
        self.tabs.currentChanged.connect(self._switch)
        self.events.itemChanged.connect(self._offer_fields)
        for signal in (self.fields.changed, *(form.changed for form in self.forms)):
            signal.connect(self._count)
        session.opened.connect(self.reject)
        session.changed.connect(self._read)
        self._switch()
        self._read()

    def _lay_out(self) -> None:
        metrics = self.fontMetrics()
        width, height = _LETTERS * metrics.averageCharWidth(), _LINES * metrics.height()
        self.heading.setFixedSize(width, 2 * metrics.height() + 2)
        self.events.setFixedHeight(height)
        self.fields.setFixedSize(round(0.6 * width), height)
        self.events.setMinimumWidth(1)
        outline_boxes(self.events)
        self.events.setSizePolicy(self.count.sizePolicy())
        self.events.setToolTip(tip("With no tick, a condition chooses among all."))
        self.events.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.events.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.events.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        for title in _TABS:
            self.tabs.addTab(title)
        self._column.insertWidget(0, self.tabs)
        self._column.insertLayout(2, row((self.events, 1), self.fields))
        self._column.insertLayout(4, column(*self.forms[1:], self.count, self.done_so_far))
        for widget in (self.tabs, self.done_so_far):
            widget.setVisible(self._entry is None)
        if self._entry is None:
            self.buttons.button(_BUTTON.Cancel).setText("Close")

    @property
    def _kind(self) -> Any:
        return list(_TABS.values())[self.tabs.currentIndex()][0]

    @property
    def _state(self) -> State:
        return self._entry.before.state if self._entry else self._session.now.state

    def _switch(self) -> None:
        _, verb, heading = list(_TABS.values())[self.tabs.currentIndex()]
        self.form = self.forms[self.tabs.currentIndex()]
        for form in self.forms:
            form.setVisible(form is self.form)
        self.fields.setVisible(self._kind is DefineCondition)
        self.heading.setText(heading)
        self.buttons.button(_BUTTON.Ok).setText("OK" if self._entry else verb)
        self._count()

    # What the recording has

    def _read(self) -> None:
        state = self._state
        self._session.jobs.run(self, "read", lambda task: event_rows(state, task), self._offer)

    @property
    def items(self) -> dict[str, QListWidgetItem]:
        return {(i := self.events.item(n)).data(_NAME): i for n in range(self.events.count())}

    @property
    def _event(self) -> str | None:
        ticked = [k for k, i in self.items.items() if i.checkState() == Qt.CheckState.Checked]
        return one_name("event", ticked) if ticked else None

    def _offer(self, rows: EventRows) -> None:
        event, is_first, self._rows = self._event, self._rows is None, rows
        self.forms[0].offer(rows.followers, [], rows.recording.sfreq)
        if is_first and self._entry:
            values = self._entry.operation.values()
            event, self._where = event_name(self._state, values["event"]), values["where"] or {}
            self.forms[0].set_values(values)
        ticked: list[str] = []
        with suppress(InputError):  # they have been renamed
            ticked = names_meant(rows.events, event) if event else []
        commonest = sorted(rows.events, key=lambda name: -len(rows.events[name]))[:_MOST_LISTED]
        with QSignalBlocker(self.events):
            self.events.clear()
            for name in sorted({*commonest, *ticked}, key=in_order):
                item = QListWidgetItem(f"{name} ({len(rows.events[name])})", self.events)
                item.setData(_NAME, name)
                tickable(item, name in ticked)
        self._offer_fields()

    def _offer_fields(self) -> None:
        if (rows := self._rows) is None:
            return
        event = self._event

        def show(found: Any) -> None:
            with suppress(InputError):  # a range that is half typed
                where = self._where or {k: v for k, v in self.fields.where().items() if k in found}
                self.fields.offer(found, where)
            self._where = {}
            self._count()

        def failed(error: Exception) -> None:
            self._say(str(error), look.alarm)

        self._session.jobs.run(
            self, "fields", lambda _: values_of(rows.rows(event)), show, failed=failed
        )

    # What the user asks for

    def _values(self) -> dict[str, Any]:
        values = {"event": self._event, **self.form.all_values()}
        if self._kind is DefineCondition:
            values["where"] = self.fields.where() or None
        elif values["event"] is None:
            raise InputError("Tick one or more events.")
        return values

    def _say(self, text: str, colour: str) -> None:
        set_text_colour(self.count, colour)
        self.count.setText(text)

    def _count(self) -> None:
        if (rows := self._rows) is None:
            self._say("Reading the events…", look.faint)
            return
        state, is_condition = self._state, self._kind is DefineCondition
        try:
            values = self._values()
            step = DefineCondition.of(**{**values, "condition": "-"}) if is_condition else None
        except InputError as error:
            self._session.jobs.cancel(lambda job: job.owner is self and job.name == "count")
            self._say(str(error), look.faint)
            return

        def count(_: Task) -> str:
            among = counted(len(rows.rows(values["event"])), "event")
            return f"{len(step.matching(state, rows))} of {among} match." if step else f"{among}."

        def failed(error: Exception) -> None:
            if isinstance(error, InputError):
                self._say(f"No event matches. {error}", look.alarm)
            else:
                self._session.report(error)

        self._session.jobs.run(
            self, "count", count, lambda text: self._say(text, look.ink), failed=failed
        )

    def _revision(self) -> "Revision":
        if self._rows is None:
            raise InputError("The events are still being read.")
        if self._step is not None and self._entry is not None:
            return editing(self._step, self._entry, self._values())
        step = self._kind.of(**self._values())

        def added(history: "History") -> None:
            entry = next(each for each in history.entries[::-1] if each.operation is step)
            self.done_so_far.setText(f"Done: {entry.sentence}.")
            for name in self.form.fields.keys() & {"condition", "new_name", "seconds"}:
                self.form.fields[name].clear()

        self.then = added
        return lambda history, task: history.then([step], task)

    def _ended(self) -> None:
        if self._entry is None:
            self._running = False
        super()._ended()

    def done(self, result: int) -> None:
        self._session.jobs.cancel(lambda job: job.owner is self)
        super().done(result)
