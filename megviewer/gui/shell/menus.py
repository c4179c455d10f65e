"""Menus and toolbar, built from the action records."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMenu, QSizePolicy, QToolBar, QWidget

from megviewer.cleaning.classify.classes import CLASSES
from megviewer.gui.shell.action import Action, keys_page
from megviewer.gui.shell.actions import all_actions
from megviewer.gui.shell.arrangement import LAYOUTS
from megviewer.gui.shell.workbench import Workbench
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.controls import choice
from megviewer.gui.widgets.theme import class_icon, look, style_of
from megviewer.wording import with_local_keys

PROJECT_OUT = "Project out selected components"
REMOVED = "What was removed"
_EXTENTS = ("throughout", "during events")
_WITHOUT_RECORDING = ("Study", "Learn", "Help", "Components/Label as")
_GENERAL = (
    "Open…", "Open folder…", "Open demo", "Recover unsaved work", "Quit", "Dark",
    "Presentation mode", "Reset layout and settings",
)  # fmt: skip


class Menus(QObject):
    def __init__(self, window: Workbench) -> None:
        super().__init__(window)
        self._window, session = window, window.session
        self._menus: dict[str, QMenu] = {}
        self.records: dict[QAction, Action] = {}
        self._classes: tuple[str, ...] = ()
        for record in all_actions(window):
            self._add(record)
            if record.text == "Open demo":
                self._menu("File/Open recent").aboutToShow.connect(self._list_recent)
        self.named = {record.text: action for action, record in self.records.items()}
        self.extent = choice(
            _EXTENTS,
            "When a component is removed. During events takes only its frequency band, and only "
            "while it is active (S). What Find artefacts found is always removed in that way.",
            self._set_extent,
            10,
        )
        self.extent.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.toolbar = self._toolbar()
        for signal in (session.opened, session.changed, session.switched, session.selected):
            signal.connect(self.update)
        session.notices.changed.connect(self.update)
        for menu in self._menus.values():
            menu.aboutToShow.connect(self.update)
        window.arranged.connect(self._restyle)
        window.arranged.connect(self._follow_views)
        self._follow_views()
        window.studying.changed.connect(self.update)
        window.studying.commanded.connect(self._command)
        window.wants_keys.connect(self._show_keys)
        self._restyle()

    def _menu(self, path: str) -> QMenu:
        if path not in self._menus:
            above, _, title = path.rpartition("/")
            parent = self._menu(above) if above else self._window.menuBar()
            menu = parent.addMenu(title if above else f"&{title}") if parent else None
            assert menu is not None
            menu.setToolTipsVisible(True)
            self._menus[path] = menu
        return self._menus[path]

    def _add(self, record: Action) -> QAction:
        menu = self._menu(record.menu)
        action = QAction(record.text.replace("&", "&&"), menu)
        action.setShortcuts([QKeySequence(keys) for keys in record.keys])
        keys = with_local_keys(f" ({record.keys[0]})") if record.keys else ""
        action.setToolTip(record.help + keys)
        action.setCheckable(record.checked is not None)
        action.triggered.connect(lambda: self._window.session.attempt(record.run))
        if record.separated:
            menu.addSeparator()
        menu.addAction(action)
        self.records[action] = record
        return action

    def _toolbar(self) -> QToolBar:
        bar, gap = QToolBar("Main"), QWidget()
        bar.setObjectName("main")
        bar.setMovable(False)
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        bar.addActions([self.named[text] for text in ("Open…", "Save cleaned…", "Undo", "Redo")])
        bar.addSeparator()
        bar.addActions([self.named[name] for name in LAYOUTS])
        bar.addWidget(gap)
        bar.addActions([self.named[REMOVED], self.named["Find artefacts"], self.named[PROJECT_OUT]])
        bar.addWidget(self.extent)
        for action in filter(self.records.__contains__, bar.actions()):
            bar.widgetForAction(action).setAccessibleName(self.records[action].text)
        self._window.addToolBar(bar)
        return bar

    def _command(self, text: str) -> None:
        self.update()
        self.named[text].trigger()

    def _set_extent(self) -> None:
        self._window.session.set_during_events(bool(self.extent.currentIndex()))
        self._window.focus_traces()

    def _follow_views(self) -> None:
        views = self._window.views
        for signal in (
            views.steps.chose,
            views.switched,
            views.side.events.chose,
            views.review.chose,
        ):
            signal.connect(self.update)
        views.browser.viewing.adjusted.connect(self._show_removed)

    def _show_removed(self) -> None:
        self.named[REMOVED].setChecked(self._window.views.browser.viewport.removed_only)

    def _restyle(self) -> None:
        shape = "border-radius: 4px; padding: 3px 10px; margin: 1px 3px;"
        styles = {
            "Find artefacts": f"color: {look.accent}; border: 1px solid {look.accent};",
            PROJECT_OUT: (
                f"color: {look.paper}; background: {look.accent}; border: 1px solid {look.accent};"
            ),
        }
        for text, style in styles.items():
            if button := self.toolbar.widgetForAction(self.named[text]):
                off = f"color: {look.faint}; background: none; border-color: {look.ghost};"
                button.setStyleSheet(
                    f"QToolButton {{{shape}{style}}} QToolButton:disabled {{{off}}}"
                )
                button.setFont(self._window.font())
        # Large type leaves no room for the whole names.
        for text, short in ((PROJECT_OUT, "Project out"), (REMOVED, "Removed")):
            self.named[text].setIconText(short if look.large else text)
        chosen = f"color: {look.accent}; border-bottom-color: {look.accent};"
        for name in LAYOUTS:
            if button := self.toolbar.widgetForAction(self.named[name]):
                button.setStyleSheet(
                    "QToolButton {border: none; border-bottom: 3px solid transparent; "
                    f"padding: 3px 8px 0;}} QToolButton:checked {{{chosen}}}"
                )
                button.setFont(self._window.font())
        self.update()

    def _show_keys(self) -> None:
        dialogs.show_page(self._window, "Keys", keys_page(list(self.records.values())))

    def _list_recent(self) -> None:
        menu = self._menu("File/Open recent")
        menu.clear()
        for name in self._window.files.recent:
            action = QAction(Path(name).name.replace("&", "&&"), menu)
            action.triggered.connect(lambda _, name=name: self._window.files.open(name))
            menu.addAction(action)

    def _list_classes(self, classes: tuple[str, ...]) -> None:
        window, self._classes = self._window, classes
        session, edit = window.session, window.editing
        paths = ("Components/Label as", "Components/Select class", "View/One class alone")
        self.records = {
            action: record for action, record in self.records.items() if record.menu not in paths
        }
        for path in paths:
            self._menu(path).clear()

        def chosen() -> bool:
            return bool(session.selection) or window.studying.shows_table

        for name in classes:
            style = style_of(name, classes)
            keys, icon = (style.key,) if style.key else (), class_icon(style)
            assign, select = partial(window.assign, name), partial(edit.select_classes, [name])
            alone, fitted = partial(window.view_alone, name), window.has_components
            for record in (
                Action(paths[0], name, "Label the selection, and move on.", assign, keys, chosen),
                Action(paths[1], name, "Select the components of this class.", select, (), fitted),
                Action(paths[2], name, "Show this class alone, back-projected.", alone, (), fitted),
            ):
                self._add(record).setIcon(icon)

    def update(self) -> None:
        session, work = self._window.session, self._window.session.work
        is_targeted = bool(session.parts and session.parts.fit.subtractions)
        self.extent.setCurrentIndex(int(session.during_events or is_targeted))
        self.extent.setEnabled(bool(session.parts) and not is_targeted)
        is_hidden = self._window.studying.shows_table
        self.toolbar.setVisible(not is_hidden)
        classes = work.now.classes if work else CLASSES if is_hidden else ()
        if classes != self._classes:
            self._list_classes(classes)
        for action, record in self.records.items():
            # A key must do nothing to a recording that the study's page hides.
            applies = not is_hidden or record.menu in _WITHOUT_RECORDING or record.text in _GENERAL
            action.setEnabled(applies and bool(record.enabled()))
            action.setText((record.caption() or record.text).replace("&", "&&"))
            if record.checked:
                action.setChecked(record.checked())
