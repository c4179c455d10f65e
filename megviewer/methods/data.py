"""What a method is given: a signal, the stretches of it that may be used, and events."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.whitening import Sensors, Whitener, whiten
from megviewer.signals import spans
from megviewer.signals.base import MAD_TO_SD, Array, Cache, Signal
from megviewer.signals.filters import WHOLE, Band
from megviewer.signals.parallel import in_parallel
from megviewer.signals.spatial import Delayed, Delays
from megviewer.task import Task

# Chosen by judgement.
_FEWEST_SAMPLES = 4
_LARGE_OFFSET_SDS = 3  # a larger offset is taken out before products are summed
_OUTLIER_MARGIN = 0.02  # s masked either side of an outlier


class Moments(NamedTuple):
    mean: Array
    covariance: Array
    average: Array | None  # over trials, where the stretches are trials


@dataclass(frozen=True, eq=False)
class Data:
    signal: Signal
    stretches: Array  # (start, stop) rows: sorted, and separate unless they are trials
    sensors: Sensors
    names: tuple[str, ...] = ()
    events: dict[str, Array] = field(default_factory=dict)  # name → samples
    trial_zero: int | None = None  # for an epoched signal, the event's sample within a trial
    references: dict[str, Signal] = field(default_factory=dict)  # "eog", "ecg"
    other: "Data | None" = None
    are_trials: bool = False
    conditions: tuple[str, ...] = ()  # the events that may be a default; in trials, those at 0 s
    edges: Band = WHOLE  # of all the filters that the signal has been through
    cache: Cache[Any] = field(default_factory=lambda: Cache(8), init=False)

    @property
    def sfreq(self) -> float:
        return self.signal.sfreq

    @property
    def band(self) -> tuple[float, float]:
        """The pass band in Hz, after the fit's own filter and the steps before it."""
        return self.edges[0] or 0.0, self.edges[1] or self.sfreq / 2

    @property
    def n_samples(self) -> int:
        return int(np.diff(self.stretches).sum())

    @property
    def main_events(self) -> dict[str, Array]:
        """Those from which a default is chosen."""
        return {name: self.events[name] for name in self.conditions} or self.events

    def samples(self, seconds: float) -> int:
        return round(seconds * self.sfreq)

    def ranges(self) -> list[tuple[int, int]]:
        if self.are_trials:
            return [(int(a), int(b)) for a, b in self.stretches]
        return [each for a, b in self.stretches for each in self.signal.ranges(int(a), int(b))]

    def chunks(self, task: Task, text: str) -> Iterator[Array]:
        for start, stop in task.each(self.ranges(), text):
            yield self.signal.read(start, stop)

    def within(self, stretches: Array, are_trials: bool = False) -> "Data":
        key = ("within", stretches.tobytes(), are_trials)
        return self.cache.get(
            key, lambda: replace(self, stretches=stretches, are_trials=are_trials)
        )

    def delayed(self, delays: Delays) -> "Data":
        def build() -> Data:
            starts = self.stretches[:, 0]
            # After a bad stretch, the delayed copies would still reach back into it.
            starts = starts[starts % (self.signal.trial_length or self.signal.n_samples) > 0]
            return replace(
                self,
                signal=Delayed(self.signal, delays),
                stretches=spans.without(self.stretches, np.c_[starts, starts + max(delays)]),
                sensors=self.sensors.repeated(len(delays)),
            )

        return self.cache.get(("delayed", delays), build)

    def moments(self, task: Task) -> Moments:
        return self.cache.get("moments", lambda: self._accumulate(task))

    def with_moments_of(self, other: "Data") -> "Data":
        """`other` holds the same samples, so what it has measured need not be read again."""
        if (known := other.cache.peek("moments")) is not None:
            self.cache.get("moments", lambda: known)
        return self

    def _accumulate(self, task: Task) -> Moments:
        if self.n_samples < _FEWEST_SAMPLES:
            raise InputError("Too few samples are left to fit. Remove some BAD spans.")
        size = self.signal.n_channels
        ranges = self.ranges()
        first = self.signal.read(*ranges[0])
        # Large offsets would cancel the covariance's digits away.
        offset = first.mean(axis=1, keepdims=True)
        shift = offset * np.any(np.abs(offset[:, 0]) > _LARGE_OFFSET_SDS * first.std(axis=1))

        def sums(group: Iterator[tuple[int, int]]) -> tuple[Array, Array]:
            products = np.zeros((size, size))
            total = np.zeros(first.shape if self.are_trials else (size, 1))
            for start, stop in group:
                x = self.signal.read(start, stop)
                x = x - shift if shift.any() else x
                products += x @ x.T
                total += x if self.are_trials else x.sum(axis=1, keepdims=True)
            return products, total

        groups = in_parallel(sums, ranges, task, "Measuring covariance")
        products, total = (np.sum(each, axis=0) for each in zip(*groups, strict=True))
        centre = total.sum(axis=1) / self.n_samples
        covariance = products / self.n_samples - np.outer(centre, centre)
        average = total / len(self.stretches) + shift if self.are_trials else None
        return Moments(centre + shift[:, 0], covariance, average)

    def whitener(self, rank: int | None, task: Task) -> Whitener:
        mean, covariance, _ = self.moments(task)
        return self.cache.get(("white", rank), lambda: whiten(mean, covariance, self.sensors, rank))

    def without_outliers(self, threshold: float, task: Task) -> "Data":
        """Mask samples that lie far out after whitening, where even a small glitch is large."""
        white = self.whitener(None, task)
        outlying = np.zeros(self.signal.n_samples, bool)
        where = np.concatenate([np.arange(a, b) for a, b in self.stretches])
        chunks = self.chunks(task, "Looking for outliers")
        distance = np.concatenate([np.linalg.norm(white.apply(x), axis=0) for x in chunks])
        middle = np.median(distance)
        spread = MAD_TO_SD * np.median(np.abs(distance - middle))
        outlying[where[distance > middle + threshold * spread]] = True
        margin = self.samples(_OUTLIER_MARGIN)
        holes = spans.runs(outlying) + [-margin, margin]
        return self.within(spans.without(self.stretches, holes))
