"""What a state's removals have taken already, so that nothing is subtracted twice."""

import numpy as np

from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.workspace.data.state import Removal, State
from megviewer.workspace.decomposition.model import DecompositionModel

# A low edge up to this, in Hz, only spares drift: wherever a map is fitted, the component is gone.
_DRIFT_EDGE = 1.0


def _covers(outer: Band, inner: Band) -> bool:
    return (outer[0] or 0) <= (inner[0] or 0) and (outer[1] or np.inf) >= (inner[1] or np.inf)


def is_all_but_drift(band: Band) -> bool:
    return _covers(band, (_DRIFT_EDGE, None))


def removals_since(state: State, parts: DecompositionModel) -> list[tuple[Removal, bool]]:
    """This decomposition's removals, the latest first, each with whether no other step followed."""
    found, undisturbed = [], True
    for effect in reversed(state.effects_since(parts.state)):
        if effect.removal and effect.removal.parts == parts.number:
            found.append((effect.removal, undisturbed))
        elif not effect.restores:
            undisturbed = False
    return found


def _took(removal: Removal, k: int, band: Band, targeted: bool) -> bool:
    if removal.keep:
        return k not in removal.components
    taken = dict(zip(removal.components, removal.bands, strict=True))
    return k in taken and (targeted or not removal.sparing and _covers(taken[k], band))


def is_out(state: State, parts: DecompositionModel, k: int, band: Band, targeted: bool) -> bool:
    # Taking a whole spatial component again does no harm, and another decomposition's removal may
    # have put some of it back. With delays or in a band, a second subtraction would overshoot.
    harmless = not parts.has_delays and band == WHOLE and not targeted
    return any(
        _took(removal, k, band, targeted) and (undisturbed or not harmless)
        for removal, undisturbed in removals_since(state, parts)
    )
