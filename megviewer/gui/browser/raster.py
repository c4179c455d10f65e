"""Drawing traces straight into an image, which costs the same for 30 channels as for 300."""

import numpy as np
from PyQt6.QtGui import QColor, QImage, QPainter

from megviewer.signals.base import Array

_LEVELS = 8  # of coverage in a pixel


def coverage(top: Array, bottom: Array, height: int, thickness: float) -> Array:
    """Rows × columns, 0 to _LEVELS: how much of each pixel the traces' vertical spans cover."""
    width = top.shape[1]
    steps = np.zeros((height + 2) * width, np.int16)
    columns = np.arange(width, dtype=np.int32)
    for edge, sign in ((top - thickness / 2, 1), (bottom + thickness / 2, -1)):
        fine = (np.fmin(np.fmax(edge, 0), height) * _LEVELS + 0.5).astype(np.int32)  # NaN becomes 0
        where = ((fine >> 3) * width + columns).ravel()
        part = (fine & (_LEVELS - 1)).astype(np.int16).ravel()
        np.add.at(steps, where, sign * (_LEVELS - part))
        np.add.at(steps, where + width, sign * part)
    rows = steps.reshape(-1, width)[:height]
    # A running sum down the image, in strips so that each addition is one long vector.
    strip = 16
    for offset in range(1, strip):
        below = rows[offset::strip]
        below += rows[offset - 1 :: strip][: len(below)]
    for start in range(strip, height, strip):
        rows[start : start + strip] += rows[start - 1]
    return np.minimum(rows, _LEVELS, out=rows).astype(np.uint8)


def draw_layer(image: QImage, top: Array, bottom: Array, colour: str, thickness: float) -> None:
    """`top` and `bottom` are traces × columns, in pixels from the top of the image."""
    first = max(int(np.fmin.reduce(top, axis=None, initial=image.height()) - thickness), 0)
    last = min(int(np.fmax.reduce(bottom, axis=None, initial=0) + thickness) + 1, image.height())
    if last <= first:
        return
    covered = coverage(top - first, bottom - first, last - first, thickness)
    layer = QImage(
        covered.data,
        covered.shape[1],
        len(covered),
        covered.shape[1],
        QImage.Format.Format_Indexed8,
    )
    ink = QColor(colour).rgb() & 0xFFFFFF
    layer.setColorTable([round(255 * level / _LEVELS) << 24 | ink for level in range(_LEVELS + 1)])
    painter = QPainter(image)
    painter.drawImage(0, first, layer)
    painter.end()
