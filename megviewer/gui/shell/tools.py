"""Windows of their own for the analyses, the channel table and the montage editor."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QBoxLayout, QWidget

from megviewer.gui.analyses.dipole import DipoleView
from megviewer.gui.analyses.figures import FigureView
from megviewer.gui.analyses.nonlinearity import NonlinearityView
from megviewer.gui.analyses.onsets import OnsetView
from megviewer.gui.analyses.sensors import SensorView
from megviewer.gui.browser.channel_table import ChannelTable
from megviewer.gui.browser.montage_editor import MontageEditor
from megviewer.gui.core.session import Session
from megviewer.gui.shell.files import Files
from megviewer.gui.widgets.controls import button, column, row

_VIEWS = {
    view.title: view
    for view in (
        FigureView,
        OnsetView,
        DipoleView,
        SensorView,
        NonlinearityView,
        ChannelTable,
        MontageEditor,
    )
}


class ToolWindow(QWidget):
    def __init__(self, parent: QWidget, title: str, session: Session, files: Files) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.view = _VIEWS[title](session)
        layout = column((self.view, 1))
        if not isinstance(self.view, MontageEditor):  # which has a Save of its own
            layout.addLayout(self._saving(session, files))
        self.setLayout(layout)
        self.setWindowTitle(title)
        self.resize(*((1060, 640) if isinstance(self.view, FigureView) else (820, 580)))
        QShortcut(QKeySequence("Esc"), self).activated.connect(self.close)

    def _saving(self, session: Session, files: Files) -> QBoxLayout:
        table = button(
            "Save table…", "As CSV.", lambda: session.attempt(lambda: files.save_table(self.view))
        )
        picture = button(
            "Save picture…",
            "As PNG, SVG or PDF." if isinstance(self.view, FigureView) else "As PNG or SVG.",
            lambda: session.attempt(lambda: files.save_picture(self.view)),
        )
        return row(None, table, picture, margin=6)
