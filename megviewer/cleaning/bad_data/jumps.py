"""SQUID jumps: a sensor's level changes at once, by itself, and stays.

A spike comes back, a blink builds up, and any step of the field itself, from the eyes or from the
room, shows in the other sensors as they predict each other. A jump does none of these.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import scipy

from megviewer.signals.core import spans
from megviewer.signals.core.base import MAD_TO_SD, Array, Samples, Signal, Trace
from megviewer.signals.dsp.jumps import Jump
from megviewer.task import Task

# In seconds, by judgement: a block that holds the edge, the time around it that must be calmer,
# and how long the new level is watched.
_EDGE, _CALM, _WATCHED = 0.008, 0.1, 1.0
_SDS = 7  # of a sensor's own changes; noise never gets there
_ALONE = 0.8  # of a step is left when the other sensors have predicted it; about 1 of a jump
# The two levels stay this share of the step apart, but for a few blocks. A sensor that flickers
# between levels would become a staircase if only some of its steps were repaired.
_APART, _STRAY = 1 / 3, 0.1
_SHRINKAGE = 0.01  # of the covariance, so that rounding error predicts nothing
_LEARNT_BLOCKS = 4000  # Limit: a dozen for each sensor of a helmet
_FEWEST = 3  # samples on either side


def _block_means(x: Array, block: int) -> Array:
    """Along the last axis; the last block may be short."""
    starts = np.arange(0, x.shape[-1], block)
    return np.add.reduceat(x, starts, axis=-1) / np.diff(starts, append=x.shape[-1])


def _changes(means: Array) -> Array:
    """Across each block but the outer two."""
    return means[..., 2:] - means[..., :-2]


def _usual(changes: Array) -> Array:
    """The SD of the background, along the last axis."""
    return np.maximum(MAD_TO_SD * np.median(np.abs(changes), axis=-1), np.finfo(float).tiny)


class _Sensors:
    """How they predict each other's changes, which are sensors × blocks."""

    def __init__(self, changes: Array, types: Array, room: Array) -> None:
        self.usual, self.scale = _usual(changes), np.ones(len(types))
        self.is_reference = types == "ref_meg"
        for kind in set(types.tolist()):
            self.scale[types == kind] = np.quantile(self.usual[types == kind], 0.5, method="higher")
        self.usual = np.maximum(self.usual, _SHRINKAGE * self.scale)
        largest = np.abs(changes / self.usual[:, None]).max(axis=0)
        calm = changes[:, largest <= max(_SDS, np.median(largest))] / self.scale[:, None]
        # With few blocks, chance would pass for a prediction.
        shrinkage = _SHRINKAGE + len(calm) / calm.shape[1]
        covariance = calm @ calm.T / calm.shape[1] + shrinkage * np.eye(len(types))
        # The room may do at any moment what it has not done so far.
        fields = room / self.scale[:, None]
        far, sizes, _ = np.linalg.svd(fields, full_matrices=False)
        far = far[:, sizes > _SHRINKAGE**2 * sizes[0]][:, : len(types) // 4]
        self.precision = np.linalg.inv(covariance + far @ far.T * np.trace(covariance))
        filters = self.precision / np.diag(self.precision)[:, None] / self.scale
        self.own_usual = np.maximum(_usual(filters @ changes), _SHRINKAGE) * self.scale
        self.in_sds = filters * (self.scale / self.own_usual)[:, None]

    def own(self, rows: Array, x: Samples) -> Samples:
        """Those rows, less what all the others predict of them."""
        scaled = self.precision[rows] / self.scale @ x
        return self.scale[rows, None] * np.linalg.solve(self.precision[np.ix_(rows, rows)], scaled)

    def jumping(self, change: Array) -> Array:
        """The rows that jump, given one change for each; none if it is a field's."""
        rows = np.flatnonzero(np.abs(change) > _SDS * self.usual)
        while True:
            sizes = np.zeros(len(change))
            sizes[rows] = self.own(rows, change[:, None])[:, 0]
            left = np.abs(self.in_sds @ (change - sizes))
            left[rows] = 0
            if left.max() < _SDS:
                break
            rows = np.r_[rows, left.argmax()]
        # The flanks of a field predict its peak.
        heights = np.abs(sizes) / self.scale
        peak = rows[heights[rows] >= heights.max() / 2]
        if self.is_reference[peak].all() and self.is_reference[rows].sum() > 1:
            return rows[:0]  # they are there to see the room, which gradiometers may not
        alone = self.own(peak, change[:, None])[:, 0] / self.scale[peak]
        return rows if np.linalg.norm(alone) > _ALONE * np.linalg.norm(heights[peak]) else rows[:0]


def _is_sudden(sds: Trace, at: int, reach: int) -> bool:
    """Whether a change, in usual SDs, stands out of those around it too."""
    around = float(_usual(sds[max(at - reach, 0) : at + reach + 1]))
    return bool(abs(sds[at]) > _SDS * max(around, 1))


class _Search:
    def __init__(self, signal: Signal, sensors: _Sensors, block: int) -> None:
        self.signal, self.sensors, self.block = signal, sensors, block
        self.calm = max(round(_CALM * signal.sfreq / block), 2 * _FEWEST)  # in blocks

    def moments(self, first: int, last: int, task: Task) -> Iterator[int]:
        """In one segment, the first sample of each block across which some sensor leaps."""
        length, held = max(self.signal.chunk_length // self.block, 1) * self.block, None
        for start in range(first, last, length):
            task.report("Looking for jumps", start / self.signal.n_samples)
            means = _block_means(self.signal.read(start, min(start + length, last)), self.block)
            ends = [means[:, -1:]] * (start + length >= last)
            means = np.hstack([means[:, :1] if held is None else held, means, *ends])
            at, held = start - self.block * (held is not None), means[:, -2:]
            sds = self.sensors.in_sds @ _changes(means)
            largest = np.r_[0, np.abs(sds).max(axis=0), 0]
            for k in (scipy.signal.find_peaks(largest, _SDS)[0] - 1).tolist():
                if _is_sudden(sds[np.abs(sds[:, k]).argmax()], k, self.calm):
                    yield at + k * self.block

    def _edge(self, trace: Trace, at: int) -> tuple[int, int] | None:
        """The samples of a step in the block from `at`, with its ringing."""
        block, steps = self.block, np.abs(np.diff(trace))
        leaps = np.flatnonzero(steps > _SDS * _usual(steps)) + 1
        runs = np.split(leaps, np.flatnonzero(np.diff(leaps) > self.calm * block) + 1)
        near = [
            run for run in runs if len(run) and run[0] < at + 2 * block and run[-1] >= at - block
        ]
        start, stop = (near[0][0], near[-1][-1]) if near else (at, at + block)
        if min(start, len(trace) - stop) < _FEWEST:
            return None
        is_square = start == stop and steps[start - 1] > _SDS * steps[[start - 2, start]].max()
        margin = 0 if is_square else block  # for its rounded corners
        return max(start - margin, _FEWEST), min(stop + margin, len(trace) - _FEWEST)

    def steps_at(self, moment: int) -> Iterator[Jump]:
        """What sensors do by themselves in the block from that sample, whether or not it lasts."""
        block, (first, last) = self.block, self.signal.segment_at(moment)
        before = min(2 * self.calm, (moment - first) // block)
        first, last = moment - before * block, min(moment + 2 * self.calm * block, last)
        x = self.signal.read(first, last)
        means = np.pad(_block_means(x, block), ((0, 0), (1, 1)), "edge")
        rows = self.sensors.jumping(_changes(means)[:, before])
        traces, changes = self.sensors.own(rows, x), self.sensors.own(rows, _changes(means))
        for row, trace, change in zip(rows.tolist(), traces, changes, strict=True):
            is_sudden = _is_sudden(change / self.sensors.own_usual[row], before, self.calm)
            if is_sudden and (ends := self._edge(trace, before * block)):
                start, stop = ends
                level = trace[max(start - block, 0) : start].mean()
                size = float(trace[stop : stop + block].mean() - level)
                if size / change[before] > 1 / 2:
                    yield Jump(row, first + int(start), size, trace[start:stop] - level)

    def courses(self, jump: Jump, earliest: int, latest: int) -> Iterator[Trace]:
        """The sensor's level after its step, over the step's size, wherever that shows it last."""
        watched = round(_WATCHED * self.signal.sfreq)
        first, last = self.signal.segment_at(jump.start)
        first = max(first, earliest, jump.start - watched)
        x = self.signal.read(first, min(last, latest, jump.stop + watched))
        # Its own trace is free of slow fields, and the plain one of other sensors' jumps.
        for trace in (x[jump.row], self.sensors.own(np.array([jump.row]), x)[0]):
            before, after = trace[: jump.start - first], trace[jump.stop - first :]
            old, new = (_block_means(each / jump.size, self.block) for each in (before, after))
            if np.quantile(new, _STRAY) - np.quantile(old, 1 - _STRAY) > _APART:
                yield (after - after[: self.block].mean()) / jump.size + 1


def _separate(steps: list[Jump]) -> list[Jump]:
    """Of one sensor's, in order. One step is seen from several blocks, and the largest counts."""
    kept: list[Jump] = []
    for step in steps:
        if kept and step.start <= kept[-1].stop:
            step = max(kept.pop(), step, key=lambda each: abs(each.size))
        kept.append(step)
    return kept


def find_jumps(
    signal: Signal, types: Array, room: Array, band: tuple[float, float], task: Task
) -> tuple[list[Jump], float]:
    """The jumps in order of time, and the share of each that fades with every sample.

    `room` is sensors × fields of far sources. `band` is the acquisition's, in Hz: its low-pass
    rounds an edge, and its high-pass may let the new level fade.
    """
    block = int(np.ceil(signal.sfreq * max(_EDGE, 1 / band[1] / 2)))
    sampled = spans.thinned(signal.segments, _LEARNT_BLOCKS * block, signal.chunk_length)
    changes = [_changes(_block_means(signal.load(task, *ends), block)) for ends in sampled.tolist()]
    if (learnt := np.hstack(changes)).shape[1] < _FEWEST**2 or not np.median(np.abs(learnt)):
        return [], 0.0
    search = _Search(signal, _Sensors(learnt, types, room), block)
    steps = [
        step
        for first, last in signal.segments.tolist()
        for moment in search.moments(first, last, task)
        for step in search.steps_at(moment)
    ]
    decay = 1 - float(np.exp(-2 * np.pi * band[0] / signal.sfreq))
    jumps, gain = [], 0.0
    for _, of_sensor in groupby(sorted(steps, key=lambda each: each[:2]), lambda each: each.row):
        task.check()
        own = _separate(list(of_sensor))
        stops = np.array([0, *(each.stop for each in own)])
        starts = np.array([*(each.start for each in own), signal.n_samples])
        for step in own:
            # A level must last until the next step, unless that comes as soon as a spike's end.
            earliest = stops[np.searchsorted(stops[1:], step.start - _CALM * signal.sfreq)]
            latest = starts[np.searchsorted(starts[:-1], step.stop + _CALM * signal.sfreq)]
            if courses := list(search.courses(step, int(earliest), int(latest))):
                jumps.append(step)
                # A header's high-pass may have come before the jump or after it. The data tell.
                models = np.array([[1], [1 - decay]]) ** np.arange(len(courses[0]))
                lasting, fading = np.abs(models[:, None] - courses).sum(axis=2).min(axis=1)
                gain += (lasting - fading) * abs(step.size) / search.sensors.scale[step.row]
    return sorted(jumps, key=lambda each: (each.start, each.row)), decay if gain > 0 else 0.0
