"""Control windows before and after the response, and whether it has more onsets than they have.

A control is the whole detection moved in time, with a baseline of its own. In noise the windows
are then alike, so the test lets each of them play the response in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from megviewer.analysis.onsets import Onsets, default_polarity, default_threshold
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.wording import counted, series

LEVEL = 0.05
RESPONSE, BEFORE, AFTER = "response", "control before", "control after"
# All chosen by judgement.
_PERMUTATIONS, _BATCH = 999, 111
_LONGEST_GROUP = 2  # in trial lengths; only a group's ends then share samples with its neighbours
_FEWEST_GROUPS = 6  # with one control, fewer can hardly reach the level
_THRESHOLDS = 100  # of each sign, among which a permutation takes its best


@dataclass(frozen=True)
class OnsetTest:
    """Onsets in the response window and in its controls, and the test between them."""

    windows: dict[str, Onsets]  # the response first; a control is missing if it has no room
    p: float  # NaN where no fair test can be made
    note: str  # why there is none, or on what it was made

    @property
    def onsets(self) -> dict[str, Array]:
        """For each window, every trial's onset in s; NaN where it has none."""
        return {name: each.onsets for name, each in self.windows.items()}

    @property
    def rates(self) -> dict[str, float]:
        return {name: each.rate for name, each in self.windows.items()}

    @property
    def rejected(self) -> bool:
        return bool(self.p <= LEVEL)

    @property
    def verdict(self) -> str:
        if np.isnan(self.p):
            return f"No test: {self.note}."
        finding = "More onsets" if self.rejected else "Not clearly more onsets"
        return f"{finding} than in the controls (p = {self.p:.3f}; {self.note})."

    @property
    def summary(self) -> str:
        found, rates = self.windows[RESPONSE], self.rates
        mean, sem = found.mean_and_sem
        timing = f"onset {1000 * mean:.0f} ± {1000 * sem:.1f} ms (mean ± SEM)"
        controls = [f"{rates[name]:.0%} in the {name}" for name in rates if name != RESPONSE]
        against = f", against {series(controls)}" if controls else ""
        return (
            f"{timing if np.isfinite(sem) else 'too few onsets for a mean'}. Detected in "
            f"{found.rate:.0%} of {counted(int(found.usable.sum()), 'trial')}"
            f"{against}. Window {found.window[0]:.3g} to "
            f"{found.window[1]:.3g} s, threshold {found.polarity * found.threshold:.3g} SD."
        )

    def table(self) -> list[tuple[Any, ...]]:
        """A row for each trial. The last column has the test in its first row."""
        header = "trial", *(f"{name}: onset (s)" for name in self.windows), "test"
        rows = enumerate(np.transpose(list(self.onsets.values())).tolist())
        return [header, *((n, *times, "" if n else self.verdict) for n, times in rows)]


def with_controls(found: Onsets) -> dict[str, Onsets]:
    """One control ends at the event; the other's baseline starts where the response's window ends.

    In short trials they come closer, but their windows never overlap the response's.
    """
    (first, last), length = found.reach, found.searched.shape[1]
    lead = int(np.searchsorted(found.times, found.baseline[1]))
    moves = {
        BEFORE: -min(max(last + 1 - lead, length), first),
        AFTER: min(last + 1 - first, len(found.times) - 1 - last),
    }
    # Neighbours may share a sample, since a window's first one holds no onset.
    moved = {name: found.moved(by) for name, by in moves.items() if abs(by) >= length - 1}
    return {RESPONSE: found} | {name: each for name, each in moved.items() if each.usable.any()}


def groups_of(events: Array, length: float) -> Array:
    """A number for each trial. Trials that overlap share one, since they are not independent."""
    numbers, began = np.zeros(len(events), int), events[:1].sum()
    for n in range(1, len(events)):
        anew = events[n] - events[n - 1] >= length or events[n] - began >= _LONGEST_GROUP * length
        numbers[n], began = numbers[n - 1] + anew, events[n] if anew else began
    return numbers


def is_enough(groups: Array) -> bool:
    """`groups` has a number for each trial."""
    return len(np.unique(groups)) >= _FEWEST_GROUPS


class _Contrast:
    """How far one window's count of onsets exceeds the others' mean, in standard errors.

    `playing` is permutations × groups: the window that plays the response.
    """

    def __init__(self, searched: Array, groups: Array) -> None:
        """`searched` is windows × trials × samples, in SDs."""
        self._groups, self._firsts = groups, np.flatnonzero(np.diff(groups, prepend=-1))
        self._sums = np.add.reduceat(searched, self._firsts, axis=1)
        self._starts = searched[..., 0]
        self._highs, self._lows = searched.max(axis=2), searched.min(axis=2)

    def _peaks(self, polarities: Array) -> Array:
        """Choices × windows × trials."""
        return np.where(polarities[:, None, None] > 0, self._highs, -self._lows)

    def _excess(self, polarities: Array, thresholds: Array) -> Array:
        """Choices × windows × groups."""
        signs, levels = polarities[:, None, None], thresholds[:, None, None]
        found = (signs * self._starts < levels) & (self._peaks(polarities) >= levels)
        counts = np.add.reduceat(found.astype(float), self._firsts, axis=2)
        return counts - counts.mean(axis=1, keepdims=True)

    def _plays(self, playing: Array) -> Array:
        """Permutations × windows × groups, 0 or 1."""
        return 1.0 * (playing[:, None] == np.arange(len(self._starts))[:, None])

    def by_default(self, playing: Array) -> Array:
        """The contrast for each permutation, with its default polarity and threshold."""
        plays = self._plays(playing)
        polarities = default_polarity(np.tensordot(plays, self._sums))
        peaks = (self._peaks(polarities) * plays[..., self._groups]).sum(axis=1)
        excess = plays * self._excess(polarities, default_threshold(peaks))
        return _standard(excess.sum(axis=(1, 2)), (excess**2).sum(axis=(1, 2)))

    def best_of(self, polarities: Array, thresholds: Array) -> Callable[[Array], Array]:
        """A function that gives, for each permutation, the best contrast of these choices."""
        excess = np.moveaxis(self._excess(polarities, thresholds), 0, 2)

        def best(playing: Array) -> Array:
            sums = (np.tensordot(self._plays(playing), each) for each in (excess, excess**2))
            return _standard(*sums).max(axis=1)

        return best

    def every_choice(self) -> Array:
        """Rows of polarity and threshold."""
        shares = np.linspace(0, 1, _THRESHOLDS)
        levels = np.r_[np.quantile(self._highs, shares), np.quantile(-self._lows, shares)]
        return np.c_[np.repeat([1, -1], _THRESHOLDS), levels.clip(0)]


def _standard(sums: Array, squares: Array) -> Array:
    """Sums in standard errors, elementwise."""
    return sums / np.sqrt(np.maximum(squares, 1e-12))


def p_value(searched: Array, groups: Array, by_hand: tuple[int, float] | None, task: Task) -> float:
    """`searched` is windows × trials × samples, with the response first.

    Each permutation chooses its own polarity and threshold: by the default rule, or else the very
    best that it can, since a choice `by_hand` may have been made after any number of tries.
    """
    contrast, rng = _Contrast(searched, groups), np.random.default_rng(0)
    observed: Callable[[Array], Array] = contrast.by_default
    permuted = observed
    if by_hand:
        observed = contrast.best_of(*np.array([by_hand]).T)
        permuted = contrast.best_of(*np.r_[[by_hand], contrast.every_choice()].T)
    value, reached = observed(np.zeros((1, groups[-1] + 1), int))[0], 0
    for _ in range(_PERMUTATIONS // _BATCH):
        task.check()
        playing = rng.integers(len(searched), size=(_BATCH, groups[-1] + 1))
        reached += int((permuted(playing) >= value - 1e-9).sum())
    return (1 + reached) / (1 + _PERMUTATIONS)
