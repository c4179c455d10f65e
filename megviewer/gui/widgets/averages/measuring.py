"""The windows that are measured, their controls, and the table of measures."""

from typing import Any

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QHeaderView, QLineEdit, QTableView, QWidget

from megviewer.errors import InputError
from megviewer.gui.widgets.averages.measure_rows import OF_ONE, MeasureRows
from megviewer.gui.widgets.controls import (
    check,
    choice,
    column,
    label,
    number_field,
    refill,
    row,
    tip,
    tool,
    typed_number,
)
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look, small_font
from megviewer.methods.parameters import Pair
from megviewer.wording import with_local_keys
from megviewer.workspace.measures.amplitudes import POLARITIES, Measure, Window

_TABLE_ROWS = 6
_HINT = "Drag in a plot to measure. Ctrl, and a drag, adds a window."


class Measuring(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.windows: list[Window] = []
        self.which = named(choice([], "The window that is edited.", self._fill, 8), "Window")
        self.name = named(QLineEdit(), "Window's name")
        self.name.setPlaceholderText("name")
        self.name.setToolTip(tip("Its name in the table, such as P3."))
        self.name.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 9))
        self.start = number_field("from", "Start of the window. In seconds.", lambda: None)
        self.stop = number_field("to", "End of the window. In seconds.", lambda: None)
        for field in (self.name, self.start, self.stop):
            field.editingFinished.connect(self._typed)
        help = "The peak's polarity. Either takes the larger in each row."
        self.polarity = choice(POLARITIES, help, self._typed, 6)
        self.remove = tool("Remove", "Remove this window.", self._remove)
        self.everywhere = check("All channels", "Measure every channel.", self.changed.emit)
        self.hint = Lines(colour=look.faint)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.hint.setText(with_local_keys(_HINT))
        self.problem = label(colour=look.alarm, wrap=True)
        self.table = named(QTableView(), "Measures")
        self._model = MeasureRows(self, OF_ONE)
        self.table.setModel(self._model)
        self.table.setFont(small_font())
        self.table.setWordWrap(False)
        line = self.table.fontMetrics().height() + 3
        side, top = self.table.verticalHeader(), self.table.horizontalHeader()
        if side is not None and top is not None:
            side.hide()
            side.setMinimumSectionSize(line)
            side.setDefaultSectionSize(line)
            top.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            top.setFixedHeight(line + 2)
        self.table.setFixedHeight((_TABLE_ROWS + 1) * line + 6)
        controls = row(
            label("Window"), self.which, self.start, self.stop, label("s"), self.name,
            label(" Peak"), self.polarity, self.remove, self.everywhere, (self.hint, 1),
        )  # fmt: skip
        self.setLayout(column(controls, self.problem, self.table))
        self.set_windows([])

    @property
    def rows(self) -> list[Measure]:
        return self._model.rows

    @property
    def current(self) -> Window | None:
        return self.windows[self.which.currentIndex()] if self.windows else None

    def set_windows(self, windows: list[Window], current: int = -1) -> None:
        self.windows = windows
        refill(self.which, [each.name for each in windows])
        self.which.setCurrentIndex(current % len(windows) if windows else -1)
        self._fill()

    def _fill(self) -> None:
        window = self.current
        for widget in (self.which, self.remove, self.everywhere):
            widget.setVisible(window is not None)
        self.start.setText(f"{window.start:g}" if window else "")
        self.stop.setText(f"{window.stop:g}" if window else "")
        self.name.setText(window.name if window and window.is_named else "")
        self.polarity.setCurrentText(window.polarity if window else POLARITIES[0])
        self.changed.emit()

    def _put(self, ends: Any, name: str, adding: bool) -> None:
        window = Window.of([*ends, self.polarity.currentText()], name)
        at = len(self.windows) if adding or not self.windows else self.which.currentIndex()
        if any(each.name == window.name for n, each in enumerate(self.windows) if n != at):
            raise InputError(f"There is a window called {window.name} already.")
        self.set_windows([*self.windows[:at], window, *self.windows[at + 1 :]], at)

    def dragged(self, ends: Pair, adding: bool) -> None:
        try:
            self._put(ends, "" if adding else self.name.text().strip(), adding)
        except InputError as error:
            self.show_rows(self.rows, str(error))

    def _typed(self) -> None:
        try:
            ends = [typed_number(each.text(), "A window's end") for each in (self.start, self.stop)]
            if None not in ends:
                self._put(ends, self.name.text().strip(), False)
        except InputError as error:
            self.show_rows(self.rows, str(error))

    def _remove(self) -> None:
        self.set_windows([each for each in self.windows if each is not self.current])

    def show_rows(self, rows: list[Measure], problem: str = "") -> None:
        self._model.show(rows)
        self.table.setVisible(bool(rows))
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))
