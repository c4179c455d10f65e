"""The fields that some events have, with their values to tick or a range to type."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from PyQt6.QtCore import QSignalBlocker, Qt, pyqtSignal
from PyQt6.QtWidgets import QHeaderView, QLineEdit, QTreeWidget, QTreeWidgetItem

from megviewer.gui.widgets.controls import holding, label, row, tip, typed_number
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.theme import outline_boxes
from megviewer.recording.model.event_rows import MISSING, Wanted, as_number, as_text
from megviewer.wording import counted

_MOST_TICKED = 12  # numbers; a field with more takes a range
_MOST_LISTED = 200  # texts
_ROWS_OPEN = 14  # fields are unfolded while they fit in these


def tickable(item: Any, ticked: bool, *column: int) -> None:
    item.setCheckState(*column, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)


def _plain(text: str) -> Any:
    """A number where the text is one, so that a script shows it as such."""
    number = as_number(text)
    if not math.isfinite(number) or as_text(number) != text:
        return text
    return int(number) if number.is_integer() else number


def in_order(text: str) -> tuple[bool, float, str]:
    """Numbers by size, and then texts."""
    number = as_number(text)
    return (True, 0, text) if math.isnan(number) else (False, number, text)


class FieldTree(QTreeWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        outline_boxes(self)
        self.setAccessibleName("Fields and their values")
        self.setToolTip(tip("Tick the values to keep. A field with no tick takes any value."))
        self.setHeaderLabels(["field and value", "events"])
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.itemChanged.connect(self.changed)
        self.ticks: dict[str, dict[str, QTreeWidgetItem]] = {}  # by field and value
        self.ranges: dict[str, tuple[QLineEdit, QLineEdit]] = {}

    def offer(self, fields: Mapping[str, Counter[str]], where: Mapping[str, Wanted]) -> None:
        """What `where` asks for is listed too, even if no event has it."""
        with QSignalBlocker(self):
            self.clear()
            self.ticks, self.ranges = {}, {}
            room = _ROWS_OPEN - len(fields)
            for name in dict.fromkeys([*fields, *where]):
                item = QTreeWidgetItem(self, [name])
                self._fill(item, fields.get(name, Counter()), where.get(name, ()))
                is_open = name in where or item.childCount() <= room
                room -= item.childCount() if is_open else 0
                item.setExpanded(is_open)
            if not self.topLevelItemCount():
                QTreeWidgetItem(self, ["These events have no fields."]).setDisabled(True)

    def _fill(self, item: QTreeWidgetItem, counts: Counter[str], wanted: Wanted) -> None:
        name, numbers = item.text(0), [as_number(text) for text in counts if text != MISSING]
        is_range = len(numbers) > _MOST_TICKED and all(map(math.isfinite, numbers))
        if isinstance(wanted, Mapping) or is_range and not wanted:
            self._add_range(item, numbers, wanted if isinstance(wanted, Mapping) else {})
            return
        ticked, self.ticks[name] = set(map(as_text, wanted)), {}
        for text in sorted(ticked.union(dict(counts.most_common(_MOST_LISTED))), key=in_order):
            value = self.ticks[name][text] = QTreeWidgetItem(item, [text, str(counts[text])])
            tickable(value, text in ticked, 0)
        if left := len(counts.keys() - self.ticks[name].keys()):
            QTreeWidgetItem(item, [f"and {counted(left, 'rarer value')}"]).setDisabled(True)

    def _add_range(
        self, item: QTreeWidgetItem, numbers: list[float], wanted: Mapping[str, float]
    ) -> None:
        name = item.text(0)
        low, high = self.ranges[name] = QLineEdit(), QLineEdit()
        for field, end, extreme in ((low, "min", min), (high, "max", max)):
            named(field, f"{name}, {end}").setPlaceholderText(f"{extreme(numbers, default=0):.6g}")
            field.setText(as_text(wanted[end]) if end in wanted else "")
            field.textChanged.connect(self.changed)
        ends = holding(row(label("from"), low, label("to"), high, margin=1))
        self.setItemWidget(QTreeWidgetItem(item), 0, ends)

    def where(self) -> dict[str, Wanted]:
        """It raises InputError for an end that is no number."""
        found: dict[str, Wanted] = {}
        for name, items in self.ticks.items():
            ticked = (k for k, item in items.items() if item.checkState(0) == Qt.CheckState.Checked)
            found[name] = tuple(map(_plain, ticked))
        for name, fields in self.ranges.items():
            ends = zip(("min", "max"), (typed_number(f.text(), name) for f in fields), strict=True)
            found[name] = {end: value for end, value in ends if value is not None}
        return {name: wanted for name, wanted in found.items() if wanted}
