"""Which data a view of the channels draws, and which it draws them over."""

from megviewer.display.filters import in_force
from megviewer.display.uncovering import uncovering
from megviewer.display.viewport import Filters
from megviewer.gui.core.session import Session
from megviewer.signals.core.base import Signal
from megviewer.signals.removal.spatial import Summed

CURRENT, REMOVALS, CLEANED = "current data", "before and after removals", "cleaned over original"
ORIGINAL, SELECTED = "original", "selected components"


def previews(session: Session, mode: str) -> bool:
    """Whether the selection has a part in what is drawn."""
    return (
        mode in (CURRENT, REMOVALS, SELECTED) and bool(session.selection) and session.knows_removal
    )


def compared(session: Session, mode: str, kind: str) -> tuple[list[Signal], Filters]:
    """The signals from back to front, and the display filters of this type of channel."""
    state, is_preview = session.now.state, previews(session, mode)
    source, after = state.recording.source, state.signal
    view = uncovering(session.viewport, session.selection if is_preview else (), session.now)
    if is_preview:
        after = session.without_selection()
    if mode == SELECTED:
        after = Summed([state.signal, after], sign=-1)
    elif mode == ORIGINAL:
        after = source
    before: Signal = state.signal if mode == CURRENT else source
    if mode == REMOVALS:
        before = state.unremoved.signal
    return list(dict.fromkeys([before, after])), in_force(view, kind, source.sfreq)
