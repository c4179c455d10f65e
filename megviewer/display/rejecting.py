"""What the view of rejection shows for a set of thresholds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.averages import Average
from megviewer.analysis.rejection import round_between
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array, Picked
from megviewer.task import Task
from megviewer.wording import counted
from megviewer.workspace.data import bad_trials
from megviewer.workspace.data.bad_trials import HeldTrials, Thresholds
from megviewer.workspace.data.trial_marks import unusable_trials
from megviewer.workspace.history import History
from megviewer.workspace.operations.rejecting import last_rejection, rejected
from megviewer.workspace.rejection_steps import by_hand

ALL = "all trials"
SHADES = 200  # of the picture; the next value is for what passes the threshold
# Chosen by eye, in medians: of a type's amplitudes for the shades, and of its trials for the axis.
_PALEST, _DARKEST, _HIGHEST = 0.6, 3.0, 20.0
_MARGIN = 1.3
# Chosen by judgement.
_FEWEST_BLAMED = 2  # trials
_TOWERS = 2.0  # times the next channel's usual size


class Culprit(NamedTuple):
    channel: str
    why: str


class Outcome(NamedTuple):
    """Of one type's good channels."""

    kind: str
    threshold: float | None
    channels: tuple[str, ...]
    sizes: Array  # channels × trials, peak to peak
    largest: Array  # each trial's, over the channels
    axis: tuple[float, float]  # for those, in SI units
    picture: Array  # channels × trials, or fewer of either, as shades
    shades: tuple[float, float]  # the amplitudes of the palest and the darkest
    dropped: Array  # for each trial
    counts: dict[str, tuple[int, int]]  # by condition: kept, and in all
    average: Average | None  # of the trials that are kept; None if there are none
    culprit: Culprit | None
    is_behind: bool  # the marks are not what the thresholds would give on the present data


def _pooled(x: Array, shape: tuple[int, int]) -> Array:
    """With at most this shape. Each cell has the largest of those in it, so that none hides."""
    for axis, most in enumerate(shape):
        if (size := x.shape[axis]) > most:
            x = np.maximum.reduceat(x, np.arange(most) * size // most, axis)
    return x


@dataclass(frozen=True, eq=False)
class _Type:
    """What no threshold changes."""

    good: Array  # for each of the type's channels
    channels: tuple[str, ...]
    sizes: Array  # good channels × trials
    usual: Array  # each one's median


class Judging:
    """A history's trials, ready for one threshold after another."""

    def __init__(self, history: History, task: Task) -> None:
        state = self.state = history.now.state
        recording = state.recording
        self.held: HeldTrials = bad_trials.held_trials(state, task)
        made = last_rejection(state)
        self.kinds = bad_trials.good_types(state)
        stored = made.measured["thresholds"] if made else ()
        self.thresholds = {kind: size for kind, size in stored if kind in self.kinds}
        self.is_found = bool(made and made.operation.is_found)
        self.reasons, self.n_trials = unusable_trials(state), recording.n_trials or 0
        verdicts = by_hand(history)
        self._marked = self._mask(self.reasons)
        self._spared = self._mask([k for k, bad in verdicts.items() if not bad])
        self._anyway = self._marked & ~self._mask(rejected(state))
        self._anyway |= self._mask([k for k, bad in verdicts.items() if bad])
        zero, length = recording.trial_zero or 0, state.signal.trial_length
        self.conditions = {ALL: np.ones(self.n_trials, bool)}
        for name, at in recording.conditions.items():
            self.conditions[name] = self._mask((at - zero) // length)
        for name, condition in recording.timeline.edited.defined.items():
            if condition.trials:
                self.conditions[name] = self._mask(condition.trials)
        self.types = {kind: self._type(kind, task) for kind in self.kinds}

    def _mask(self, trials: Array | list[int] | tuple[int, ...] | dict[int, str]) -> Array:
        return np.isin(np.arange(self.n_trials), list(trials))

    def _type(self, kind: str, task: Task) -> _Type:
        rows = bad_trials.rows_by_type(self.state)[kind]
        good = self.state.good[rows]
        sizes = bad_trials.peak_to_peak(self.state, task)[kind].T[good]
        names = tuple(self.state.recording.names[row] for row in rows[good])
        return _Type(good, names, sizes, np.median(sizes, axis=1))

    def _average(self, kind: str, title: str, times: Array, mean: Array, count: int) -> Average:
        names = self.types[kind].channels
        return Average(title, names, (kind,) * len(names), times, mean, None, count)

    def _culprit(self, over: dict[str, Array], rejects: Array) -> Culprit | None:
        """`over` is channels × trials by type, and `rejects` the trials that go for that."""
        if over:
            passing = np.vstack(list(over.values()))[:, rejects]
            alone = passing[:, passing.sum(axis=0) == 1].sum(axis=1)
            # A type's only channel has no others to judge the trials in its place.
            alone[np.concatenate([np.full(len(x), len(x) == 1) for x in over.values()])] = 0
            if alone.max() >= _FEWEST_BLAMED and alone.max() > rejects.sum() / 2:
                name = [n for each in over for n in self.types[each].channels][alone.argmax()]
                share = f"{alone.max()} of the {counted(int(rejects.sum()), 'trial')}"
                return Culprit(name, f"{name} alone rejects {share} over the threshold.")
        for own in (each for each in self.types.values() if len(each.usual) > 1):
            second, first = np.argsort(own.usual)[-2:]
            if own.usual[first] > _TOWERS * own.usual[second] > 0:
                name, times = own.channels[first], own.usual[first] / own.usual[second]
                why = f"{name} is usually {times:.0f} times as large as any other of its type."
                return Culprit(name, why)
        return None

    def outcome(
        self, trying: Thresholds | None, kind: str, condition: str, pixels: tuple[int, int]
    ) -> Outcome:
        """As the marks stand, or as they would with the thresholds that the user is `trying`."""
        thresholds, own = self.thresholds if trying is None else trying, self.types[kind]
        over = {each: self.types[each].sizes > size for each, size in thresholds.items()}
        rejects = np.any([np.zeros(self.n_trials), *(x.any(axis=0) for x in over.values())], axis=0)
        rejects &= ~self._spared & ~self._anyway
        dropped = self._marked if trying is None else rejects | self._anyway
        kept = self.conditions[condition] & ~dropped
        average, samples = None, self.held.samples[kind]
        if count := int(kept.sum()):
            total = kept.astype(np.float32) @ samples.reshape(len(samples), -1)
            mean = total.reshape(samples.shape[1:])[own.good].astype(float) / count
            average = self._average(kind, condition, self.held.times, mean, count)
        counts = {
            name: (int((among & ~dropped).sum()), int(among.sum()))
            for name, among in self.conditions.items()
        }
        usual = float(np.median(own.usual)) or float(own.sizes.max()) or 1.0
        cells, shades = _pooled(own.sizes, pixels), (_PALEST * usual, _DARKEST * usual)
        depth = np.log(cells.clip(*shades) / shades[0]) / np.log(_DARKEST / _PALEST)
        picture = np.where(cells > thresholds.get(kind, np.inf), SHADES, depth * (SHADES - 1))
        largest = own.sizes.max(axis=0)
        is_behind = bool((dropped != rejects | self._anyway).any())
        return Outcome(
            kind, thresholds.get(kind), own.channels, own.sizes, largest,
            self._axis(kind, largest, usual), picture.astype(np.uint8), shades, dropped, counts,
            average, self._culprit(over, rejects), is_behind,
        )  # fmt: skip

    def _axis(self, kind: str, largest: Array, usual: float) -> tuple[float, float]:
        """It does not move during a drag, and one huge trial does not flatten the others."""
        middle = max(float(np.median(largest)), usual)
        low, high = np.clip([largest.min(), largest.max()], middle / _HIGHEST, middle * _HIGHEST)
        stored = self.thresholds.get(kind, middle)
        return min(low, stored) / _MARGIN, max(high, stored) * _MARGIN

    def next_threshold(self, kind: str, now: float | None, by: int) -> float | None:
        """One that lets one trial more through, or one fewer. None lets all through."""
        sizes = np.unique(self.types[kind].sizes.max(axis=0))
        passing = int(np.searchsorted(sizes, np.inf if now is None else now, "right"))
        passing = max(passing + by, 1)
        return round_between(*sizes[passing - 1 : passing + 1]) if passing < len(sizes) else None

    def trial(self, number: int, kind: str) -> Average:
        """Every sample of it, less each channel's median."""
        state, length = self.state, self.state.signal.trial_length or 1
        rows = bad_trials.rows_by_type(state)[kind][self.types[kind].good]
        x = Picked(state.signal, rows).read(number * length, (number + 1) * length)
        times = self.held.times[0] + np.arange(length) / state.signal.sfreq
        return self._average(kind, "", times, x - np.median(x, axis=1, keepdims=True), 1)

    def conditions_of(self, number: int) -> str:
        return ", ".join(k for k, among in self.conditions.items() if k != ALL and among[number])

    def table(self) -> list[tuple[Any, ...]]:
        units = {kind: display_unit(kind) for kind in self.kinds}
        largest = [self.types[kind].sizes.max(axis=0) / size for kind, (_, size) in units.items()]
        headings = (f"largest {kind} ({unit})" for kind, (unit, _) in units.items())
        rows: list[tuple[Any, ...]] = [("trial (from 0)", "conditions", *headings, "dropped for")]
        for k in range(self.n_trials):
            sizes = (float(each[k]) for each in largest)
            rows.append((k, self.conditions_of(k), *sizes, self.reasons.get(k, "")))
        return rows
