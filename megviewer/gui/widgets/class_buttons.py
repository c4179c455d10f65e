"""A button for each class, with its key drawn as a key cap, unlike a component's number."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPainter
from PyQt6.QtWidgets import QGridLayout, QSizePolicy, QToolButton, QWidget

from megviewer.cleaning.classify.classes import CLASSES
from megviewer.gui.widgets.controls import tip
from megviewer.gui.widgets.theme import Style, draw_symbol, look, small_font, style_of

COLUMNS = 3


def paint_key_cap(painter: QPainter, box: QRectF, key: str) -> None:
    """A raised key with a thick lower edge."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(look.faint))
    painter.drawRoundedRect(box, 3.5, 3.5)
    face = box.adjusted(1, 1, -1, -2.5)
    painter.setBrush(QColor(look.paper))
    painter.drawRoundedRect(face, 2.5, 2.5)
    font = QFont(painter.font())
    font.setBold(True)
    font.setPixelSize(round(0.78 * face.height()))
    painter.setFont(font)
    painter.setPen(QColor(look.ink))
    painter.drawText(face, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, key)
    painter.restore()


class _ClassButton(QToolButton):
    def __init__(self, name: str, look_of_class: Style) -> None:
        super().__init__()
        self._name, self.class_style = name, look_of_class
        key = f" Key: {look_of_class.key}." if look_of_class.key else ""
        self.setAccessibleName(f"Label as {name}")
        self.setAccessibleDescription(key.strip())
        self.setToolTip(
            tip(f"Label the selection {name}, and go to the next unlabelled component.{key}")
        )
        self.setFixedHeight(self.fontMetrics().height() + 4)
        self.setFont(small_font())
        self.setAutoRaise(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    @property
    def needed(self) -> int:
        """The width at which its name shows whole."""
        return 2 * (self.height() - 4) + self.fontMetrics().horizontalAdvance(self._name)

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        painter, side, style = QPainter(self), self.height() - 4, self.class_style
        painter.setOpacity(1 if self.isEnabled() else 0.45)
        if style.key:
            paint_key_cap(painter, QRectF(2, 2, side, side), style.key)
        draw_symbol(painter, 1.45 * side + 2, self.height() / 2, 0.5 * side, style, True)
        text = QRectF(self.rect()).adjusted(1.85 * side + 2, 0, 0, 0)
        name = self.fontMetrics().elidedText(
            self._name, Qt.TextElideMode.ElideRight, int(text.width())
        )
        painter.setPen(QColor(look.ink))
        painter.drawText(text, Qt.AlignmentFlag.AlignVCenter, name)


class ClassButtons(QWidget):
    def __init__(self, assign: Callable[[str], None]) -> None:
        super().__init__()
        self._assign = assign
        self.buttons: dict[str, _ClassButton] = {}
        self._grid = QGridLayout(self)
        self._grid.setSpacing(0)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def offer(self, classes: tuple[str, ...]) -> bool:
        """Whether the buttons have changed."""
        styles = {name: style_of(name, classes) for name in classes}
        if styles == {name: key.class_style for name, key in self.buttons.items()}:
            return False
        for key in self.buttons.values():
            key.hide()
            key.deleteLater()
        self.buttons = {name: _ClassButton(name, style) for name, style in styles.items()}
        for number, (name, key) in enumerate(self.buttons.items()):
            key.clicked.connect(lambda _, name=name: self._assign(name))
            self._grid.addWidget(key, *divmod(number, COLUMNS))
        for column in range(COLUMNS):
            keys = list(self.buttons.values())[column : len(CLASSES) : COLUMNS]
            self._grid.setColumnStretch(column, max((key.needed for key in keys), default=0))
        return True
