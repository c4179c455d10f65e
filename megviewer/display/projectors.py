"""The file's projectors as a display setting: they change the picture, and never the data."""

from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.display.preview import Shown
from megviewer.display.viewport import Viewport
from megviewer.limits import MAX_SQUARE
from megviewer.signals.core.base import Signal
from megviewer.wording import counted

if TYPE_CHECKING:
    from megviewer.workspace.data.state import State


def for_display(state: "State") -> list[Any]:
    """Those that MNE's browser would apply, and the data have not had."""
    from megviewer.recording.meg import projectors as ssp

    if len(state.recording.names) > MAX_SQUARE:
        return []
    has_reference = any(effect.rereferences for effect in state.effects)
    waiting = ssp.acting_on(ssp.waiting(state.recording.info), state.recording.names)
    return [each for each in waiting if not (has_reference and ssp.is_average(each))]


def projected(shown: Shown, state: "State", view: Viewport) -> Shown:
    """What was removed is drawn whole, without them."""
    from megviewer.recording.meg import projectors as ssp
    from megviewer.signals.removal.layers import without_fields

    if not view.projectors or shown.is_removed or not (waiting := for_display(state)):
        return shown
    touched = [name for each in waiting for name in each["data"]["col_names"]]
    together = waiting + ssp.acting_on(ssp.applied(state.recording.info), touched)
    basis = ssp.basis_of(together, state.recording.names, state.good)
    rows = np.flatnonzero(basis.any(axis=1))
    if basis.shape[1] >= len(rows):  # as in a few channels that were picked from a helmet
        return shown

    def seen(signal: Signal) -> Signal:
        return without_fields(signal, rows, basis[rows])

    words = f"Shown through {counted(len(waiting), 'projector')}, which the data have not had"
    legend = "; ".join(filter(None, (shown.legend, words)))
    return Shown(seen(shown.signal), shown.under and seen(shown.under), legend)
