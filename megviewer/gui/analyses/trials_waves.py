"""Beside the picture of all trials: the average of those that are kept, and one trial."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget, QWidget

from megviewer.analysis.averages import Average
from megviewer.display.rejecting import Judging, Outcome
from megviewer.gui.widgets.average_plots import Butterfly
from megviewer.gui.widgets.controls import button, column, row, tip
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.workspace.data.bad_trials import amount
from megviewer.workspace.data.trial_marks import BY_HAND

_LISTED = 5  # conditions in sight


class Kept(QWidget):
    """How many trials each condition keeps, and the average of the one that is chosen."""

    def __init__(self) -> None:
        super().__init__()
        self.counts = named(QListWidget(), "Trials kept in each condition")
        self.counts.setToolTip(tip("Click a condition to see its average."))
        self.counts.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.counts.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.plot = Butterfly("The average of the kept trials")
        for widget in (self.counts, self.plot):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(column(self.counts, (self.plot, 1)))
        self._names: list[str] = []

    @property
    def condition(self) -> str:
        return self._names[max(self.counts.currentRow(), 0)]

    def offer(self, names: list[str]) -> None:
        if names != self._names:
            self._names = names
            self.counts.clear()
            self.counts.addItems(names)
            self.counts.setCurrentRow(0)
            self.counts.setFixedHeight(min(len(names), _LISTED) * self.counts.sizeHintForRow(0) + 6)

    def next_condition(self) -> None:
        self.counts.setCurrentRow((self.counts.currentRow() + 1) % max(self.counts.count(), 1))

    def show_outcome(self, found: Outcome, sign: int) -> None:
        for n, name in enumerate(self._names):
            if name in found.counts:
                kept, total = found.counts[name]
                self.counts.item(n).setText(f"{name}: {kept} of {total} kept ({kept / total:.0%})")
        if (average := found.average) is None:
            self.plot.clear()
            self.plot.heading("No trial is left")
        else:
            self.plot.show_average(average, found.kind, sign=sign)
            self.plot.heading(f"{average.condition}: average of the {average.count} kept")


class OneTrial(QWidget):
    def __init__(self, flip: Callable[[], None]) -> None:
        super().__init__()
        self.about, self.plot = Lines(2), Butterfly("One trial")
        self.about.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.flip_button = button("Drop", "Drop this trial, or keep it (Space).", flip)
        self.flip_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(column(row((self.about, 1), self.flip_button), (self.plot, 1)))

    def describe(self, judging: Judging, number: int) -> None:
        why = judging.reasons.get(number)
        verdict = {None: "kept", BY_HAND: "dropped by hand"}.get(why, why)
        self.about.setText(f"Trial {number + 1} ({judging.conditions_of(number)}): {verdict}")
        self.flip_button.setText("Drop" if why is None else "Keep")

    def show_trial(self, judging: Judging, sign: int, trial: Average) -> None:
        """The channels that pass the threshold are drawn last, over the others."""
        kind, sizes = trial.types[0], np.ptp(trial.mean, axis=1)
        order, threshold = np.argsort(sizes), judging.thresholds.get(kind, np.inf)
        inks = [look.alarm if size > threshold else look.before for size in sizes[order]]
        inks[-1] = look.alarm if sizes.max() > threshold else look.accent
        self.plot.show_average(trial.picked(order), kind, sign=sign, colours=inks)
        self.plot.heading(f"Largest: {trial.names[order[-1]]}, {amount(kind, sizes.max())}")
