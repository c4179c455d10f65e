"""A study's grand averages: conditions with their bands across people, and their difference."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from megviewer.display.averages import Shown
from megviewer.display.averaging import pool_name
from megviewer.errors import InputError
from megviewer.figures.figure import N_COLOURS, Figure
from megviewer.gui.studies.group_view import GroupView, Saver
from megviewer.gui.studies.reviewing import Reviewing
from megviewer.gui.widgets.averages.choices import ConditionList, DifferenceChoice
from megviewer.gui.widgets.averages.panel import SIDE_LINES, AveragesPanel
from megviewer.gui.widgets.controls import check, column, holding, label, row
from megviewer.gui.widgets.trial_fields import baseline_field, extent_field, extent_in
from megviewer.methods.trials import DEFAULT_TRIAL

if TYPE_CHECKING:
    from megviewer.studies.group.grand_averages import Conditions, GrandAverages
    from megviewer.studies.group.members import Channels, Group
    from megviewer.studies.group.person_averages import Cut


class Request(NamedTuple):
    conditions: tuple[str, ...]
    cut: "Cut"
    channels: "Channels"
    difference: tuple[str, str] | None

    def averages(self, group: "Group") -> "GrandAverages":
        from megviewer.studies.group.grand_averages import GrandAverages

        return GrandAverages(group, {each: each for each in self.conditions}, *self[1:3])


class GrandAveragesView(GroupView):
    title = "Grand averages"

    def __init__(self, reviewing: Reviewing, saver: Saver) -> None:
        super().__init__(reviewing, saver)
        self.panel = panel = AveragesPanel()
        self.conditions = ConditionList(self.invalidate)
        self._differences = DifferenceChoice(self.invalidate)
        self.difference = self._differences.box
        self.pool = check("Pool them", "Draw and measure the channels' mean.", self.invalidate)
        self.common = check(
            "Common channels", "Leave out those that some recordings lack.", self.invalidate
        )
        self.extent, self.baseline = extent_field(DEFAULT_TRIAL), baseline_field()
        self.buttons = (
            self.saving(
                "Save averages…", "The ticked conditions, as -ave.fif.", self._save_averages
            ),
            self.saving("Save picture…", "As PNG, SVG or PDF.", self.save_picture),
        )
        self._controls = holding(
            column(
                label("Conditions"),
                self.conditions,
                self.difference,
                self.extent,
                self.baseline,
                self.common,
            )
        )
        panel.below.addLayout(column(self.pool, *self.buttons))
        # The controls stay in sight while a message stands in for the panel.
        self._beside = column(None)
        self._side = holding(self._beside)
        self._side.setFixedWidth(SIDE_LINES * self.fontMetrics().height())
        self.stage.addWidget(panel)
        self.stage.currentChanged.connect(self._place_controls)
        for signal in (self.extent.finished, self.baseline.finished, panel.chose):
            signal.connect(self.invalidate)
        self.set_body(column(self.cautions, (row(self._side, (self.stage, 1)), 1), margin=6))
        self._place_controls()
        self.forget_study()

    def _place_controls(self) -> None:
        is_message = self.stage.currentWidget() is self.problem
        (self._beside if is_message else self.panel.above).insertWidget(0, self._controls)
        self._side.setVisible(is_message)
        self._controls.show()

    def forget_study(self) -> None:
        super().forget_study()
        self._offered: Conditions | None = None
        self._differences.forget()
        self.conditions.offer({}, ())
        self.extent.set((None, None))
        self.panel.forget()
        self._clear()

    # What to average

    def _offer(self, found: "Conditions") -> None:
        """At first: every condition of trials that most have, or the commonest such event."""
        earlier, self._offered = self._offered, found
        if found == earlier:
            return
        most = max(found.recordings.values())
        usual = [name for name in found.trials if 2 * found.recordings[name] > most]
        usual = usual[: 1 if found.is_uncut else N_COLOURS]
        if earlier is None or earlier.is_uncut != found.is_uncut:
            self.baseline.set((None, 0), on=found.is_uncut)
        elif earlier.every.keys() == found.every.keys():
            usual = self.conditions.ticked
        self.conditions.offer(found.every, usual)
        self.invalidate()

    def request(self) -> Request | None:
        """None until the conditions are known."""
        from megviewer.studies.group.members import COMMON
        from megviewer.studies.group.person_averages import Cut

        if (offered := self._offered) is None:
            return None
        ticked, cut = self.conditions.checked(), Cut()
        if offered.is_uncut:
            is_typed = self.extent.ends() != (None, None)
            extent = extent_in(self.extent, DEFAULT_TRIAL) if is_typed else None
            cut = Cut.of(extent, self.baseline.ends())
        pair = self._differences.offer({name: offered.every[name] for name in ticked})
        return Request(ticked, cut, (COMMON,) if self.common.isChecked() else None, pair)

    @property
    def pooled(self) -> dict[str, list[str]] | None:
        channels = self.panel.channels
        return {pool_name(channels): channels} if self.pool.isChecked() and channels[1:] else None

    def refresh(self) -> None:
        from megviewer.studies.group.grand_averages import Conditions

        if self.is_waiting():
            return
        self.of_group(
            "conditions",
            None,
            Conditions.of,
            self._offer,
            lambda: None,
            title="Reading the conditions",
        )
        for field in (self.extent, self.baseline):
            field.setVisible(self._offered is not None and self._offered.is_uncut)
        if (request := self.request()) is None:
            return
        self.pool.setEnabled(len(self.panel.channels) > 1)
        pooled = self.pooled

        def average(group: "Group") -> tuple[Shown, Shown | None, list[str]]:
            found = request.averages(group)
            shown = found.shown(request.difference).prepared()
            is_there = pooled and set(shown.names).issuperset(*pooled.values())
            return (
                shown,
                found.pooled(request.difference, pooled) if is_there else None,
                group.cautions,
            )

        key = request, repr(pooled)
        self.of_group(
            "averages", key, average, self._show, self._clear, title="Averaging the group"
        )

    # Drawing

    def _clear(self) -> None:
        self.panel.clear()
        self.caution(())
        self.explain("No averages yet.")

    def _show(self, result: tuple[Shown, Shown | None, list[str]]) -> None:
        shown, pooled, cautions = result
        self._shown_notes = shown.notes
        self.caution(cautions)
        rest = tuple(each for each in shown.notes if each not in cautions)
        self.stage.setCurrentWidget(self.panel)
        self.panel.show_averages(replace(shown, notes=rest), pooled and replace(pooled, notes=rest))

    def picture(self) -> Callable[[], Figure]:
        figure, notes = self.panel.drawing(), self._shown_notes
        return lambda: replace(figure, notes=tuple(dict.fromkeys([*figure.notes, *notes])))

    def _save_averages(self) -> None:
        from megviewer.studies.export.group_files import write_averages
        from megviewer.studies.group.members import Group

        if self.panel.shown is None or (request := self.request()) is None:
            raise InputError("There are no averages yet. Choose a condition, or wait for them.")

        def write(study: Any, path: Any, task: Any) -> None:
            found = request.averages(Group(study, task))
            write_averages(study, [*map(found.evoked, found.by_condition.values())], path, True)

        self.saver("the grand averages", "grand-ave.fif", {"-ave.fif": "MNE averages"}, write)
