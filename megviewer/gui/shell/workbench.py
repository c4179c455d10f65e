"""The main window's parts, and what actions do with them. It knows no menus."""

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject, QSettings, pyqtSignal
from PyQt6.QtWidgets import QAbstractSlider, QMainWindow

from megviewer import log_file
from megviewer.assets import data_folder
from megviewer.demos.lessons import lesson_named
from megviewer.errors import InputError
from megviewer.gui.browser.screen import Calibration
from megviewer.gui.core.session import Session
from megviewer.gui.shell.arrangement import Arrangement
from megviewer.gui.shell.autosave import Autosave
from megviewer.gui.shell.bars import StatusBar
from megviewer.gui.shell.editing import Editing
from megviewer.gui.shell.files import Files
from megviewer.gui.shell.studying import Studying
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.theme import apply_theme
from megviewer.gui.widgets.view import View
from megviewer.version import __version__

if TYPE_CHECKING:
    from megviewer.gui.shell.tools import ToolWindow


class Workbench(QMainWindow):
    arranged = pyqtSignal()  # the views have been made anew, perhaps in another theme
    wants_keys = pyqtSignal()  # only the menus know them all

    def __init__(self) -> None:
        super().__init__()
        self.settings = QSettings(
            QSettings.Format.IniFormat, QSettings.Scope.UserScope, "megviewer", "megviewer"
        )
        self.log_path = data_folder() / log_file.NAME
        self.session = Session(self, self.settings)
        self.files = Files(self, self.session, self.settings)
        self.editing = Editing(self, self.session)
        self.autosave = Autosave(self, self.session, self.recover)
        self.studying = Studying(self, self.session, self.files, data_folder() / "studies")
        self.tools: dict[str, ToolWindow] = {}
        self._arrange()

    def _arrange(self) -> None:
        apply_theme(self.flag("dark"), self.flag("large"))
        self.views = Arrangement(self.session, self.editing)
        self.views.setFocusProxy(self.views.browser)
        self.setCentralWidget(self.studying.around(self.views))
        self.status = StatusBar(self.session, self.studying)
        self.setStatusBar(self.status)
        self.arranged.emit()

    def has_work(self) -> bool:
        return self.session.work is not None

    def has_components(self) -> bool:
        return bool(self.session.parts)

    def focus_traces(self) -> None:
        # A lesson's slider opens a new simulation at every step, and must keep the keys.
        if not isinstance(self.focusWidget(), QAbstractSlider):
            self.views.browser.setFocus()

    def flag(self, name: str) -> bool:
        return self.settings.value(name, False, bool)

    def restyle(self, name: str) -> None:
        self.settings.setValue(name, not self.flag(name))
        self._rebuild()

    def reset_settings(self) -> None:
        self.settings.clear()
        self._rebuild()

    def _rebuild(self) -> None:
        """Plots take their colours and fonts when they are made, so they are made again."""
        old, lesson = self.views, self.views.lesson
        old.browser.player.stop()
        gone = set(self.centralWidget().findChildren(QObject))
        self.session.jobs.cancel(lambda job: job.owner in gone)
        for tool in self.tools.values():
            tool.deleteLater()
        self.tools = {}
        self._arrange()
        self.views.tabs.setCurrentIndex(old.tabs.currentIndex())
        self.views.maps.setCurrentIndex(old.maps.currentIndex())
        self.views.method.continue_from(old.method)
        self.views.browser.setFocus()
        if lesson is not None:
            self.views.show_lesson(lesson.lesson).continue_from(lesson)

    def _settle_preview(self) -> bool:
        """The traces may show a preview, which looks cleaned but is not."""
        if self.session.selection:
            text = "The selected components are only previewed; they are still in the data."
            answer = dialogs.ask(self, text, "Project them out and save", "Save with them")
            if answer is None:
                return False
            if answer.startswith("Project"):
                self.editing.project()
        return True

    def save_cleaned(self, identify: bool = False) -> None:
        if self._settle_preview():
            self.files.save_cleaned(identify)

    def save_averages(self) -> None:
        """Of every condition. Where the view of averages is open, with its times and baseline."""
        from megviewer.display.averaging import Request

        tool = self.tools.get("Averages")
        request = tool.view.request() if tool and tool.isVisible() else Request()
        if self.session.recording.conditions:
            request = request._replace(conditions=None)
        if self._settle_preview():
            self.files.save_averages(request)

    def recover(self) -> None:
        if self.files.may_discard(self.recover):
            self.files.forget_name()
            self.autosave.recover()

    def assign(self, name: str) -> None:
        (self.studying if self.studying.shows_table else self.editing).assign(name)

    def choose_method(self, name: str) -> None:
        self.views.show_method()
        self.views.method.choose(name)

    def view_alone(self, name: str) -> None:
        self.editing.select_classes([name])
        self.views.browser.adjust(removed_only=True)

    def calibrate(self) -> None:
        dialog = Calibration(self, self.settings)
        dialog.accepted.connect(self.views.browser.invalidate)
        dialog.open()

    def show_tool(self, title: str) -> None:
        from megviewer.gui.shell.tools import ToolWindow

        if title not in self.tools:
            self.tools[title] = ToolWindow(
                self, title, self.session, self.files, self.save_averages
            )
            if title == "Reject trials":
                self.tools[title].view.finished.connect(lambda: self.show_tool("Averages"))
        self.tools[title].show()
        self.tools[title].raise_()

    def export_view(self, save: Callable[[View], None], as_table: bool = False) -> None:
        views = {
            view.title: view
            for view in [*self.views.exportable, *(tool.view for tool in self.tools.values())]
            if view.isVisible() and not (as_table and view.table() is None)
        }
        if as_table and not views:
            raise InputError("No view on show has a table. Fit components, or open an analysis.")
        if title := dialogs.ask_item(self, "Which of the views on show?", list(views)):
            save(views[title])

    def start_lesson(self, name: str) -> None:
        if self.files.may_discard(lambda: self.start_lesson(name)):
            self.files.forget_name()
            self.views.show_lesson(lesson_named(name))

    def show_log(self) -> None:
        path = self.log_path
        text = path.read_text("utf-8")[-20_000:] if path.exists() else "Nothing has gone wrong."
        dialogs.show_page(self, "Log", f"<p>{escape(str(path))}</p><pre>{escape(text)}</pre>")

    def show_about(self) -> None:
        text = (
            "Research and teaching software, not a medical device. Free software under "
            "the GNU GPL, version 3, without any warranty."
        )
        dialogs.show_page(self, "About", f"<h2>MEGViewer {__version__}</h2><p>{text}</p>")
