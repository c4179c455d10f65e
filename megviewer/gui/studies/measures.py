"""Everybody's measures, in the windows and at the channels of the grand averages."""

from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHeaderView, QTableView

from megviewer.errors import InputError
from megviewer.gui.studies.grand_averages import GrandAveragesView
from megviewer.gui.studies.group_view import GroupView
from megviewer.gui.widgets.averages.measure_rows import OF_PEOPLE, MeasureRows
from megviewer.gui.widgets.controls import check, column, row
from megviewer.gui.widgets.steady import Lines, named
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.studies.group.members import Group

_HINT = "In Grand averages, choose the channels and drag a window over the curves."


class Measures(GroupView):
    title = "Measures"

    def __init__(self, averages: GrandAveragesView) -> None:
        super().__init__(averages.reviewing, averages.saver)
        self._averages, self.rows = averages, MeasureRows(self, OF_PEOPLE)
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
