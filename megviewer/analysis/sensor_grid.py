"""Sensors in the cells of a grid, each near its place on the head, so that none covers another."""

import numpy as np
import scipy

from megviewer.analysis.layout import Layout
from megviewer.signals.core.base import Array

_CELLS_A_SENSOR = 1.3  # a disc fills π/4 of its square
_MOST_PLACED = 512  # the assignment takes cubic time


def _in_order(count: int, first_row: int, width: int) -> Array:
    return np.c_[np.arange(count) % width, first_row + np.arange(count) // width]


def _as_on_the_head(places: Array) -> Array:
    side = int(np.ceil(np.sqrt(_CELLS_A_SENSOR * len(places)))) // 2 * 2 + 1  # odd, for a midline
    cells = _in_order(side**2, 0, side)
    across = places[:, 0] / (np.abs(places[:, 0]).max() or 1) / 2 + 0.5
    down = (places[:, 1].max() - places[:, 1]) / (np.ptp(places[:, 1]) or 1)
    wanted = (side - 1) * np.c_[across, down]
    chosen = scipy.optimize.linear_sum_assignment(((wanted[:, None] - cells) ** 2).sum(axis=2))[1]
    # Rows and columns that stayed empty take no room.
    return np.column_stack([np.unique(each, return_inverse=True)[1] for each in cells[chosen].T])


def grid_cells(rows: Array, layouts: list[Layout]) -> Array:
    """`rows` × (column, row from the front). Those that no layout places come last, in order."""
    places = {
        column: layout.sites[site]
        for layout in layouts
        if layout.sites is not None and layout.site_of is not None
        for column, site in zip(layout.columns.tolist(), layout.site_of, strict=True)
    }
    is_placed = np.isin(rows, list(places))
    if not 0 < is_placed.sum() <= _MOST_PLACED:
        return _in_order(len(rows), 0, int(np.ceil(np.sqrt(len(rows)))))
    cells = np.zeros((len(rows), 2), int)
    cells[is_placed] = _as_on_the_head(np.array([places[row] for row in rows[is_placed]]))
    width, height = cells.max(axis=0) + 1
    cells[~is_placed] = _in_order(int((~is_placed).sum()), height, width)
    return cells
