"""A topography as a panel of a figure."""

import numpy as np

from megviewer.analysis.head_views import PLANES
from megviewer.analysis.layout import GRID, REACH, Layout
from megviewer.figures.figure import Curve, Image, Panel
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array


def map_panel(title: str, layout: Layout, pattern: Array, limit: float | None = None) -> Panel:
    """`pattern` has a value for each channel. It and the colours' `limit` are in SI units."""
    unit, size = display_unit(layout.kind)
    values, axis = layout.site_values(pattern) / size, np.linspace(-REACH, REACH, GRID)
    peak = float(np.abs(values).max())
    on_head = np.hypot(axis, axis[:, None]) <= layout.radius
    field = np.where(on_head, peak * layout.image(values), np.nan)
    x, y = PLANES[0].outline(np.zeros(3), 1e-3)
    top = limit / size if limit else peak or 1.0
    marks = Image(unit, axis, axis, field, (-top, top)), Curve("", x, y, "faint")
    return Panel(title, "", "", marks, is_drawing=True)
