"""Which signals the channel pane shows, for a state and a selection."""

from typing import TYPE_CHECKING, NamedTuple

from megviewer.signals.core.base import Signal
from megviewer.signals.removal.spatial import Summed

if TYPE_CHECKING:
    from megviewer.workspace.data.state import State


class Shown(NamedTuple):
    signal: Signal
    under: Signal | None
    legend: str
    is_removed: bool = False  # then it is drawn whole, without display filters


def shown(
    state: "State",
    pending: Signal | None,
    removed_only: bool,
    original: bool,
    reviewing: bool = False,
) -> Shown:
    """`pending` is what the data would be without the selected components."""
    if removed_only and pending:
        removed = Summed([state.signal, pending], sign=-1)
        return Shown(removed, None, "Only what would be removed", True)
    if removed_only and (unremoved := state.unremoved) is not state:
        removed = Summed([unremoved.signal, state.signal], sign=-1)
        return Shown(removed, None, "Only what was removed", True)
    if removed_only:
        return Shown(state.signal, None, "Nothing has been removed: these are the data")
    before = state.signal if pending else state.before_removals
    if reviewing and (unremoved := state.unremoved) is not state:
        before = unremoved.signal
    if before is None:
        return Shown(state.signal, None, "")
    legend = ("Preview" if pending else "Cleaned") + ("; grey: before" if original else "")
    return Shown(pending or state.signal, before if original else None, legend)
