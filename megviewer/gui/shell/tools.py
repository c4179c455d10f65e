"""Windows of their own for the analyses and the channel table."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QWidget

from megviewer.gui.analyses.dipole import DipoleView
from megviewer.gui.analyses.nonlinearity import NonlinearityView
from megviewer.gui.analyses.onsets import OnsetView
from megviewer.gui.analyses.sensors import SensorView
from megviewer.gui.browser.channel_table import ChannelTable
from megviewer.gui.core.session import Session
from megviewer.gui.shell.files import Files
from megviewer.gui.widgets.controls import button, column, row

_VIEWS = {
    view.title: view for view in (OnsetView, DipoleView, SensorView, NonlinearityView, ChannelTable)
}


class ToolWindow(QWidget):
    def __init__(self, parent: QWidget, title: str, session: Session, files: Files) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.view = _VIEWS[title](session)
        table = button(
            "Save table…", "As CSV.", lambda: session.attempt(lambda: files.save_table(self.view))
        )
        picture = button(
            "Save picture…",
            "As PNG or SVG.",
            lambda: session.attempt(lambda: files.save_picture(self.view)),
        )
        self.setLayout(column((self.view, 1), row(None, table, picture, margin=6)))
        self.setWindowTitle(title)
        self.resize(820, 580)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self.close)
