"""Changes of the time axis, as values: a crop and a new rate. Trials each change alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from megviewer.signals.core.base import Array, Rows, Samples, Signal, Timing


@dataclass(frozen=True)
class AxisChange:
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


class _Cropped(Signal):
    def __init__(self, parent: Signal, cut: Cut) -> None:
        super().__init__(parent.n_channels, cut.after, parent.chunk_length)
        self._parent, self._cut = parent, cut

    def _read_segment(self, start: int, stop: int) -> Samples:
        return self._parent.read(*self._cut.covering(start, stop))
