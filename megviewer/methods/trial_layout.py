"""Where trials lie relative to each other, and the surrogates and folds that respect it.

Trials that are close are not independent: they may share samples, and slow noise runs on from one
into the next. So they are laid on one line, with overlaps kept and gaps closed, and it is long
segments of that line that are flipped, rotated or held out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, pairwise

import numpy as np

from megviewer.signals.core.base import Array

# Set on the simulated kinds of noise in simulations/nulls.py. Longer segments have fewer seams,
# which the data lack; but with few segments, a surrogate keeps much of a true response.
_SEGMENT_TRIAL_LENGTHS = 4
_FLIPPED_SEGMENTS, _ROTATED_SEGMENTS = (12, 20), (6, 20)  # the fewest and the most
# Chosen by judgement.
_FOLD_PARTS = 4  # the folds take turns, so that both see early and late trials
_LEAST_SHARED = 8  # samples; a shorter overlap of stored trials is not looked for
_SAME_SAMPLES = 1e-4  # the relative power of what differs, which allows for 16-bit storage


def step_between(earlier: Array, later: Array) -> int:
    """By how many samples one stored trial (rows × samples) follows another; at most its length.

    It is read off the samples, since the event times of stored trials are often made up. Changes
    are compared, so that each trial may have had its baseline subtracted.
    """
    length = earlier.shape[1]
    a, b = np.diff(earlier.astype(float)), np.diff(later.astype(float))
    steps = np.arange(1, length - _LEAST_SHARED)
    if not len(steps):
        return length
    spectra = np.fft.rfft(a, 2 * length) * np.fft.rfft(b, 2 * length).conj()
    shared = np.fft.irfft(spectra.sum(axis=0))[steps]
    power = np.cumsum((a**2).sum(axis=0)[::-1] + (b**2).sum(axis=0))[length - 2 - steps]
    same = np.flatnonzero(power - 2 * shared < _SAME_SAMPLES * power)
    # Several steps fit a simulated tone without noise, which is no overlap.
    return int(steps[same[0]]) if len(same) == 1 else length


def sign_patterns(count: int, rng: np.random.Generator) -> Iterator[Array]:
    """±1 for each of `count`. All alike is the data again, so comes only when none are left."""
    if count < _FLIPPED_SEGMENTS[0]:  # so few patterns would often be drawn twice
        codes = [*rng.permutation(np.arange(1, 2 ** (count - 1))), 0]
        yield from cycle(
            [(1 - 2 * (code >> np.arange(count) & 1)).astype(np.int8) for code in codes]
        )
    while True:
        if abs((signs := rng.choice(np.array([-1, 1], np.int8), count)).sum()) < count:
            yield signs


def groups_of(count: int, n_groups: int) -> Array:
    """For each of `count` things, its group. Groups are consecutive, and of about equal size."""
    return np.arange(count) * min(n_groups, count) // count


@dataclass(frozen=True, eq=False)
class TrialLayout:
    starts: Array  # of each trial, in order
    length: int  # of a trial

    @classmethod
    def of(cls, steps: Array, length: int) -> "TrialLayout":
        """`steps` has, for each trial but the last, the samples until the next one starts."""
        return cls(np.r_[0, np.cumsum(np.minimum(steps, length))].astype(int), length)

    @property
    def places(self) -> Array:
        """Trials × samples."""
        return self.starts[:, None] + np.arange(self.length)

    @property
    def end(self) -> int:
        return int(self.starts[-1]) + self.length

    def _edges(self, limits: tuple[int, int]) -> Array:
        """Of the segments, as sample numbers on the line."""
        count = int(np.clip(self.end // (_SEGMENT_TRIAL_LENGTHS * self.length), *limits))
        firsts = np.unique(groups_of(len(self.starts), count), return_index=True)[1]
        return np.r_[self.starts[firsts], self.end]

    def signs(self, rng: np.random.Generator) -> Iterator[Array]:
        """Trials × samples: a random sign for each segment, again and again."""
        sizes = np.diff(self._edges(_FLIPPED_SEGMENTS))
        return (signs.repeat(sizes)[self.places] for signs in sign_patterns(len(sizes), rng))

    def rotation(self, rng: np.random.Generator) -> Array:
        """Trials × samples: where each sample comes from, once each segment is rotated."""
        edges = self._edges(_ROTATED_SEGMENTS)
        moved = [np.roll(np.arange(a, b), rng.integers(b - a)) for a, b in pairwise(edges)]
        return np.concatenate(moved)[self.places]

    def copies(self, places: Array) -> Array:
        """Rows of (row, first, stop, trial, its first sample) that copy `places` from trials."""
        trial = np.searchsorted(self.starts, places, "right") - 1
        begins = np.ones(places.shape, bool)
        begins[:, 1:] = (np.diff(places) != 1) | (np.diff(trial) != 0)
        row, first = np.nonzero(begins)
        stop = np.r_[first[1:], 0]
        stop[stop == 0] = self.length
        source = trial[row, first]
        return np.c_[row, first, stop, source, places[row, first] - self.starts[source]]

    def folds(self, groups: list[Array]) -> tuple[list[Array], list[Array]]:
        """Each group's trial numbers to fit on, and those to test on, which share no sample."""
        # Overlapping trials are lost at each change of fold, so those change only once.
        parts = 2 if np.diff(self.starts).min() < self.length else _FOLD_PARTS
        tested = [groups_of(len(group), parts) % 2 == 1 for group in groups]
        fitted = [group[~mask] for group, mask in zip(groups, tested, strict=True)]
        taken = np.sort(self.starts[np.concatenate(fitted)])

        def apart(trials: Array) -> Array:
            at = self.starts[trials]
            before = np.searchsorted(taken, at - self.length, "right")
            return trials[before == np.searchsorted(taken, at + self.length)]

        return fitted, [apart(group[mask]) for group, mask in zip(groups, tested, strict=True)]
