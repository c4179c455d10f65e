"""Someone who uses every menu item and control of the window at random, and answers at random."""

from pathlib import Path

from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QApplication,
    QComboBox,
    QDialog,
    QFileDialog,
    QGraphicsView,
    QHeaderView,
    QLineEdit,
    QTabBar,
    QWidget,
)

from megviewer.gui.widgets import dialogs
from tests.gui.user import LEFT, NONE

# Keys that move the work on, so that the other actions have something to act on.
KEYS = [
    *["Ctrl+R", "Ctrl+F", ".", ".", "Delete", "Ctrl+Z", "Esc"] * 2,
    *["Ctrl+Y", "Ctrl+.", "1", "3", "E", "Right", "Shift+Right", "L", "Alt+Up", "Return", "F4"],
    *["V", "Z", "Shift+Z"],
]
TEXTS = ["", "0", "1", "2", "5", "12", "40", "0.5", "-3", "1e9", "1, 2", "Cz", "eeg", "<b>ü&'"]
_CONTROLS = QAbstractButton, QComboBox, QLineEdit, QAbstractSlider, QAbstractItemView, QTabBar
_HELD = NONE, NONE, Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
# These throw the work away, or take long, so a turn of the menus mostly passes them over.
_SELDOM = ("Open", "Reset", "Recover", "Dark", "Presentation", "Close study")
_SUGGESTED = "Do the suggested action"
# Chance seldom gets this deep, so it now and then follows a way there. `None` is a wait.
_ERRANDS = [
    ["Open study…", None, "Fit all recordings", "Stop fitting"],
    ["Open study…", None, "Fit all recordings", None, "Next recording", None, "Accept, and go on"],
    [
        *["Open study…", None, "Next recording", None, "Trials", None],
        *["Cut all like this one", None, "Grand averages", None],
    ],
    ["Find artefacts", None, "SOM", None, "Spread labels on the SOM"],
    ["MEG", None, "Display projectors", "Repair jumps…", None, "Suppress room noise"],
    ["Examples", None, "Find more like these"],
    ["Band", None, "Next", "Keep only selected components", _SUGGESTED],
    [
        "Find artefacts",
        None,
        "Review",
        None,
        "Flip, and go on",
        "Next in the list",
        "Flip the event",
    ],
    ["Find artefacts", None, "Review", None, "Previous in the list", "Reset the event"],
]


class Monkey:
    def __init__(self, user, rng, monkeypatch, files, study, out, heavy):
        """Without `heavy`, it leaves out the demo and the lessons."""
        self.user, self.rng, self.files, self.heavy = user, rng, files, heavy
        self.done, self._deck, self._out = set(), [], out
        answers = {
            "ask": lambda _, text, *answers, **more: self.pick([*answers, *answers, None]),
            "ask_text": lambda *_, **more: self.pick(TEXTS) or None,
            "ask_item": lambda _, text, items: self.pick(items),
        }
        for name, answer in answers.items():
            monkeypatch.setattr(dialogs, name, self._unless_told(answer))
        choosers = {
            "getOpenFileName": lambda *_: (str(self.pick([*files, *sorted(out.glob("*.*"))])), ""),
            "getSaveFileName": self._target,
            "getExistingDirectory": lambda _, title, *rest: str(
                out / "study" if title.startswith("Export") else study
            ),
        }
        for name, answer in choosers.items():
            monkeypatch.setattr(QFileDialog, name, answer)

    def _unless_told(self, answer):
        return lambda *a, **k: self.user.answers.pop(0) if self.user.answers else answer(*a, **k)

    def _target(self, _, title, start, kinds):
        """Now and then it names a recording, which must then be refused or left as it is."""
        kind, work = self.pick(kinds.split(";;")), self.user.work
        source = work and work.state.recording.origin.path
        if source and self.rng.random() < 0.1:
            return str(source), kind
        return str(self._out / f"{self.rng.integers(3)}{Path(start).stem[-4:]}"), kind

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    @property
    def actions(self):
        """By menu and text. Quitting is the test's own business."""
        records = self.user.window.menus.records
        return {
            (record.menu, record.text): action
            for action, record in records.items()
            if record.text != "Quit"
            if self.heavy or record.menu != "Learn" and record.text != "Open demo"
        }

    def menu_item(self):
        self.user.window.menus.update()
        actions = {name: action for name, action in self.actions.items() if action.isEnabled()}
        if not (waiting := [name for name in self._deck if name in actions]):
            self._deck += [
                name
                for name in self.actions
                if name not in self._deck
                if not (name[0] == "Learn" or name[1].startswith(_SELDOM))
                or self.rng.random() < 0.2
            ]
            return
        self._deck.remove(name := self.pick(waiting))
        self.done.add(name)
        actions[name].trigger()

    def errand(self):
        named = {text: (menu, text) for menu, text in self.actions}
        for step in self.pick(_ERRANDS):
            self.user.window.menus.update()
            if step is None:
                self.user.views.browser.player.stop()
                self.user.session.wait(300)
            elif step == "SOM":
                self.user.window.menus.named["Classify"].trigger()
                self.user.views.maps.setCurrentWidget(self.user.views.som)
            elif step == "MEG":
                self.user.answers = ["Discard"]
                self.user.window.files.open(str(next(f for f in self.files if "_meg" in f.name)))
                self.user.answers = []
            elif step == "Band":  # keeping a component of a low-passed fit suggests a filter
                self.user.views.method.choose("pca", {"lowpass": 20})
                self.user.views.method.run()
            elif step == "Trials":
                if self.user.work is not None:
                    cut = {"events": ["target", "standard"], "tmin": -0.1, "tmax": 0.5}
                    self.user.session.attempt(lambda c=cut: self.user.session.do("epoch", **c))
            elif step == "Examples":
                self.user.views.method.choose("jd", {"bias": "spans", "spans": [(1, 2), (4, 5)]})
                self.user.views.method.run()
            elif (action := self.actions[named[step]]).isEnabled():
                self.done.add(named[step])
                action.trigger()

    def key(self):
        self.user.views.browser.channels.setFocus()
        self.user.keys(self.pick(KEYS), wait=False)

    def _point(self, widget):
        return QPointF(*self.rng.random(2) * [widget.width(), widget.height()])

    def gesture(self, target):
        target = target.viewport() if isinstance(target, QGraphicsView) else target
        first, last, held = self._point(target), self._point(target), self.pick(_HELD)
        self.user.move(target, first)
        if (draw := self.rng.random()) < 0.6:
            QTest.mouseClick(target, LEFT, held, first.toPoint())
        elif draw < 0.7:
            QTest.mouseDClick(target, LEFT, held, first.toPoint())
        else:
            QTest.mousePress(target, LEFT, held, first.toPoint())
            self.user.move(target, last, LEFT, held)
            QTest.mouseRelease(target, LEFT, held, last.toPoint())

    def _usable(self, top):
        def is_drawn_by_us(widget):
            return type(widget).__module__.startswith("megviewer") and not widget.layout()

        return [
            widget
            for widget in top.findChildren(QWidget)
            if isinstance(widget, _CONTROLS) or is_drawn_by_us(widget)
            if widget.isVisible() and widget.isEnabled() and widget.window() is top
            if not isinstance(widget, QHeaderView) and not widget.inherits("QToolBarExtension")
        ]

    def control(self, top):
        if not (found := self._usable(top)):
            return
        widget = self.pick(found)
        if isinstance(widget, QAbstractButton):
            if not getattr(widget, "menu", lambda: None)():
                widget.click()
        elif isinstance(widget, QComboBox):
            if widget.count():
                widget.setCurrentIndex(index := int(self.rng.integers(widget.count())))
                widget.activated.emit(index)
        elif isinstance(widget, QLineEdit):
            widget.selectAll()
            widget.insert(self.pick(TEXTS))
            widget.editingFinished.emit()
        elif isinstance(widget, QAbstractSlider):
            widget.setValue(int(self.rng.integers(widget.minimum(), widget.maximum() + 1)))
        else:
            self.gesture(widget.viewport() if isinstance(widget, QAbstractItemView) else widget)

    @property
    def side_windows(self):
        """Dialogs and tool windows."""
        tops = self.user.window.findChildren(QWidget)
        return [each for each in tops if each.isWindow() and each.isVisible()]

    def act(self):
        window, draw, others = self.user.window, self.rng.random(), self.side_windows
        if popup := QApplication.activePopupWidget():
            popup.close()
        elif (modal := QApplication.activeModalWidget()) or others and draw < 0.25:
            top = modal or self.pick(others)
            closes = self.rng.random() < (0.2 if isinstance(top, QDialog) else 0.1)
            top.close() if closes else self.control(top)
        elif (draw := self.rng.random()) < 0.35:
            self.menu_item()
        elif draw < 0.65:
            self.key()
        elif draw < 0.88:
            self.control(window)
        elif draw < 0.97:
            if (pane := self.user.views.browser.channels).isVisible():
                self.gesture(pane)
        elif draw < 0.975 and self.heavy:
            self.errand()
        elif draw < 0.985:
            window.files.open(str(self.pick(self.files)))
        else:
            window.resize(*map(int, self.rng.integers([700, 500], [1500, 900])))
