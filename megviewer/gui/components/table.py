"""The sortable table of components, and bars for each class."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPainter
from PyQt6.QtWidgets import QTableView

from megviewer.cleaning.classify import iclabel
from megviewer.cleaning.classify.classes import CLASSES
from megviewer.cleaning.classify.classifier_output import Prediction
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, column, row, tip
from megviewer.gui.widgets.heads import Canvas
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.steady import Lines, SteadyView, named
from megviewer.gui.widgets.theme import Mark, class_icon, draw_symbol, look, marks, style_of
from megviewer.gui.widgets.view import Table

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import DecompositionModel

# A row is that of the exported table; then the labeller's likeliest class, its probability, and
# every class's.
_REASON, _LIKELIEST = 9, 10
_LABELLER_HEADER = (iclabel.NAME, "P", *(f"P({name})" for name in iclabel.CLASSES))
# Headings, the items of a row that they show, and their formats.
_COLUMNS = (
    ("#", 0, "{}"), ("Class", 6, "{}"), ("Conf.", 8, "{:.2f}"), ("Score", 1, "{:.3g}"),
    ("Var.", 2, "{:.1%}"), ("Peak Hz", 3, "{:g}"), ("EOG r", 4, "{:.2f}"), ("ECG r", 5, "{:.2f}"),
    ("Reason", _REASON, "{}"), (iclabel.NAME, _LIKELIEST, "{}"),
    *((title, n, "{:.0%}") for n, title in enumerate(_LABELLER_HEADER[1:], _LIKELIEST + 1)),
)  # fmt: skip
_LETTERS = (3, 10, 5, 7, 7, 8, 6, 6, 60, 9, 5, *[10] * len(iclabel.CLASSES))  # their widths
_BESIDE_OURS = ((9, 3), (10, 4))  # the labeller's class moves up, to follow Conf.
_UNLABELLED = ("", *[float("nan")] * (len(_LABELLER_HEADER) - 1))
_ROLE = Qt.ItemDataRole
_BAR_LINES = 13  # the width of a column of class bars, in lines of text


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[Any, ...]] = []
        self.marks: list[Mark] = []
        self.prediction: Prediction | None = None  # only one that has probabilities
        self.order = (0, Qt.SortOrder.AscendingOrder)

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(_COLUMNS)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole
    ) -> Any:
        is_heading = role == _ROLE.DisplayRole and orientation == Qt.Orientation.Horizontal
        return _COLUMNS[section][0] if is_heading else None

    def data(self, index: Any, role: int = _ROLE.DisplayRole) -> Any:
        values, (title, source, form) = self.rows[index.row()], _COLUMNS[index.column()]
        value, mark = values[source], self.marks[values[0]]
        if role == _ROLE.DisplayRole:
            if title == "Class":
                return mark.text or "other?"
            return form.format(value) if value == value else "–"  # NaN is not equal to itself
        if role == _ROLE.ToolTipRole:
            if source >= _LIKELIEST and self.prediction:
                return tip(f"{self.prediction.in_words(values[0])}. {self.prediction.caveat}")
            return tip(values[_REASON])
        if source == _LIKELIEST and value and role == _ROLE.DecorationRole:
            return class_icon(style_of(value, CLASSES), False)
        if title == "Class" and role == _ROLE.DecorationRole:
            return class_icon(mark.style, mark.by_user)
        if title == "Class" and role == _ROLE.FontRole:
            font = QFont()
            font.setItalic(not mark.by_user)
            return font
        return None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.order, source = (column, order), _COLUMNS[column][1]
        self.rows.sort(
            key=lambda r: r[source] if r[source] == r[source] else -1,
            reverse=order == Qt.SortOrder.DescendingOrder,
        )
        self.endResetModel()


class _Bars(Canvas):
    """Each class's count and share of the components' power. A click selects the class."""

    def __init__(self, session: Session) -> None:
        super().__init__("Count and power of each class")
        self._session = session
        self.classes: dict[str, tuple[Mark, list[int], float]] = {}
        self.setToolTip("Upper bar: count. Lower bar: share of the power. Click to select a class.")

    def _cells(self) -> list[QRectF]:
        """The heading's, then each class's, in as many columns as there is room for."""
        line, count = self.fontMetrics().height(), len(self.classes) + 1
        columns = max(self.width() // (_BAR_LINES * line), 1)
        rows, width = -(-count // columns), self.width() / columns
        pitch = min(self.height() / rows, 1.6 * line)
        return [
            QRectF(n // rows * width, n % rows * pitch, width - line * (columns > 1), pitch)
            for n in range(count)
        ]

    def draw(self, painter: QPainter, box: QRectF) -> None:
        heading, *cells = self._cells()
        most = max((len(members) for _, members, _ in self.classes.values()), default=1)
        painter.setPen(QColor(look.faint))
        right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        painter.drawText(heading.adjusted(0, 0, -4, 0), right, "count · power")
        for cell, (name, (mark, members, power)) in zip(cells, self.classes.items(), strict=True):
            x, y, width, pitch = cell.x(), cell.y(), cell.width(), cell.height()
            left, room = x + 0.42 * width, 0.24 * width
            draw_symbol(painter, x + 9, y + pitch / 2, 9, mark.style, True)
            painter.setPen(QColor(look.ink))
            label = QRectF(x + 18, y, left - x - 18, pitch)
            painter.drawText(label, Qt.AlignmentFlag.AlignVCenter, name)
            painter.drawText(cell.adjusted(0, 0, -4, 0), right, f"{len(members)} · {power:.0%}")
            painter.fillRect(
                QRectF(left, y + 0.15 * pitch, room * len(members) / most, 0.3 * pitch),
                tinted(mark.style.colour, 120),
            )
            painter.fillRect(
                QRectF(left, y + 0.5 * pitch, room * power, 0.3 * pitch), QColor(mark.style.colour)
            )

    def mousePressEvent(self, event: Any) -> None:
        for cell, (_, members, _) in zip(self._cells()[1:], self.classes.values(), strict=True):
            if cell.contains(event.position()):
                self._session.select(members, adding(event.modifiers()))
                return


class ComponentTable(SteadyView):
    title = "Table"

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.switched, session.changed, session.described)
        self.model, self.grid, self.bars = _Model(), QTableView(), _Bars(session)
        self.grid.setModel(self.model)
        self.grid.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.grid.setShowGrid(False)
        self.grid.setWordWrap(False)
        self.grid.setTabKeyNavigation(False)
        self.grid.setSortingEnabled(True)
        self.grid.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        side, selection = self.grid.verticalHeader(), self.grid.selectionModel()
        top = self.grid.horizontalHeader()
        assert side is not None and top is not None and selection is not None
        for number, place in _BESIDE_OURS:
            top.moveSection(number, place)
        side.hide()
        side.setDefaultSectionSize(self.fontMetrics().height() + 4)
        self._selection, self._following = selection, False
        selection.selectionChanged.connect(self._rows_chosen)
        self.model.modelReset.connect(self._follow)
        session.selected.connect(self._follow)
        self._row = row((named(self.grid, "Components"), 1), self.bars, margin=2)
        self.note = Lines(colour=look.caution)
        self.set_body(column((self._row, 1), self.note))

    def resizeEvent(self, event: Any) -> None:
        self.set_beside(self._row, self.bars, _BAR_LINES, 6)

    def refresh(self) -> None:
        parts = self.session.parts
        if (
            self.lacks_components()
            or parts is None
            or self.show_hint(None if self.session.now.known_profile(parts) else "Measuring…")
        ):
            self.model.rows = []
            self.model.sort(*self.model.order)
            return
        now = self.session.now
        prediction, has_labeller = now.known_prediction(parts), now.has_labeller(parts)
        self.model.prediction = prediction if prediction and prediction.probabilities else None
        self.model.marks, self.model.rows = marks(parts, now), self._rows(parts)
        self.model.sort(*self.model.order)
        self.note.setVisible(has_labeller)
        self.note.setText(prediction.caveat if prediction else f"Asking {iclabel.NAME}…")
        for number, ((_, source, _), letters) in enumerate(zip(_COLUMNS, _LETTERS, strict=True)):
            self.grid.setColumnHidden(number, source >= _LIKELIEST and not has_labeller)
            self.grid.setColumnWidth(
                number, letters * self.fontMetrics().horizontalAdvance("0") + 8
            )
        members = defaultdict(list)
        for k, mark in enumerate(self.model.marks):
            members[mark.name].append(k)
        power = parts.fit.variance / (parts.fit.variance.sum() or 1)
        self.bars.classes = {
            name: (self.model.marks[of_class[0]], of_class, float(power[of_class].sum()))
            for name in self.session.now.classes
            if (of_class := members.get(name))
        }
        self.bars.redraw()

    def _rows(self, parts: "DecompositionModel") -> list[tuple[Any, ...]]:
        from megviewer.documents.exporting import component_table

        now, prediction = self.session.now, self.model.prediction
        rows = component_table(now, parts)
        if prediction is None:
            return [(*each, *_UNLABELLED) for each in rows]
        return [
            (
                *each[:_REASON],
                each[_REASON] if now.user_label(parts, k) else suggestion.reason,
                *prediction.ranked(k)[0],
                *prediction.probabilities[k].values(),
            )
            for k, (each, suggestion) in enumerate(zip(rows, now.weighed(parts), strict=True))
        ]

    def _rows_chosen(self) -> None:
        if not self._following and not self._stale:
            self._following = True
            self.session.select(
                self.model.rows[index.row()][0] for index in self._selection.selectedRows()
            )
            self._following = False

    def _follow(self) -> None:
        if self._following:
            return
        chosen, selection = set(self.session.chosen), QItemSelection()
        for number, values in enumerate(self.model.rows):
            if values[0] in chosen:
                selection.select(
                    self.model.index(number, 0), self.model.index(number, len(_COLUMNS) - 1)
                )
        self._following = True
        self._selection.select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._following = False
        if len(chosen) == 1 and selection.indexes():
            self.grid.scrollTo(selection.indexes()[0])

    def table(self) -> Table | None:
        from megviewer.documents.exporting import TABLE_HEADER

        if not self.session.parts or not self.model.rows:
            return None
        header = (*TABLE_HEADER, *(_LABELLER_HEADER if self.model.prediction else ()))
        return [header, *(each[: len(header)] for each in self.model.rows)]
