"""Whether EEG maps are drawn average-referenced: one setting for all views, kept with the work."""

from PyQt6.QtCore import QObject, pyqtSignal
from PyQt6.QtWidgets import QCheckBox

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.theme import small_font
from megviewer.workspace.decomposition.topography import VIEW_KEY, wants_average

_HELP = (
    "Draw EEG topographies against the average of their electrodes. With a reference at one side "
    "of the head, they are nearly all one colour. Only the pictures change, never the data or a "
    "removal."
)


class MapReference(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        session.opened.connect(self.changed)

    @classmethod
    def of(cls, session: Session) -> "MapReference":
        return session.findChild(cls) or cls(session)

    @property
    def is_average(self) -> bool:
        return self._session.work is None or wants_average(self._session.work.view)

    def set_average(self, average: bool) -> None:
        if self._session.work is not None:
            self._session.work.view[VIEW_KEY] = average
        self.changed.emit()


class ReferenceSwitch(QCheckBox):
    """Hidden where no map on show has a reference."""

    def __init__(self, reference: MapReference, text: str) -> None:
        super().__init__(text)
        self._reference = reference
        self.setFont(small_font())
        self.setToolTip(tip(_HELP))
        self.setAccessibleName("Average-referenced topographies")
        self.clicked.connect(reference.set_average)
        reference.changed.connect(self._follow)
        self._follow()
        self.hide()

    def _follow(self) -> None:
        self.setChecked(self._reference.is_average)
