"""Where the views sit in the window, in each of its layouts."""

from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QWidget

from megviewer.demos.lessons import Lesson
from megviewer.gui.browser.browser import Browser
from megviewer.gui.browser.review_list import ReviewList
from megviewer.gui.browser.settings_bar import SettingsBar
from megviewer.gui.browser.side_panel import SidePanel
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
from megviewer.gui.shell.editing import Editing
from megviewer.gui.shell.splits import Split
from megviewer.gui.widgets.controls import column, holding
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import View, tabs_of

READ, DECOMPOSE, CLASSIFY, REVIEW = LAYOUTS = ("Read", "Decompose", "Classify", "Review")
_LAYOUT, _SIDE_PANEL = "layout", "side_panel"  # in `Work.view`
_SMALL_WINDOW, _SIDE_SHARE = 1280, 0.22  # the side panel takes this share of any further width


class Arrangement(QWidget):
    switched = pyqtSignal()

    def __init__(self, session: Session, editing: Editing) -> None:
        super().__init__()
        self._session, self.layout_name, self.shows_side = session, READ, True
        self.browser = Browser(session)
        self.settings_bar, self.side = SettingsBar(self.browser), SidePanel(self.browser)
        self.method, self.scores, self.steps = MethodPanel(session), Scores(session), Steps(session)
        self.inspector, self.class_keys = Inspector(session), ClassKeys(session, editing.assign)
        self.topographies, self.details = Topographies(session), Details(session)
        self.sammon, self.som = SammonView(session), SomView(session)
        self.review = ReviewList(self.browser)
        self.table = ComponentTable(session)
        self.lesson: LessonPanel | None = None
        self.tabs = tabs_of("Views under the traces", self.topographies, self.details)
        self.maps = tabs_of("Views of all components", self.sammon, self.som, self.table)
        self._assemble()
        for signal in (session.changed, session.switched, session.scored):
            signal.connect(self._fit)
        session.opened.connect(self._opened)
        session.scanned.connect(self._show_scan)
        session.fitting.connect(self.show_components)
        session.reviewing.connect(lambda: self.switch(REVIEW))
        self.method.picked.connect(self.show_method)
        self.browser.viewing.adjusted.connect(self._share_polarity)
        self._opened()

    def _share_polarity(self) -> None:
        self.inspector.stack.set_negative_up(self.browser.viewport.negative_up)

    def _assemble(self) -> None:
        settings = self._session.preferences
        self._first, self._grid = column((self.method, 1)), column()
        self._left = Split.of("left", settings, True, holding(self._first), self.scores, self.steps)
        self._upper = Split.of("upper", settings, False, holding(self._grid), self.maps)
        middle = self._upper.widget, self.browser, self.tabs
        self._middle = Split.of("middle", settings, True, *middle)
        self._panes = Split("panes", self.browser.panes, settings)
        right = holding(column((self.inspector, 1), self.class_keys))
        across = (
            self._left.widget,
            self._middle.widget,
            right,
            holding(column(self.side, self.review)),
        )
        self._across = Split.of("across", settings, False, *across)
        self._across.widget.setStretchFactor(1, 1)
        self.setLayout(column(self.settings_bar, (self._across.widget, 1), spacing=0))

    # Layouts

    def _opened(self) -> None:
        work = self._session.work
        view = work.view if work else {}
        usual = DECOMPOSE if self.lesson or self._session.decompositions else READ
        self.shows_side = view.get(_SIDE_PANEL) is not False
        self.switch(view[_LAYOUT] if view.get(_LAYOUT) in LAYOUTS else usual)

    def can_show(self, name: str) -> bool:
        if name == REVIEW:
            return self._session.review is not None
        return name != CLASSIFY or bool(self._session.decompositions)

    def switch(self, name: str) -> None:
        before, self.layout_name = self.layout_name, name if self.can_show(name) else DECOMPOSE
        if self._session.work is not None:
            self._session.work.view[_LAYOUT] = self.layout_name
        if (before == CLASSIFY) != (self.layout_name == CLASSIFY):
            self._move_topographies()
        self._fit()
        focused = self.window().focusWidget()
        if self.layout_name == REVIEW:
            self.review.begin()
        elif before != self.layout_name and (focused is None or not focused.isVisible()):
            self.browser.channels.setFocus()
        self.switched.emit()

    def next_layout(self) -> None:
        names = [name for name in LAYOUTS if self.can_show(name)]
        self.switch(names[(names.index(self.layout_name) + 1) % len(names)])

    def show_components(self) -> None:
        if self.layout_name in (READ, REVIEW):
            self.switch(DECOMPOSE)

    def show_method(self) -> None:
        self.switch(DECOMPOSE)

    def toggle_side(self) -> None:
        self.shows_side = not self.shows_side or self.layout_name != READ
        if self._session.work is not None:
            self._session.work.view[_SIDE_PANEL] = self.shows_side
        self.switch(READ)

    def _move_topographies(self) -> None:
        if self.layout_name == CLASSIFY:
            self.tabs.removeTab(0)
            self._grid.addWidget(self.topographies)
            self.topographies.show()
        else:
            self.tabs.insertTab(0, self.topographies, self.topographies.title)
            self.tabs.setCurrentIndex(0)

    def _side_width(self) -> int:
        least = self.side.minimumWidth()
        return round(min(least + _SIDE_SHARE * max(self.width() - _SMALL_WINDOW, 0), 2.5 * least))

    def resizeEvent(self, event: Any) -> None:
        if self.layout_name == READ and self.side.isVisibleTo(self):
            self._across.follow(0, self.width() - self._side_width(), 0, self._side_width())

    def _fit(self) -> None:
        """Give room to the panels of this layout that have something to show."""
        session, name, lesson = self._session, self.layout_name, self.lesson is not None
        if not self.can_show(name):
            self.switch(DECOMPOSE)
            return
        work, fitted = session.work, name in (DECOMPOSE, CLASSIFY) and bool(session.decompositions)
        decomposing, classifying = name == DECOMPOSE, name == CLASSIFY
        line = self.fontMetrics().height()
        side = 330 if look.large else 272
        left = side if decomposing or classifying and lesson else 0
        right = side if fitted else 0
        panel = self._side_width() if name == READ and self.shows_side and work else 0
        if name == REVIEW:
            panel = 26 * line
        middle = max(self.width() - left - right - panel, 20 * line)
        traced = fitted and not (self.lesson and self.lesson.wants_traces_only)
        below = decomposing and (traced or session.scan is not None)
        scored = fitted or session.live_scores is not None
        stepped = bool(work and work.history.entries) and not lesson
        self.settings_bar.setVisible(work is not None)
        self.side.setVisible(name != REVIEW)
        self.review.setVisible(name == REVIEW)
        self._across.show(name, left, middle, right, panel)
        key, first = (f"{DECOMPOSE} lesson", 350) if lesson else (DECOMPOSE, 260)
        self._left.show(key, first, 230 if scored else 0, 130 if stepped else 0)
        upper, traces = (5200, 4800) if classifying else (0, 7100)
        self._middle.show(name, upper, traces, 2900 if below else 0)
        self._upper.show(CLASSIFY, 5000, 5000)
        self._panes.show(name, 5600 if classifying else 6900, 3100 if traced else 0)
        self.browser.show_parts(components=traced, overview=not classifying, review=name == REVIEW)

    # Tabs

    @property
    def exportable(self) -> list[View]:
        maps = self.topographies, self.sammon, self.som, self.table, self.details
        return [self.browser, self.side.events, self.review, self.scores, self.inspector, *maps]

    def show_tab(self, title: str) -> None:
        """In the layout that has it."""
        in_maps = title in (view.title for view in (self.sammon, self.som, self.table))
        self.switch(CLASSIFY if in_maps else DECOMPOSE)
        tabs = self.maps if in_maps else self.tabs
        tabs.setCurrentIndex([tabs.tabText(k) for k in range(tabs.count())].index(title))

    def _show_scan(self) -> None:
        self.show_tab(self.details.title)

    def next_tab(self) -> None:
        self.show_components()
        tabs = self.maps if self.layout_name == CLASSIFY else self.tabs
        tabs.setCurrentIndex((tabs.currentIndex() + 1) % tabs.count())

    # Lessons

    def show_lesson(self, lesson: Lesson) -> LessonPanel:
        """The lesson shares the method panel's place, as a tab."""
        self.end_lesson()
        self.browser.viewing.opens_filtered = False  # a lesson is about what is in the data
        panel = self.lesson = LessonPanel(self._session, lesson)
        self.switch(DECOMPOSE)
        self.tabs.addTab(panel.plot, TRUTH)
        panel.wants_tab.connect(self.show_tab)
        panel.wants_method.connect(self.method.choose)
        panel.ended.connect(self.end_lesson)
        self._shared = tabs_of("Lesson or method", panel, self.method)
        self._first.addWidget(self._shared)
        return panel

    def end_lesson(self) -> None:
        if (panel := self.lesson) is not None:
            self.lesson, self.browser.viewing.opens_filtered = None, True
            self._session.jobs.cancel(lambda job: job.owner is panel)
            self._first.addWidget(self.method, 1)
            self.method.show()
            self.tabs.removeTab(self.tabs.indexOf(panel.plot))
            panel.plot.deleteLater()
            self._shared.hide()
            self._shared.deleteLater()
            self._fit()
