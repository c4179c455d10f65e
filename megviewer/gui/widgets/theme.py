"""Colours, type sizes, and each class's one colour, symbol and key."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import (
    QColor,
    QFont,
    QIcon,
    QPainter,
    QPainterPath,
    QPalette,
    QPen,
    QPixmap,
    QPolygonF,
)
from PyQt6.QtWidgets import QAbstractItemView, QApplication
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from megviewer.cleaning.classify.classes import EPILEPTIFORM
from megviewer.display.palette import Look

if TYPE_CHECKING:
    from megviewer.workspace.decomposition.model import DecompositionModel
    from megviewer.workspace.snapshot import Snapshot


class Style(NamedTuple):
    colour: str
    symbol: str
    key: str


def _dome() -> QPainterPath:
    path = QPainterPath()
    path.moveTo(0.55, 0.35)
    path.arcTo(-0.55, -0.45, 1.1, 1.6, 0, 180)
    path.closeSubpath()
    return path


def _outline(*corners: tuple[float, float]) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(QPolygonF([QPointF(x, y) for x, y in corners]))
    path.closeSubpath()
    return path


# pyqtgraph's own solid shapes are all taken.
Symbols["dome"] = _dome()
Symbols["hourglass"] = _outline((-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5), (0.5, 0.5))
Symbols["spike"] = _outline(
    (-0.6, 0.55), (-0.6, 0.3), (-0.2, 0.25), (0, -0.7), (0.2, 0.25), (0.6, 0.3), (0.6, 0.55)
)

# Okabe and Ito's colours are safe for colour-blind readers; the symbols tell like colours apart.
_CLASSES = {
    "ocular": Style("#e69f00", "o", "1"),
    "cardiac": Style("#d55e00", "d", "2"),
    "line": Style("#cc79a7", "s", "3"),
    "muscle": Style("#b59a00", "x", "4"),
    "drift": Style("#a9714b", "t2", "5"),
    "sensor": Style("#aa4499", "+", "6"),
    "environment": Style("#c06c84", "hourglass", "#"),
    "delta": Style("#7a6fd0", "t", "Q"),
    "theta": Style("#2f86c4", "t3", "W"),
    "alpha": Style("#009e73", "t1", "E"),
    "beta": Style("#3fa7e0", "p", "R"),
    "gamma": Style("#44aa99", "h", "T"),
    "evoked": Style("#5a9e3a", "star", "Y"),
    "brain": Style("#3d6fb4", "dome", "U"),
    EPILEPTIFORM: Style("#2a9bb0", "spike", "!"),
    "other": Style("#8a8f98", "o", "0"),
}
_ADDED = (
    Style("#c2557a", "arrow_up", "7"),
    Style("#8a9a2b", "arrow_right", "8"),
    Style("#5c8a99", "arrow_down", "9"),
)

look = Look()
_BASE_FONT: list[QFont] = []


def apply_theme(dark: bool, large: bool) -> None:
    look.dark, look.large = dark, large
    role, palette = QPalette.ColorRole, QPalette(QColor(look.panel), QColor(look.panel))
    colours = {
        look.paper: (role.Base, role.ToolTipBase, role.HighlightedText),
        look.ink: (role.WindowText, role.Text, role.ButtonText, role.ToolTipText),
        look.accent: (role.Highlight, role.Link),
        look.faint: (role.PlaceholderText,),
        look.panel: (role.AlternateBase,),
    }
    for colour, roles in colours.items():
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(look.ghost))
    if not _BASE_FONT:
        _BASE_FONT.append(QApplication.font())
        QApplication.setStyle("Fusion")
    font = QFont(_BASE_FONT[0])
    font.setPointSizeF(min(font.pointSizeF(), 10) * (1.35 if large else 1))
    QApplication.setPalette(palette)
    QApplication.setFont(font)
    pg.setConfigOptions(
        background=look.paper, foreground=look.faint, antialias=True, imageAxisOrder="row-major"
    )


def outline_boxes(view: QAbstractItemView) -> None:
    """Qt draws an item's empty tick box so that it cannot be seen on a dark background."""
    if look.dark:
        edge = f"border: 1px solid {look.faint}; width: 11px; height: 11px; margin-left: 1px"
        view.setStyleSheet(f"QAbstractItemView::indicator:unchecked {{{edge}}}")


def small_font() -> QFont:
    font = QApplication.font()
    font.setPointSizeF(font.pointSizeF() * 0.88)
    return font


def style_of(name: str, classes: tuple[str, ...]) -> Style:
    if name in _CLASSES:
        return _CLASSES[name]
    number = classes.index(name) - len(_CLASSES)
    style = _ADDED[number % len(_ADDED)]
    return style if number < len(_ADDED) else style._replace(key="")


class Mark(NamedTuple):
    """How a component is shown: a user's label is filled, a suggestion hollow with a "?"."""

    name: str
    style: Style
    by_user: bool
    review: bool
    share: float | None = None  # a labeller's probability, shown as the depth of the fill

    @property
    def awaits_review(self) -> bool:
        """`epileptiform` always calls for review, and its name says more than that."""
        return self.review and not self.by_user and self.name != EPILEPTIFORM

    @property
    def text(self) -> str:
        if self.by_user:
            return self.name
        if self.awaits_review:
            return "review!"
        return "" if self.name == "other" else f"{self.name}?"

    def spot(self, selected: bool) -> dict[str, object]:
        return _spot(self, selected, look.dark, look.large)


def shaded(colour: str, share: float) -> QColor:
    """From the paper's colour at 0 to this one at 1."""
    ends = zip(QColor(look.paper).getRgb(), QColor(colour).getRgb(), strict=True)
    return QColor(*(round(a + share * (b - a)) for a, b in ends))


@lru_cache(512)
def _spot(mark: Mark, selected: bool, dark: bool, large: bool) -> dict[str, object]:
    """Kept, since pyqtgraph draws a symbol afresh for every new pen."""
    colour = mark.style.colour
    is_small = mark.name == "other" and mark.share is None
    fill = QColor(colour if mark.by_user else look.paper)
    return {
        "symbol": mark.style.symbol,
        "size": (13 if selected else 6 if is_small else 9) * look.line**0.5,
        "brush": pg.mkBrush(fill if mark.share is None else shaded(colour, mark.share)),
        "pen": pg.mkPen(look.accent if selected else colour, width=2.5 if selected else 1.4),
    }


def marks(parts: "DecompositionModel", now: "Snapshot") -> list[Mark]:
    """Without waiting: until suggestions are ready, the unlabelled count as other."""
    known, found = now.known_suggestions(parts), []
    for k in range(len(parts)):
        label = now.user_label(parts, k)
        suggestion = known[k] if known else now.spread_to(parts, k)
        name = label or (suggestion.name if suggestion else "other")
        review = bool(suggestion and suggestion.review)
        found.append(Mark(name, style_of(name, now.classes), bool(label), review))
    return found


def draw_symbol(
    painter: QPainter, x: float, y: float, size: float, style: Style, filled: bool
) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.translate(x, y)
    painter.scale(size, size)
    painter.setPen(QPen(QColor(style.colour), 1.3 / size))
    painter.setBrush(QColor(style.colour) if filled else Qt.BrushStyle.NoBrush)
    painter.drawPath(Symbols[style.symbol])
    painter.restore()


def class_icon(style: Style, filled: bool = True) -> QIcon:
    pixmap = QPixmap(32, 32)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.scale(2, 2)
    draw_symbol(painter, 8, 8, 11, style, filled)
    painter.end()
    return QIcon(pixmap)
