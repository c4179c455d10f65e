"""People's data on one time axis and in one PCA. They wait on disk, and are read in blocks."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.data import Data
from megviewer.methods.whitening import Sensors, Whitener, type_scale, whiten
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.signals.core.spool import Spool
from megviewer.task import Task

# A person's runs, each opened when it is needed. Everybody's have the same channels and lengths.
Person = Sequence[Callable[[], Data]]

# These bound the memory.
_BLOCK_VALUES = 2_000_000
_PEOPLE_AT_ONCE = 8


def _size(covariance: Array, types: Array) -> float:
    """One number for a person: the geometric mean of their channel types' median SDs."""
    scale = type_scale(np.diag(covariance), types)
    return float(np.exp(np.log(scale[np.unique(types, return_index=True)[1]]).mean()))


class WhitenedPeople:
    """Each run has lost its mean. Unusable samples are 0, and so add to no sum."""

    def __init__(
        self,
        people: Sequence[Person],
        equalise: bool,
        rank: int | None,
        most_pcs: Callable[[int], int],
        task: Task,
    ) -> None:
        """`most_pcs` turns the number of a person's samples into the most that are kept."""
        self.task, self.count, self._spool = task, len(people), Spool()
        self._means: list[list[Array]] = []
        self.gains = np.ones(self.count)
        self.white: Whitener = self._pca(people, equalise, rank).truncated(most_pcs(self.length))
        for number, person in enumerate(task.each(people, "Reading each person again")):
            for run, mean in zip(person, self._means[number], strict=True):
                self._store(run(), mean, self.gains[number])

    def _pca(self, people: Sequence[Person], equalise: bool, rank: int | None) -> Whitener:
        quiet, sizes = self.task.unwatched(), np.ones(self.count)
        total = floor = np.zeros(())
        for number, person in enumerate(self.task.each(people, "Measuring each covariance")):
            products, rounding, self.length = np.zeros(()), np.zeros(()), 0
            self._means.append([])
            for run in person:
                data = run()
                self._means[-1].append(data.moments(quiet).mean)
                products = products + data.n_samples * data.covariance(quiet)
                rounding = rounding + data.n_samples * data.sensors.floor
                self.length += data.signal.n_samples
            types = data.sensors.types
            if not np.diag(products).any():
                raise InputError("The chosen channels are flat. Choose others.", "channels")
            sizes[number] = _size(products / self.length, types) if equalise else 1.0
            total, floor = (
                total + products / sizes[number] ** 2,
                floor + rounding / sizes[number] ** 2,
            )
        typical = np.exp(np.log(sizes).mean())  # so that patterns keep their unit
        self.gains, share = typical / sizes, typical**2 / (self.count * self.length)
        # Each has lost other directions to projectors, so no header's rank holds for all.
        return whiten(np.zeros(len(types)), total * share, Sensors(types, floor * share), rank)

    def _store(self, data: Data, mean: Array, gain: float) -> None:
        for start, stop in data.signal.ranges():
            self.task.check()
            x = gain * self.white.forward @ (data.signal.read(start, stop) - mean[:, None])
            x *= spans.as_mask((data.good_segments - start).clip(0), stop - start)
            self._spool.append(x.T.astype(np.float32).tobytes())

    def read(self, person: int, start: int, stop: int) -> Array:
        """Samples × PCs. After the last sample comes the first again."""
        start, stop = start % self.length, start % self.length + stop - start
        if stop > self.length:
            ends = self.read(person, start, self.length), self.read(person, 0, stop - self.length)
            return np.concatenate(ends)
        row = 4 * self.white.size
        stored = self._spool.read((person * self.length + start) * row, (stop - start) * row)
        return np.frombuffer(stored, np.float32).reshape(-1, self.white.size).astype(float)

    def blocks(self, copies: int, text: str) -> Iterator[tuple[int, int]]:
        """Ranges of samples, of which so many copies may be held."""
        step = max(_BLOCK_VALUES // (copies * self.white.size), 1)
        return self.task.each(list(pairwise([*range(0, self.length, step), self.length])), text)

    def products(self, weights: Array, groups: Array) -> tuple[Array, Array]:
        """Both are sums over time, of PCs × PCs.

        The first has one for the weighted sum of people that each row of `weights` makes. The
        second has one for each group that `groups` numbers: its people's own, added up.
        """
        size = self.white.size
        of_sums, within = (
            np.zeros((len(weights), size, size)),
            np.zeros((groups.max() + 1, size, size)),
        )
        for start, stop in self.blocks(len(weights) + _PEOPLE_AT_ONCE, "Comparing people"):
            sums = np.zeros((len(weights), (stop - start) * size))
            for first in range(0, self.count, _PEOPLE_AT_ONCE):
                self.task.check()
                some = np.arange(first, min(first + _PEOPLE_AT_ONCE, self.count))
                stack = np.array([self.read(person, start, stop) for person in some.tolist()])
                sums += weights[:, some] @ stack.reshape(len(some), -1)
                np.add.at(within, groups[some], stack.transpose(0, 2, 1) @ stack)
            courses = sums.reshape(len(weights), -1, size)
            of_sums += courses.transpose(0, 2, 1) @ courses
        return of_sums, within

    def moved_products(self, shifts: Array, signs: Array) -> Array:
        """Surrogates × PCs × PCs, of the sum of all.

        `shifts` is surrogates × people, in samples. `signs` is surrogates × people × parts, which
        divide the time equally.
        """
        found = np.zeros((len(shifts), self.white.size, self.white.size))
        for start, stop in self.blocks(_PEOPLE_AT_ONCE, "Measuring chance"):
            parts = np.arange(start, stop) * signs.shape[2] // self.length
            for products, own_shifts, own_signs in zip(found, shifts.tolist(), signs, strict=True):
                self.task.check()
                total = np.zeros((stop - start, self.white.size))
                for person, by in enumerate(own_shifts):
                    total += own_signs[person, parts, None] * self.read(
                        person, start + by, stop + by
                    )
                products += total.T @ total
        return found
