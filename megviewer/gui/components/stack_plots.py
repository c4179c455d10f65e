"""The inspector's lower half: a component's trials and their average, or its whole trace."""

from typing import TYPE_CHECKING

import numpy as np
from PyQt6.QtWidgets import QWidget

from megviewer.display.scales import time_unit
from megviewer.gui.widgets.controls import column
from megviewer.gui.widgets.plots import LowPlot
from megviewer.gui.widgets.steady import Lines
from megviewer.gui.widgets.theme import look
from megviewer.gui.widgets.view import Table
from megviewer.signals.core.base import Array

if TYPE_CHECKING:
    from megviewer.workspace.measures.erp_image import SegmentStack, TrialStack

_LONGEST_IN_SECONDS, _LONGEST_IN_MINUTES = 600, 3 * 3600  # s; so that ticks keep to three digits


class StackPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.trials: TrialStack | None = None
        self.segments: SegmentStack | None = None
        self._negative_up = self._has_sign = False
        self.caption = Lines(colour=look.faint)
        self.image = LowPlot(name="Image of the component's trials or segments")
        self.curve = LowPlot(name="Average or amplitude of the component")
        self.setLayout(column(self.caption, (self.image, 5), (self.curve, 4), spacing=2))

    def clear(self, reason: str = "") -> None:
        self.trials = self.segments = None
        self.caption.setText(reason)
        for plot in (self.image, self.curve):
            plot.clear()
            plot.plotItem.setVisible(False)

    def set_negative_up(self, negative_up: bool) -> None:
        self._negative_up = negative_up
        self._turn()

    def _turn(self) -> None:
        self.curve.invertY(self._negative_up and self._has_sign)

    def _begin(self, caption: str, rows: str, bottom: str, left: str, downwards: bool) -> None:
        self.clear(caption)
        self._turn()
        self.image.name_axes("s", rows)
        self.image.invertY(downwards)
        self.curve.name_axes(bottom, left)
        for plot in (self.image, self.curve):
            plot.plotItem.setVisible(True)

    def show_trials(
        self,
        stack: "TrialStack",
        words: str,
        of_power: bool,
        has_delays: bool,
        curves: Array | None,
    ) -> None:
        """`curves` take the place of the mean and its band."""
        self._has_sign = not of_power and not has_delays
        self._begin(f"{stack.n_trials} {words}", "trial", "s", "power" if of_power else "SD", False)
        self.trials, times = stack, stack.times
        self.image.picture(stack.trials, (times[0], times[-1]), (0, stack.n_trials), stack.limit)
        self.curve.setXRange(times[0], times[-1], padding=0)
        self.curve.enableAutoRange(axis="y")
        if curves is None:
            self.curve.band(times, stack.mean - stack.error, stack.mean + stack.error, look.faint)
        for curve in np.atleast_2d(stack.mean if curves is None else curves):
            self.curve.curve(times[: len(curve)], curve[: len(times)], look.accent)

    def show_segments(self, stack: "SegmentStack", remark: str) -> None:
        total = len(stack.rms) * stack.seconds
        unit, size = time_unit(total, _LONGEST_IN_SECONDS, _LONGEST_IN_MINUTES)
        what = "Its amplitude" if stack.is_amplitude else "The whole trace"
        caption = f"{remark} {what}, in rows of {round(stack.seconds, 2):g} s".strip()
        self._has_sign = False
        self._begin(caption, f"start ({unit})", unit, "RMS", True)
        self.segments, end = stack, total / size
        self.image.picture(stack.image, (0, stack.seconds), (0, end), stack.limit)
        edges = np.linspace(0, end, len(stack.rms) + 1)
        self.curve.curve(edges.repeat(2)[1:-1], stack.rms.repeat(2), look.accent)
        self.curve.setXRange(0, end, padding=0)
        self.curve.setYRange(0, float(np.nanmax(stack.rms)) or 1, padding=0.06)

    def table(self) -> Table | None:
        if stack := self.trials:
            rows = np.c_[stack.times, stack.mean, stack.error]
            return [("time (s)", "mean", "2 SD"), *rows.tolist()]
        if whole := self.segments:
            rows = np.c_[whole.seconds * np.arange(len(whole.rms)), whole.rms]
            return [("segment's start (s)", "RMS"), *rows.tolist()]
        return None
