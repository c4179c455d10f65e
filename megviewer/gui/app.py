"""The Qt application, and the ways in which a window is started."""

import os
import sys
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QEvent, QEventLoop, Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QApplication

from megviewer.assets import RESOURCES
from megviewer.errors import InputError
from megviewer.gui import qt_messages, system
from megviewer.gui.shell.window import Window

if TYPE_CHECKING:
    from megviewer.workspace.work import Work

_ALIVE: list[Any] = []  # the application, and windows that a script has opened
_DIALOG_POLL_MS = _KERNEL_TURN_MS = 200


class Application(QApplication):
    """macOS hands over a double-clicked file as an event, where others give an argument."""

    file_asked = pyqtSignal(str)

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.FileOpen and (name := event.file()):
            self._ask_for(name)
            return True
        return super().event(event)

    def _ask_for(self, name: str) -> None:
        if self.activeModalWidget():  # its question is about the recording that is open now
            QTimer.singleShot(_DIALOG_POLL_MS, lambda: self._ask_for(name))
        else:
            self.file_asked.emit(name)


def application() -> QApplication:
    app = QApplication.instance()
    if not isinstance(app, QApplication):
        if problem := system.problem():
            raise InputError(problem)
        qt_messages.send_to_log()
        # macOS sends the arguments as files to open too, and Qt drops those that it was given.
        app = Application(["megviewer", *(sys.orig_argv[1:] if sys.platform == "darwin" else ())])
        app.setApplicationName("MEGViewer")
        app.setDesktopFileName("megviewer")
        app.setWindowIcon(QIcon(str(RESOURCES / "icons" / "megviewer.svg")))
        _ALIVE.append(app)
    return app


def run(
    file: str | None,
    options: dict[str, Any],
    demo: bool,
    lesson: str | None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> int:
    app = application()
    window = Window()
    window.studying.reviewing.jobs, window.studying.reviewing.scheduler = jobs, scheduler
    sys.excepthook = lambda _, error, __: window.session.report(error)
    if isinstance(app, Application):
        app.file_asked.connect(window.files.open)
    window.show()

    def begin() -> None:
        if lesson:
            window.start_lesson(lesson)
        elif file:
            window.files.open(file, **options)
        elif demo:
            window.files.open_demo()
        window.autosave.offer_recovery()

    QTimer.singleShot(0, begin)
    code = app.exec()
    if window.session.jobs.stragglers():
        # A reader that cannot be cancelled must not keep the process alive.
        sys.stdout.flush()
        os._exit(code)
    return code


@cache
def _keep_answering(shell: Any) -> QTimer:
    """ipykernel 7 can enter Qt's loop with a cell half received, and stay there until the next.

    Our short turns between threads make that likelier. So the loop is left now and then; the
    kernel does what is waiting, and enters it again.
    """

    def leave() -> None:
        app = getattr(getattr(shell, "kernel", None), "app", None)
        if (loop := getattr(app, "qt_event_loop", None)) is not None:
            loop.quit()

    timer = QTimer(application())
    timer.timeout.connect(leave)
    timer.start(_KERNEL_TURN_MS)
    return timer


def show_work(work: "Work", block: bool | None) -> None:
    application()
    window = Window(ask_on_close=False)
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    _ALIVE.append(window)
    window.closed.connect(lambda: _ALIVE.remove(window))
    window.session.set_work(work)
    window.show()
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None and not block:
        shell.enable_gui("qt")
        _keep_answering(shell)
    elif block is not False:
        loop = QEventLoop()
        window.closed.connect(loop.quit)
        loop.exec()


def clean_offscreen(folder: Path) -> int:
    from megviewer.api.workspace import Workspace
    from megviewer.demos.meg import demo_work

    application()
    model = demo_work()
    work = Workspace(model)
    print(*work.clean(), sep="\n")
    work.export(folder / "demo_clean_raw.fif")
    window = Window(ask_on_close=False)
    window.session.set_work(model)
    window.show()
    window.session.wait()
    window.grab().save(str(folder / "window.png"))
    window.close()
    print(f"Cleaned file: {folder / 'demo_clean_raw.fif'}\nPicture: {folder / 'window.png'}")
    return 0
