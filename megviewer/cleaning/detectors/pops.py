"""Pops: one electrode or sensor jumps by itself, and only slowly comes back."""

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import POP
from megviewer.cleaning.classify.suggestion import Suggestion
from megviewer.cleaning.detectors.context import Detection, DetectorContext, regularised
from megviewer.signals.core import spans
from megviewer.signals.core.base import MAD_TO_SD, Array, Trace
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task
from megviewer.wording import counted, series

# All set on the tuning recordings that the manual names.
_FEWEST_CHANNELS = 6  # with fewer, one source can be on one channel alone
_FITTED_BAND = (1.0, None)  # Hz
_SHRINKAGE = 0.01
_JUMP, _HELD = 0.02, (0.06, 0.14)  # s; a spike is over before the second
_JUMP_SDS, _LEVEL_SDS = 7.0, 4.0
_LASTING, _RETURNED = 0.4, 0.1  # shares of the jump that are still there
_ALONE = 0.3  # the next sensor's jump, at most
_DENSE = 48  # among so many sensors no source in the brain is on one alone, however brief
_PLAIN_SDS, _BACKGROUND_SDS = 5.0, 1.5  # of each sensor's own jumps
_BEFORE, _SHORTEST, _LONGEST, _FADE = 0.12, 0.4, 3.0, 0.04  # s, of a window
_MOST_A_CHUNK = 200
_SURE = 0.85


def _window(trace: Trace, at: int, context: DetectorContext) -> tuple[int, int] | None:
    """`trace` holds the sensor's own part, and jumps at `at`."""
    jump, (soon, late) = context.samples(_JUMP), map(context.samples, _HELD)
    if at < late or at + late >= len(trace):
        return None
    before = trace[at - late : at - jump + 1]
    after = (trace[at:] - np.median(before)) * np.sign(trace[at + jump] - trace[at - jump])
    size, held = after[: 2 * jump + 1].max(), float(np.median(after[soon : late + 1]))
    lasts = held >= max(_LASTING * size, _LEVEL_SDS * float(before.std()))
    if not lasts and len(context.names) < _DENSE:
        return None
    level = scipy.ndimage.uniform_filter1d(after[: context.samples(_LONGEST)], late)
    back = np.flatnonzero(level[late:] < _RETURNED * size)
    length = back[0] + 2 * late if len(back) else len(level)
    return at - context.samples(_BEFORE), at + max(int(length), context.samples(_SHORTEST))


def _local_changes(context: DetectorContext, changes: Array) -> Array:
    """Channels × times become sensors × times, less what they have in common."""
    scaled, electrodes = changes / context.scale[:, None], context.electrodes
    if electrodes is not None and electrodes.is_bipolar:
        return electrodes.field(scaled)
    return scaled - np.median(scaled, axis=0)


def find_pops(context: DetectorContext, task: Task) -> Detection | None:
    if len(context.names) < _FEWEST_CHANNELS or context.sfreq * _JUMP < 1:
        return None
    electrodes = context.electrodes
    wiring, names = np.eye(len(context.names)), context.names
    if electrodes is not None and electrodes.is_bipolar:
        wiring, names = electrodes.wiring.T, electrodes.names
    covariance = regularised(
        context.covariance(_FITTED_BAND, context.good_segments, task), _SHRINKAGE
    )
    # What the other sensors cannot predict of each one.
    filters = np.linalg.solve(covariance, (wiring / context.scale).T).T / context.scale
    filters /= (filters * wiring).sum(axis=1, keepdims=True)
    lag, margin, found = context.samples(_JUMP), context.samples(_LONGEST), []
    ranges = [
        (a, b, *ends)
        for ends in context.good_segments.tolist()
        for a, b in context.signal.ranges(*ends)
    ]
    for start, stop, first, last in task.each(ranges, "Looking for pops"):
        first, last = max(start - margin, first), min(stop + margin, last)
        if last - first <= 4 * lag:
            continue
        x = context.signal.read(first, last)
        residual = filters @ x
        jumps = np.abs(residual[:, 2 * lag :] - residual[:, : -2 * lag])
        stride = jumps.shape[1] // 2000 + 1
        usual = MAD_TO_SD * np.median(jumps[:, ::stride], axis=1, keepdims=True)
        jumps /= np.maximum(usual, 1e-300)
        some = np.arange(0, x.shape[1] - 2 * lag, x.shape[1] // 500 + 1)
        plain = MAD_TO_SD * np.median(
            np.abs(_local_changes(context, x[:, some + 2 * lag] - x[:, some])), axis=1
        )
        peaks, found_on = scipy.signal.find_peaks(jumps.max(axis=0), _JUMP_SDS, distance=4 * lag)
        for at in (peaks[np.argsort(-found_on["peak_heights"])[:_MOST_A_CHUNK]] + lag).tolist():
            change = _local_changes(context, x[:, at + lag, None] - x[:, at - lag, None])[:, 0]
            sensor = int(np.abs(change).argmax())
            # The others' own background is no part of the jump.
            others = np.delete(np.abs(change) - _BACKGROUND_SDS * plain, sensor).max()
            alone = max(others / _ALONE, _PLAIN_SDS * plain[sensor]) < abs(change[sensor])
            if not alone or not start <= first + at < stop:
                continue
            if ends := _window(residual[sensor], at, context):
                found.append((sensor, first + at, first + ends[0], first + ends[1]))
    if not found:
        return None
    pops = np.array(found)
    windows = context.within_segments(pops[:, 2:], pops[:, 1])
    sensors, counts = np.unique(pops[:, 0], return_counts=True)
    table = np.array(
        sorted(
            (start, stop, number, number + 1)
            for number, sensor in enumerate(sensors)
            for start, stop in spans.merged(windows[pops[:, 0] == sensor], touching=False).tolist()
        )
    )
    subtraction = Subtraction(
        filters[sensors], wiring[sensors], windows=table[:, :2], sources=table[:, 2:], fade=_FADE,
        levelled=True,
    )  # fmt: skip
    where = series([names[sensor] for sensor in sensors[np.argsort(-counts)]], 4)
    reason = f"{counted(len(pops), 'pop')} at {where}: a sudden jump of one sensor alone"
    field = wiring[sensors[counts.argmax()]]
    return Detection(
        Suggestion("sensor", _SURE, reason), field, 1.0, (subtraction,), (POP, np.sort(pops[:, 1]))
    )
