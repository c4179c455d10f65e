"""Whitened trials, their subsets and surrogates, and the sums over them that methods need."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from megviewer.methods.condition_order import relabelled
from megviewer.methods.data import Data
from megviewer.methods.trial_layout import TrialLayout, step_between
from megviewer.methods.trials import TrialSet
from megviewer.methods.whitening import Whitener, eigh_descending
from megviewer.signals.core.base import Array, Ranges
from megviewer.signals.core.cache import Cache
from megviewer.task import Task

# These bound the memory.
_KEPT_BYTES = 5e8
_FLOAT64_VALUES = 4e6  # more are held as float32
_BATCH_VALUES = 2_000_000
_SHARED_VALUES = 250_000  # so few samples are kept with the data, for the next fit
_COMPARED_DIMENSIONS = 4  # enough to tell whether two stored trials hold the same samples


def whitener_within(white: Whitener, basis: Array) -> Whitener:
    """Only the space of PCs × orthonormal columns, with its own principal axes."""
    variances, turn = eigh_descending((basis.T * white.variances) @ basis)
    return replace(white.rotated((basis @ turn).T), variances=variances)


@dataclass(frozen=True, eq=False)
class Trials:
    """They are read in batches. Subsets and surrogates are views of the same data."""

    data: Data
    white: Whitener
    task: Task
    index: Array
    second: Array
    less_average: bool = False  # the average of all trials is subtracted from each
    # Of surrogates: all trials × samples.
    places: Array | None = None  # where on the line each sample comes from
    flips: Array | None = None  # ±1
    _kept: Cache[Array] = field(default_factory=lambda: Cache(2))

    @classmethod
    def of(cls, epochs: TrialSet, white: Whitener, task: Task) -> "Trials":
        return cls(epochs.data, white, task, np.arange(len(epochs.second)), epochs.second)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def length(self) -> int:
        return int(self.data.good_segments[0, 1] - self.data.good_segments[0, 0])

    @property
    def layout(self) -> TrialLayout:
        return self.data.cache.get("layout", self._laid_out)

    def _laid_out(self) -> TrialLayout:
        steps = np.diff(self.data.good_segments[:, 0])
        if self.data.signal.trial_length is not None:
            white = self.data.whitener(None, self.task).truncated(_COMPARED_DIMENSIONS)
            each = map(white.apply, self.data.chunks(self.task, "Looking for overlap"))
            steps = np.minimum(steps, [step_between(a, b) for a, b in pairwise(each)])
        return TrialLayout.of(steps, self.length)

    def anew(self, task: Task) -> "Trials":
        """The same trials for another task, without what was kept in memory."""
        return replace(self, task=task, _kept=Cache(2))

    def without(self, filters: Array) -> "Trials":
        """What is left when the components of filters × PCs are regressed out."""
        rest = np.linalg.svd(filters)[2][len(filters) :].T
        return replace(self.anew(self.task), white=whitener_within(self.white, rest))

    def take(self, positions: Array) -> "Trials":
        """Some of them, by trial numbers within this set or by a mask."""
        return replace(self, index=self.index[positions], second=self.second[positions])

    # Each of these gives surrogates without end.

    def relabelled(self, rng: np.random.Generator) -> Iterator["Trials"]:
        while True:
            yield replace(self, second=relabelled(self.second, rng))

    def rotated(self, rng: np.random.Generator) -> Iterator["Trials"]:
        while True:
            yield replace(self, places=self.layout.rotation(rng))

    def flipped(self, rng: np.random.Generator) -> Iterator["Trials"]:
        return (replace(self, flips=signs) for signs in self.layout.signs(rng))

    # Reading

    def _read(self, index: Array) -> Iterator[Array]:
        """Channels × samples for each of these trial numbers."""
        data = self.data

        def each(good_segments: Ranges) -> Iterator[Array]:
            for start, stop in good_segments.tolist():
                self.task.check()
                yield data.signal.read(start, stop)

        if data.n_samples * data.signal.n_channels > _SHARED_VALUES:
            return each(data.good_segments[index])
        kept = data.cache.get("samples", lambda: list(each(data.good_segments)))
        return (kept[at] for at in index)

    def _load(self, index: Array) -> Array:
        """Trials × PCs × samples."""
        small = len(self.data.good_segments) * self.white.size * self.length < _FLOAT64_VALUES
        out = np.empty((len(index), self.white.size, self.length), float if small else np.float32)
        for row, samples in enumerate(self._read(index)):
            out[row] = self.white.apply(samples)
        if self.less_average:
            average = self.data.moments(self.task).average
            assert average is not None
            out -= self._kept.get("average", lambda: self.white.apply(average)).astype(out.dtype)
        return out

    def _held(self, index: Array) -> tuple[Array, Array]:
        """Trials × PCs × samples in memory, and where among them those of `index` are."""
        count = len(self.data.good_segments)
        if 4 * self.white.size * self.length * count <= _KEPT_BYTES:
            return self._kept.get("all", lambda: self._load(np.arange(count))), index
        wanted, where = np.unique(index, return_inverse=True)
        return self._load(wanted), where

    def _batch(self, index: Array) -> Array:
        """Trials × PCs × samples, rotated if this is such a surrogate."""
        if self.places is None:
            held, where = self._held(index)
            return held[where]
        copies = self.layout.copies(self.places[index])
        held, copies[:, 3] = self._held(copies[:, 3])
        batch = np.empty((len(index), *held.shape[1:]), held.dtype)
        for row, first, stop, trial, at in copies.tolist():
            batch[row, :, first:stop] = held[trial, :, at : at + stop - first]
        return batch

    def batches(self) -> Iterator[tuple[slice, Array]]:
        """Trials × PCs × samples, after their places in this set."""
        step = max(_BATCH_VALUES // (self.white.size * self.length), 1)
        for at in range(0, len(self), step):
            self.task.check()
            part = slice(at, at + step)
            batch = self._batch(self.index[part])
            if self.flips is not None:
                batch *= self.flips[self.index[part], None, :]
            yield part, batch

    def weighted_sum(self, weights: Array) -> Array:
        """`weights` has one for each trial, or one for each of its samples."""
        total = np.zeros((self.white.size, self.length))
        for part, batch in self.batches():
            some = weights[part].astype(batch.dtype)
            if some.ndim == 1:
                total += np.tensordot(some, batch, 1)
            else:
                total += np.einsum("nt,nct->ct", some, batch)
        return total

    def average(self) -> Array:
        """PCs × samples."""
        return self.weighted_sum(np.full(len(self), 1 / len(self)))

    def conditions(self) -> tuple["Trials", "Trials"]:
        return self.take(~self.second), self.take(self.second)

    def covariance(self, window: slice = slice(None)) -> Array:
        """PCs × PCs, within a window of samples."""
        everything = np.array_equal(np.sort(self.index), np.arange(len(self.data.good_segments)))
        if everything and window == slice(None) and not self.less_average:
            return np.eye(self.white.size)
        total = np.zeros((self.white.size, self.white.size))
        for _, batch in self.batches():
            flat = batch[:, :, window].transpose(1, 0, 2).reshape(self.white.size, -1)
            total += flat @ flat.T
        return total / (len(self) * len(range(self.length)[window]))
