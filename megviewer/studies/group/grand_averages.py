"""Averages across people, with their standard errors, and every person's measures."""

from collections import Counter, namedtuple
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import mne
import numpy as np

from megviewer.analysis.averages import Average, Sums
from megviewer.analysis.head import picked_info
from megviewer.display.averages import Shown
from megviewer.errors import InputError
from megviewer.methods.event_names import one_name
from megviewer.methods.parameters import Pair
from megviewer.recording.meg import projectors as ssp
from megviewer.recording.model.patient import Patient
from megviewer.studies.batch.discover import GRAND_AVERAGE
from megviewer.studies.group.members import Channels, Group
from megviewer.studies.group.people import deidentified
from megviewer.studies.group.person_averages import Cut, PersonAverages
from megviewer.workspace.measures.amplitudes import Measure, Window, at_channels, measures

PERSON = "person"
PersonMeasure = namedtuple(  # type: ignore[misc]
    "PersonMeasure", (PERSON, *Measure._fields, "interpolated")
)


class Conditions(NamedTuple):
    """Of trials, in their own order; or the events of uncut data, the commonest first."""

    trials: dict[str, int]  # of all recordings together
    recordings: dict[str, int]  # that have each
    is_uncut: bool
    further: dict[str, int]  # conditions among the trials, which are averaged only if asked for

    @classmethod
    def of(cls, group: Group) -> "Conditions":
        trials, recordings, uncut = Counter[str](), Counter[str](), {}
        further = Counter[str]()
        for n in group.each("Reading the conditions"):
            trials.update(group.setups[n].conditions)
            recordings.update(group.setups[n].conditions.keys())
            further.update(group.setups[n].further)
            uncut[n] = group.setups[n].is_continuous
        group.require_all()
        if not trials:
            raise InputError("The recordings have no events to average on.", "conditions")
        if is_uncut := all(uncut.values()):
            return cls(dict(trials.most_common()), dict(recordings), is_uncut, {})
        cut = {name for n in uncut if not uncut[n] for name in group.setups[n].conditions}
        of_cut = {name: count for name, count in trials.items() if name in cut}
        return cls(of_cut, dict(recordings), is_uncut, dict(further))

    @property
    def every(self) -> dict[str, int]:
        return self.trials | self.further


def named(group: Group, conditions: Any) -> dict[str, str | None]:
    """From a name, a list of names, or {name: the events that it pools}; None is every one."""
    if conditions is None:
        conditions = list(Conditions.of(group).trials)
    if not isinstance(conditions, Mapping):
        items = conditions if isinstance(conditions, list | tuple) else [conditions]
        conditions = {one_name("conditions", each): each for each in items}
    if not conditions:
        raise InputError("Choose a condition to average.", "conditions")
    return {str(k): None if v is None else one_name("conditions", v) for k, v in conditions.items()}


class GrandAverages:
    """Each person counts once, however many trials or runs they have."""

    def __init__(
        self, group: Group, conditions: Mapping[str, str | None], cut: Cut, channels: Channels
    ) -> None:
        """`conditions` maps names to events, where None is every trial."""
        self.group = group
        self._each = PersonAverages(group, conditions, cut, channels)
        self.baseline: Pair | None = self._each.baseline
        self.by_condition = {name: self._across(name) for name in conditions}
        self._differences: dict[tuple[str, str], Average] = {}
        # All that needs a recording is taken now, since the work on it may go on.
        first = next(iter(self.by_condition.values()))
        self._brain = np.flatnonzero(np.array(first.types) != "ref_meg")
        self._layouts = group.layouts(tuple(first.names[row] for row in self._brain))
        self._header = self._info(first.names)

    def _check(self, condition: Any) -> str:
        if not isinstance(condition, str) or condition not in self._each.conditions:
            known = ", ".join(map(repr, self._each.conditions))
            raise InputError(f"{condition!r} was not averaged. Choose from {known}.", "condition")
        return condition

    def __getitem__(self, condition: str) -> Average:
        return self.by_condition[self._check(condition)]

    def _across(self, condition: str, less: str | None = None, channels: Any = None) -> Average:
        sums = None
        for person in self._each.people:
            own = at_channels(self._each.of(person, condition, less), channels)
            sums = sums or Sums(own.mean.shape)
            sums.add(own.mean)
        assert sums is not None
        return replace(own, mean=sums.mean, error=sums.error, count=sums.count, noun=PERSON)

    def difference(self, first: str, second: str) -> Average:
        """It is taken within each person, so its band is free of how people differ."""
        if (pair := (self._check(first), self._check(second))) not in self._differences:
            self._differences[pair] = self._across(*pair)
        return self._differences[pair]

    def shown(self, difference: tuple[str, str] | None) -> Shown:
        """At the brain channels."""
        rows = self._brain
        between = self.difference(*difference).picked(rows) if difference else None
        averages = tuple(each.picked(rows) for each in self.by_condition.values())
        before = "No baseline." if self.baseline is None else "Baseline {:.3g} to {:.3g} s."
        notes = *self.group.cautions, *self.group.remarks, before.format(*self.baseline or ())
        return Shown(averages, self._layouts, between, notes=notes)

    def pooled(self, difference: tuple[str, str] | None, channels: Any) -> Shown:
        """At {name: channels}. Each person's are pooled first, so that the band is right."""
        between = self._across(*difference, channels) if difference else None
        return Shown(tuple(self._across(c, None, channels) for c in self.by_condition), (), between)

    def _info(self, names: Sequence[str]) -> Any:
        """The first recording's sensors, without what holds for that recording alone."""
        first = self.group.members[0]

        def header() -> Any:
            info = self.group.state(first).current_info()
            return Patient.of(info).hidden_in_info(info)

        info = self.group.known(first, "header", header)
        info = picked_info(info, mne.pick_channels(info["ch_names"], names, ordered=True))
        with info._unlock():
            info["projs"] = list(filter(ssp.is_average, ssp.applied(info)))
            info["meas_date"], info["description"] = None, GRAND_AVERAGE
        return info

    def evoked(self, average: Average, kind: str = "average") -> Any:
        data = average.mean if kind == "average" else average.error
        if data is None:
            raise InputError("A standard error across people takes at least 2 of them.")
        info, tmin = self._header, average.times[0]
        found = mne.EvokedArray(
            data, info, tmin, average.condition, average.count, kind, verbose="error"
        )
        found.data = data.copy()  # the constructor applies active projectors once more
        found.baseline = self.baseline if kind == "average" else None
        return found

    def measures(
        self, windows: Sequence[Window], channels: Any, difference: tuple[str, str] | None
    ) -> Iterator[Any]:
        """A row for each person, condition, channel and window."""
        group, each = self.group, self._each
        wanted = [(name, None) for name in each.conditions]
        wanted += [tuple(map(self._check, difference))] if difference else []  # type: ignore[list-item]
        for person in group.task.each(list(each.people), "Measuring each person"):
            rebuilt = {name for n in each.people[person] for name in group.setups[n].interpolated}
            for row in measures([each.of(person, *names) for names in wanted], windows, channels):
                made_of = channels[row.channel] if isinstance(channels, Mapping) else row.channel
                is_rebuilt = not rebuilt.isdisjoint(np.ravel(made_of))
                yield PersonMeasure._make([person, *row, is_rebuilt])

    def table(
        self,
        windows: Sequence[Window],
        channels: Any,
        difference: tuple[str, str] | None,
        identify: bool,
    ) -> Iterator[Sequence[Any]]:
        """The `measures` under their header."""
        study, people = self.group.study, self.group.people
        yield PersonMeasure._fields
        for person, *rest in self.measures(windows, channels, difference):
            yield person if identify else deidentified(study, person, people[person]), *rest
