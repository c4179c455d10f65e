"""Changes of the time axis, as values: a crop, a new rate, and the cut into trials."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from megviewer.signals.core.base import Array, Ranges, Rows, Samples, Signal, Timing


@dataclass(frozen=True)
class AxisChange:
    """Where the signal holds trials, each changes alike."""

    before: Timing

    @property
    def after(self) -> Timing:
        raise NotImplementedError

    def moved(self, samples: Array) -> Array:
        """Where sample numbers go, less those that are cut off."""
        raise NotImplementedError

    def position(self, sample: float) -> float:
        """Where a time in samples goes, unrounded. It stays within its trial."""
        raise NotImplementedError

    def covering(self, start: int, stop: int) -> tuple[int, int]:
        """A range of old samples that holds all those which go to this range of new ones."""
        raise NotImplementedError

    def applied(self, signal: Signal, stepwise: Rows = ()) -> Signal:
        """The signal on the new axis. Its `stepwise` rows hold codes, which must stay whole."""
        raise NotImplementedError

    def gathered(self, signal: Signal) -> Signal:
        """The same with every row stepwise. A non-finite sample spreads no further than it goes."""
        raise NotImplementedError

    def events(self, events: dict[str, Array]) -> dict[str, Array]:
        """Each name's sample numbers, moved. A name with none left is dropped."""
        moved = {name: np.unique(self.moved(samples)) for name, samples in events.items()}
        return {name: samples for name, samples in moved.items() if len(samples)}


@dataclass(frozen=True)
class Cut(AxisChange):
    """Keeps the samples `start` to `stop` of the recording, or of each trial."""

    start: int
    stop: int

    @property
    def _length(self) -> int:
        return self.before.trial_length or self.before.n_samples

    @cached_property
    def after(self) -> Timing:
        sfreq, n_samples, trial_length, breaks = self.before
        size = self.stop - self.start
        kept = tuple(at - self.start for at in breaks if self.start < at < self.stop)
        return Timing(sfreq, n_samples // self._length * size, trial_length and size, kept)

    def moved(self, samples: Array) -> Array:
        trial, at = np.divmod(samples, self._length)
        kept = (self.start <= at) & (at < self.stop) & (samples < self.before.n_samples)
        return (trial * (self.stop - self.start) + at - self.start)[kept]

    def position(self, sample: float) -> float:
        if self.before.trial_length is None:
            return sample - self.start
        trial, at = divmod(sample, self._length)
        size = self.stop - self.start
        return trial * size + min(max(at - self.start, 0), size)

    def _origin(self, sample: int) -> int:
        trial, at = divmod(sample, self.stop - self.start)
        return trial * self._length + self.start + at

    def covering(self, start: int, stop: int) -> tuple[int, int]:
        return self._origin(start), self._origin(stop - 1) + 1

    def applied(self, signal: Signal, stepwise: Rows = ()) -> Signal:
        return _Cropped(signal, self)

    gathered = applied


@dataclass(frozen=True)
class IntoTrials(AxisChange):
    """Lays end to end the `length` samples from each of `starts`, which rise. They may overlap."""

    starts: tuple[int, ...]
    length: int

    @cached_property
    def after(self) -> Timing:
        return Timing(self.before.sfreq, len(self.starts) * self.length, self.length)

    @cached_property
    def _starts(self) -> Array:
        return np.array(self.starts, int)

    def _touched(self, ranges: Ranges) -> tuple[Array, Array]:
        """Every pair of a range and a trial that share a sample, as two arrays of indices."""
        first = np.searchsorted(self._starts + self.length, ranges[:, 0], "right")
        counts = np.maximum(np.searchsorted(self._starts, ranges[:, 1]) - first, 0)
        which = np.repeat(np.arange(len(ranges)), counts)
        return which, np.arange(len(which)) + (first + counts - np.cumsum(counts))[which]

    def moved(self, samples: Array) -> Array:
        """One that lies in several trials goes to each."""
        which, trials = self._touched(np.c_[samples, samples + 1])
        return trials * self.length + samples[which] - self._starts[trials]

    def pieces(self, ranges: Ranges) -> tuple[Ranges, Array]:
        """What the trials hold of these ranges, and for each piece the index of its range."""
        which, trials = self._touched(ranges)
        within = (ranges[which] - self._starts[trials, None]).clip(0, self.length)
        return trials[:, None] * self.length + within, which

    def position(self, sample: float) -> float:
        """In the first trial that holds it, or else at the start of the next."""
        trial = int(np.searchsorted(self._starts + self.length, sample, "right"))
        is_past = trial == len(self.starts)
        return trial * self.length + (0 if is_past else max(sample - self.starts[trial], 0))

    def covering(self, start: int, stop: int) -> tuple[int, int]:
        (first, low), (last, high) = divmod(start, self.length), divmod(stop - 1, self.length)
        low, high = self.starts[first] + low, self.starts[last] + high + 1
        if first == last:
            return low, high
        return min(low, self.starts[first + 1]), max(high, self.starts[last - 1] + self.length)

    def applied(self, signal: Signal, stepwise: Rows = ()) -> Signal:
        return _Cropped(signal, self)

    gathered = applied


class _Cropped(Signal):
    def __init__(self, parent: Signal, cut: Cut | IntoTrials) -> None:
        super().__init__(parent.n_channels, cut.after, parent.chunk_length)
        self._parent, self._cut = parent, cut

    def _read_segment(self, start: int, stop: int) -> Samples:
        return self._parent.read(*self._cut.covering(start, stop))
