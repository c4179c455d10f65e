"""What a method is given: a signal, the segments of it that may be used, and events."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_SQUARE, require_memory, require_square
from megviewer.methods.whitening import Sensors, Whitener, whiten, whiten_samples
from megviewer.signals.core import spans
from megviewer.signals.core.base import MAD_TO_SD, Array, Ranges, Samples, Signal
from megviewer.signals.core.cache import Cache
from megviewer.signals.core.parallel import in_parallel
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.removal.spatial import Delayed, Delays
from megviewer.task import Task

# Chosen by judgement.
_FEWEST_SAMPLES = 4
_LARGE_OFFSET_SDS = 3  # a larger offset is taken out before products are summed
_OUTLIER_MARGIN = 0.02  # s masked either side of an outlier
_QUICK_SQUARE = 1024  # channels; the PCA of their covariance takes under a second
# The most that a PCA of more than MAX_SQUARE channels keeps unless asked: the JD paper's number for
# its 14,464 pixels.
IMAGE_PCS = 100


class Moments(NamedTuple):
    mean: Array
    covariance: Array | None  # None where the data are wide
    average: Array | None  # over trials, where the segments are trials


@dataclass(frozen=True, eq=False)
class Data:
    signal: Signal
    good_segments: Ranges  # (start, stop) rows: sorted, and separate unless they are trials
    sensors: Sensors
    names: tuple[str, ...] = ()
    events: dict[str, Array] = field(default_factory=dict)  # name → samples
    trial_zero: int | None = None  # for an epoched signal, the event's sample within a trial
    references: dict[str, Signal] = field(default_factory=dict)  # "eog", "ecg"
    other: "Data | None" = None
    are_trials: bool = False
    conditions: tuple[str, ...] = ()  # the events that may be a default; in trials, those at 0 s
    edges: Band = WHOLE  # of all the filters that the signal has been through
    most_pcs: int = IMAGE_PCS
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
        return int(np.diff(self.good_segments).sum())

    @property
    def is_wide(self) -> bool:
        """Whether the PCA is taken on the side of the samples."""
        size = self.signal.n_channels
        # Only a covariance lets the header's rank hold for one modality among several.
        is_shorter = size > max(self.n_samples, _QUICK_SQUARE) and not self.sensors.rank_limits
        return is_shorter or size > MAX_SQUARE

    @property
    def main_events(self) -> dict[str, Array]:
        """The sample numbers of those from which a default is chosen."""
        return {name: self.events[name] for name in self.conditions} or self.events

    def samples(self, seconds: float) -> int:
        return round(seconds * self.sfreq)

    def ranges(self) -> list[tuple[int, int]]:
        if self.are_trials:
            return [(int(a), int(b)) for a, b in self.good_segments]
        return [each for a, b in self.good_segments for each in self.signal.ranges(int(a), int(b))]

    def chunks(self, task: Task, text: str) -> Iterator[Samples]:
        for start, stop in task.each(self.ranges(), text):
            yield self.signal.read(start, stop)

    def within(self, good_segments: Ranges, are_trials: bool = False) -> "Data":
        key = ("within", good_segments.tobytes(), are_trials)
        return self.cache.get(
            key, lambda: replace(self, good_segments=good_segments, are_trials=are_trials)
        )

    def delayed(self, delays: Delays) -> "Data":
        def build() -> Data:
            starts = self.good_segments[:, 0]
            # After a BAD span, the delayed copies would still reach back into it.
            starts = starts[starts % (self.signal.trial_length or self.signal.n_samples) > 0]
            good = spans.without(self.good_segments, np.c_[starts, starts + max(delays)])
            signal, sensors = Delayed(self.signal, delays), self.sensors.repeated(len(delays))
            return replace(self, signal=signal, good_segments=good, sensors=sensors)

        return self.cache.get(("delayed", delays), build)

    def moments(self, task: Task) -> Moments:
        return self.cache.get("moments", lambda: self._accumulate(task, not self.is_wide), task)

    def covariance(self, task: Task) -> Array:
        """Channels × channels, so refused where there are too many."""
        require_square(self.signal.n_channels, "This step")
        found = None if self.is_wide else self.moments(task).covariance
        if found is None:
            found = self.cache.get("square", lambda: self._accumulate(task, True)).covariance
        return found

    def with_moments_of(self, other: "Data") -> "Data":
        """`other` holds the same samples, so what it has measured need not be read again."""
        if (known := other.cache.peek("moments")) is not None:
            self.cache.put("moments", known)
        return self

    def for_pca(self, normalised: bool, wanted: int) -> "Data":
        """The same, for a PCA that normalises each sensor or not, and can keep `wanted` axes."""
        most = max(wanted, IMAGE_PCS) if self.signal.n_channels > MAX_SQUARE else self.most_pcs
        if (normalised, most) == (self.sensors.normalised, self.most_pcs):
            return self
        sensors = replace(self.sensors, normalised=normalised)
        return self.cache.get(
            ("pca", normalised, most), lambda: replace(self, sensors=sensors, most_pcs=most)
        ).with_moments_of(self)

    def check_size(self) -> None:
        size = self.signal.n_channels
        if self.n_samples < _FEWEST_SAMPLES:
            raise InputError("Too few samples are left to fit. Remove some BAD spans.")
        if min(size, self.n_samples) > MAX_SQUARE:
            raise InputError(
                f"A fit takes at most {MAX_SQUARE} channels or at most {MAX_SQUARE} samples, and "
                f"this one has {size} and {self.n_samples}. Choose fewer channels or shorter "
                "trials, or crop or resample first.",
                "channels",
            )
        # The samples, their products with the eigensolver's room, and the axes in several forms.
        n, axes = self.n_samples, min(self._most_axes or size, self.n_samples)
        needed = 8 * size * (n + 6 * axes) + 48 * n**2 if self.is_wide else 80 * size**2
        require_memory(needed, "Choose fewer channels.", "channels")

    @property
    def _most_axes(self) -> int | None:
        return self.most_pcs if self.signal.n_channels > MAX_SQUARE else None

    def _accumulate(self, task: Task, with_products: bool) -> Moments:
        self.check_size()
        size = self.signal.n_channels
        ranges = self.ranges()
        first = self.signal.read(*ranges[0])
        # Large offsets would cancel the covariance's digits away.
        offset = first.mean(axis=1, keepdims=True)
        is_large = np.any(np.abs(offset[:, 0]) > _LARGE_OFFSET_SDS * first.std(axis=1))
        shift = offset if is_large else np.zeros_like(offset)

        def sums(group: Iterator[tuple[int, int]]) -> tuple[Array, Array]:
            products = np.zeros((size, size) if with_products else (0, 0))
            total = np.zeros(first.shape if self.are_trials else (size, 1))
            for start, stop in group:
                x = self.signal.read(start, stop)
                x = x - shift if is_large else x
                if with_products:
                    products += x @ x.T
                total += x if self.are_trials else x.sum(axis=1, keepdims=True)
            return products, total

        groups = in_parallel(sums, ranges, task, "Measuring covariance")
        products, total = (np.sum(each, axis=0) for each in zip(*groups, strict=True))
        centre = total.sum(axis=1) / self.n_samples
        covariance = products / self.n_samples - np.outer(centre, centre) if with_products else None
        average = total / len(self.good_segments) + shift if self.are_trials else None
        return Moments(centre + shift[:, 0], covariance, average)

    def whitener(self, rank: int | None, task: Task) -> Whitener:
        def build() -> Whitener:
            if self.is_wide:
                return whiten_samples(self._load(task), self.sensors, rank, self._most_axes, task)
            return whiten(self.moments(task).mean, self.covariance(task), self.sensors, rank)

        return self.cache.get(("white", rank), build, task)

    def _load(self, task: Task) -> Samples:
        self.check_size()
        out, at = np.empty((self.signal.n_channels, self.n_samples)), 0
        for x in self.chunks(task, "Reading"):
            out[:, at : at + x.shape[1]] = x
            at += x.shape[1]
        return out

    def without_outliers(self, threshold: float, task: Task) -> "Data":
        """Mask samples that lie far out after whitening, where even a small glitch is large."""
        white = self.whitener(None, task)
        outlying = np.zeros(self.signal.n_samples, bool)
        where = np.concatenate([np.arange(a, b) for a, b in self.good_segments])
        chunks = self.chunks(task, "Looking for outliers")
        distance = np.concatenate([np.linalg.norm(white.apply(x), axis=0) for x in chunks])
        middle = np.median(distance)
        spread = MAD_TO_SD * np.median(np.abs(distance - middle))
        outlying[where[distance > middle + threshold * spread]] = True
        margin = self.samples(_OUTLIER_MARGIN)
        bad_samples = spans.runs(outlying) + [-margin, margin]
        return self.within(spans.without(self.good_segments, bad_samples))
