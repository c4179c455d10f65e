"""Which signals the channel pane shows, for a state and a selection."""

from typing import TYPE_CHECKING, NamedTuple

from megviewer.signals.base import Signal
from megviewer.signals.spatial import Summed

if TYPE_CHECKING:
    from megviewer.workspace.steps import Projection
    from megviewer.workspace.workspace import Workspace


class Shown(NamedTuple):
    signal: Signal
    under: Signal | None
    legend: str


def _before_removals(work: "Workspace") -> Signal | None:
    """The data before the projections that end the list of steps."""
    steps = work.state.steps
    count = len(steps)
    while count and hasattr(steps[count - 1], "parts"):
        count -= 1
    if count == len(steps):
        return None
    earlier = (state.signal for state in reversed(work.past) if state.steps == steps[:count])
    return next(earlier, work.state.recording.source)


def shown(
    work: "Workspace", pending: "list[Projection]", removed_only: bool, original: bool
) -> Shown:
    after = work.state.signal
    for step in pending:
        after = step.apply(after)
    before = work.state.signal if pending else _before_removals(work)
    if before is None:
        return Shown(after, None, "")
    if removed_only:
        legend = "Only the selected components" if pending else "Only what was removed"
        return Shown(Summed([before, after], sign=-1), None, legend)
    legend = "Preview" if pending else "Cleaned"
    return Shown(after, before if original else None, legend + "; grey: before" * original)
