"""The main window: the workbench with its menus, its title, its log and its events."""

from typing import Any

from PyQt6.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QApplication,
    QComboBox,
    QLineEdit,
    QWidget,
)

from megviewer.gui.core.session import log
from megviewer.gui.shell.menus import Menus
from megviewer.gui.shell.workbench import Workbench
from megviewer.log_file import LogFile

_KEY = Qt.Key
_NAVIGATION = (
    _KEY.Key_Up,
    _KEY.Key_Down,
    _KEY.Key_Left,
    _KEY.Key_Right,
    _KEY.Key_Home,
    _KEY.Key_End,
    _KEY.Key_PageUp,
    _KEY.Key_PageDown,
)
_ENTER = (_KEY.Key_Return, _KEY.Key_Enter)


class _KeepArrows(QObject):
    """Lets a list, slider or button with the focus keep the keys that otherwise move the traces."""

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        kept = (_KEY.Key_Space,) if isinstance(watched, QAbstractButton) else _NAVIGATION
        if event.type() != QEvent.Type.ShortcutOverride:
            return False
        is_plain = not (event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier).value
        # Enter accepts a study's recording, but not from a field or a list, which have their use.
        enters = event.key() in _ENTER and isinstance(watched, QLineEdit | QAbstractItemView)
        moves = event.key() in kept and not isinstance(watched, QLineEdit)
        if enters and is_plain or moves and (kept is _NAVIGATION or is_plain):
            event.accept()
            # A drop-down list makes its choice on this very event.
            return not (enters and QApplication.activePopupWidget())
        return False


class Window(Workbench):
    closed = pyqtSignal()

    def __init__(self, ask_on_close: bool = True) -> None:
        super().__init__()
        self.files.asks = ask_on_close
        self._log = LogFile(self.log_path)
        log.addHandler(self._log)
        self.menus = Menus(self)
        self.resize(1280, 720)
        if (geometry := self.settings.value("geometry")) is not None:
            self.restoreGeometry(geometry)
        self.setAcceptDrops(True)
        self._arrows = _KeepArrows(self)
        for signal in (self.session.opened, self.session.changed, self.studying.changed):
            signal.connect(self._show_title)
        self.session.opened.connect(self.focus_traces)
        self._show_title()
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        app.focusChanged.connect(self._focus_changed)

    def _show_title(self) -> None:
        work = self.session.work
        if self.studying.shows_table:
            self.setWindowTitle(f"{self.studying.name} – MEGViewer")
        elif work:
            unsaved = " •" if work.unsaved else ""
            self.setWindowTitle(f"{work.state.recording.origin.name}{unsaved} – MEGViewer")
        else:
            self.setWindowTitle("MEGViewer")

    def _focus_changed(self, old: QWidget | None, new: QWidget | None) -> None:
        if isinstance(
            new, QAbstractButton | QAbstractItemView | QAbstractSlider | QComboBox | QLineEdit
        ):
            new.installEventFilter(self._arrows)

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        self.files.open(
            next(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        )

    def closeEvent(self, event: Any) -> None:
        self.studying.reviewing.flush()
        if not self.files.saves.may_quit() or not self.files.may_discard(self.close):
            event.ignore()
        else:
            self.settings.setValue("geometry", self.saveGeometry())
            self.views.browser.player.stop()
            self.session.release()
            self.session.jobs.close()
            self.autosave.close()
            for tool in self.tools.values():
                tool.close()
            log.removeHandler(self._log)
            self._log.close()
            self.closed.emit()
