"""The pages of plots: conditions at the chosen channels, and the butterflies."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from PyQt6.QtWidgets import QGridLayout, QWidget

from megviewer.display.averages import MOST_CHANNELS, Shown
from megviewer.figures.figure import colour_in
from megviewer.gui.widgets.average_plots import Butterfly, Overlay, TimePlot
from megviewer.gui.widgets.theme import look
from megviewer.recording.model.channels import display_unit

P = TypeVar("P", bound=TimePlot)


class _Page(QWidget):
    """It keeps its plots, so that a drag in one outlives a redraw."""

    def __init__(self, adopt: Callable[[TimePlot], None]) -> None:
        super().__init__()
        self._adopt, self._grid = adopt, QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(0)
        self._made: dict[str, TimePlot] = {}
        self.plots: list[TimePlot] = []

    def clear(self) -> None:
        for plot in self.plots:
            plot.clear()
            plot.hide()
            self._grid.removeWidget(plot)
        for n in range(max(self._grid.rowCount(), self._grid.columnCount())):
            self._grid.setRowStretch(n, 0)
            self._grid.setColumnStretch(n, 0)
        self.plots = []

    def _plot(
        self, kind: type[P], name: str, place: tuple[int, int], shares: tuple[int, int], last: bool
    ) -> P:
        """`place` and `shares` are for its row and its column. The `last` row names the time."""
        if name not in self._made:
            self._made[name] = kind(name)
            self._adopt(self._made[name])
        plot = self._made[name]
        assert isinstance(plot, kind)
        plot.has_time_label = last
        self._grid.addWidget(plot, *place)
        self._grid.setRowStretch(place[0], shares[0])
        self._grid.setColumnStretch(place[1], shares[1])
        plot.show()
        self.plots.append(plot)
        return plot


class ConditionsPage(_Page):
    def show_conditions(self, shown: Shown, channels: Sequence[str]) -> None:
        self.clear()
        channels, count = channels[:MOST_CHANNELS], len(shown.averages)
        alone = shown.difference is None
        columns = (2 if len(channels) == MOST_CHANNELS else 1) if alone else len(channels)
        alike: dict[tuple[str, bool], list[Overlay]] = {}
        for n, channel in enumerate(channels):
            kind, is_last = shown.kind_of(channel), alone and n >= len(channels) - columns
            sign = shown.sign(kind)
            plot = self._plot(Overlay, f"Conditions {n + 1}", divmod(n, columns), (3, 1), is_last)
            plot.show_averages(
                shown.averages, channel, shown.inks[:count], shown.before[:count], sign
            )
            plot.heading(channel)
            alike.setdefault((kind, False), []).append(plot)
            if shown.difference is not None:
                plot = self._plot(Overlay, f"Difference {n + 1}", (1, n), (2, 1), True)
                plot.show_averages([shown.difference], channel, ["ink"], shown.before[count:], sign)
                plot.heading(shown.difference.condition)
                alike.setdefault((kind, True), []).append(plot)
        for (kind, _), plots in alike.items():  # one scale, so that channels can be compared
            ranges = np.array([plot.viewRange()[1] for plot in plots])
            for plot in plots:
                plot.setYRange(ranges.min(), ranges.max(), padding=0)
                plot.setLabel("left", display_unit(kind)[0])


class ButterflyPage(_Page):
    kinds: dict[TimePlot, str]  # of the plots that are butterflies

    def show_butterflies(self, shown: Shown, number: int) -> None:
        """Of this one among `shown.every`, with the global field power of all."""
        self.clear()
        average, before = shown.every[number], next(iter(shown.before[number:]), None)
        is_alone = len(shown.kinds) == 1
        self.kinds = {}
        for n, kind in enumerate(shown.kinds):
            is_last = n == len(shown.kinds) - 1
            plot = self._plot(
                Butterfly, f"Butterfly {n + 1}", (n, 0), (5, 3), is_last and not is_alone
            )
            colours = None if before else shown.place_colours(kind, look.dark)
            plot.show_average(average, kind, before, shown.sign(kind), colours)
            self.kinds[plot] = kind
            place, shares = ((1, 0), (3, 3)) if is_alone else ((n, 1), (5, 2))
            power = self._plot(TimePlot, f"Global field power {n + 1}", place, shares, is_last)
            (unit, size), highest = display_unit(kind), 0.0
            layers = [] if before is None else [(before, look.before)]
            layers += [
                (e, colour_in(look, ink)) for e, ink in zip(shown.every, shown.inks, strict=True)
            ]
            for each, colour in layers:
                y = each.field_power(kind) / size
                power.wave(shown.times, y, colour, 1.8 if each is average else 1)
                highest = max(highest, y.max())
            power.frame(shown.times, (0, highest), f"GFP ({unit})")
