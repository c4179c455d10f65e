"""Set operations on ranges of samples."""

import numpy as np

from megviewer.signals.core.base import Array, Ranges, Rows


def runs(mask: Array) -> Ranges:
    """The ranges in which a mask (1-D) is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def as_mask(spans: Ranges, n_samples: int) -> Array:
    """A flag for each sample."""
    mask = np.zeros(n_samples, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask


def without(spans: Ranges, removed: Ranges) -> Ranges:
    """What is left of sorted, separate `spans` without `removed`, which may overlap."""
    removed = np.asarray(removed, int).reshape(-1, 2)
    removed = removed[removed[:, 1] > removed[:, 0]]
    if not len(removed) or not len(spans):
        return spans
    removed = removed[np.argsort(removed[:, 0])]
    starts = np.r_[spans[0, 0], np.maximum.accumulate(removed[:, 1])]
    stops = np.r_[removed[:, 0], spans[-1, 1]]
    free = np.column_stack([starts, stops])[stops > starts]
    firsts = np.searchsorted(free[:, 1], spans[:, 0], "right")
    lasts = np.searchsorted(free[:, 0], spans[:, 1])
    left = [free[i:j].clip(a, b) for i, j, (a, b) in zip(firsts, lasts, spans, strict=True)]
    return np.concatenate(left)


def within(spans: Ranges, wanted: Ranges) -> Ranges:
    """The parts of sorted, separate `spans` that lie in `wanted`, which may overlap."""
    return without(spans, without(spans, wanted))


def contains(spans: Ranges, starts: Array, length: int | Array) -> Array:
    """For each start, whether `length` samples from it lie within one span."""
    if not len(spans):
        return np.zeros(len(starts), bool)
    index = np.searchsorted(spans[:, 0], starts, "right") - 1
    return (index >= 0) & (starts + length <= spans[index, 1])


def typical_length(lengths: Rows, left_out: float) -> int:
    """The longest window that leaves out at most this share of the samples, in shorter spans."""
    ordered = np.sort(lengths)
    return int(ordered[np.searchsorted(np.cumsum(ordered), left_out * ordered.sum())])


def thinned(spans: Ranges, budget: int, segment: int) -> Ranges:
    """About `budget` samples, in ranges of up to `segment` that are spread evenly."""
    total = int(np.diff(spans).sum())
    if total <= budget:
        return spans
    n_segments = -((spans[:, 0] - spans[:, 1]) // segment)  # in each span, rounded up
    before = np.r_[0, np.cumsum(n_segments)]
    count = max(int(before[-1]) * budget // total, 1)
    chosen = np.linspace(0, before[-1] - 1, count).astype(int)
    index = np.searchsorted(before, chosen, "right") - 1
    starts = spans[index, 0] + (chosen - before[index]) * segment
    return np.c_[starts, np.minimum(starts + segment, spans[index, 1])]


def merged(spans: Ranges, touching: bool = True) -> Ranges:
    """Sorted, with those that overlap made one; and those that touch, unless told not to."""
    spans = np.asarray(spans, int).reshape(-1, 2)
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    firsts = np.flatnonzero(np.r_[True, spans[1:, 0] >= reach[:-1] + (1 if touching else 0)])
    return np.c_[spans[firsts, 0], reach[np.r_[firsts[1:] - 1, -1]]]
