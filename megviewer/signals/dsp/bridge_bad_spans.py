"""A signal with straight lines across its BAD spans, so that no filter spreads what lay in them."""

from collections.abc import Callable

import numpy as np

from megviewer.signals.core.base import Array, Derived, Ranges, Samples, Signal, Topography
from megviewer.signals.core.cache import Cache
from megviewer.task import QUIET, Task

# A line starts from the mean of this many seconds, or of as many as its BAD span lasts. One sample
# would hold a peak of mains all across the BAD span; this is whole cycles of both 50 and 60 Hz.
_FOOTING = 0.1
_KEPT_LEVELS = 256  # those of a few pages


def touched(bad_samples: Ranges, start: int, stop: int) -> range:
    """Which of the BAD spans reach into a range."""
    return range(
        np.searchsorted(bad_samples[:, 1], start, "right"), np.searchsorted(bad_samples[:, 0], stop)
    )


def sum_within(signal: Signal, bad_samples: Ranges, task: Task) -> Topography:
    total = np.zeros(signal.n_channels)
    chunks = [chunk for a, b in bad_samples.tolist() for chunk in signal.ranges(a, b)]
    for start, stop in task.each(chunks, "Reading"):
        total += signal.read(start, stop).sum(axis=1)
    return total


class _Bridged(Derived):
    def __init__(self, parent: Signal, bad_samples: Callable[[], Ranges]) -> None:
        super().__init__(parent)
        self._bad_samples = bad_samples
        # Or each layer of a stack would read the one below several times, and reads would multiply.
        self._levels: Cache[Array] = Cache(_KEPT_LEVELS)
        self._mean: Array | None = None

    def mean(self, task: Task = QUIET) -> Array:
        if self._mean is None:
            new, old = (sum_within(each, self._bad_samples(), task) for each in (self, self.parent))
            self._mean = self.parent.mean(task) + (new - old) / self.n_samples
        return self._mean

    def _read_segment(self, start: int, stop: int) -> Samples:
        x, bad_samples = self.parent.read(start, stop), self._bad_samples()
        if not (crossed := touched(bad_samples, start, stop)):
            return x
        out, (first, last) = x.copy(), self.segment_at(start)

        def level(a: int, b: int) -> Array:
            if start <= a and b <= stop:
                return x[:, a - start : b - start].mean(axis=1, keepdims=True)
            return self._levels.get((a, b), lambda: self.parent.read(a, b).mean(axis=1)[:, None])

        for k in crossed:
            a, b = bad_samples[k].clip(first, last).tolist()
            size = max(min(b - a, round(_FOOTING * self.sfreq)), 1)
            low = max(a - size, first, int(bad_samples[k - 1, 1]) if k else first)
            following = int(bad_samples[k + 1, 0]) if k + 1 < len(bad_samples) else last
            high = min(b + size, last, following)
            ends = [level(p, q) for p, q in ((low, a), (b, high)) if q > p] or [0 * x[:, :1]]
            inside = np.arange(max(a, start), min(b, stop))
            out[:, inside - start] = ends[0] + (ends[-1] - ends[0]) * (inside - a + 1) / (b - a + 1)
        return out


def bridged(signal: Signal, bad_samples: Ranges) -> Signal:
    """`bad_samples` are sorted (start, stop) rows that do not touch each other."""
    return _Bridged(signal, lambda: bad_samples) if len(bad_samples) else signal


def bridged_when_read(signal: Signal, bad_samples: Callable[[], Ranges]) -> Signal:
    """The same, where finding them may take a pass over the data. `bad_samples` must cache."""
    return _Bridged(signal, bad_samples)
