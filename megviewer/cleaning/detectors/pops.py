"""Pops: one electrode or sensor jumps by itself, and only slowly comes back. Each has a score."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import POP
from megviewer.cleaning.classify.suggestion import MOST_NAMED, SURE, WORTH_A_LOOK
from megviewer.cleaning.detectors.context import Detection, DetectorContext, regularised
from megviewer.cleaning.detectors.muscle import SHRINKAGE
from megviewer.cleaning.detectors.scored import scored_detection
from megviewer.methods.fit import ScoredEvents
from megviewer.signals.core.base import MAD_TO_SD, Array, Samples, Trace
from megviewer.signals.dsp.quantiles import median
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task
from megviewer.wording import series

# Set on the tuning recordings that the manual names.
_JUMP, _HELD, _LONGEST = 0.02, 0.14, 3.0  # s; a spike is over in half of the second
_OWN_SDS, _PLAIN_SDS = 7.0, 5.0  # of a sensor's jumps, with and without the others' help
_ALONE, _LASTING = 0.3, 0.4  # of a jump: at most at the next sensor, and at least a moment later
_RETURNED = 0.1  # of a jump
_FEWEST, _DENSE = 6, 48  # sensors: can a brain source be on one alone, for long or for a moment?
_DOUBTS = "it hardly stands out", "other sensors jump with it", "it may be a spike"


class _Pop(NamedTuple):
    at: int
    start: int
    stop: int
    sensor: int
    score: float
    doubt: int  # which of `_DOUBTS` weighs most


def _local_changes(context: DetectorContext, changes: Array) -> Array:
    """Channels × times become sensors × times, less what they have in common."""
    scaled, electrodes = changes / context.scale[:, None], context.electrodes
    if electrodes is not None and electrodes.is_bipolar:
        return electrodes.field(scaled)
    return scaled - median(scaled.T)


def _usual(jumps: Array) -> Array:
    """For each row, the SD of its background."""
    return np.maximum(MAD_TO_SD * median(np.abs(jumps)), 1e-30)


def _course(trace: Trace, at: int, context: DetectorContext) -> tuple[float, int]:
    """For a sensor's own trace that jumps at `at`: how well it holds, and for how many samples.

    The first is above 1 if it holds both enough of the jump, and far more than its unrest before.
    """
    jump, late = context.samples(_JUMP), context.samples(_HELD)
    before = trace[at - late : at - jump + 1]
    after = trace[at : at + context.samples(_LONGEST)] - median(before)
    after *= np.sign(trace[at + jump] - trace[at - jump])
    size, held = after[: 2 * jump + 1].max(), float(median(after[late // 2 : late + 1]))
    level = scipy.ndimage.uniform_filter1d(after, late)
    back = np.flatnonzero(level[late:] < _RETURNED * size)
    needed = max(_LASTING * size, _PLAIN_SDS * float(before.std()), np.finfo(float).tiny)
    return held / needed, int(back[0]) + 2 * late if len(back) else len(level)


def _pops_in(context: DetectorContext, x: Samples, filters: Array) -> Iterator[_Pop]:
    """In channels × samples. `filters` give what the other sensors cannot predict of each."""
    lag, late, own = context.samples(_JUMP), context.samples(_HELD), filters @ x
    some = np.arange(0, x.shape[1] - 2 * lag, 2 * lag * (x.shape[1] // context.samples(60) + 1))
    jumps = np.abs(own[:, 2 * lag :] - own[:, : -2 * lag])
    jumps /= _usual(jumps[:, some])[:, None]
    plain = _usual(_local_changes(context, x[:, some + 2 * lag] - x[:, some]))
    peaks = scipy.signal.find_peaks(jumps.max(axis=0), _OWN_SDS, distance=4 * lag)[0] + lag
    peaks = peaks[(peaks >= late) & (peaks < x.shape[1] - late)]
    changes = np.abs(_local_changes(context, x[:, peaks + lag] - x[:, peaks - lag]))
    sensors, sizes = changes.argmax(axis=0), changes.max(axis=0)
    changes[sensors, np.arange(len(peaks))] = 0
    # The others' own background is no part of it.
    others = (changes - _ALONE * _PLAIN_SDS * plain[:, None]).max(axis=0).clip(np.finfo(float).eps)
    # In a burst of muscle every sample is a jump.
    near = own[sensors[:, None], peaks[:, None] + np.arange(-late, late)]
    locally = np.abs(near[:, late + lag] - near[:, late - lag]) / _usual(np.diff(near))
    stands_out = np.minimum(sizes / plain[sensors], locally)
    # Each test is passed at 1, and the weakest gives the score.
    tests = np.c_[stands_out / _PLAIN_SDS, _ALONE * sizes / others]
    for k in np.flatnonzero(_score(tests.min(axis=1)) >= WORTH_A_LOOK).tolist():
        at, sensor = int(peaks[k]), int(sensors[k])
        holds, length = _course(own[sensor], at, context)
        each = np.r_[tests[k], holds] if len(x) < _DENSE else tests[k]
        if (score := float(_score(each.min()))) >= WORTH_A_LOOK:
            yield _Pop(at, at - late, at + length, sensor, score, int(each.argmin()))


def _score(test: Array) -> Array:
    """`SURE` at 1, and hardly worth a look at two thirds."""
    odds = SURE / (1 - SURE) * np.clip(test, 0, 2) ** 4
    return odds / (1 + odds)


def _found(context: DetectorContext, filters: Array, task: Task) -> list[_Pop]:
    margin, found = context.samples(_LONGEST), list[_Pop]()
    ranges = [
        (a, b, *ends)
        for ends in context.good_segments.tolist()
        for a, b in context.signal.ranges(*ends)
    ]
    for start, stop, first, last in task.each(ranges, "Looking for pops"):
        first, last = max(start - margin, first), min(stop + margin, last)
        if last - first > 2 * context.samples(_HELD):
            found += [
                pop._replace(at=first + pop.at, start=first + pop.start, stop=first + pop.stop)
                for pop in _pops_in(context, context.signal.read(first, last), filters)
                if start <= first + pop.at < stop
            ]
    return found


def _merged(pops: list[_Pop]) -> list[_Pop]:
    """A sensor's jumps within one return are one pop, which is known by the surest of them."""
    merged: list[_Pop] = []
    for pop in sorted(pops, key=lambda each: (each.sensor, each.at)):
        if merged and merged[-1].sensor == pop.sensor and pop.start < merged[-1].stop:
            last = merged.pop()
            surest = max(last, pop, key=lambda each: each.score)
            pop = surest._replace(start=last.start, stop=max(last.stop, pop.stop))
        merged.append(pop)
    return sorted(merged)


def find_pops(context: DetectorContext, task: Task) -> Detection | None:
    if len(context.names) < _FEWEST or context.sfreq * _JUMP < 1:
        return None
    electrodes = context.electrodes
    wiring, names = np.eye(len(context.names)), context.names
    if electrodes is not None and electrodes.is_bipolar:
        wiring, names = electrodes.wiring.T, electrodes.names
    covariance = context.covariance((1.0, None), context.good_segments, task)
    filters = np.linalg.solve(regularised(covariance, SHRINKAGE), (wiring / context.scale).T).T
    filters /= context.scale
    filters /= (filters * wiring).sum(axis=1, keepdims=True)
    if not (pops := _merged(_found(context, filters, task))):
        return None
    samples, starts, stops, sensors, scores, doubts = map(np.array, zip(*pops, strict=True))
    used, rows = np.unique(sensors, return_inverse=True)
    windows = context.within_segments(np.c_[starts, stops], samples)
    order = np.argsort(windows[:, 0], kind="stable")
    subtraction = Subtraction(
        filters[used], wiring[used], windows=windows[order], sources=np.c_[rows, rows + 1][order],
        fade=2 * _JUMP, levelled=True, peaks=samples[order],
    )  # fmt: skip
    reasons = tuple(
        f"a sudden jump of {names[sensor]}" + (" alone" if sure else f", but {_DOUBTS[doubt]}")
        for sensor, sure, doubt in zip(sensors, scores >= SURE, doubts, strict=True)
    )
    commonest = used[np.argsort(-np.bincount(rows, scores))]
    what = (
        f"at {series([names[k] for k in commonest], MOST_NAMED)}: a sudden jump of one sensor alone"
    )
    scored = ScoredEvents(samples, windows, scores, reasons)
    return scored_detection("sensor", POP, what, scored, wiring[commonest[0]], 1.0, subtraction)
