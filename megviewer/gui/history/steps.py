"""The list of steps."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import column
from megviewer.gui.widgets.view import View


class Steps(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session, session.changed)
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setMinimumHeight(30)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.set_body(column(self.list, margin=4))

    def refresh(self) -> None:
        steps = self.session.work.state.steps if self.session.work else ()
        self.show_hint(None if steps else "Steps appear here. Each can be undone.")
        self.list.clear()
        self.list.addItems([f"{number}. {step.describe()}" for number, step in enumerate(steps, 1)])
        self.list.scrollToBottom()
