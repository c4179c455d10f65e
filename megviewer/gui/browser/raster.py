"""Drawing traces straight into an image, which costs the same for 30 channels as for 300."""

import numpy as np
from PyQt6.QtGui import QColor, QImage

from megviewer.signals.core.base import Array

_LEVELS = 8  # of coverage in a pixel
_MOST_COLOURS = 256 // (_LEVELS + 1)  # more than there are classes, sides and types


def _most_overlapping(top: Array, bottom: Array, thickness: float) -> int:
    """At most so many traces touch one pixel."""
    firsts = np.sort(np.fmin.reduce(top, axis=1, initial=np.inf))
    lasts = np.sort(np.fmax.reduce(bottom, axis=1, initial=-np.inf)) + thickness + 2
    ended = np.searchsorted(lasts[np.isfinite(lasts)], firsts[np.isfinite(firsts)])
    return int((np.arange(len(ended)) + 1 - ended).max(initial=0))


def coverage(top: Array, bottom: Array, height: int, thickness: float) -> Array:
    """Rows × columns, 0 to _LEVELS: how much of each pixel the traces' vertical spans cover."""
    width = top.shape[1]
    # Bytes halve the work. A negative step wraps around, and the running sum still comes right.
    kind = np.uint8 if _LEVELS * _most_overlapping(top, bottom, thickness) < 256 else np.uint16
    steps = np.zeros((height + 2) * width, kind)
    columns = np.arange(width, dtype=np.int32)
    for edge, apply in ((top - thickness / 2, np.add.at), (bottom + thickness / 2, np.subtract.at)):
        edge[np.isnan(edge)] = 0
        fine = (edge.clip(0, height, out=edge) * _LEVELS + 0.5).astype(np.int32)
        where = ((fine >> 3) * width + columns).ravel()
        part = (fine & (_LEVELS - 1)).astype(kind).ravel()
        apply(steps, where, _LEVELS - part)
        apply(steps, where + width, part)
    rows = steps.reshape(-1, width)[:height]
    # A running sum down the image, in strips so that each addition is one long vector.
    strip = 16
    for offset in range(1, strip):
        below = rows[offset::strip]
        below += rows[offset - 1 :: strip][: len(below)]
    for start in range(strip, height, strip):
        rows[start : start + strip] += rows[start - 1]
    return np.minimum(rows, np.full(width, _LEVELS, kind), out=rows).astype(np.uint8, copy=False)


class Inked:
    """Traces of several colours. A pixel takes the colour that covers it most, or the later one."""

    def __init__(self, width: int, height: int, thickness: float) -> None:
        self._codes, self._thickness = np.zeros((height, width), np.uint8), thickness
        self._colours: list[int] = []

    def draw(self, top: Array, bottom: Array, colour: str) -> None:
        """`top` and `bottom` are traces × columns, in pixels from the top of the image."""
        height, thickness = len(self._codes), self._thickness
        first = max(int(np.fmin.reduce(top, axis=None, initial=height) - thickness), 0)
        last = min(int(np.fmax.reduce(bottom, axis=None, initial=0) + thickness) + 1, height)
        if last > first:
            codes = coverage(top - first, bottom - first, last - first, thickness)
            codes *= _MOST_COLOURS
            codes += len(self._colours)
            np.maximum(self._codes[first:last], codes, out=self._codes[first:last])
            self._colours.append(QColor(colour).rgb() & 0xFFFFFF)

    def image(self) -> QImage:
        height, width = self._codes.shape
        coded = QImage(self._codes.data, width, height, width, QImage.Format.Format_Indexed8)
        inks = self._colours + [0] * (_MOST_COLOURS - len(self._colours))
        alphas = [round(255 * level / _LEVELS) << 24 for level in range(_LEVELS + 1)]
        coded.setColorTable([alpha | ink for alpha in alphas for ink in inks])
        return coded.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)
