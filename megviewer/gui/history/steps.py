"""The history as a list, in which a step can be switched off, edited or deleted."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PyQt6.QtCore import QSignalBlocker, Qt, pyqtSignal
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QListWidget, QListWidgetItem

from megviewer.gui.core import revisions
from megviewer.gui.core.session import Session
from megviewer.gui.history.editor import StepEditor
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import button, column, holding, row, tip
from megviewer.gui.widgets.step_dialog import RevisingDialog
from megviewer.gui.widgets.theme import look, outline_boxes, small_font
from megviewer.gui.widgets.view import View
from megviewer.task import Task
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.workspace.history import History
    from megviewer.workspace.operations.base import Entry


def _tick(entry: "Entry") -> Qt.CheckState:
    return Qt.CheckState.Checked if entry.on else Qt.CheckState.Unchecked


def _item(number: int, entry: "Entry") -> QListWidgetItem:
    remark = " (out of date)" if entry.problem else ""
    item = QListWidgetItem(f"{number}. {entry.sentence}{remark}")
    item.setCheckState(_tick(entry))
    item.setToolTip(tip(entry.problem or "Untick to switch it off. Double-click to edit it."))
    if not entry.active:
        item.setForeground(QColor(look.caution if entry.on else look.faint))
    return item


class Steps(View):
    chose = pyqtSignal()  # another step, or none

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.changed)
        self._shown: tuple[Entry, ...] = ()
        self.editor: RevisingDialog | None = None
        self.list = QListWidget()
        outline_boxes(self.list)
        self.list.setAccessibleName("Steps")
        self.list.setWordWrap(True)
        self.list.setFont(small_font())
        self.list.setMinimumHeight(30)
        # With the focus, Delete could mean a step or the selected components.
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.list.itemChanged.connect(lambda item: self.toggle(self.list.row(item)))
        self.list.itemDoubleClicked.connect(lambda: self.edit())
        self.list.itemSelectionChanged.connect(self._show_buttons)
        self.edit_button = button(
            "Edit…", "Change this step, and keep all that followed.", self.edit
        )
        self.delete_button = button("Delete", "Delete this step. Undo brings it back.", self.delete)
        self.refit_button = button(
            revisions.REFIT,
            "Fit again what is out of date, and find your components in the new fit.",
            lambda: revisions.refit(session),
        )
        for each in (self.edit_button, self.delete_button, self.refit_button):
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        buttons = holding(row(self.edit_button, self.delete_button))
        self.set_body(column((self.list, 1), self.refit_button, buttons, margin=4))

    def forget(self) -> None:
        self._shown = ()
        self.list.clear()

    def refresh(self) -> None:
        work = self.session.work
        entries = work.history.entries if work else ()
        self.show_hint(None if entries else "Steps appear here, to be undone, edited or deleted.")
        chosen = self.chosen if len(entries) == len(self._shown) else None
        grown, place = len(entries) > len(self._shown), self.list.verticalScrollBar().value()
        shorter = min(len(entries), len(self._shown))
        same = next((n for n in range(shorter) if entries[n] is not self._shown[n]), shorter)
        self.list.clearSelection()
        while self.list.count() > same:
            self.list.takeItem(self.list.count() - 1)
        for index in range(same, len(entries)):
            self.list.addItem(_item(index + 1, entries[index]))
        self._shown = entries
        self.list.setCurrentRow(-1 if chosen is None else chosen)
        if grown:
            self.list.scrollToBottom()
        else:
            self.list.doItemsLayout()
            self.list.verticalScrollBar().setValue(place)
        self.refit_button.setVisible(bool(work and work.history.needs_refit))
        self._show_buttons()

    @property
    def chosen(self) -> int | None:
        rows = [index.row() for index in self.list.selectedIndexes()]
        return rows[0] if rows and rows[0] < len(self._shown) else None

    @property
    def can_edit(self) -> bool:
        step = self.chosen
        return step is not None and bool(self._shown[step].operation.editable().values)

    def _show_buttons(self) -> None:
        self.edit_button.setEnabled(self.can_edit)
        self.delete_button.setEnabled(self.chosen is not None)
        self.chose.emit()

    def move_choice(self, by: int) -> None:
        self.refresh()  # it may have been hidden until now
        if count := self.list.count():
            self.list.setCurrentRow(
                count - 1 if self.chosen is None else (self.chosen + by) % count
            )

    def _revise(self, title: str, compute: Callable[["History", Task], "History"]) -> None:
        def ended() -> None:
            self.list.setEnabled(True)
            with QSignalBlocker(self.list):  # a tick that came to nothing goes back
                for index, entry in enumerate(self._shown):
                    self.list.item(index).setCheckState(_tick(entry))

        if self.session.work is not None and self.session.work.history.entries == self._shown:
            self.list.setEnabled(False)
            revisions.revise(self.session, title, compute, ended)
        else:
            ended()

    def toggle(self, step: int | None = None) -> None:
        step = self.chosen if step is None else step
        if step is not None:
            on = not self._shown[step].on
            self._revise("Switching the step", lambda old, task: old.switched(step, on, task))

    def edit(self) -> None:
        work, step = self.session.work, self.chosen
        if work is not None and step is not None and self.can_edit:
            if work.history.entries[step].operation.call == "epoch":
                from megviewer.gui.widgets.cut_dialog import CutDialog

                self.editor = CutDialog(self, self.session, step)
            elif work.history.entries[step].operation.call == "define_condition":
                from megviewer.gui.widgets.condition_dialog import ConditionDialog

                self.editor = ConditionDialog(self, self.session, step)
            else:
                self.editor = StepEditor(self, self.session, work.history, step)
            self.editor.finished.connect(lambda: setattr(self, "editor", None))
            self.editor.start(self.editor.previews)

    def delete(self) -> None:
        work, step = self.session.work, self.chosen
        if work is None or step is None:
            return
        if count := len(work.history.dependents(step)):
            question = f"This fit is used by {counted(count, 'later step')}, which would go too."
            if not dialogs.ask(self, question, "Delete"):
                return
        self._revise("Deleting the step", lambda old, task: old.without(step, task))
