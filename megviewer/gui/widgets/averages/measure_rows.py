"""The measures as the rows of a table, for one recording or for a group's people."""

from collections.abc import Sequence
from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, QObject, Qt
from PyQt6.QtGui import QColor

from megviewer.gui.widgets.theme import look

OF_ONE = ("condition", "channel", "window", "mean", "peak", "latency", "peak is", "averaged")
OF_PEOPLE = ("person", *OF_ONE)
_OF_THE_PEAK = ("peak", "latency", "peak is")


def _cells(m: Any) -> dict[str, Any]:
    """By heading, from a `Measure` or a `PersonMeasure`."""
    return {
        "person": getattr(m, "person", ""),
        "condition": m.condition,
        "channel": f"{m.channel}, interpolated" if _is_interpolated(m) else m.channel,
        "window": m.window,
        "mean": f"{m.mean_amplitude:.2f} {m.unit}",
        "peak": f"{m.peak_amplitude:.2f} {m.unit}",
        "latency": f"{m.peak_latency_s:.3f} s",
        "peak is": f"{m.polarity}, on the edge" if m.peak_on_edge else m.polarity,
        "averaged": m.n_trials,
    }


def _is_interpolated(m: Any) -> bool:
    return getattr(m, "interpolated", False)


def _is_doubtful(m: Any, heading: str) -> bool:
    if heading == "channel":
        return _is_interpolated(m)
    return heading in _OF_THE_PEAK and m.peak_on_edge


class MeasureRows(QAbstractTableModel):
    def __init__(self, parent: QObject, headings: tuple[str, ...]) -> None:
        super().__init__(parent)
        self._headings = headings
        self.rows: list[Any] = []

    def show(self, rows: Sequence[Any] = ()) -> None:
        self.beginResetModel()
        self.rows = list(rows)
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._headings)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_text = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._headings[section] if is_text else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        measure, heading = self.rows[index.row()], self._headings[index.column()]
        if role == Qt.ItemDataRole.ForegroundRole and _is_doubtful(measure, heading):
            return QColor(look.caution)
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        return _cells(measure)[heading] if role == Qt.ItemDataRole.DisplayRole else None
