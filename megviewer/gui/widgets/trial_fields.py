"""The fields for a trial's start and end, and for its baseline."""

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QLineEdit, QWidget

from megviewer.errors import InputError
from megviewer.gui.widgets.controls import check, label, number_field, row, typed_number
from megviewer.gui.widgets.theme import look
from megviewer.methods.parameters import Pair, pair

Ends = tuple[float | None, float | None]


class Interval(QWidget):
    """Two numbers. With a `switch`, the whole can be turned off."""

    changed = pyqtSignal()  # by any key or click
    finished = pyqtSignal()

    def __init__(
        self, name: str, help: str, blanks: tuple[str, str], unit: str = "s", switch: bool = False
    ) -> None:
        super().__init__()
        self._name = name
        self.title = check(name, help, self._switched) if switch else label(name)
        self.fields: list[QLineEdit] = []
        for blank, end in zip(blanks, ("from", "to"), strict=True):
            field = number_field(blank, help, lambda: None)
            field.setAccessibleName(f"{name} {end}")
            field.setFixedWidth(field.fontMetrics().horizontalAdvance("−0.000") + 8)
            field.textChanged.connect(self.changed)
            field.editingFinished.connect(self.finished)
            self.fields.append(field)
        self.unit = label(unit, look.faint)
        self.setLayout(row((self.title, 1), *self.fields, self.unit))
        self._switch = self.title if switch else None

    @property
    def is_on(self) -> bool:
        return self._switch is None or self._switch.isChecked()

    def _switched(self) -> None:
        for field in self.fields:
            field.setEnabled(self.is_on)
        self.changed.emit()
        self.finished.emit()

    def set(self, ends: Ends, on: bool = True) -> None:
        for field, end in zip(self.fields, ends, strict=True):
            field.setText("" if end is None else f"{end:g}")
            field.setEnabled(on)
        if self._switch is not None:
            self._switch.setChecked(on)

    def ends(self) -> Ends | None:
        """None while it is off. A blank is None too."""
        start, stop = (typed_number(field.text(), self._name) for field in self.fields)
        return (start, stop) if self.is_on else None


def baseline_field() -> Interval:
    help = "Each trial's mean between these times is subtracted. A blank is the trial's end."
    return Interval("Baseline", help, ("start", "end"), switch=True)


def extent_field(blanks: Pair) -> Interval:
    help = "A trial's start and end, in seconds from its event."
    return Interval("Trial", help, (f"{blanks[0]:g}", f"{blanks[1]:g}"))


def extent_in(field: Interval, blanks: Pair) -> Pair:
    ends = [
        blank if end is None else end for end, blank in zip(field.ends() or (), blanks, strict=True)
    ]
    try:
        return pair("extent", ends)
    except InputError:
        raise InputError("A trial needs a start and a later end, in seconds.", "tmin") from None
