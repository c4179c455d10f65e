"""The questions that the window asks, its pages of text, and pictures of views."""

from pathlib import Path
from typing import Any

from PyQt6.QtCore import QRect, Qt, QTimer
from PyQt6.QtGui import QPainter
from PyQt6.QtSvg import QSvgGenerator
from PyQt6.QtWidgets import QDialog, QFileDialog, QInputDialog, QMessageBox, QTextBrowser, QWidget

from megviewer.gui.core.notices import Holds
from megviewer.gui.widgets.controls import column, tip

_BUTTON = QMessageBox.StandardButton


def ask(parent: QWidget, text: str, *answers: str, holds: Holds | None = None) -> str | None:
    """The answer that was chosen; None for Cancel.

    With `holds`, the question is withdrawn once that is false. Its answers are then ways not to
    wait, so Enter does not take them.
    """
    box = QMessageBox(QMessageBox.Icon.Question, "MEGViewer", "", _BUTTON.Cancel, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    buttons = {
        box.addButton(answer, QMessageBox.ButtonRole.AcceptRole): answer for answer in answers
    }
    if holds is not None:
        box.setDefaultButton(_BUTTON.Cancel)
        timer = QTimer(box)
        timer.timeout.connect(lambda: None if holds() else box.reject())
        timer.start(50)
    else:
        box.setDefaultButton(next(iter(buttons)))
    box.exec()
    chosen: Any = box.clickedButton()
    box.deleteLater()
    return buttons.get(chosen)


def ask_text(parent: QWidget, question: str, default: str = "") -> str | None:
    text, accepted = QInputDialog.getText(parent, "MEGViewer", tip(question), text=default)
    return text.strip() if accepted and text.strip() else None


def ask_item(parent: QWidget, question: str, items: list[str]) -> str | None:
    text, accepted = QInputDialog.getItem(parent, "MEGViewer", tip(question), items, editable=False)
    return text if accepted else None


def ask_target(parent: QWidget, title: str, start: Path, kinds: dict[str, str]) -> Path | None:
    """`kinds` maps endings to names. The chosen kind's ending is added if none is typed."""
    filters = {f"{name} (*{ending})": ending for ending, name in kinds.items()}
    name, kind = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(filters))
    if not name:
        return None
    path, ending = Path(name), filters.get(kind, next(iter(kinds)))
    if path.name == start.name and not name.endswith(ending):
        path = path.with_suffix(ending)
    elif not name.lower().endswith(tuple(kinds)):
        path = Path(name + ending)
    unasked = path != Path(name) and path.exists()
    return None if unasked and not ask(parent, f"{path.name} exists.", "Replace") else path


def show_page(parent: QWidget, title: str, html: str) -> None:
    dialog, page = QDialog(parent), QTextBrowser()
    page.setHtml(html)
    dialog.setLayout(column(page, margin=6))
    dialog.setWindowTitle(title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.resize(640, 560)
    dialog.show()


def save_picture(widget: QWidget, path: Path) -> None:
    if path.suffix.lower() != ".svg":
        if not widget.grab().save(str(path), "PNG"):
            raise OSError("the picture could not be written")
        return
    generator = QSvgGenerator()
    generator.setFileName(str(path))
    generator.setSize(widget.size())
    generator.setViewBox(QRect(0, 0, widget.width(), widget.height()))
    generator.setResolution(widget.logicalDpiX())
    painter = QPainter(generator)
    widget.render(painter)
    painter.end()
