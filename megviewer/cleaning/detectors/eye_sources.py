"""From eye movements' times to the sources that hold them, and the windows in which they last."""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.detectors.context import DetectorContext, regularised
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Topography
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task

# Set on the tuning recordings that the manual names.
EYE_TOP = 20.0  # Hz; nothing faster is taken
FADE = 0.06  # s
_SLOW_RATE = 60.0  # Hz; events are sought at this rate or up to twice it
FITTED_BAND = (1.0, 12.0)
_SHRINKAGE = 0.3
_FURTHER_TOP = 6.0  # Hz; sources after the first are slow, so alpha is never taken with them
MOST_SOURCES, _EVENTS_A_SOURCE = 4, 3
_HELD_OUT_RATIO = 1.5  # a further source has this many times its resting power, in unseen events
_FRONT_ROW = 0.52  # and its map peaks further forward than this
_EXPLAINED_IF_SUSPECT = 0.3  # a faulty channel is cleaned only if the eyes are this much of it
_SLIDE, _LEVEL_SECONDS, _LONGEST = 0.5, 4.0, 6.0  # s
_QUIET_SHARE = 0.2  # of the recording must be at rest, or all of it stands in


class Sources(NamedTuple):
    filters: Array
    patterns: Array
    share: float


def slow_stride(context: DetectorContext) -> int:
    return max(int(context.sfreq / _SLOW_RATE), 1)


def _axes(during: Array, rest: Array) -> tuple[Array, Array]:
    """JD of two channels × channels: the leading power ratios, and filters × channels."""
    ratios, filters = scipy.linalg.eigh(during, rest)
    return ratios[::-1][:MOST_SOURCES], filters.T[::-1][:MOST_SOURCES]


def _peaks_in_front(context: DetectorContext, pattern: Topography) -> bool:
    if (electrodes := context.electrodes) is None:
        return False
    return bool(electrodes.sites[np.abs(electrodes.field(pattern)).argmax(), 1] > _FRONT_ROW)


def sources_of(
    context: DetectorContext, cores: Ranges, windows: Ranges, most: int, task: Task
) -> Sources:
    """JD of the events' cores against rest, with a Wiener gain for each source."""
    quiet = spans.without(context.good_segments, windows)
    enough = np.diff(quiet).sum() > _QUIET_SHARE * np.diff(context.good_segments).sum()
    rest = context.covariance(FITTED_BAND, quiet if enough else context.good_segments, task)
    if (examples := context.covariance_of_examples(FITTED_BAND, windows, task)) is not None:
        rest = (rest + examples) / 2
    rest = context.ignoring_faulty(regularised(rest, _SHRINKAGE))
    folds = [context.covariance(FITTED_BAND, cores[k::2], task) for k in (0, 1)]
    during = np.average(folds, axis=0, weights=[len(cores[k::2]) for k in (0, 1)])
    ratios, filters = _axes(during, rest)
    patterns = filters @ rest
    tested = [(_axes(fitted, rest)[1], unseen) for fitted, unseen in (folds, folds[::-1])]
    held_out = np.min([(refit @ unseen * refit).sum(axis=1) for refit, unseen in tested], axis=0)
    room = min(most, len(cores) // _EVENTS_A_SOURCE, len(rest) // 4, len(ratios))
    further = [
        k
        for k in range(1, room)
        if held_out[k] > _HELD_OUT_RATIO and _peaks_in_front(context, patterns[k] * context.scale)
    ]
    chosen = [0, *further]
    # The first is taken whole: at an event's peak it is all eye, whatever its mean share.
    gains = np.r_[1, 1 - (_HELD_OUT_RATIO / held_out[further]) ** 2]
    patterns = patterns[chosen] * gains[:, None]
    explained = ratios[chosen] @ patterns**2 / np.maximum(np.diag(during), 1e-300)
    patterns *= context.is_good | (explained > _EXPLAINED_IF_SUSPECT)
    return Sources(
        filters[chosen] / context.scale, patterns * context.scale, float(1 - 1 / max(ratios[0], 1))
    )


def settled(context: DetectorContext, windows: Ranges, trace: Array, stride: int) -> Ranges:
    """Merged, with each end slid outwards to where the trace (1-D) is nearest its usual level."""
    rate, merged = context.sfreq / stride, spans.merged(windows, touching=False)
    level = scipy.ndimage.median_filter(trace, 2 * round(_LEVEL_SECONDS * rate / 2) + 1)
    size = 2 * round(FADE * rate) + 1
    unrest = scipy.ndimage.uniform_filter1d(np.abs(trace - level), size)
    reach = np.arange(round(_SLIDE * rate) + 1)
    cost = 1 + reach / len(reach)  # a window is no longer than it need be

    def slid(ends: Array, way: int) -> Array:
        tried = (ends[:, None] // stride + way * reach).clip(0, len(trace) - 1)
        return ends + way * stride * (unrest[tried] * cost).argmin(axis=1)

    wider = np.c_[slid(merged[:, 0], -1), slid(merged[:, 1], 1)]
    wider = spans.merged(context.within_segments(wider, merged[:, 0]), touching=False)
    found, longest = [], context.samples(_LONGEST)
    for start, stop in wider.tolist():
        while stop - start > longest:
            latest = min(start + longest, stop - longest // 4)
            tried = np.arange(start + longest // 2, latest, stride)
            quietest = int(tried[unrest[tried // stride].argmin()])
            found.append((start, quietest))
            start = quietest
        found.append((start, stop))
    return np.array(found)


def in_windows(
    context: DetectorContext, windows: Ranges, sources: Sources, task: Task
) -> tuple[Subtraction, ...]:
    stride, (filters, patterns, _) = slow_stride(context), sources
    trace = context.traces(filters[:1], (None, EYE_TOP), stride, task)[0]
    windows = settled(context, windows, trace, stride)
    return tuple(
        Subtraction(
            filters[rows], patterns[rows], context.possible((None, top)), windows, None, FADE, True
        )
        for rows, top in ((slice(1), EYE_TOP), (slice(1, None), _FURTHER_TOP))
        if len(filters[rows])
    )
