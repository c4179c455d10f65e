"""The classes that the selection can be given."""

from collections.abc import Callable, Mapping

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QSizePolicy, QToolButton

from megviewer.cleaning.classify.classes import CLASSES
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.class_buttons import COLUMNS, ClassButtons
from megviewer.gui.widgets.controls import column
from megviewer.gui.widgets.steady import SteadyView


class ClassKeys(SteadyView):
    least, usual = (13, 0), (16, 0)

    def __init__(self, session: Session, assign: Callable[[str], None]) -> None:
        super().__init__(session, session.changed, session.selected)
        self._keys = ClassButtons(assign)
        self.set_body(column(self._keys, margin=2))
        self.setAccessibleName("Classes")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    @property
    def buttons(self) -> Mapping[str, QToolButton]:
        return self._keys.buttons

    def _pixels(self, lines: tuple[float, float]) -> QSize:
        """Its height changes only when the user's own classes need another row."""
        rows = -(-max(len(self.buttons), len(CLASSES)) // COLUMNS)
        return QSize(super()._pixels(lines).width(), rows * (self.fontMetrics().height() + 4) + 4)

    def refresh(self) -> None:
        work = self.session.work
        if self.lacks_components() or work is None:
            self.show_hint(" ")
            return
        if self._keys.offer(work.now.classes):
            self.updateGeometry()
        self._keys.setEnabled(bool(self.session.selection))
