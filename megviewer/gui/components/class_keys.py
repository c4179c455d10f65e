"""A button for each class."""

from collections.abc import Callable

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QGridLayout, QSizePolicy, QToolButton

from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import column, tip
from megviewer.gui.widgets.theme import class_icon, small_font, style_of
from megviewer.gui.widgets.view import View


class ClassKeys(View):
    def __init__(self, session: Session, assign: Callable[[str], None]) -> None:
        super().__init__(session, session.changed, session.selected)
        self._assign = assign
        self.buttons: dict[str, QToolButton] = {}
        self._grid = QGridLayout()
        self._grid.setSpacing(0)
        self.set_body(column(self._grid, margin=2))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def refresh(self) -> None:
        work = self.session.work
        if self.lacks_components() or work is None:
            self.show_hint(" ")
            return
        for name in self.buttons.keys() - set(work.now.classes):
            self.buttons.pop(name).deleteLater()
        for number, name in enumerate(work.now.classes):
            if name not in self.buttons:
                style, key = style_of(name, work.now.classes), QToolButton()
                key.setText(f"{name[:9].replace('&', '&&')} {style.key}")
                key.setToolTip(
                    tip(f"Label the selection {name}, and go to the next unlabelled component.")
                )
                key.setIcon(class_icon(style))
                key.setIconSize(QSize(12, 12))
                key.setFont(small_font())
                key.setAutoRaise(True)
                key.setFocusPolicy(Qt.FocusPolicy.NoFocus)
                key.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
                key.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
                key.setFixedHeight(self.fontMetrics().height() + 4)
                key.clicked.connect(lambda _, name=name: self._assign(name))
                self.buttons[name] = key
                self._grid.addWidget(key, *divmod(number, 3))
            self.buttons[name].setEnabled(bool(self.session.selection))
