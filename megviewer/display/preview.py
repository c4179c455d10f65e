"""Which signals the channel pane shows, for a state and a selection."""

from typing import TYPE_CHECKING, NamedTuple

from megviewer.signals.base import Signal
from megviewer.signals.spatial import Summed

if TYPE_CHECKING:
    from megviewer.workspace.state import State


class Shown(NamedTuple):
    signal: Signal
    under: Signal | None
    legend: str


def _before_removals(state: "State") -> Signal | None:
    """The data before the removals that end the list of steps."""
    before = None
    for effect in reversed(state.effects):
        if effect.removal is None:
            break
        before = effect.before
    return before


def shown(state: "State", pending: Signal | None, removed_only: bool, original: bool) -> Shown:
    """`pending` is what the data would be without the selected components."""
    after = pending or state.signal
    before = state.signal if pending else _before_removals(state)
    if before is None:
        return Shown(after, None, "")
    if removed_only:
        legend = "Only the selected components" if pending else "Only what was removed"
        return Shown(Summed([before, after], sign=-1), None, legend)
    legend = "Preview" if pending else "Cleaned"
    return Shown(after, before if original else None, legend + "; grey: before" * original)
