"""Drives the real window with clicks and keys. Only the modal dialogs are answered from a list."""

import gc
import threading
import time
from contextlib import contextmanager

import numpy as np
from PyQt6.QtCore import QEvent, QPoint, QPointF, QSettings, Qt
from PyQt6.QtGui import QKeySequence, QMouseEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QDialogButtonBox, QFileDialog, QGraphicsView

import megviewer
from megviewer.gui.shell.window import Window
from megviewer.gui.widgets import dialogs

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class User:
    def __init__(self, folder, monkeypatch):
        self.answers, self.questions, self.expects_error = [], [], False
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(folder))
        for module in ("autosave", "workbench"):
            monkeypatch.setattr(
                f"megviewer.gui.shell.{module}.data_folder", lambda: folder / "data"
            )
        for name in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *a: (str(self._answer(*a) or ""), ""))
        for name in ("ask", "ask_text", "ask_item"):
            monkeypatch.setattr(dialogs, name, self._answer)
        self.arrive()

    def arrive(self):
        self.window = Window()
        self.session = self.window.session
        self.window.show()
        self.window.activateWindow()
        QTest.qWaitForWindowActive(self.window)

    def leave(self):
        self.answers = ["Discard", "Discard"]
        self.window.close()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        self.window = self.session = None
        gc.collect()

    def _answer(self, _, question, *rest, **options):
        self.questions.append(question)
        return self.answers.pop(0) if self.answers else None

    @property
    def views(self):
        return self.window.views

    @property
    def work(self):
        return self.session.work

    @property
    def script(self):
        """The same work, as a script holds it."""
        return megviewer.Workspace(self.session.work)

    @property
    def labels(self):
        return self.session.now.labels(self.session.parts)

    @property
    def notice(self):
        notice = self.window.status.notice
        return notice.text.text() if notice.isVisible() else ""

    def wait(self):
        self.session.wait()

    def click(self, widget, at=None, held=NONE, button=LEFT, wait=True):
        assert widget.isVisible() and widget.isEnabled()
        target = widget.viewport() if isinstance(widget, QGraphicsView) else widget
        QTest.mouseClick(target, button, held, QPoint() if at is None else QPointF(at).toPoint())
        if wait:
            self.wait()

    def drag(self, widget, points, held=NONE):
        target = widget.viewport() if isinstance(widget, QGraphicsView) else widget
        points = [QPointF(at) for at in points]
        self.move(target, points[0])
        QTest.mousePress(target, LEFT, held, points[0].toPoint())
        for at in points[1:]:
            self.move(target, at, LEFT, held)
        QTest.mouseRelease(target, LEFT, held, points[-1].toPoint())
        self.wait()

    def move(self, target, at, buttons=Qt.MouseButton.NoButton, held=NONE):
        time.sleep(0.012)  # pyqtgraph drops moves that come faster than a hand makes them
        event = QMouseEvent(
            QEvent.Type.MouseMove,
            at,
            target.mapToGlobal(at),
            Qt.MouseButton.NoButton,
            buttons,
            held,
        )
        QApplication.sendEvent(target, event)

    def keys(self, *sequences, wait=True):
        if QApplication.activeWindow() is not self.window:
            self.window.activateWindow()
            # Not qWaitForWindowActive: to that, a window is active while its tool window is.
            QTest.qWait(1)
            assert QApplication.activeWindow() is self.window
        for sequence in sequences:
            key = QKeySequence(sequence)[0]
            QTest.keyClick(
                QApplication.focusWidget() or self.window, key.key(), key.keyboardModifiers()
            )
            if wait:
                self.wait()

    def type(self, field, text):
        field.setFocus()
        field.selectAll()
        QTest.keyClicks(field, text)

    def choose(self, box, text):
        box.setCurrentIndex(box.findText(text))
        assert box.currentText() == text
        box.activated.emit(box.currentIndex())
        self.wait()

    def menu(self, text, *answers):
        self.answers = list(answers)
        self.window.menus.update()
        assert self.window.menus.named[text].isEnabled()
        self.window.menus.named[text].trigger()
        self.wait()

    def press(self, text, *answers):
        self.answers = list(answers)
        menus = self.window.menus
        self.click(menus.toolbar.widgetForAction(menus.named[text]))

    def open(self, path, *answers):
        self.press("Open…", path, *answers)

    def layout(self, name):
        if self.views.layout_name != name:
            self.press(name)

    def as_recorded(self):
        """The samples themselves: no montage, and no display filters."""
        self.choose(self.views.settings_bar.montage, "As recorded")
        if self.views.settings_bar.filtering.isChecked():
            self.click(self.views.settings_bar.filtering)

    def fill(self, dialog, **texts):
        for name, text in texts.items():
            self.type(dialog.form.fields[name], text)
        self.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok))

    def run(self, method):
        self.layout("Decompose")
        self.click(self.views.method.tabs[method])
        self.click(self.views.method.run_button)

    def tab(self, title):
        in_maps = title in ("Sammon", "SOM", "Table")
        self.layout("Classify" if in_maps else "Decompose")
        bar = (self.views.maps if in_maps else self.views.tabs).tabBar()
        self.click(
            bar, bar.tabRect([bar.tabText(k) for k in range(bar.count())].index(title)).center()
        )

    def click_map(self, k, held=NONE):
        grid = self.views.topographies.grid
        self.click(grid, grid.tiles()[k].center(), held)

    def click_name(self, number):
        pane = self.views.browser.channels
        self.click(pane, QPointF(5, pane.frame.centre(pane.frame.request.traces[number])))

    def at_time(self, seconds):
        pane = self.views.browser.channels
        return QPointF(pane.x_of(seconds * self.work.state.signal.sfreq), pane.height() / 2)

    def swings(self):
        """Peak to peak of each trace as it is drawn."""
        page = self.views.browser.channels.frame.page
        return np.nanmax(page.high, axis=1) - np.nanmin(page.low, axis=1)


@contextmanager
def holding_back(user, which, error=None, before=False):
    """Jobs that start in this block end only after it, or fail with the error.

    `which` picks them by owner and name. They wait when their work is done, or `before` it.
    """
    jobs, gate = user.session.jobs, threading.Event()
    run = jobs.run

    def held(owner, name, work, *rest, **more):
        def late(task):
            if error:
                raise error
            if before:
                gate.wait(20)
            result = work(task)
            gate.wait(20)
            return result

        run(owner, name, late if which(owner, name) else work, *rest, **more)

    jobs.run = held
    try:
        yield
    finally:
        del jobs.run
        gate.set()


def in_plot(plot, x, y):
    return QPointF(plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y))))
