"""Steps that let nothing out of a hole, and still do their work within it.

Holes are sorted (start, stop) rows that do not touch each other.
"""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from megviewer.signals.base import Array, Derived, Signal, Timing
from megviewer.signals.bridging import bridged, sum_within, touched
from megviewer.signals.cache import Cache
from megviewer.task import QUIET, Task

NO_HOLES = np.zeros((0, 2), int)
# Chosen by judgement. A hole is wild if it leaves the range that a channel has beside it by this
# many times that range, within so many seconds, or else samples, of an end.
_WILD, _NEAR_SECONDS, _NEAR_SAMPLES = 3, 1.0, 100
_MEANS: WeakKeyDictionary[Signal, Cache[Array]] = WeakKeyDictionary()


class Patched(Derived):
    """`inside` within the holes, and `outside` elsewhere."""

    def __init__(self, inside: Signal, outside: Signal, holes: Array) -> None:
        super().__init__(inside)
        self._outside, self._holes = outside, holes

    def read(self, start: int, stop: int) -> Array:
        out, own = self._outside.read(start, stop), touched(self._holes, start, stop)
        if not own:
            return out
        holes = self._holes[own.start : own.stop].clip(start, stop).tolist()
        first, out = holes[0][0], out.copy()
        inside = self.parent.read(first, holes[-1][1])
        for a, b in holes:
            out[:, a - start : b - start] = inside[:, a - first : b - first]
        return out

    def mean(self, task: Task = QUIET) -> Array:
        new, old = (sum_within(each, self._holes, task) for each in (self.parent, self._outside))
        return self._outside.mean(task) + (new - old) / self.n_samples


class _Parted(Signal):
    """The same samples, with a join at each end of a hole."""

    def __init__(self, parent: Signal, holes: Array) -> None:
        edges = np.union1d(parent.pieces, holes)[1:-1].tolist()
        timing = Timing(parent.sfreq, parent.n_samples, None, tuple(edges))
        super().__init__(parent.n_channels, timing)
        self._parent = parent

    @property
    def chunk_length(self) -> int:
        return self._parent.chunk_length

    def read(self, start: int, stop: int) -> Array:
        return self._parent.read(start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return self._parent.mean(task)


def shielded(
    signal: Signal, change: Callable[[Signal], Signal], holes: Array, as_joins: bool = False
) -> Signal:
    """`change`, which outside the holes sees them bridged.

    A change that knows how to carry a rhythm past an end does better with the holes `as_joins`.
    """
    if not len(holes):
        return change(signal)
    calm = bridged(signal, holes)
    return Patched(change(signal), change(_Parted(calm, holes) if as_joins else calm), holes)


def wild_holes(signal: Signal, holes: Array) -> Array:
    """Those whose ends hold far more than what lies beside them. A bridge costs the others more."""
    near = max(round(_NEAR_SECONDS * signal.sfreq), _NEAR_SAMPLES)
    edges = np.r_[0, holes.ravel(), signal.n_samples].tolist()

    def is_wild(inside: tuple[int, int], beside: tuple[int, int]) -> bool:
        if beside[0] == beside[1]:
            return False
        calm = signal.read(*beside)
        low, high, x = calm.min(axis=1), calm.max(axis=1), signal.read(*inside)
        beyond = np.maximum(x.max(axis=1) - high, low - x.min(axis=1))
        return bool((beyond > _WILD * (high - low)).any())

    wild = np.zeros(len(holes), bool)
    for k in range(len(holes)):
        before, a, b, after = edges[2 * k : 2 * k + 4]
        wild[k] = is_wild((a, min(a + near, b)), (max(a - near, before), a)) or is_wild(
            (max(b - near, a), b), (b, min(b + near, after))
        )
    return holes[wild]


def mean_outside(signal: Signal, holes: Array, task: Task = QUIET) -> Array:
    """Each channel's mean without the holes, which are all that is read. Of all, if all is hole."""
    left = signal.n_samples - int(np.diff(holes).sum())
    if not len(holes) or not left:
        return signal.mean(task)

    def measure() -> Array:
        return (signal.mean(task) * signal.n_samples - sum_within(signal, holes, task)) / left

    return _MEANS.setdefault(signal, Cache(4)).get(holes.tobytes(), measure, task)
