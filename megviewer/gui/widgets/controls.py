"""Small widgets that views are made of. Users' text goes through these, so it stays text."""

import re
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QToolButton,
    QWidget,
)

from megviewer.errors import InputError
from megviewer.gui.widgets.theme import small_font
from megviewer.wording import with_local_keys


def tip(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def label(
    text: str = "", colour: str | None = None, wrap: bool = False, small: bool = False
) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    if small:
        widget.setFont(small_font())
    if colour:
        set_text_colour(widget, colour)
    return widget


def set_text_colour(widget: QWidget, colour: str) -> None:
    palette = widget.palette()
    palette.setColor(QPalette.ColorRole.WindowText, QColor(colour))
    widget.setPalette(palette)


def read_only_text(name: str) -> QPlainTextEdit:
    """Text that scrolls, and leaves the keys to the traces."""
    widget = QPlainTextEdit()
    widget.setAccessibleName(name)
    widget.setReadOnly(True)
    widget.setFrameShape(QPlainTextEdit.Shape.NoFrame)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return widget


def _explain(widget: QWidget, help: str, text: str = "") -> None:
    """Without a text of its own, a screen reader calls it by the help's first sentence."""
    widget.setToolTip(tip(with_local_keys(help)))
    worded = any(letter.isalpha() for letter in text)
    widget.setAccessibleName(text if worded else re.split(r"\.(?: |$)| \(", help)[0])


def tool(text: str, help: str, action: Callable[[], Any], widest: str = "") -> QToolButton:
    """A small button that leaves the keys to the traces. `widest` is the longest text it gets."""
    widget = QToolButton()
    widget.setText(text)
    widget.setFont(small_font())
    _explain(widget, help, text)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    if widest:
        widget.setFixedWidth(widget.fontMetrics().horizontalAdvance(widest) + 14)
    widget.clicked.connect(lambda: action())
    return widget


def button(text: str, help: str, action: Callable[[], Any]) -> QPushButton:
    widget = QPushButton(text.replace("&", "&&"))
    _explain(widget, help, text)
    widget.clicked.connect(lambda: action())
    return widget


def check(text: str, help: str, action: Callable[[], Any]) -> QCheckBox:
    widget = QCheckBox(text)
    _explain(widget, help, text)
    widget.toggled.connect(lambda: action())
    return widget


def choice(items: Iterable[str], help: str, action: Callable[[], Any], width: int = 9) -> QComboBox:
    widget = QComboBox()
    widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    widget.setMinimumContentsLength(width)
    widget.setMaxVisibleItems(24)
    _explain(widget, help)
    refill(widget, items)
    widget.activated.connect(lambda: action())
    return widget


def refill(box: QComboBox, items: Iterable[str], current: str | None = None) -> None:
    items, current = list(items), current or box.currentText()
    if items != [box.itemText(k) for k in range(box.count())]:
        box.clear()
        box.addItems(items)
        widest = max((box.fontMetrics().horizontalAdvance(item) for item in items), default=0)
        if view := box.view():
            view.setMinimumWidth(min(widest + 36, 600))
    box.setCurrentIndex(items.index(current) if current in items else 0)


def number_field(placeholder: str, help: str, action: Callable[[], Any]) -> QLineEdit:
    widget = QLineEdit()
    widget.setPlaceholderText(placeholder)
    _explain(widget, help)
    widget.setFixedWidth(widget.fontMetrics().horizontalAdvance("0000000"))
    widget.returnPressed.connect(action)
    return widget


def typed_number(text: str, name: str) -> float | None:
    if not text.strip():
        return None
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}.", name) from None


def _box(
    direction: QBoxLayout.Direction, items: Iterable[Any], margin: int, spacing: int
) -> QBoxLayout:
    """Items are widgets, layouts, None for a stretch, or (item, stretch) pairs."""
    box = QBoxLayout(direction)
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for entry in items:
        item, stretch = entry if isinstance(entry, tuple) else (entry, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QWidget):
            box.addWidget(item, stretch)
        else:
            box.addLayout(item, stretch)
    return box


def row(*items: Any, margin: int = 0) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, items, margin, 4)


def column(*items: Any, margin: int = 0, spacing: int = 4) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, items, margin, spacing)


def holding(layout: QBoxLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def adding(modifiers: Qt.KeyboardModifier | None = None) -> bool:
    """Whether a click adds to the selection."""
    held = QApplication.keyboardModifiers() if modifiers is None else modifiers
    return bool(held & Qt.KeyboardModifier.ControlModifier)
