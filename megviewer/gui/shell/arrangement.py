"""Where the views sit in the window."""

from typing import Any

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtWidgets import QSplitter, QTabWidget, QWidget

from megviewer.demos.lessons import Lesson
from megviewer.gui.browser.browser import Browser
from megviewer.gui.components.class_keys import ClassKeys
from megviewer.gui.components.details import Details
from megviewer.gui.components.inspector import Inspector
from megviewer.gui.components.method_panel import MethodPanel
from megviewer.gui.components.sammon_map import SammonView
from megviewer.gui.components.scores import Scores
from megviewer.gui.components.som_map import SomView
from megviewer.gui.components.table import ComponentTable
from megviewer.gui.components.topographies import Topographies
from megviewer.gui.core.session import Session
from megviewer.gui.history.steps import Steps
from megviewer.gui.lessons.panel import TRUTH, LessonPanel
from megviewer.gui.shell.bars import NoticeBar
from megviewer.gui.shell.editing import Editing
from megviewer.gui.widgets.controls import column, holding
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import View


class Arrangement(QWidget):
    def __init__(self, session: Session, editing: Editing) -> None:
        super().__init__()
        self._session = session
        self.notice, self.browser = NoticeBar(session), Browser(session)
        self.method, self.scores, self.steps = MethodPanel(session), Scores(session), Steps(session)
        self.inspector, self.class_keys = Inspector(session), ClassKeys(session, editing.assign)
        self.topographies, self.sammon, self.som = (
            Topographies(session),
            SammonView(session),
            SomView(session),
        )
        self.table, self.details = ComponentTable(session), Details(session)
        self.lesson: LessonPanel | None = None
        self.tabs = QTabWidget()
        self.tabs.setDocumentMode(True)
        self._tabbed = [self.topographies, self.sammon, self.som, self.table, self.details]
        for view in self._tabbed:
            self.tabs.addTab(view, view.title)
        self._splitters: dict[str, QSplitter] = {}
        self._first = column((self.method, 1))
        down, side = Qt.Orientation.Vertical, 330 if look.large else 272
        left = self._split(
            "left", down, (holding(self._first), 270), (self.scores, 240), (self.steps, 130)
        )
        middle = self._split(
            "middle", down, (holding(column(self.notice, (self.browser, 1))), 440), (self.tabs, 200)
        )
        right = holding(column((self.inspector, 1), self.class_keys))
        across = self._split(
            "across",
            Qt.Orientation.Horizontal,
            (left, side),
            (middle, 1280 - 2 * side),
            (right, side),
        )
        for index, stretch in enumerate((0, 1, 0)):
            across.setStretchFactor(index, stretch)
        self.setLayout(column(across))
        self._usual: list[int] | None = None
        self.tabs.currentChanged.connect(self._make_room)
        session.scanned.connect(self._show_scan)

    def _split(
        self, name: str, direction: Qt.Orientation, *parts: tuple[QWidget, int]
    ) -> QSplitter:
        splitter = self._splitters[name] = QSplitter(direction)
        for index, (widget, size) in enumerate(parts):
            splitter.addWidget(widget)
            splitter.setStretchFactor(index, size // 10)
        splitter.setSizes([size for _, size in parts])
        return splitter

    @property
    def exportable(self) -> list[View]:
        return [self.browser, self.scores, self.inspector, *self._tabbed]

    def show_tab(self, title: str) -> None:
        self.tabs.setCurrentIndex([*(view.title for view in self._tabbed), TRUTH].index(title))

    def _make_room(self) -> None:
        """The maps need more height than a row of topographies does."""
        middle, roomy = (
            self._splitters["middle"],
            self.tabs.currentWidget() in (self.sammon, self.som),
        )
        total = sum(middle.sizes())
        if roomy and self._usual is None and self.tabs.height() < 0.44 * total:
            self._usual = middle.sizes()
            middle.setSizes([round(0.56 * total), round(0.44 * total)])
        elif not roomy and self._usual is not None:
            middle.setSizes(self._usual)
            self._usual = None

    def _show_scan(self) -> None:
        self.show_tab(self.details.title)

    def next_tab(self) -> None:
        self.tabs.setCurrentIndex((self.tabs.currentIndex() + 1) % self.tabs.count())

    def show_lesson(self, lesson: Lesson) -> LessonPanel:
        """The lesson shares the method panel's place, as a tab."""
        self.end_lesson()
        panel = self.lesson = LessonPanel(self._session, lesson)
        self.tabs.addTab(panel.plot, TRUTH)
        panel.wants_tab.connect(self.show_tab)
        panel.wants_method.connect(self.method.choose)
        panel.ended.connect(self.end_lesson)
        self._shared = QTabWidget()
        self._shared.setDocumentMode(True)
        self._shared.addTab(panel, "Lesson")
        self._shared.addTab(self.method, "Method")
        self._first.addWidget(self._shared)
        self._before_lesson = self._splitters["left"].sizes()
        self._splitters["left"].setSizes([350, 290, 0])
        return panel

    def end_lesson(self) -> None:
        if (panel := self.lesson) is not None:
            self.lesson = None
            self._session.jobs.cancel(lambda job: job.owner is panel)
            self._first.addWidget(self.method, 1)
            self.method.show()
            self.tabs.removeTab(self.tabs.indexOf(panel.plot))
            panel.plot.deleteLater()
            self._shared.hide()
            self._shared.deleteLater()
            self._splitters["left"].setSizes(self._before_lesson)

    def _key(self, name: str) -> str:
        return f"layout/{name}{'-large' * look.large}"

    def store(self, settings: QSettings) -> None:
        for name, splitter in self._splitters.items():
            if not {"left": self.lesson, "middle": self._usual}.get(name):
                settings.setValue(self._key(name), splitter.saveState())

    def restore(self, settings: QSettings) -> None:
        for name, splitter in self._splitters.items():
            stored: Any = settings.value(self._key(name))
            if stored is not None:
                splitter.restoreState(stored)
