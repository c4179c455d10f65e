"""The sortable table of components, and bars for each class."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

from PyQt6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPainter
from PyQt6.QtWidgets import QTableView

from megviewer.cleaning.classify import iclabel
from megviewer.cleaning.classify.classes import CLASSES
from megviewer.cleaning.classify.classifier_output import Prediction, labeller_names
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import adding, column, row, tip
from megviewer.gui.widgets.heads import Canvas
from megviewer.gui.widgets.plots import tinted
from megviewer.gui.widgets.steady import Lines, SteadyView, named
from megviewer.gui.widgets.theme import Mark, class_icon, draw_symbol, look, marks, style_of
from megviewer.gui.widgets.view import Table
from megviewer.wording import series

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import DecompositionModel


class _Column(NamedTuple):
    title: str
    source: int  # the item of a row that it shows
    form: str
    letters: int  # its width
    labeller: str = ""


# A row is that of the exported table; then for each labeller its likeliest class, that class's
# probability, and every class's.
_REASON = 9
_OUR_COLUMNS = (
    _Column("#", 0, "{}", 3), _Column("Class", 6, "{}", 10), _Column("Conf.", 8, "{:.2f}", 5),
    _Column("Score", 1, "{:.3g}", 7), _Column("Var.", 2, "{:.1%}", 7),
    _Column("Peak Hz", 3, "{:g}", 8), _Column("EOG r", 4, "{:.2f}", 6),
    _Column("ECG r", 5, "{:.2f}", 6), _Column("Reason", _REASON, "{}", 60),
)  # fmt: skip
_UNLABELLED = ("", *[float("nan")] * (1 + len(iclabel.CLASSES)))
_AFTER_CONFIDENCE = 3  # where each labeller's class and its probability move to


def _columns() -> list[_Column]:
    columns = list(_OUR_COLUMNS)
    for labeller in labeller_names():
        p = "P" if labeller == iclabel.NAME else f"{labeller} P"
        titles = [labeller, p, *(f"{p}({name})" for name in iclabel.CLASSES)]
        for title in titles:
            form, letters = ("{}", 9) if title == labeller else ("{:.0%}", 5 if title == p else 10)
            columns.append(
                _Column(title, len(columns) + 1, form, max(letters, len(title)), labeller)
            )
    return columns


_ROLE = Qt.ItemDataRole
_BAR_LINES = 13  # the width of a column of class bars, in lines of text


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[Any, ...]] = []
        self.marks: list[Mark] = []
        self.columns = _columns()
        self.answers: dict[str, Prediction] = {}  # by labeller
        self.order = (0, Qt.SortOrder.AscendingOrder)

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole
    ) -> Any:
        is_heading = role == _ROLE.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.columns[section].title if is_heading else None

    def data(self, index: Any, role: int = _ROLE.DisplayRole) -> Any:
        values = self.rows[index.row()]
        title, source, form, _, labeller = self.columns[index.column()]
        value, mark = values[source], self.marks[values[0]]
        if role == _ROLE.DisplayRole:
            if title == "Class":
                return mark.text or "other?"
            return form.format(value) if value == value else "–"  # NaN is not equal to itself
        if role == _ROLE.ToolTipRole:
            if answer := self.answers.get(labeller):
                return tip(f"{answer.in_words(values[0])}. {answer.caveat}")
            return tip(values[_REASON])
        if title == labeller and value and role == _ROLE.DecorationRole:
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
        self.order, source = (column, order), self.columns[column].source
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
            QRectF(n // rows * width, n % rows * pitch, width - (line if columns > 1 else 0), pitch)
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
        firsts = [n for n, each in enumerate(self.model.columns) if each.title == each.labeller]
        for place, number in enumerate((n + k for n in firsts for k in (0, 1)), _AFTER_CONFIDENCE):
            top.moveSection(top.visualIndex(number), place)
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
        hint = None if parts and self.session.now.known_profile(parts) else "Measuring…"
        if self.lacks_components() or parts is None or self.show_hint(hint):
            self.model.rows = []
            self.model.sort(*self.model.order)
            return
        now = self.session.now
        prediction, has_labeller = now.known_prediction(parts), now.has_labeller(parts)
        self.model.answers = prediction.answers if prediction else {}
        self.model.marks, self.model.rows = marks(parts, now), self._rows(parts)
        self.model.sort(*self.model.order)
        self.note.setVisible(has_labeller)
        self.note.setText(
            prediction.caveat if prediction else f"Asking {series(labeller_names())}…"
        )
        digit = self.fontMetrics().horizontalAdvance("0")
        for number, each in enumerate(self.model.columns):
            has_answer = each.labeller in self.model.answers or (has_labeller and not prediction)
            self.grid.setColumnHidden(number, bool(each.labeller) and not has_answer)
            self.grid.setColumnWidth(number, each.letters * digit + 8)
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

        now, answers = self.session.now, self.model.answers
        rows = [list(each) for each in component_table(now, parts)]
        for k, suggestion in enumerate(now.weighed(parts) if answers else ()):
            if not now.user_label(parts, k):
                rows[k][_REASON] = suggestion.reason
        for answer in map(answers.get, labeller_names()):
            for k, items in enumerate(rows):
                items += (
                    (*answer.ranked(k)[0], *answer.probabilities[k].values())
                    if answer
                    else _UNLABELLED
                )
        return list(map(tuple, rows))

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
                    self.model.index(number, 0),
                    self.model.index(number, len(self.model.columns) - 1),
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
        answered = [each for each in self.model.columns if each.labeller in self.model.answers]
        sources = [*range(len(TABLE_HEADER)), *(each.source for each in answered)]
        header = (*TABLE_HEADER, *(each.title for each in answered))
        return [header, *(tuple(values[n] for n in sources) for values in self.model.rows)]
