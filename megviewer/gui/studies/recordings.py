"""The table of a study's recordings."""

from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, QSortFilterProxyModel, Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QAbstractItemView, QTableView

from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets.controls import column, tip
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table, View

if TYPE_CHECKING:
    from megviewer.studies.group.table import Row

_ROLE, _TOP = Qt.ItemDataRole, QModelIndex()
_WIDTHS = (16, 6, 6.5, 5.5, 8, 13, 10, 15, 6)  # in lines of text; the remarks take the rest


class _Rows(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.headings: tuple[str, ...] = ()
        self.rows: list[Row] = []
        self.cells: list[tuple[str, ...]] = []

    def show(self, headings: tuple[str, ...], rows: "list[Row]", cells: list[Any]) -> None:
        if len(rows) == len(self.rows) > 0:  # so that the choice and the scrolling stay
            self.rows, self.cells = rows, cells
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, len(headings) - 1))
            return
        self.beginResetModel()
        self.headings, self.rows, self.cells = headings, rows, cells
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return 0 if parent.isValid() else len(self.headings)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role != _ROLE.DisplayRole:
            return None
        return self.headings[section] if orientation == Qt.Orientation.Horizontal else section + 1

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        row, text = self.rows[index.row()], self.cells[index.row()][index.column()]
        if role == _ROLE.DisplayRole:
            return text
        if role == _ROLE.ToolTipRole:
            return tip(text) if text else None
        if role == _ROLE.UserRole:  # what it is sorted by
            share = (row.removed_variance or 0) + (row.proposed_variance or 0)
            numbers = {2: row.seconds, 3: row.n_channels, 4: len(row.bad_channels), 6: share}
            numbers |= {7: sum(each.kept for each in row.trials)}
            numbers |= {0: index.row(), 9: -len(row.oddities) - bool(row.failure)}
            return float(numbers[index.column()] or 0) if index.column() in numbers else text
        if role == _ROLE.BackgroundRole and (row.failure or row.oddities):
            return tinted(look.alarm if row.failure else "#e69f00", 45)
        if role == _ROLE.ForegroundRole and row.state in ("excluded", "waiting"):
            return QColor(look.faint)
        if role == _ROLE.ForegroundRole and row.state == "to review" and index.column() == 1:
            return QColor(look.accent)
        return None


class Recordings(View):
    title = "Recordings"

    def __init__(self, reviewing: Reviewing) -> None:
        super().__init__(reviewing.session, reviewing.changed, reviewing.opened)
        self._reviewing, self.rows = reviewing, _Rows(self)
        self._sorted = QSortFilterProxyModel(self)
        self._sorted.setSourceModel(self.rows)
        self._sorted.setSortRole(_ROLE.UserRole)
        self._sorted.setDynamicSortFilter(False)
        self.grid = grid = named(QTableView(), "Recordings of the study")
        grid.setModel(self._sorted)
        grid.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        grid.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        grid.setWordWrap(False)
        grid.setShowGrid(False)
        grid.setTabKeyNavigation(False)
        grid.horizontalHeader().setStretchLastSection(True)
        grid.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        grid.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        grid.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        grid.setSortingEnabled(True)
        grid.activated.connect(self._open)
        self.details = named(Lines(3), "The chosen recording in full")
        grid.selectionModel().currentRowChanged.connect(self._describe)
        self.set_body(column((grid, 1), column(self.details, margin=4)))
        self.show_hint(None)

    @property
    def chosen(self) -> int | None:
        index = self.grid.currentIndex()
        return self._sorted.mapToSource(index).row() if index.isValid() else None

    def _describe(self) -> None:
        """Its cells may be too narrow for a reason or a long list."""
        if (index := self.chosen) is None:
            self.details.clear()
            return
        from megviewer.studies.group.table import lost_trials

        row = self.rows.rows[index]
        cells = dict(zip(self.rows.headings, self.rows.cells[index], strict=True))
        said = {"Found": cells["found"], "Bad channels": ", ".join(row.bad_channels)}
        said |= {"Remarks": cells["remarks"], "Removed": "; ".join(w for w, _ in row.removed)}
        said |= {"Trials kept": cells["trials"], "Left out": lost_trials(row)}
        parts = [f"{name}: {text.rstrip('.')}." for name, text in said.items() if text]
        self.details.setText(" ".join([f"{row.name}, {row.state}.", *parts]))

    def _open(self) -> None:
        if (index := self.chosen) is not None:
            self.session.attempt(lambda: self._reviewing.show(index))

    def refresh(self) -> None:
        from megviewer.studies.group import table

        study = self._reviewing.study
        if study is None:
            self.rows.show((), [], [])
            return

        def listed(_: Any) -> Any:
            rows = table.rows(study)
            return rows, [table.cells(row) for row in rows]

        def show(found: Any) -> None:
            if study is not self._reviewing.study:
                return
            is_new = len(found[0]) != len(self.rows.rows)
            self.rows.show(table.HEADINGS, *found)
            for number, lines in enumerate(_WIDTHS if is_new else ()):
                self.grid.setColumnWidth(number, round(lines * self.fontMetrics().height()))
            for name in table.OPTIONAL:
                is_empty = not any(getattr(row, name) for row in found[0])
                self.grid.setColumnHidden(table.HEADINGS.index(name), is_empty)
            if self.chosen is None:
                self.grid.selectRow(0)
            self._describe()

        self.session.jobs.run(self, "rows", listed, show, False, urgent=True, lasting=True)

    def table(self) -> Table | None:
        from megviewer.studies.group import table

        if (study := self._reviewing.study) is None:
            return None
        return [table.HEADINGS, *map(table.cells, table.rows(study, identify=False))]
