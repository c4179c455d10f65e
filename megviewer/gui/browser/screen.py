"""How large the screen's pixels are, so that µV/mm and mm/s are true."""

from typing import Any

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QDoubleSpinBox, QWidget

from megviewer.gui.widgets.controls import column, label, row
from megviewer.gui.widgets.theme import look

_USUAL = 96 / 25.4
# Projectors and remote desktops report sizes that no monitor has. In Qt's scaled pixels per mm.
_FEWEST, _MOST = 1.5, 12.0
_RULER = 400  # pixels


def _key(widget: QWidget) -> str:
    screen = widget.screen()
    size = screen.size()
    return f"pixels-per-mm/{screen.name().replace('/', '')}-{size.width()}x{size.height()}"


def pixels_per_mm(widget: QWidget, preferences: QSettings) -> tuple[float, float]:
    """Across and down: as the user has measured, or else as the screen says."""
    screen = widget.screen()
    try:
        measured = (float(preferences.value(_key(widget))),) * 2
    except (TypeError, ValueError):
        measured = screen.physicalDotsPerInchX() / 25.4, screen.physicalDotsPerInchY() / 25.4
    plausible = all(_FEWEST <= each <= _MOST for each in measured)
    return (measured[0], measured[1]) if plausible else (_USUAL, _USUAL)


class _Ruler(QWidget):
    def paintEvent(self, event: Any) -> None:
        painter, ink = QPainter(self), QColor(look.ink)
        painter.fillRect(0, 9, _RULER, 2, ink)
        for x in (0, _RULER - 1):
            painter.fillRect(x, 0, 1, 20, ink)
        painter.end()


class Calibration(QDialog):
    def __init__(self, parent: QWidget, preferences: QSettings) -> None:
        super().__init__(parent)
        self._preferences, self._key = preferences, _key(parent)
        ruler, self.length = _Ruler(), QDoubleSpinBox()
        ruler.setFixedSize(_RULER, 20)
        self.length.setAccessibleName("Length of the line")
        self.length.setRange(_RULER / _MOST + 0.1, _RULER / _FEWEST - 0.1)
        self.length.setDecimals(1)
        self.length.setSuffix(" mm")
        self.length.setValue(_RULER / pixels_per_mm(parent, preferences)[0])
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        buttons.accepted.connect(self._keep)
        buttons.rejected.connect(self.reject)
        text = label("Hold a ruler to the screen. This line is:")
        self.setLayout(column(row(text, self.length), ruler, buttons, margin=12))
        self.setWindowTitle("Calibrate the screen")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def _keep(self) -> None:
        self._preferences.setValue(self._key, _RULER / self.length.value())
        self.accept()
