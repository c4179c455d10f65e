"""Sets of sample ranges, held as arrays of (start, stop) rows."""

import numpy as np

from megviewer.signals.core.base import Array


def runs(mask: Array) -> Array:
    """The stretches in which `mask` is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def as_mask(spans: Array, n_samples: int) -> Array:
    mask = np.zeros(n_samples, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask


def without(spans: Array, bad_samples: Array) -> Array:
    """What is left of sorted, separate `spans` without `bad_samples`, which may overlap."""
    bad_samples = np.asarray(bad_samples, int).reshape(-1, 2)
    bad_samples = bad_samples[bad_samples[:, 1] > bad_samples[:, 0]]
    if not len(bad_samples) or not len(spans):
        return spans
    bad_samples = bad_samples[np.argsort(bad_samples[:, 0])]
    starts = np.r_[spans[0, 0], np.maximum.accumulate(bad_samples[:, 1])]
    stops = np.r_[bad_samples[:, 0], spans[-1, 1]]
    free = np.column_stack([starts, stops])[stops > starts]
    left = [
        np.clip(
            free[np.searchsorted(free[:, 1], a, "right") : np.searchsorted(free[:, 0], b)], a, b
        )
        for a, b in spans
    ]
    return np.concatenate(left)


def within(spans: Array, wanted: Array) -> Array:
    """The parts of sorted, separate `spans` that lie in `wanted`, which may overlap."""
    return without(spans, without(spans, wanted))


def contains(spans: Array, starts: Array, length: int | Array) -> Array:
    """For each start, whether `length` samples from it lie within one span."""
    if not len(spans):
        return np.zeros(len(starts), bool)
    index = np.searchsorted(spans[:, 0], starts, "right") - 1
    return (index >= 0) & (starts + length <= spans[index, 1])


def thinned(spans: Array, budget: int, segment: int) -> Array:
    """About `budget` samples, in stretches of up to `segment` that are spread evenly."""
    total = int(np.diff(spans).sum())
    if total <= budget:
        return spans
    before = np.r_[
        0, np.cumsum(-((spans[:, 0] - spans[:, 1]) // segment))
    ]  # segments, for each span
    count = max(int(before[-1]) * budget // total, 1)
    chosen = np.linspace(0, before[-1] - 1, count).astype(int)
    own = np.searchsorted(before, chosen, "right") - 1
    starts = spans[own, 0] + (chosen - before[own]) * segment
    return np.c_[starts, np.minimum(starts + segment, spans[own, 1])]


def merged(spans: Array, touching: bool = True) -> Array:
    """Sorted, with those that overlap made one; and those that touch, unless told not to."""
    spans = np.asarray(spans, int).reshape(-1, 2)
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    firsts = np.flatnonzero(np.r_[True, spans[1:, 0] >= reach[:-1] + touching])
    return np.c_[spans[firsts, 0], reach[np.r_[firsts[1:] - 1, -1]]]
