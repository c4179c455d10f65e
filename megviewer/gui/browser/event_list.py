"""The searchable list of annotations, triggers and breaks. Choosing one goes there."""

from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QEvent, QModelIndex, QObject, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QFontMetrics
from PyQt6.QtWidgets import QHeaderView, QLineEdit, QTableView

from megviewer.display.listing import Listed, listing, matching
from megviewer.display.time_scale import TimeScale
from megviewer.gui.browser.pointing import Pointing
from megviewer.gui.browser.viewing import Viewing
from megviewer.gui.widgets.controls import column, row, tip, tool
from megviewer.gui.widgets.step_dialog import StepDialog
from megviewer.gui.widgets.theme import look, small_font
from megviewer.gui.widgets.view import Table, View
from megviewer.wording import counted

_ROLE = Qt.ItemDataRole


class _Rows(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.listed: list[Listed] = []
        self.time_scale: TimeScale | None = None

    def rowCount(self, parent: Any = None) -> int:
        return len(self.listed)

    def columnCount(self, parent: Any = None) -> int:
        return 2

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        item, time_scale = self.listed[index.row()], self.time_scale
        assert time_scale is not None
        time = time_scale.time(item.onset) - (item.gap if time_scale.of_day else 0)
        if role == _ROLE.DisplayRole:
            digits = 0 if time_scale.of_day else 1
            return item.text if index.column() else time_scale.text(time, digits)
        if role == _ROLE.ToolTipRole:
            length = f", for {item.duration:.4g} s" if item.duration else ""
            when = time_scale.moment(item.onset) if time_scale.trial else time_scale.with_unit(time)
            return tip(f"{item.text} at {when}{length}")
        return QColor(look.faint) if role == _ROLE.ForegroundRole and not index.column() else None


class EventList(View):
    title = "Events"
    chose = pyqtSignal()  # another event, or none

    def __init__(self, viewing: Viewing, pointing: Pointing) -> None:
        session = viewing.session
        super().__init__(session, session.changed, session.surveyed)
        self._viewing, self._pointing, self._rows = viewing, pointing, _Rows(self)
        self._all: list[Listed] = []
        self._visited: Listed | None = None
        self.dialog: StepDialog | None = None
        self.search, self.list = QLineEdit(), QTableView()
        self.search.setAccessibleName("Search the events")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._list)
        self.search.returnPressed.connect(lambda: self.step(1))
        self.search.returnPressed.connect(self._leave_search)
        self.search.installEventFilter(self)
        self._set_up_list()
        self.edit_button = tool("Edit…", "Change the chosen annotation.", self.edit)
        self.delete_button = tool("Delete", "Delete the chosen annotation.", self.delete)
        buttons = row(self.edit_button, self.delete_button, None)
        self.set_body(column(self.search, (self.list, 1), buttons))
        self.show_hint(None)
        self.hide()
        pointing.wants_note.connect(self.add)
        viewing.settled.connect(self._follow_axis)
        for signal in (session.opened, session.changed, session.surveyed):
            signal.connect(self._list)
        self._list()

    def _set_up_list(self) -> None:
        view = self.list
        view.setAccessibleName("Events")
        view.setModel(self._rows)
        view.setFont(small_font())
        view.setShowGrid(False)
        view.setWordWrap(False)
        view.setMinimumSize(1, 2 * self.fontMetrics().height() + 8)
        view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        # With the focus, Delete could mean an annotation or the selected components.
        view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        view.horizontalHeader().hide()
        view.horizontalHeader().setStretchLastSection(True)
        view.horizontalHeader().setMinimumSectionSize(1)
        view.horizontalHeader().setDefaultSectionSize(30)
        view.verticalHeader().hide()
        view.verticalHeader().setMinimumSectionSize(1)
        view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 3)
        view.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        view.clicked.connect(lambda index: self._go(index.row()))
        view.clicked.connect(self._leave_search)
        view.doubleClicked.connect(lambda: self.edit())

    def _leave_search(self) -> None:
        self._pointing.channels.setFocus()

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        """Esc leaves the search box, and does nothing else."""
        keyed = event.type() in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress)
        if not keyed or event.key() != Qt.Key.Key_Escape:
            return False
        event.accept()
        if event.type() == QEvent.Type.KeyPress:
            self._leave_search()
        return True

    def forget(self) -> None:
        self._visited = None
        self.search.clear()
        self._show(([], []))

    def refresh(self) -> None:
        """The list is kept whether or not it is on show, since keys step through it."""

    def _list(self) -> None:
        if self.session.work is not None:
            state, events, text = self.session.work.state, self.session.events, self.search.text()

            def make(_: Any) -> tuple[list[Listed], list[Listed]]:
                everything = listing(state, events)
                return everything, matching(everything, text)

            self.session.jobs.run(self, "list", make, self._show)

    def _show(self, found: tuple[list[Listed], list[Listed]]) -> None:
        self._all = found[0]
        self.setVisible(bool(self._all))
        self.search.setPlaceholderText(f"Search {counted(len(self._all), 'event')}")
        if found[1] != self._rows.listed:
            self._rows.beginResetModel()
            self._rows.listed, self._rows.time_scale = found[1], self._viewing.time_scale
            self._rows.endResetModel()
            if self._visited in found[1]:
                self.list.selectRow(found[1].index(self._visited))
        self._follow_axis(True)
        self._show_buttons()

    def _follow_axis(self, anyway: bool = False) -> None:
        if anyway or self._rows.time_scale != self._viewing.time_scale:
            time_scale = self._rows.time_scale = self._viewing.time_scale
            widest = time_scale.text(
                time_scale.time(time_scale.duration), 0 if time_scale.of_day else 1
            )
            self.list.setColumnWidth(0, QFontMetrics(small_font()).horizontalAdvance(widest) + 10)
            self.list.viewport().update()

    @property
    def chosen(self) -> Listed | None:
        rows = self.list.selectionModel().selectedRows()
        return self._rows.listed[rows[0].row()] if rows else None

    @property
    def can_edit(self) -> bool:
        return self.chosen is not None and self.chosen.editable

    def _show_buttons(self) -> None:
        for each in (self.edit_button, self.delete_button):
            each.setEnabled(self.can_edit)
        self.chose.emit()

    def _go(self, number: int) -> None:
        self._visited = self._rows.listed[number]
        self.list.selectRow(number)
        self._show_buttons()
        self._viewing.centre_on(self._visited.onset)

    def step(self, by: int) -> None:
        """From the chosen event if that is on the page, or else from the page's edge."""
        listed, (start, duration), chosen = self._rows.listed, self._viewing.page, self.chosen
        if chosen is not None and start <= chosen.onset <= start + duration:
            number = self.list.selectionModel().selectedRows()[0].row() + by
        else:
            edge = start if by > 0 else start + duration
            number = sum(item.onset < edge for item in listed) - (by < 0)
        if 0 <= number < len(listed):
            self._go(number)
        else:
            self.session.say(f"There is no {'later' if by > 0 else 'earlier'} event.")

    def add(self, onset: float, duration: float, replacing: Listed | None = None) -> None:
        from megviewer.workspace.operations.base import KINDS

        removal = KINDS["unannotate"]
        before = [removal.of(onset=replacing.onset, text=replacing.text)] if replacing else []
        values = {"onset": onset, "duration": duration, "text": replacing.text if replacing else ""}
        title = "Edit the annotation" if replacing else "Add an annotation"
        self.dialog = StepDialog(
            self.window(), self.session, KINDS["annotate"], title, values, before
        )
        self.dialog.form.fields["text"].setFocus()
        self.dialog.accepted.connect(self._pointing.drop_interval)
        self.dialog.finished.connect(lambda: setattr(self, "dialog", None))
        self.dialog.open()

    def edit(self) -> None:
        if (item := self.chosen) is not None and item.editable:
            self.add(item.onset, item.duration, item)

    def delete(self) -> None:
        item, session = self.chosen, self.session
        if item is not None and item.editable and session.work is not None:
            session.attempt(lambda: session.do("unannotate", onset=item.onset, text=item.text))

    def table(self) -> Table | None:
        rows = [(item.onset, item.duration, item.text) for item in self._rows.listed]
        return [("onset (s)", "duration (s)", "text"), *rows]
