"""Everybody's measures, in the windows and at the channels of the grand averages."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QHeaderView, QTableView

from megviewer.errors import InputError
from megviewer.gui.studies.grand_averages import GrandAveragesView
from megviewer.gui.studies.group_view import GroupView
from megviewer.gui.widgets.controls import check, column, row
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.studies.group.members import Group

_HINT = "In Grand averages, choose the channels and drag a window over the curves."
_HEADINGS = (
    "person",
    "condition",
    "channel",
    "window",
    "mean",
    "peak",
    "latency",
    "trials",
    "remarks",
)


class _Rows(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.rows: Sequence[Any] = ()

    def show(self, rows: Sequence[Any] = ()) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_text = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return _HEADINGS[section] if is_text else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        m = self.rows[index.row()]
        if role == Qt.ItemDataRole.ForegroundRole and index.column() == len(_HEADINGS) - 1:
            return QColor(look.caution)
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        remarks = ["peak on the edge"] * m.peak_on_edge + ["interpolated"] * m.interpolated
        return (
            m.person, m.condition, m.channel, m.window, f"{m.mean_amplitude:.2f} {m.unit}",
            f"{m.peak_amplitude:.2f} {m.unit}", f"{m.peak_latency_s:.3f} s", m.n_trials,
            ", ".join(remarks),
        )[index.column()]  # fmt: skip


class Measures(GroupView):
    title = "Measures"

    def __init__(self, averages: GrandAveragesView) -> None:
        super().__init__(averages.reviewing, averages.saver)
        self._averages, self.rows = averages, _Rows(self)
        self._table: Any = None  # what makes the rows that are on show
        self.grid = grid = named(QTableView(), "Everybody's measures")
        grid.setModel(self.rows)
        grid.setWordWrap(False)
        grid.setShowGrid(False)
        grid.setAlternatingRowColors(True)
        grid.setTabKeyNavigation(False)
        side, top = grid.verticalHeader(), grid.horizontalHeader()
        if side is not None and top is not None:
            side.hide()
            side.setDefaultSectionSize(self.fontMetrics().height() + 6)
            top.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            top.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.stage.addWidget(grid)
        self.heading = Lines()
        self.heading.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.identify = check(
            "With names", "Write people's names. Otherwise they go by their numbers.", lambda: None
        )
        self.save = self.saving("Save table…", "As CSV, with a row for each.", self._save)
        top_row = row((self.heading, 1), self.identify, self.save)
        self.set_body(column(top_row, self.cautions, (self.stage, 1), margin=6))

    def showEvent(self, event: Any) -> None:
        self.invalidate()  # the other view may have changed meanwhile

    def _clear(self) -> None:
        self._table = None
        self.rows.show()
        self.heading.clear()
        self.caution(())
        self.explain("No measures yet.")

    def refresh(self) -> None:
        panel = self._averages.panel
        windows = tuple(panel.measuring.windows)
        if self.is_waiting() or self.show_hint(None if windows and panel.channels else _HINT):
            return
        if (request := self._averages.request()) is None:
            self.show_hint(_HINT)
            return
        everywhere = panel.measuring.everywhere.isChecked()
        channels = None if everywhere else self._averages.pooled or list(panel.channels)

        def measure(group: "Group") -> tuple[list[Any], list[str], int]:
            rows = request.averages(group).measures(windows, channels, request.difference)
            return list(rows), group.cautions, len(group.people)

        def table(group: "Group", identify: bool) -> Any:
            return request.averages(group).table(windows, channels, request.difference, identify)

        def show(result: tuple[list[Any], list[str], int]) -> None:
            rows, cautions, count = result
            self._table = table
            self.rows.show(rows)
            self.caution(cautions)
            self.heading.setText(
                f"{counted(len(rows), 'row')} for {counted(count, 'person')}, in the windows and "
                "at the channels of Grand averages."
            )
            self.stage.setCurrentWidget(self.grid)

        key = request, windows, repr(channels)
        self.of_group("measures", key, measure, show, self._clear, title="Measuring each person")

    def _save(self) -> None:
        from megviewer.studies.export.group_files import write_table
        from megviewer.studies.group.members import Group

        if (table := self._table) is None:
            raise InputError("There are no measures yet. Wait for them.")
        identify = self.identify.isChecked()
        self.saver(
            "the measures",
            "measures.csv",
            {".csv": "CSV"},
            lambda study, to, task: write_table(
                study, table(Group(study, task), identify), to, True
            ),
        )
