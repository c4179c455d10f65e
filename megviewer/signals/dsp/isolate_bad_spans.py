"""Steps that let nothing out of a BAD span, and still do their work within it.

`bad_samples` are sorted ranges that do not touch each other.
"""

from collections.abc import Callable

import numpy as np

from megviewer.signals.core.base import Array, Derived, Ranges, Samples, Signal, Timing, Topography
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.bridge_bad_spans import bridged, sum_within, touched
from megviewer.task import QUIET, Task

NO_BAD_SAMPLES = np.zeros((0, 2), int)
# Chosen by judgement. A span is large if it leaves the range that a channel has beside it by this
# many times that range, within so many seconds, or else samples, of an end.
_LARGE = 3
_NEAR_SECONDS, _NEAR_SAMPLES = 1.0, 100
_MEANS: WeakCache[Array] = WeakCache(4)


class Patched(Derived):
    """`inside` within the BAD spans, and `outside` elsewhere."""

    def __init__(self, inside: Signal, outside: Signal, bad_samples: Ranges) -> None:
        super().__init__(inside)
        self._outside, self._bad_samples = outside, bad_samples

    def read(self, start: int, stop: int) -> Samples:
        out, crossed = self._outside.read(start, stop), touched(self._bad_samples, start, stop)
        if not crossed:
            return out
        bad_samples = self._bad_samples[crossed.start : crossed.stop].clip(start, stop).tolist()
        first, out = bad_samples[0][0], out.copy()
        inside = self.parent.read(first, bad_samples[-1][1])
        for a, b in bad_samples:
            out[:, a - start : b - start] = inside[:, a - first : b - first]
        return out

    def mean(self, task: Task = QUIET) -> Array:
        new, old = (
            sum_within(each, self._bad_samples, task) for each in (self.parent, self._outside)
        )
        return self._outside.mean(task) + (new - old) / self.n_samples


class _Parted(Signal):
    """The same samples, with a break at each end of a BAD span."""

    def __init__(self, parent: Signal, bad_samples: Ranges) -> None:
        edges = np.union1d(parent.segments, bad_samples)[1:-1].tolist()
        timing = Timing(parent.sfreq, parent.n_samples, None, tuple(edges))
        super().__init__(parent.n_channels, timing, parent.chunk_length)
        self._parent = parent

    def read(self, start: int, stop: int) -> Samples:
        return self._parent.read(start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return self._parent.mean(task)


def shielded(
    signal: Signal, change: Callable[[Signal], Signal], bad_samples: Ranges, as_breaks: bool = False
) -> Signal:
    """`change`, which outside the BAD spans sees them bridged.

    A change that knows how to carry a rhythm past an end does better with them `as_breaks`.
    """
    if not len(bad_samples):
        return change(signal)
    bridge = bridged(signal, bad_samples)
    outside = _Parted(bridge, bad_samples) if as_breaks else bridge
    return Patched(change(signal), change(outside), bad_samples)


def with_large_ends(signal: Signal, bad_samples: Ranges) -> Ranges:
    """Those whose ends hold far more than what lies beside them. A bridge costs the others more."""
    near = max(round(_NEAR_SECONDS * signal.sfreq), _NEAR_SAMPLES)
    edges = np.r_[0, bad_samples.ravel(), signal.n_samples].tolist()

    def stands_out(inside: tuple[int, int], beside: tuple[int, int]) -> bool:
        if beside[0] == beside[1]:
            return False
        usual = signal.read(*beside)
        low, high, x = usual.min(axis=1), usual.max(axis=1), signal.read(*inside)
        beyond = np.maximum(x.max(axis=1) - high, low - x.min(axis=1))
        return bool((beyond > _LARGE * (high - low)).any())

    is_large = np.zeros(len(bad_samples), bool)
    for k in range(len(bad_samples)):
        before, a, b, after = edges[2 * k : 2 * k + 4]
        at_start = (a, min(a + near, b)), (max(a - near, before), a)
        at_stop = (max(b - near, a), b), (b, min(b + near, after))
        is_large[k] = stands_out(*at_start) or stands_out(*at_stop)
    return bad_samples[is_large]


def mean_outside(signal: Signal, bad_samples: Ranges, task: Task = QUIET) -> Topography:
    """Each channel's mean without the BAD spans, which alone are read. Of all, if all is bad."""
    left = signal.n_samples - int(np.diff(bad_samples).sum())
    if not len(bad_samples) or not left:
        return signal.mean(task)

    def measure() -> Array:
        return (signal.mean(task) * signal.n_samples - sum_within(signal, bad_samples, task)) / left

    return _MEANS.get(signal, measure, bad_samples.tobytes(), task)
