"""One channel or component over the whole recording, as the window shows it."""

from typing import TYPE_CHECKING, NamedTuple

from megviewer.display.filters import filtered, in_force, said
from megviewer.display.viewport import UNFILTERED, Filters, Viewport
from megviewer.errors import InputError
from megviewer.signals.core.base import Array, Picked
from megviewer.task import Task
from megviewer.workspace.decomposition.realign import placed

if TYPE_CHECKING:
    from megviewer.workspace.data.state import State
    from megviewer.workspace.decomposition.model import Item


class Course(NamedTuple):
    name: str
    item: "Item | None"  # the component; or else it is the channel in `row`
    row: int = 0
    filters: Filters = UNFILTERED

    @classmethod
    def of(
        cls, state: "State", view: Viewport, selection: "list[Item]", channel: str | None
    ) -> "Course":
        """The last component that was selected; or else this channel, or the first good one."""
        if selection:
            return cls(f"component {selection[-1][1]}", selection[-1])
        recording = state.recording
        row = recording.row_of[channel] if channel else int(next(iter(state.good_brain_rows), 0))
        filters = in_force(view, recording.types[row], recording.sfreq)
        return cls(recording.names[row], None, row, filters)

    @property
    def note(self) -> str:
        return "" if self.item else said(self.filters)

    def load(self, state: "State", task: Task) -> Array:
        """On the present time axis, whichever a component was fitted on."""
        if self.item is None:
            channel = Picked(state.signal, [self.row])
            return filtered(channel, self.filters, state.bad_samples).load(task)[0]
        parts, k = self.item
        if parts.state.recording.source.axes == state.recording.source.axes:
            return parts.course(k, task)
        if (moved := placed(parts, state)) is None:
            raise InputError("Its fit rests on a crop or a rate that has changed. Fit it again.")
        return Picked(moved.signal, [k]).load(task)[0]
