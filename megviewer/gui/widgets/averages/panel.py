"""Plain averages as a whole view: three pages of curves, the maps, and the measures."""

from collections.abc import Sequence
from functools import partial
from html import escape

import numpy as np
from PyQt6.QtCore import QSignalBlocker, Qt, pyqtSignal
from PyQt6.QtWidgets import (
    QAbstractItemView,
    QLabel,
    QListWidget,
    QSizePolicy,
    QStackedWidget,
    QTabBar,
    QWidget,
)

from megviewer.analysis.averages import Average
from megviewer.display.averages import MOST_CHANNELS, Shown, moment_in_words
from megviewer.errors import InputError
from megviewer.figures import erp
from megviewer.figures.figure import Figure, colour_in
from megviewer.gui.widgets.average_plots import TimePlot
from megviewer.gui.widgets.averages.maps import Map, Maps
from megviewer.gui.widgets.averages.measuring import Measuring
from megviewer.gui.widgets.averages.pages import ButterflyPage, ConditionsPage
from megviewer.gui.widgets.averages.sensors import SensorGrid
from megviewer.gui.widgets.controls import adding, choice, column, label, refill, row, tip
from megviewer.gui.widgets.heads import head_picture
from megviewer.gui.widgets.steady import Lines, named
from megviewer.gui.widgets.theme import look
from megviewer.methods.parameters import Pair
from megviewer.recording.model.channels import display_unit
from megviewer.wording import with_local_keys
from megviewer.workspace.measures.amplitudes import Measure, Window, measures, waves_table

CONDITIONS, BUTTERFLY, SENSORS = PAGES = ("Conditions", "Butterfly", "All sensors")
SIDE_LINES = 14  # the width of the list of channels, in lines of text
_MAP_SHARE = 0.17  # of the width
_DRAG_STEPS = 50  # a trial has at least so many round times that a drag can end on


class AveragesPanel(QWidget):
    """Its owner can put controls of its own in `above` and `below` the list of channels."""

    chose = pyqtSignal()  # other channels

    def __init__(self) -> None:
        super().__init__()
        self.shown: Shown | None = None
        self._pooled: Shown | None = None
        self.channels: list[str] = []
        self._held: Pair | None = None  # the times of the maps while the mouse points at none
        self._followed: Window | None = None  # the window that they last went to
        self._pointed: float | None = None
        self.channel_list = named(QListWidget(), "Channels")
        self.channel_list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.channel_list.setToolTip(tip(with_local_keys("Ctrl-click adds a channel.")))
        self.channel_list.itemSelectionChanged.connect(self._listed)
        self.tabs, self._stack = named(QTabBar(), "Views of the averages"), QStackedWidget()
        self.conditions, self.butterflies = ConditionsPage(self._adopt), ButterflyPage(self._adopt)
        self.sensors, self.maps, self.measuring = SensorGrid(), Maps(), Measuring()
        for title, page in zip(
            PAGES, (self.conditions, self.butterflies, self.sensors), strict=True
        ):
            self.tabs.addTab(title)
            self._stack.addWidget(page)
        self.tabs.setDrawBase(False)
        self.tabs.currentChanged.connect(self._draw)
        self.of = named(choice([], "The average that is drawn.", self._draw, 14), "Butterfly of")
        self.kind = named(choice([], "The sensor type.", self._draw, 4), "Sensor type")
        self.key = named(QLabel(), "Key")
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.key.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.readout = named(Lines(), "At the mouse")
        self.readout.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.key.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.note = named(Lines(2, look.faint), "Notes on the averages")
        self.sensors.pointed.connect(self._point_at_sensor)
        self.sensors.left.connect(self._point)
        self.sensors.clicked.connect(self._pick)
        self.sensors.scaled.connect(self._annotate)
        self.measuring.changed.connect(self._measure)
        self.above, self.below = column(), column()
        self._side = QWidget()
        self._side.setLayout(
            column(self.above, label("Channels"), (self.channel_list, 1), self.below)
        )
        self._side.setFixedWidth(SIDE_LINES * self.fontMetrics().height())
        plots = row((self._stack, 1), self.maps)
        plots.setSpacing(0)
        top = row(self.tabs, self.of, self.kind, (self.readout, 1), (self.key, 3))
        self.setLayout(row(self._side, (column(top, (plots, 1), self.note, self.measuring), 1)))
        self.clear()

    @property
    def page(self) -> str:
        return PAGES[self.tabs.currentIndex()]

    @property
    def _plots(self) -> list[TimePlot]:
        return [*self.conditions.plots, *self.butterflies.plots]

    @property
    def _waves(self) -> tuple[Shown, list[str]]:
        """What the conditions are drawn and measured from, and at which of its channels."""
        assert self.shown is not None
        pooled = self._pooled
        return (pooled, list(pooled.names)) if pooled else (self.shown, self.channels)

    def resizeEvent(self, event: object) -> None:
        self.maps.setFixedWidth(round(_MAP_SHARE * self.width()))

    # What is shown

    def forget(self) -> None:
        self.channels, self._held = [], None
        self.kind.clear()

    def clear(self) -> None:
        self.shown = self._pooled = None
        self._draw()

    def explain(self, problem: str) -> None:
        self.measuring.show_rows(self.measuring.rows, problem)

    def show_averages(self, shown: Shown, pooled: Shown | None = None) -> None:
        """`pooled` is the mean of the chosen channels, to be drawn and measured in their place."""
        self.shown, self._pooled = shown, pooled
        refill(self.of, [each.condition for each in shown.every])
        refill(self.kind, shown.kinds)
        listed = self.channel_list
        if tuple(listed.item(n).text() for n in range(listed.count())) != shown.names:
            with QSignalBlocker(listed):
                listed.clear()
                listed.addItems(shown.names)
        self.choose([name for name in self.channels if name in shown.names])

    def choose(self, channels: Sequence[str]) -> None:
        if self.shown is None:
            return
        before, self.channels = self.channels, list(channels) or self.shown.usual_channels()
        with QSignalBlocker(listed := self.channel_list):
            for n, name in enumerate(self.shown.names):
                listed.item(n).setSelected(name in self.channels)
        if self.channels != before:
            listed.scrollToItem(listed.item(self.shown.names.index(self.channels[-1])))
            self.chose.emit()
        self._draw()

    def _listed(self) -> None:
        items = sorted(self.channel_list.selectedItems(), key=self.channel_list.row)
        if items:
            self.channels = [item.text() for item in items]
            self.chose.emit()
            self._draw()

    def _pick(self, name: str) -> None:
        others = [each for each in self.channels if each != name] if adding() else []
        self.choose(others if others and name in self.channels else [*others, name])

    def _draw(self) -> None:
        shown, page = self.shown, self.page
        self._stack.setCurrentIndex(PAGES.index(page))
        self.of.setVisible(shown is not None and page == BUTTERFLY and len(shown.every) > 1)
        self.kind.setVisible(shown is not None and page == SENSORS and len(shown.kinds) > 1)
        for each in (self.conditions, self.butterflies, self.sensors):
            each.clear()
        if shown is not None and page == CONDITIONS:
            self.conditions.show_conditions(*self._waves)
        elif shown is not None and page == BUTTERFLY:
            self.butterflies.show_butterflies(shown, self.of.currentIndex())
        elif shown is not None:
            self.sensors.chosen = self.channels if len(self.channels) < len(shown.names) else []
            self.sensors.show_sensors(shown, self.kind.currentText())
        self._annotate()
        self._measure()

    def _annotate(self) -> None:
        if (shown := self.shown) is None:
            self.key.clear()
            self.note.clear()
            return
        entries = (
            f'<span style="color:{colour_in(look, ink)}">■</span> {escape(each.title)}'
            for each, ink in zip(shown.averages, shown.inks, strict=False)
        )
        self.key.setText(" &nbsp; ".join(entries))
        before = "Dotted: before." if self.page == CONDITIONS else "Grey: before."
        if self.page == CONDITIONS:
            own = shown.about_bands
            if len(self._waves[1]) > MOST_CHANNELS:
                own = f"The first {MOST_CHANNELS} channels are drawn, and all are measured. {own}"
        elif self.page == BUTTERFLY:
            own = "Global field power (GFP) is the SD over EEG channels, and the RMS over others."
            own += " A click on a curve chooses its channel."
        else:
            own = erp.cell_in_words(shown, self.kind.currentText(), self.sensors.peak)
            own += " The wheel magnifies, and a click chooses a channel."
        self.note.setText(" ".join([own, *[before] * bool(shown.before), *shown.notes]))

    # The cursor and the maps

    @property
    def at(self) -> Pair:
        """The times that the maps show."""
        assert self.shown is not None
        times = self.shown.times
        if self._pointed is not None:
            return (float(times[np.abs(times - self._pointed).argmin()]),) * 2
        if self._held is not None and times[0] <= np.mean(self._held) <= times[-1]:
            return self._held
        return (self.shown.peak_time(self.of.currentIndex() if self.page == BUTTERFLY else -1),) * 2

    def _adopt(self, plot: TimePlot) -> None:
        plot.pointed.connect(partial(self._point_in, plot))
        plot.left.connect(self._point)
        plot.clicked.connect(partial(self._click_in, plot))
        plot.dragged.connect(self._drag)

    def _nearest(self, plot: TimePlot, time: float, value: float) -> str | None:
        """The channel whose curve in a butterfly passes closest."""
        if self.shown is None or plot not in self.butterflies.plots:
            return None
        if (kind := self.butterflies.kinds.get(plot)) is None:
            return None
        average = self.shown.every[self.of.currentIndex()]
        rows, sample = average.rows_of(kind), np.abs(average.times - time).argmin()
        apart = np.abs(average.mean[rows, sample] - value * display_unit(kind)[1])
        return average.names[rows[apart.argmin()]]

    def _point_in(self, plot: TimePlot, time: float, value: float) -> None:
        self._point(time, self._nearest(plot, time, value))

    def _point_at_sensor(self, name: str, time: float) -> None:
        self._point(time, name)

    def _point(self, time: float | None = None, channel: str | None = None) -> None:
        self._pointed = time
        self._show_maps(channel)

    def _click_in(self, plot: TimePlot, time: float, value: float) -> None:
        self._pointed = time
        self._held = self.at
        if name := self._nearest(plot, time, value):
            self._pick(name)
        self._show_maps(name)

    def _show_maps(self, channel: str | None = None) -> None:
        if (shown := self.shown) is None:
            self.maps.show_maps("", [])
            return
        at, maps = self.at, []
        wanted = [(kind, self.of.currentIndex()) for kind in shown.kinds]
        if self.page != BUTTERFLY:
            own = shown.kind_of(self.channels[0])
            kind = own if self.page == CONDITIONS else self.kind.currentText()
            wanted = [(kind, n) for n in range(len(shown.every))]
        fields = shown.fields(at)
        marked = [shown.names.index(name) for name in ([channel] if channel else self.channels)]
        for kind, n in wanted:
            if (layout := shown.layout(kind)) is None:
                continue
            caption = shown.every[n].condition if self.page != BUTTERFLY else layout.name
            limits = shown.map_limits(layout, shared=self.page != BUTTERFLY)
            picture = head_picture(layout, fields[n], peak=limits[n])
            sites = []
            if layout.sites is not None and layout.site_of is not None:
                sites = layout.sites[layout.site_of[np.isin(layout.columns, marked)]].tolist()
            caption += " RMS" if layout.shows_rms else ""
            maps.append(Map(caption, colour_in(look, shown.inks[n]), picture, sites))
        self.maps.setVisible(bool(maps))
        self.maps.show_maps(moment_in_words(at), maps)
        for plot in self._plots:
            plot.set_cursor(at[0] if at[0] == at[1] and (maps or self._pointed) else None)
        words = f"{channel or ''} {moment_in_words(at)}"
        self.readout.setText("" if self._pointed is None else words)

    # Measures

    def _drag(self, start: float, stop: float, ended: bool) -> None:
        if self.shown is None:
            return
        first, last = self.shown.times[[0, -1]].tolist()
        digits = -int(np.floor(np.log10((last - first) / _DRAG_STEPS or 1)))
        scale = 10**digits
        low, high = np.ceil(first * scale) / scale, np.floor(last * scale) / scale
        start, stop = (float(np.clip(round(end, digits), low, high)) + 0.0 for end in (start, stop))
        if start >= stop:
            return
        self._pointed, self._held = None, (start, stop)
        if ended:
            self.measuring.dragged((start, stop), adding())
            return
        kept = [w for w in self.measuring.windows if adding() or w is not self.measuring.current]
        for plot in self._plots:
            plot.set_windows([*((w.start, w.stop) for w in kept), (start, stop)])
        self._show_maps()

    def _measured(self) -> tuple[Sequence[Average], list[str] | None]:
        assert self.shown is not None
        waves, channels = self._waves
        return (
            (self.shown.every, None)
            if self.measuring.everywhere.isChecked()
            else (waves.every, channels)
        )

    def _measure(self) -> None:
        windows, rows, problem = self.measuring.windows, [], ""
        if (window := self.measuring.current) != self._followed:
            self._followed, self._held = window, window and (window.start, window.stop)
        if self.shown is not None and windows:
            averages, channels = self._measured()
            try:
                rows = measures(averages, windows, channels)
            except InputError as error:
                problem = str(error)
        self.measuring.show_rows(rows, problem)
        for plot in self._plots:
            plot.set_windows([(each.start, each.stop) for each in windows])
        self._show_maps()

    def table(self) -> list[Sequence[object]] | None:
        """The measures; without a window, the averages themselves."""
        if self.shown is None:
            return None
        if self.measuring.rows:
            return [Measure._fields, *self.measuring.rows]
        return waves_table(self.shown.every)

    def drawing(self) -> Figure:
        if self.shown is None:
            raise InputError("There are no averages yet. Choose a condition, or wait for them.")
        if self.page == CONDITIONS:
            waves, channels = self._waves
            return erp.conditions(self.shown, waves, channels[:MOST_CHANNELS], self.at)
        if self.page == BUTTERFLY:
            return erp.butterfly(self.shown, self.of.currentIndex(), self.at)
        return erp.all_sensors(self.shown, self.kind.currentText())
