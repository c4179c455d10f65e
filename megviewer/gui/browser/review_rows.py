"""The table in the list of scored events. It makes only the rows that are on show."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PyQt6.QtCore import (
    QAbstractTableModel,
    QItemSelectionModel,
    QModelIndex,
    QObject,
    Qt,
    pyqtSignal,
)
from PyQt6.QtGui import QColor, QFontMetrics
from PyQt6.QtWidgets import QApplication, QHeaderView, QTableView

from megviewer.display.time_scale import TimeScale
from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.theme import look, small_font
from megviewer.signals.core.base import Array

if TYPE_CHECKING:
    from megviewer.workspace.autoclean.review import Review

HEADINGS = ("Time", "Kind", "Score", "State")  # a reason is too long for a cell
TIME, _, SCORE, _STATE = range(len(HEADINGS))
_ROLE = Qt.ItemDataRole
_BY_YOU = " ✓"
_ROWS_AHEAD = 3  # stay in sight on either side of the chosen one


class Rows(QAbstractTableModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.review: Review | None = None
        self.time_scale: TimeScale | None = None
        self.order: Array = np.zeros(0, int)  # each row's number in the review

    def rowCount(self, parent: Any = None) -> int:
        return len(self.order)

    def columnCount(self, parent: Any = None) -> int:
        return len(HEADINGS)

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> Any:
        return HEADINGS[section % len(HEADINGS)] if role == _ROLE.DisplayRole else None

    def time_text(self, seconds: float) -> str:
        assert self.time_scale is not None
        return self.time_scale.text(self.time_scale.time(seconds), 1)

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        if self.review is None or role not in (
            _ROLE.DisplayRole, _ROLE.ToolTipRole, _ROLE.ForegroundRole
        ):  # fmt: skip
            return None
        event, column = self.review.event(int(self.order[index.row()])), index.column()
        if role == _ROLE.ToolTipRole:
            return tip("You decided this." if column == _STATE and event.decided else event.reason)
        if role == _ROLE.ForegroundRole:
            by_state = {"in doubt": look.caution, "removed": look.accent, "will go": look.accent}
            return QColor(by_state.get(event.state, look.ink) if column == _STATE else look.ink)
        # Rounded down, so that no event in doubt reads as if it had reached the threshold.
        score = f"{np.floor(event.score * 100 + 1e-9) / 100:.2f}"
        state = event.state + _BY_YOU * event.decided
        return (self.time_text(event.time), event.kind, score, state)[column]


class RowsView(QTableView):
    turned = pyqtSignal(int)  # Left or Right, which go on moving the traces

    def __init__(self, rows: Rows) -> None:
        super().__init__()
        self._rows = rows
        self.setAccessibleName("Scored events")
        self.setModel(rows)
        self.setFont(small_font())
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setMinimumSize(1, 3 * self.fontMetrics().height())
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        across, down = self.horizontalHeader(), self.verticalHeader()
        across.setFont(small_font())
        across.setStretchLastSection(True)
        across.setHighlightSections(False)
        across.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        across.setSortIndicatorShown(True)
        across.setToolTip(tip("Click Time or Score to sort by it."))
        # With the table's own, it would ask every row whether a whole column is selected.
        across.setSelectionModel(QItemSelectionModel(rows, across))
        down.hide()
        down.setMinimumSectionSize(1)
        down.setDefaultSectionSize(self.fontMetrics().height() + 5)
        down.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def fit_columns(self, duration: float, kinds: list[str]) -> None:
        width, room = QFontMetrics(small_font()).horizontalAdvance, "nn"  # for a sort indicator
        widest = [self._rows.time_text(duration), f"Time{room}"], [*kinds, "Kind"], [f"Score{room}"]
        for column, texts in enumerate(widest):
            self.setColumnWidth(column, max(map(width, texts)) + width(room))

    @property
    def selected(self) -> Array:
        """The events' numbers in the review."""
        runs = [
            self._rows.order[r.top() : r.bottom() + 1] for r in self.selectionModel().selection()
        ]
        return np.unique(np.concatenate([self._rows.order[:0], *runs]))

    def choose(self, row: int) -> None:
        """It alone, even while Shift is held."""
        flags = QItemSelectionModel.SelectionFlag
        index = self._rows.index(row, 0)
        self.selectionModel().setCurrentIndex(index, flags.ClearAndSelect | flags.Rows)

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        # Under the mouse, rows must not move away.
        if current.isValid() and not QApplication.mouseButtons().value:
            for by in (-_ROWS_AHEAD, _ROWS_AHEAD, 0):
                row = min(max(current.row() + by, 0), self._rows.rowCount() - 1)
                self.scrollTo(self._rows.index(row, 0))

    def keyPressEvent(self, event: Any) -> None:
        by = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(event.key())
        if by:
            self.turned.emit(by)
        elif event.key() in (Qt.Key.Key_Home, Qt.Key.Key_End):
            self.choose(0 if event.key() == Qt.Key.Key_Home else self._rows.rowCount() - 1)
        else:
            super().keyPressEvent(event)
