"""Each person's average of each condition, on the channels and times that all share."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.averages import Average, difference
from megviewer.errors import InputError
from megviewer.methods.parameters import Pair, pair
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.studies.group import setups
from megviewer.studies.group.members import Channels, Group
from megviewer.wording import series
from megviewer.workspace.decomposition.fit_input import fitted_signal, sensors_of
from megviewer.workspace.measures.condition_averages import AUTO, averages_of
from megviewer.workspace.operations.epoching import checked_baseline

ALL_TRIALS = "all trials"  # the name of the condition whose event is None


class Cut(NamedTuple):
    """How the trials are taken. `extent` is not for files of trials."""

    extent: Pair | None = None
    baseline: Any = AUTO
    band: Band = WHOLE

    @classmethod
    def of(cls, extent: Any, baseline: Any) -> "Cut":
        """From a user's values."""
        if baseline is not None and not (isinstance(baseline, str) and baseline == AUTO):
            baseline = checked_baseline("baseline", baseline)
        return cls(None if extent is None else pair("extent", extent), baseline)


class _Run(NamedTuple):
    average: Average | None
    baseline: Pair | None = None
    why_none: str = ""
    floor: Any = 0.0  # for each channel, the variance that rounding in the file explains


def _averaged(group: Group, n: int, name: str, event: str | None, cut: Cut) -> _Run:
    state, task = group.state(n), group.task.unwatched()
    rows = np.array(state.recording.rows(group.setups[n].names))
    signal = None if cut.band == WHOLE else fitted_signal(state, rows, cut.band, task)
    try:
        found = averages_of(state, {name: event}, cut.extent, cut.baseline, task, rows, signal)
    except InputError as error:
        if error.parameter not in ("event", "conditions"):
            raise
        return _Run(None, why_none=str(error))
    floor = sensors_of(state, rows, cut.band).floor
    opened = state.recording.instance
    baseline = found.baseline or getattr(opened, "baseline", None)
    return _Run(replace(found[name], error=None), baseline, floor=floor)


def _window(ends: Hashable) -> str:
    return "trials from {:.4g} to {:.4g} s".format(*ends)  # type: ignore[misc]


def _baseline(ends: Pair | None) -> str:
    return "no baseline" if ends is None else "a baseline from {:.4g} to {:.4g} s".format(*ends)


class PersonAverages:
    """Making it checks that all can be pooled."""

    def __init__(
        self,
        group: Group,
        conditions: Mapping[str, str | None],
        cut: Cut,
        channels: Channels,
        is_fit: bool = False,
    ) -> None:
        """`conditions` maps names to events, where None is every trial.

        A fit takes out each person's mean, so for it baselines may differ.
        """
        self.group, self.conditions, self._cut = group, conditions, cut
        self.people = group.people
        self._lacking: dict[tuple[int, str], str] = {}
        self._windows: dict[str, dict[int, Hashable]] = {each: {} for each in conditions}
        self._baselines: dict[int, Pair | None] = {}
        for n in group.each("Averaging each recording"):
            try:
                self._look_at(n)
            except InputError as error:
                group.refuse([(n, str(error))])
        self._judge_lacking()
        # Another rate moves the ends too, and is the cause to name.
        if len({round(each.sfreq, 3) for each in group.setups.values()}) == 1:
            self._compare(_window, *self._windows.values())
            self._compare(_baseline, {} if is_fit else self._baselines)
        self.channels = group.channels(channels)
        if len({ends for own in self._windows.values() for ends in own.values()}) > 1:
            raise InputError(
                f"{series(conditions)} lie at other times within the trials. Average them one by "
                "one, or cut trials around each.",
                "conditions",
            )
        self.baseline = next(iter(self._baselines.values()))

    def _run(self, n: int, condition: str) -> _Run:
        cut = self._cut
        if not self.group.setups[n].is_continuous and cut.baseline == AUTO:
            cut = cut._replace(baseline=None)  # for trials, both ask for the same
        asked = condition, self.conditions[condition], cut
        return self.group.known(n, ("average", *asked), lambda: _averaged(self.group, n, *asked))

    def _look_at(self, n: int) -> None:
        for condition, event in self.conditions.items():
            if event is None and self.group.setups[n].is_continuous:
                raise InputError("It is not cut into trials. Name an event, or cut it.")
            average, baseline, why_none, _ = self._run(n, condition)
            if average is None:
                self._lacking[n, condition] = why_none
            else:
                self._windows[condition][n] = tuple(average.times[[0, -1]].round(6).tolist())
                self._baselines[n] = baseline and (
                    round(baseline[0], 6) + 0.0,
                    round(baseline[1], 6) + 0.0,
                )

    def _compare(self, words: Callable[[Any], str], *values: dict[int, Any]) -> None:
        names, way_out = self.group.names, "Cut them alike."
        found = (each for own in values for each in setups.differences(own, names, words, way_out))
        self.group.refuse(dict.fromkeys(found))

    def _judge_lacking(self) -> None:
        """A run may lack a condition that another run of that person has."""
        for condition in self.conditions:
            spare = []
            for runs in self.people.values():
                lacking = [n for n in runs if (n, condition) in self._lacking]
                if len(lacking) == len(runs):
                    self.group.refuse((n, self._lacking[n, condition]) for n in runs)
                else:
                    spare += lacking
            if spare:
                self.group.cautions.append(
                    f"No trial of {condition!r}, so that only their person's other runs "
                    f"count: {self.group.named(spare)}."
                )

    def of(self, person: str, condition: str, less: str | None = None) -> Average:
        """Of all their trials, so a run counts by its number of them; or a difference of two."""
        if less is not None:
            return difference(self.of(person, condition), self.of(person, less))
        total, count = np.zeros(()), 0
        for n in self.people[person]:
            self.group.task.check()
            if (run := self._run(n, condition).average) is not None:
                found = run.picked(self.group.rows(n, self.channels))
                total, count = total + found.count * found.mean, count + found.count
        return replace(found, mean=total / count, count=count)

    def floor(self, person: str, condition: str) -> Array:
        """For each channel, the most variance that rounding can leave in their average."""
        runs = {n: self._run(n, condition) for n in self.people[person]}
        own = [
            run.floor[self.group.rows(n, self.channels)] / run.average.count
            for n, run in runs.items()
            if run.average is not None
        ]
        return np.max(own, axis=0)
