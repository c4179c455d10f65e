"""A button for each class, with its key drawn as a key cap, unlike a component's number."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QFont, QPainter
from PyQt6.QtWidgets import QGridLayout, QSizePolicy, QToolButton

from megviewer.cleaning.classes import CLASSES
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.controls import column, tip
from megviewer.gui.widgets.steady import SteadyView
from megviewer.gui.widgets.theme import Style, draw_symbol, look, small_font, style_of

_COLUMNS = 3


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
        key = f" Key: {look_of_class.key}." * bool(look_of_class.key)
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


class ClassKeys(SteadyView):
    least, usual = (13, 0), (16, 0)

    def __init__(self, session: Session, assign: Callable[[str], None]) -> None:
        super().__init__(session, session.changed, session.selected)
        self._assign = assign
        self.buttons: dict[str, _ClassButton] = {}
        self._grid = QGridLayout()
        self._grid.setSpacing(0)
        self.set_body(column(self._grid, margin=2))
        self.setAccessibleName("Classes")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def _pixels(self, lines: tuple[float, float]) -> QSize:
        """Its height changes only when the user's own classes need another row."""
        rows = -(-max(len(self.buttons), len(CLASSES)) // _COLUMNS)
        return QSize(super()._pixels(lines).width(), rows * (self.fontMetrics().height() + 4) + 4)

    def refresh(self) -> None:
        work = self.session.work
        if self.lacks_components() or work is None:
            self.show_hint(" ")
            return
        styles = {name: style_of(name, work.now.classes) for name in work.now.classes}
        if styles != {name: key.class_style for name, key in self.buttons.items()}:
            self._make_buttons(styles)
        for key in self.buttons.values():
            key.setEnabled(bool(self.session.selection))

    def _make_buttons(self, styles: dict[str, Style]) -> None:
        for key in self.buttons.values():
            key.hide()
            key.deleteLater()
        self.buttons = {name: _ClassButton(name, style) for name, style in styles.items()}
        for number, (name, key) in enumerate(self.buttons.items()):
            key.clicked.connect(lambda _, name=name: self._assign(name))
            self._grid.addWidget(key, *divmod(number, _COLUMNS))
        self.updateGeometry()
