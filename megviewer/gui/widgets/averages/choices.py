"""The choice of the conditions that are averaged, and of the two that are subtracted."""

from collections.abc import Callable, Collection, Mapping
from itertools import permutations

from PyQt6.QtCore import QSignalBlocker, QSize, Qt
from PyQt6.QtWidgets import QListWidget, QListWidgetItem

from megviewer.errors import InputError
from megviewer.figures.figure import N_COLOURS
from megviewer.gui.widgets.controls import choice, refill, tip
from megviewer.gui.widgets.theme import outline_boxes

_NO_DIFFERENCE = "no difference"
_LISTED = 2, 6  # the fewest and the most conditions in sight
_NAME = Qt.ItemDataRole.UserRole


class ConditionList(QListWidget):
    def __init__(self, changed: Callable[[], object]) -> None:
        super().__init__()
        self.setAccessibleName("Conditions")
        self.setToolTip(tip("Tick those to average. The numbers count their trials."))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        outline_boxes(self)
        self.itemChanged.connect(lambda: changed())
        self.offer({}, ())

    @property
    def _items(self) -> list[QListWidgetItem]:
        return list(filter(None, map(self.item, range(self.count()))))

    @property
    def names(self) -> list[str]:
        return [item.data(_NAME) for item in self._items]

    @property
    def ticked(self) -> list[str]:
        return [i.data(_NAME) for i in self._items if i.checkState() == Qt.CheckState.Checked]

    def checked(self) -> tuple[str, ...]:
        """Those that are ticked, if they can be drawn together."""
        if not 1 <= len(ticked := self.ticked) <= N_COLOURS:
            raise InputError(f"Tick 1 to {N_COLOURS} conditions in the list.")
        return tuple(ticked)

    def offer(self, counts: Mapping[str, object], ticked: Collection[str]) -> None:
        height = self.fontMetrics().height() + 4  # so that the boxes do not touch
        with QSignalBlocker(self):
            self.clear()
            for name, count in counts.items():
                item = QListWidgetItem(f"{name} ({count})", self)
                item.setData(_NAME, name)
                item.setSizeHint(QSize(0, height))
                states = Qt.CheckState
                item.setCheckState(states.Checked if name in ticked else states.Unchecked)
        rows = min(max(len(counts), _LISTED[0]), _LISTED[1])
        self.setFixedHeight(rows * height + 2 * self.frameWidth())


class DifferenceChoice:
    def __init__(self, changed: Callable[[], object]) -> None:
        self.box = choice([], "The difference of two conditions.", self._pick)
        self._changed = changed
        self._picked: tuple[str, str] | str | None = None

    def forget(self) -> None:
        self._picked = None

    def _pick(self) -> None:
        self._picked = self.box.currentData() or _NO_DIFFERENCE
        self._changed()

    def offer(self, counts: Mapping[str, int]) -> tuple[str, str] | None:
        """Of two conditions it is at first the rarer less the commoner, as for an oddball."""
        pairs = list(permutations(sorted(counts, key=counts.__getitem__), 2))
        usual = pairs[0] if len(pairs) == 2 and self._picked != _NO_DIFFERENCE else None
        chosen = next((pair for pair in pairs if pair == self._picked), usual)
        refill(self.box, [_NO_DIFFERENCE, *map(" − ".join, pairs)])
        for n, pair in enumerate(pairs, 1):
            self.box.setItemData(n, pair)
        self.box.setCurrentIndex(pairs.index(chosen) + 1 if chosen else 0)
        self.box.setEnabled(bool(pairs))
        return chosen
