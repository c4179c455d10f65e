"""The main window."""

import logging
from collections.abc import Callable
from contextlib import suppress
from html import escape
from logging.handlers import RotatingFileHandler
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QEvent, QObject, QSettings, Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QAbstractItemView,
    QAbstractSlider,
    QApplication,
    QComboBox,
    QMainWindow,
    QWidget,
)

from megviewer.demos.lessons import lesson_named
from megviewer.gui.core.session import Session, log
from megviewer.gui.shell.actions import keys_page
from megviewer.gui.shell.arrangement import Arrangement
from megviewer.gui.shell.autosave import Autosave, data_folder
from megviewer.gui.shell.bars import StatusBar
from megviewer.gui.shell.editing import Editing
from megviewer.gui.shell.files import Files
from megviewer.gui.shell.menus import Menus
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import typed_number
from megviewer.gui.widgets.theme import apply_theme
from megviewer.gui.widgets.view import View
from megviewer.version import __version__

if TYPE_CHECKING:
    from megviewer.gui.shell.tools import ToolWindow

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


class _KeepArrows(QObject):
    """Lets a list or slider that has the focus keep the keys that otherwise move the traces."""

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and event.key() in _NAVIGATION:
            event.accept()
            return True
        return False


class Window(QMainWindow):
    closed = pyqtSignal()

    def __init__(self, ask_on_close: bool = True) -> None:
        super().__init__()
        self.settings = QSettings(
            QSettings.Format.IniFormat, QSettings.Scope.UserScope, "megviewer", "megviewer"
        )
        self.session = Session(self)
        self.files, self.editing = (
            Files(self, self.session, self.settings),
            Editing(self, self.session),
        )
        self.files.asks = ask_on_close
        self.autosave = Autosave(self, self.session, self.recover)
        self.tools: dict[str, ToolWindow] = {}
        self._open_log()
        apply_theme(self.flag("dark"), self.flag("large"))
        self.menus = Menus(self)
        self._arrange()
        self.resize(1280, 720)
        if (geometry := self.settings.value("geometry")) is not None:
            self.restoreGeometry(geometry)
        self.setAcceptDrops(True)
        self._arrows = _KeepArrows(self)
        for signal in (self.session.opened, self.session.changed):
            signal.connect(self._show_title)
        self.session.opened.connect(self._focus_traces)
        self._show_title()
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        app.focusChanged.connect(self._focus_changed)

    def _open_log(self) -> None:
        self._log: logging.Handler = logging.NullHandler()
        with suppress(OSError):
            data_folder().mkdir(parents=True, exist_ok=True)
            self._log = RotatingFileHandler(
                data_folder() / "megviewer.log",
                maxBytes=500_000,
                backupCount=1,
                encoding="utf-8",
                delay=True,
            )
        self._log.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        log.addHandler(self._log)

    def _arrange(self) -> None:
        self.views = Arrangement(self.session, self.editing)
        self.views.restore(self.settings)
        self.setCentralWidget(self.views)
        self.status = StatusBar(self.session)
        self.setStatusBar(self.status)
        self.menus.restyle()
        self.menus.update()

    def _show_title(self) -> None:
        work = self.session.work
        name = f"{work.state.recording.origin.name}{' •' * work.unsaved} – " if work else ""
        self.setWindowTitle(f"{name}MEGViewer")

    def _focus_traces(self) -> None:
        # A lesson's slider opens a new simulation at every step, and must keep the keys.
        if not isinstance(self.focusWidget(), QAbstractSlider):
            self.views.browser.setFocus()

    def _focus_changed(self, old: QWidget | None, new: QWidget | None) -> None:
        if isinstance(new, QAbstractItemView | QAbstractSlider | QComboBox):
            new.installEventFilter(self._arrows)

    # What actions call

    def flag(self, name: str) -> bool:
        return self.settings.value(name, False, bool)

    def restyle(self, name: str) -> None:
        self.views.store(self.settings)
        self.settings.setValue(name, not self.flag(name))
        self._rebuild()

    def reset_settings(self) -> None:
        self.settings.clear()
        self._rebuild()

    def _rebuild(self) -> None:
        """Plots take their colours and fonts when they are made, so they are made again."""
        old, lesson = self.views, self.views.lesson
        self.session.jobs.cancel(
            lambda job: isinstance(job.owner, QWidget) and old.isAncestorOf(job.owner)
        )
        for tool in self.tools.values():
            tool.deleteLater()
        self.tools = {}
        apply_theme(self.flag("dark"), self.flag("large"))
        self._arrange()
        self.views.tabs.setCurrentIndex(old.tabs.currentIndex())
        self.views.method.choose(old.method.method)
        self.views.browser.setFocus()
        if lesson is not None:
            self.views.show_lesson(lesson.lesson).continue_from(lesson)

    def apply_filter(self) -> None:
        fields = {"highpass": self.menus.highpass, "lowpass": self.menus.lowpass}
        edges = {name: typed_number(field.text(), name) for name, field in fields.items()}
        if not any(edges.values()):
            self.menus.highpass.setFocus()
        if self.session.work is not None:
            self.session.work.filter(**edges)
            self.session.say("")
            for field in fields.values():
                field.clear()
            self._focus_traces()

    def save_cleaned(self) -> None:
        """The traces may show a preview, which looks cleaned but is not."""
        if self.session.selection:
            text = "The selected components are only previewed; they are still in the data."
            answer = dialogs.ask(self, text, "Project them out and save", "Save with them")
            if answer is None:
                return
            if answer.startswith("Project"):
                self.editing.project()
        self.files.save_cleaned()

    def recover(self) -> None:
        if self.files.may_discard(self.recover):
            self.autosave.recover()

    def choose_method(self, name: str) -> None:
        self.views.method.choose(name)

    def view_alone(self, name: str) -> None:
        self.editing.select_classes([name])
        self.views.browser.adjust(removed_only=True)

    def show_tool(self, title: str) -> None:
        from megviewer.gui.shell.tools import ToolWindow

        if title not in self.tools:
            self.tools[title] = ToolWindow(self, title, self.session, self.files)
        self.tools[title].show()
        self.tools[title].raise_()

    def export_view(self, save: Callable[[View], None]) -> None:
        views = {
            view.title: view
            for view in [*self.views.exportable, *(tool.view for tool in self.tools.values())]
            if view.isVisible()
        }
        if title := dialogs.ask_item(self, "Which of the views on show?", list(views)):
            save(views[title])

    def start_lesson(self, name: str) -> None:
        if self.files.may_discard(lambda: self.start_lesson(name)):
            self.files.forget_name()
            self.views.show_lesson(lesson_named(name))

    def show_keys(self) -> None:
        dialogs.show_page(self, "Keys", keys_page(list(self.menus.records.values())))

    def show_log(self) -> None:
        path = data_folder() / "megviewer.log"
        text = (
            path.read_text(encoding="utf-8")[-20_000:]
            if path.exists()
            else "Nothing has gone wrong."
        )
        dialogs.show_page(self, "Log", f"<p>{escape(str(path))}</p><pre>{escape(text)}</pre>")

    def show_about(self) -> None:
        text = (
            "Research and teaching software, not a medical device. Free software under "
            "the GNU GPL, version 3, without any warranty."
        )
        dialogs.show_page(self, "About", f"<h2>MEGViewer {__version__}</h2><p>{text}</p>")

    # Events

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        self.files.open(
            next(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        )

    def closeEvent(self, event: Any) -> None:
        writing = self.session.jobs.shown is not None and self.session.jobs.shown.name.startswith(
            "write"
        )
        if (
            writing
            and self.files.asks
            and not dialogs.ask(self, "A file is still being saved.", "Quit without it")
        ) or not self.files.may_discard(self.close):
            event.ignore()
        else:
            self.settings.setValue("geometry", self.saveGeometry())
            self.views.store(self.settings)
            self.session.release()
            self.session.jobs.close()
            self.autosave.close()
            for tool in self.tools.values():
                tool.close()
            log.removeHandler(self._log)
            self._log.close()
            self.closed.emit()
