"""Windows of their own for the analyses, the channel table and the montage editor."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QBoxLayout, QWidget

from megviewer.gui.analyses.averages import AveragesView
from megviewer.gui.analyses.dipole import DipoleView
from megviewer.gui.analyses.figures import FigureView
from megviewer.gui.analyses.nonlinearity import NonlinearityView
from megviewer.gui.analyses.onsets import OnsetView
from megviewer.gui.analyses.spectra import SpectraView
from megviewer.gui.analyses.trials import RejectionView
from megviewer.gui.browser.channel_table import ChannelTable
from megviewer.gui.browser.montage_editor import MontageEditor
from megviewer.gui.core.session import Session
from megviewer.gui.shell.files import Files
from megviewer.gui.widgets.controls import button, column, row, set_text_colour
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look

_VIEWS = {
    view.title: view
    for view in (
        FigureView,
        OnsetView,
        DipoleView,
        RejectionView,
        AveragesView,
        SpectraView,
        NonlinearityView,
        ChannelTable,
        MontageEditor,
    )
}


class ToolWindow(QWidget):
    def __init__(
        self,
        parent: QWidget,
        title: str,
        session: Session,
        files: Files,
        export: Callable[[], None],
    ) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.view = _VIEWS[title](session)
        layout = column((self.view, 1))
        if not isinstance(self.view, MontageEditor):  # which has a Save of its own
            layout.addLayout(self._saving(session, files, export))
        self.setLayout(layout)
        self.setWindowTitle(title)
        self.resize(*((1060, 640) if isinstance(self.view, FigureView) else (820, 580)))
        if isinstance(self.view, AveragesView | RejectionView):  # they have the most to show
            self.resize(parent.size().expandedTo(self.size()) * 0.96)
            self._take_undo_keys(session)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self.close)

    def _take_undo_keys(self, session: Session) -> None:
        """The main window's do not reach this one."""

        def go(forwards: bool) -> None:
            if (work := session.work) is not None:
                (work.redo if forwards else work.undo)()

        for key, forwards in (("Ctrl+Z", False), ("Ctrl+Y", True), ("Ctrl+Shift+Z", True)):
            QShortcut(QKeySequence(key), self).activated.connect(partial(go, forwards))

    def _repeat_notice(self) -> None:
        """This window may cover the status bar."""
        notice = self.view.session.notices.current if self.isVisible() else None
        self.message.setText(notice.text if notice else "")
        set_text_colour(
            self.message, look.alarm if notice and notice.level == "error" else look.ink
        )

    def _saving(self, session: Session, files: Files, export: Callable[[], None]) -> QBoxLayout:
        table = button(
            "Save table…", "As CSV.", lambda: session.attempt(lambda: files.save_table(self.view))
        )
        picture = button(
            "Save picture…",
            "As PNG, SVG or PDF."
            if isinstance(self.view, FigureView | AveragesView)
            else "As PNG or SVG.",
            lambda: session.attempt(lambda: files.save_picture(self.view)),
        )
        self.message = named(Lines(2), "Message")
        self.message.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        session.notices.changed.connect(self._repeat_notice)
        buttons = row((self.message, 1), table, picture, margin=6)
        if isinstance(view := self.view, AveragesView):

            def copy() -> None:
                files.copy("A script that gives these averages and measures", view.script())

            for text, help, action in (
                ("Export averages…", "As MNE's -ave.fif.", export),
                ("Copy as Python", "A script that gives these numbers.", copy),
            ):
                buttons.addWidget(button(text, help, partial(session.attempt, action)))
        if isinstance(view, RejectionView):
            buttons.addWidget(button("Averages…", "Go on to the averages.", view.finished.emit))
        return buttons
