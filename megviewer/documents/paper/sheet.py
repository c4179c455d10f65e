"""A sheet to draw on in true millimetres from its top left corner, saved as PDF, SVG or PNG."""

import io
import threading
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.version import __version__

_INCH = 25.4  # mm
_POINTS = 72 / _INCH  # to a mm
_PIXELS_A_MM = 10
_MOST_PIXELS = 4e7
_FONT = "DejaVu Sans"  # it comes with matplotlib
# For the scripts that it lacks, whichever of these is installed.
_OTHER_FONTS = (
    "Noto Sans CJK JP", "Droid Sans Fallback", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI",
    "Arial Unicode MS",
)  # fmt: skip
_STYLE_LOCK = threading.Lock()


@contextmanager
def default_style(changes: dict[str, Any] | None = None) -> Iterator[None]:
    """Matplotlib without the user's settings. Those are global, so threads take turns."""
    with _STYLE_LOCK, style.context(["default", {"text.parse_math": False}, changes or {}]):
        yield


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float


def _one_line(text: str) -> str:
    """Without the characters that XML forbids."""
    spaced = " ".join(text.split())
    return "".join(
        "\ufffd" if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c
        for c in spaced
    )


class Type:
    """Measures text, and finds the fonts for it. Sizes are in points."""

    def __init__(self) -> None:
        installed = set(font_manager.get_font_names())
        self._families = [_FONT, *(name for name in _OTHER_FONTS if name in installed)]
        self._owners: dict[str, str | None] = {}

    def _owner(self, character: str) -> str | None:
        def has_it(family: str) -> bool:
            file = font_manager.findfont(font_manager.FontProperties(family=[family]))
            return bool(font_manager.get_font(file).get_char_index(ord(character)))

        if character not in self._owners:
            self._owners[character] = next(filter(has_it, self._families), None)
        return self._owners[character]

    def drawable(self, text: str, size: float) -> tuple[str, font_manager.FontProperties]:
        """A character that no font has is replaced, or matplotlib would warn of each."""
        owners = [(c, self._owner(c)) for c in _one_line(text)]
        families = dict.fromkeys([_FONT, *(owner for _, owner in owners if owner), "sans-serif"])
        font = font_manager.FontProperties(family=list(families), size=size)
        return "".join(c if owner else "\ufffd" for c, owner in owners), font

    def width(self, text: str, size: float) -> float:
        shown, font = self.drawable(text, size)
        return text_to_path.get_text_width_height_descent(shown, font, False)[0] / _POINTS

    def elided(self, text: str, size: float, room: float) -> str:
        """Shortened in the middle, since names often differ only at their ends."""
        short = text = _one_line(text)
        kept = len(text)
        while kept > 1 and (width := self.width(short[:1000], size)) > room:
            kept = min(kept - 1, int(min(kept, 1000) * room / width))
            short = f"{text[: kept - kept // 2]}…{text[len(text) - kept // 2 :]}"
        return short

    def put(self, artist: Text, text: str, size: float, room: float) -> None:
        """Give one of matplotlib's own labels this text, within `room` mm."""
        short = self.elided(text, size, room)
        shown, font = self.drawable(short, size)
        artist.set(text=shown, fontproperties=font, label=short)

    def wrapped(self, words: list[str], size: float, room: float, between: str = " ") -> list[str]:
        lines: list[str] = []
        for word in (self.elided(each, size, room) for each in words):
            if lines and self.width(longer := lines[-1] + between + word, size) <= room:
                lines[-1] = longer
            else:
                lines.append(word)
        return lines


class _TextAsText(RendererSVG):
    """Matplotlib's own switch for this is global, and a page may be drawn in any thread."""

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float,
        ismath: Any = False, mtext: Any = None,
    ) -> None:  # fmt: skip
        # The label is the whole text, for which the reader's machine may have a font.
        whole = (mtext and mtext.get_label()) or s
        self._draw_text_as_text(gc, x, y, whole, prop, angle, False, mtext)


class Paper:
    """What is drawn later lies on top."""

    def __init__(self, width: float, height: float, type: Type) -> None:
        self.width, self.height, self.type = width, height, type
        self._figure = Figure((width / _INCH, height / _INCH), 72, facecolor="w", frameon=True)
        self._figure.set_layout_engine("none")

    def _add(self, artist: Any) -> None:
        artist.set(transform=self._figure.dpi_scale_trans, zorder=1, clip_on=False)
        self._figure.add_artist(artist)

    def _path(self, x: Array, y: Array, **looks: Any) -> None:
        """It breaks at each NaN."""
        known = np.isfinite(x) & np.isfinite(y)
        if known.any():
            codes = np.where(np.r_[False, known[:-1]], Outline.LINETO, Outline.MOVETO)
            # A hundredth of a point is beyond any printer, and more digits only fill the file.
            x, y = (np.round(np.asarray(each[known], float) * _POINTS, 2) / 72 for each in (x, y))
            outline = Outline(np.column_stack([x, self.height / _INCH - y]), codes[known])
            self._add(PathPatch(outline, antialiased=True, joinstyle="round", **looks))

    def line(
        self, x: Array, y: Array, colour: str, thickness: float, name: str | None = None
    ) -> None:
        """`name` becomes its id in an SVG."""
        self._path(x, y, fill=False, ec=colour, lw=thickness * _POINTS, gid=name, snap=False)

    def strokes(
        self, ends: Iterable[tuple[float, float, float, float]], colour: str, thickness: float,
        dashed: bool = False,
    ) -> None:  # fmt: skip
        """Straight lines, each from an x and y to another."""
        points = np.reshape([(*each, np.nan, np.nan) for each in ends], (-1, 2))
        looks = (0, (5, 4)) if dashed else "-"
        self._path(*points.T, fill=False, ec=colour, lw=thickness * _POINTS, ls=looks)

    def band(self, x: Array, top: Array, bottom: Array, colour: str, name: str) -> None:
        """Fills between two lines, wherever both are known."""
        known = np.isfinite(top) & np.isfinite(bottom)
        edges = spans.runs(known)
        if len(edges):
            xs = np.concatenate([np.r_[x[a:b], x[a:b][::-1], np.nan] for a, b in edges])
            ys = np.concatenate([np.r_[top[a:b], bottom[a:b][::-1], np.nan] for a, b in edges])
            self._path(xs, ys, fc=colour, lw=0, gid=name, snap=False)

    def boxes(
        self, sides: Iterable[tuple[float, float]], top: float, bottom: float, colour: str
    ) -> None:
        corners = np.reshape([(a, b, b, a, np.nan) for a, b in sides], (-1, 5))
        ys = np.tile([top, top, bottom, bottom, np.nan], len(corners))
        self._path(corners.ravel(), ys, fc=colour, lw=0)

    def axes(self, box: Box) -> Axes:
        bottom = self.height - box.top - box.height
        shares = np.divide((box.left, bottom, box.width, box.height), [self.width, self.height] * 2)
        return self._figure.add_axes(tuple(shares))

    def text(
        self, x: float, y: float, text: str, size: float, colour: str, align: str = "left"
    ) -> None:
        """`y` is the middle of a capital."""
        shown, font = self.type.drawable(text, size)
        baseline = (self.height - y) / _INCH - 0.365 * size / 72
        artist = Text(x / _INCH, baseline, shown, color=colour, fontproperties=font, ha=align)
        artist.set(label=_one_line(text), parse_math=False, usetex=False, rotation_mode="anchor")
        self._add(artist)

    def save(self, path: Path) -> None:
        """Not through savefig, where a user's settings could crop or rescale the sheet."""
        figure, maker = self._figure, f"MEGViewer {__version__}"
        # In memory first: on a full disk, matplotlib's clean-up would hide the cause.
        made = io.BytesIO()
        match path.suffix.lower():
            case ".pdf":
                about = {"Creator": maker, "CreationDate": None}
                FigureCanvasPdf(figure).print_pdf(made, metadata=about)
            case ".svg":
                size, text = (self.width * _POINTS, self.height * _POINTS), io.StringIO()
                renderer = _TextAsText(*size, text, metadata={"Creator": maker, "Date": None})
                figure.draw(renderer)
                renderer.finalize()
                made.write(text.getvalue().encode())
            case _:
                most = int((_MOST_PIXELS / self.width / self.height) ** 0.5)
                # The little extra keeps rounding from taking off the last row of pixels.
                figure.set_dpi(min(_PIXELS_A_MM, most) * _INCH + 1e-6)
                FigureCanvasAgg(figure).print_png(made, metadata={"Software": maker})
        path.write_bytes(made.getvalue())
