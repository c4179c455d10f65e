"""Which trace goes on which row of a page, and in what colour, filters and polarity."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from megviewer.display.filters import group_of, in_force
from megviewer.display.viewport import BRAIN, UNFILTERED, Filters, Viewport
from megviewer.recording.model.channels import with_unit

if TYPE_CHECKING:
    from megviewer.recording.montages import Derivation
    from megviewer.workspace.data.state import State
    from megviewer.workspace.decomposition.model import Item

BAD = "bad"
MINUS = " − "  # between the halves of a derivation's name
_FLIPPED = ("eog",)  # with the brain channels; a pulse or a breath keeps its sense
_BY_TYPE = ("mag", "grad")  # they lie side by side with scales of their own, told apart by colour
_CHAIN_GAP = 0.45  # rows; chosen by eye


class Trace(NamedTuple):
    source: "Derivation"
    kind: str  # traces of one kind share a sensitivity
    slot: float  # rows from the top
    ink: str = ""  # BAD, a side, a channel type or a colour
    filters: Filters = UNFILTERED
    sign: int = 1


def _slots(listed: "Sequence[Derivation]") -> list[float]:
    parted = np.diff([each.chain for each in listed], prepend=listed[0].chain) != 0
    return (np.arange(len(listed)) + _CHAIN_GAP * np.cumsum(parted)).tolist()


def n_slots(traces: Sequence[Trace]) -> float:
    return max(trace.slot for trace in traces) + 1


def are_shared(traces: Sequence[Trace]) -> bool:
    """Whether several lie on one row, as in a butterfly plot."""
    return len(traces) > n_slots(traces)


def readable_count(everything: "Sequence[Derivation]", tight: float, roomy: float) -> int:
    """All if they fit the `tight` number of rows; otherwise as many as fit the `roomy` one."""
    slots = np.array(_slots(everything)) + 1
    return len(slots) if slots[-1] <= tight else max(int((slots <= roomy).sum()), 1)


def first_in_view(state: "State", everything: "Sequence[Derivation]", count: int) -> int:
    """The top, unless no brain trace would be on the page then."""
    brain = set(state.recording.brain_rows.tolist())
    first = next((n for n, each in enumerate(everything) if each.row in brain), 0)
    return first if first >= count else 0


def electrodes(trace: "Derivation") -> tuple[int, ...]:
    """The rows that its name stands for: two for "T5 − O1", and one for "T5 − average"."""
    is_pair = len(trace.minus) == 1 and not trace.weights and MINUS in trace.name
    return (trace.row, *trace.minus) if is_pair else (trace.row,)


def largest_on(selection: "Sequence[Item]") -> list[int]:
    """The row where each pattern peaks, for each type; those of the last one selected first."""
    found: list[int] = []
    for parts, k in reversed(selection):
        if parts.method.single_channel:
            found += parts.rows.tolist()
        elif len(parts.patterns) == len(parts.rows):
            types, sizes = parts.state.recording.types[parts.rows], np.abs(parts.patterns[:, k])
            for kind in dict.fromkeys(types.tolist()):  # whose units cannot be compared
                found.append(int(parts.rows[np.where(types == kind, sizes, -1).argmax()]))
    return found


def first_showing(
    everything: "Sequence[Derivation]", wanted: Sequence[int], first: int, count: int
) -> int:
    """`first` if a wanted row is on that page; or else a page with the earliest of them."""
    found = [n for row in wanted for n, each in enumerate(everything) if row in electrodes(each)]
    if not found or any(first <= n < first + count for n in found):
        return first
    return found[0] - count // 4


def flips(kind: str) -> bool:
    """Whether negative up applies to a type, or to a group of types."""
    return group_of(kind) in (BRAIN, *_FLIPPED)


def sign_of(view: Viewport, kind: str) -> int:
    return -1 if view.negative_up and flips(kind) else 1


def arranged(state: "State", listed: "Sequence[Derivation]", view: Viewport) -> tuple[Trace, ...]:
    from megviewer.recording.montages import AS_RECORDED

    recording, types = state.recording, state.recording.types.tolist()
    if view.butterfly:
        brain = set(state.good_brain_rows.tolist())
        listed = [each for each in listed if each.row in brain] or listed
        kinds = list(dict.fromkeys(types[each.row] for each in listed))
        slots = [float(kinds.index(types[each.row])) for each in listed]
    else:
        slots = _slots(listed)
    filters = {kind: in_force(view, kind, recording.sfreq) for kind in set(types)}
    signs = {kind: sign_of(view, kind) for kind in filters}
    traces, bad = [], set(np.flatnonzero(~state.good).tolist())
    for each, slot in zip(listed, slots, strict=True):
        kind = types[each.row]
        sided = each.side and (
            kind == "eeg" or kind not in _BY_TYPE and view.montage != AS_RECORDED
        )
        good = not bad or bad.isdisjoint((each.row, *each.minus))
        ink = BAD if not good else each.side if sided else kind
        scaled_as = with_unit(kind, state.own_units.get(recording.names[each.row]))
        traces.append(Trace(each, scaled_as, slot, ink, filters[kind], signs[kind]))
    return tuple(traces)
