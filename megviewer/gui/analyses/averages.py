"""The averages of a recording's conditions, before and after a removal."""

from dataclasses import replace
from functools import partial
from typing import Any

from megviewer.display.averaging import (
    Averaged,
    Request,
    averaged,
    pool_name,
    pooled,
    worth_averaging,
)
from megviewer.display.filters import noted_in, said
from megviewer.display.viewport import UNFILTERED
from megviewer.documents.script import with_measures
from megviewer.errors import InputError
from megviewer.figures.figure import N_COLOURS, Figure
from megviewer.gui.analyses.compared import (
    CURRENT,
    ORIGINAL,
    REMOVALS,
    SELECTED,
    compared,
    previews,
)
from megviewer.gui.core.session import Session
from megviewer.gui.widgets.averages.choices import ConditionList, DifferenceChoice
from megviewer.gui.widgets.averages.panel import AveragesPanel
from megviewer.gui.widgets.controls import check, choice, column, holding, label, row, tool
from megviewer.gui.widgets.event_choice import commonest_first
from megviewer.gui.widgets.steady import named
from megviewer.gui.widgets.trial_fields import baseline_field, extent_field, extent_in
from megviewer.gui.widgets.view import Table, View
from megviewer.methods.trials import DEFAULT_TRIAL
from megviewer.workspace.data.state import State
from megviewer.workspace.measures.amplitudes import windows_from
from megviewer.workspace.measures.condition_averages import AUTO

_WINDOWS = "average_windows"  # in `Work.view`


class AveragesView(View):
    title = "Averages"

    def __init__(self, session: Session) -> None:
        s = session
        super().__init__(s, s.changed, s.selected, s.surveyed, s.viewed, s.described)
        self.panel = panel = AveragesPanel()
        self.conditions = ConditionList(self.invalidate)
        self._differences = DifferenceChoice(self._draw)
        self.difference = self._differences.box
        self.pool = check("Pool them", "Draw and measure the channels' mean.", self.invalidate)
        help = "Mark the chosen channel as bad, which leaves it out. Ctrl+Z brings it back."
        self.mark_bad = tool("Mark bad", help, lambda: s.attempt(self._mark_bad))
        self.extent, self.baseline = extent_field(DEFAULT_TRIAL), baseline_field()
        modes = CURRENT, REMOVALS, ORIGINAL, SELECTED
        self.shown = named(choice(modes, "The data to average.", self.invalidate), "Data")
        for widget in (label("Conditions"), self.conditions, self.difference):
            panel.above.addWidget(widget)
        for widget in (
            holding(row((self.pool, 1), self.mark_bad)),
            self.extent,
            self.baseline,
            self.shown,
        ):
            panel.below.addWidget(widget)
        for signal in (self.extent.finished, self.baseline.finished, panel.chose):
            signal.connect(self.invalidate)
        self.set_body(column(panel, margin=6))
        self._found: Averaged | None = None
        self._pooled: Averaged | None = None
        self.forget()
        panel.measuring.changed.connect(self._keep_windows)

    def forget(self) -> None:
        self._offered: Any = None  # the list's names, and whether they are of trials
        self._differences.forget()
        self._drawn: Any = None
        self._filters, self._mode = UNFILTERED, ""  # what sets the drawn data apart from a script's
        self.panel.forget()
        self.extent.set((None, None))
        stored = self.session.work.view.get(_WINDOWS) if self.session.work else None
        try:
            self.panel.measuring.set_windows(windows_from(stored))
        except InputError:  # there are none, or the file's are damaged
            self.panel.measuring.set_windows([])

    def _keep_windows(self) -> None:
        if work := self.session.work:
            work.view[_WINDOWS] = {
                each.name: list(each[1:]) for each in self.panel.measuring.windows
            }

    def explain(self, problem: str) -> None:
        self.panel.explain(problem)

    def _mark_bad(self) -> None:
        if self.panel.shown is not None:
            self.session.do("mark_bad", channels=self.panel.channels)

    # What to average

    @property
    def ticked(self) -> list[str]:
        return self.conditions.ticked

    def _offer(self, state: State) -> None:
        """At first: every condition of trials, or the commonest event of uncut data."""
        recording = state.recording
        events = worth_averaging(recording, self.session.events)
        counts = {name: len(at) for name, at in {**events, **recording.conditions}.items()}
        names = list(dict.fromkeys([*recording.conditions, *commonest_first(events)]))
        usual = list(recording.conditions)[:N_COLOURS] or names[:1]
        if self._offered is None or self._offered[1] != recording.is_continuous:
            self.baseline.set((None, 0), on=recording.is_continuous)
        elif self._offered[2] == list(recording.conditions):
            usual = [name for name in self.ticked if name in names] or usual
        offered = counts, recording.is_continuous, list(recording.conditions)
        if offered == self._offered:
            return
        self._offered = offered
        self.conditions.offer({name: counts[name] for name in names}, usual)

    def request(self) -> Request:
        state = self.session.now.state
        ticked = self.conditions.checked()
        is_uncut = state.recording.is_continuous
        is_typed = is_uncut and self.extent.ends() != (None, None)
        baseline = self.baseline.ends() if self.baseline.isVisibleTo(self) else AUTO
        if baseline == ((None, 0) if is_uncut else None):
            baseline = AUTO
        return Request(
            ticked, extent_in(self.extent, DEFAULT_TRIAL) if is_typed else None, baseline
        )

    def refresh(self) -> None:
        if (work := self.work_or_hint()) is None:
            return
        s, state, mode = self.session, work.state, self.shown.currentText()
        if not len(good := state.good_brain_rows):
            self.show_hint("There are no good brain channels.")
            return
        if not s.events:
            self.show_hint(
                "There are no events to average on. Add some with Edit, Add an annotation."
            )
            return
        self._offer(state)
        is_uncut = state.recording.is_continuous
        self.extent.setVisible(is_uncut)
        cut = state.recording.timeline.cut
        self.baseline.setVisible(cut is None or cut.baseline is None)
        request, is_preview = self.request(), previews(s, mode)
        signals, in_force = compared(s, mode, state.recording.types[good[0]])
        # Filtering each trial by itself would make a response of its ends.
        filters = in_force if is_uncut else UNFILTERED
        notes = [said(filters)] if is_uncut else ["Without the display filters."] * any(in_force)
        about = "after the selected removal" if is_preview and mode != SELECTED else mode
        about = "" if about in (CURRENT, REMOVALS) else about
        key = s.data_key, request, mode, s.selection if is_preview else [], filters, notes

        def show(found: Averaged) -> None:
            self._found, self._filters, self._mode, self._notes = found, filters, about, notes
            self._draw()

        work_out = partial(averaged, state, request, signals, filters)
        self.compute("averages", key, work_out, show, self._clear, title="Averaging")
        channels = self.panel.channels
        self.pool.setEnabled(len(channels) > 1)
        self.mark_bad.setEnabled(len(channels) == 1)
        if self.pool.isChecked() and len(channels) > 1 and not state.bads & set(channels):
            work_out = partial(pooled, state, request, channels, signals, filters)
            self.compute("pooled", (key, channels), work_out, self._show_pooled, self._show_pooled)
        self._draw()

    # Drawing

    def _clear(self) -> None:
        self._found = self._drawn = None
        self.panel.clear()

    def _show_pooled(self, found: Averaged | None = None) -> None:
        self._pooled = found
        self._draw()

    def _draw(self) -> None:
        if (found := self._found) is None:
            return
        now, negative_up = found.layers[-1], self.session.viewport.negative_up
        pair = self._differences.offer(now.counts)
        pool = self._pooled
        if pool and pool.layers[-1].by_condition.keys() != now.by_condition.keys():
            pool = None  # it is about to follow
        if self._drawn == (drawn := (found, pool, pair, negative_up)):
            return
        self._drawn = drawn
        listed = self.conditions.names
        places = tuple(listed.index(name) if name in listed else N_COLOURS for name in now.counts)
        notes = [*now.in_words(), *self._notes]
        if self._mode:
            notes.insert(0, f"Shown: {self._mode}.")
        looks: dict[str, Any] = {"negative_up": negative_up, "notes": tuple(notes)}
        if max(places) < N_COLOURS:  # a condition keeps its colour while others come and go
            looks["colours"] = places
        self.panel.show_averages(
            replace(found.shown(pair), **looks), pool and replace(pool.shown(pair), **looks)
        )

    # Results

    def table(self) -> Table | None:
        if (rows := self.panel.table()) is None:
            return None
        if self._mode:  # it will be read by itself
            rows = [(*row, self._mode if n else "data") for n, row in enumerate(rows)]
        return list(noted_in(rows, self._filters))

    def drawing(self) -> Figure:
        return self.panel.drawing()

    def script(self) -> str:
        """It repeats the work, and then these averages and their measures."""
        if self._mode:
            raise InputError(
                f"A script averages the current data, and the view shows: {self._mode}. Project "
                "the selection out or clear it, and choose current data."
            )
        panel, request = self.panel, self.request()
        channels: Any = None if panel.measuring.everywhere.isChecked() else panel.channels
        if channels and self._pooled:
            channels = {pool_name(channels): channels}
        windows = {each.name: each[1:] for each in panel.measuring.windows}
        asked = {k: v for k, v in request._asdict().items() if v != Request._field_defaults[k]}
        if self._found is not None:
            asked["conditions"] = list(self._found.layers[-1].by_condition)
        measured = {
            "windows": windows,
            "channels": channels,
            "difference": self.difference.currentData(),
        }
        return with_measures(self.session.current_work.history, asked, measured, self._filters)
