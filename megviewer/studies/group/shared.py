"""The components that a study's people share: in their averages, or under one stimulus."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.layout import Layout
from megviewer.errors import InputError
from megviewer.methods.data import Data
from megviewer.methods.parameters import checked
from megviewer.methods.registry import METHODS
from megviewer.methods.shared import PARAMETERS, SCORE_NAMES, Shared, SharedFit, fit_shared
from megviewer.methods.trials import DEFAULT_TRIAL
from megviewer.methods.whitened_people import Person
from megviewer.methods.whitening import Sensors
from megviewer.signals.core import axes, spans
from megviewer.signals.core.base import Array, ArraySignal
from megviewer.signals.dsp.filters import WHOLE, check_band
from megviewer.studies.group import setups
from megviewer.studies.group.members import Group
from megviewer.studies.group.person_averages import ALL_TRIALS, Cut, PersonAverages
from megviewer.wording import counted
from megviewer.workspace.data import usable
from megviewer.workspace.decomposition import fit_input

_SAME_LENGTH = 0.02  # recordings of one stimulus are stopped by hand, so they differ a little


@dataclass(frozen=True, eq=False)
class SharedComponents:
    title: str
    found: SharedFit
    people: Mapping[str, Sequence[int]]  # with their recordings
    channels: tuple[str, ...]
    layouts: Sequence[Layout]
    times: Array  # in s, from the event or from the start
    is_average: bool
    cautions: tuple[str, ...]  # about who and what was pooled
    remarks: tuple[str, ...]

    @property
    def above_chance(self) -> Array | None:
        return self.found.checks.above_chance(self.found.fit.scores)

    @property
    def warnings(self) -> list[str]:
        return [*self.found.checks.warnings, *self.found.fit.notes, *self.cautions]


class _Input(NamedTuple):
    people: list[Person]
    channels: tuple[str, ...]
    times: Array


def settings(method: Any, values: Mapping[str, Any]) -> Shared:
    if not isinstance(method, str) or method.lower() not in SCORE_NAMES:
        raise InputError(
            f"For a group, method is {' or '.join(map(repr, SCORE_NAMES))}, not {method!r}.",
            "method",
        )
    given = dict(values)
    usual = "evoked" if given.get("versus") is None else "contrast"
    if method.lower() == "jd" and (bias := given.pop("bias", usual)) != usual:
        raise InputError(
            f"Across people, JD's bias is evoked, or with versus contrast; not {bias!r}.", "bias"
        )
    for name in given.keys() - set(PARAMETERS):
        raise InputError(f"There is no parameter {name!r}. Choose from {', '.join(PARAMETERS)}.")
    record = checked(Shared, given)
    if record.versus is not None and record.event in (None, record.versus):
        raise InputError("With versus, name another condition as the event.", "versus")
    return record


def choices(group: Group) -> tuple[list[str], bool]:
    """The events, the commonest first; and whether a fit can filter the data before any cut."""
    trials = Counter[str]()
    for n in group.each("Reading the conditions"):
        trials.update(group.setups[n].conditions | group.setups[n].further)
    group.require_all()
    return [name for name, _ in trials.most_common()], _can_filter(group)


def _can_filter(group: Group) -> bool:
    return all(each.was_continuous for each in group.setups.values())


def _brain(group: Group, channels: Sequence[str]) -> tuple[str, ...]:
    first = group.setups[group.members[0]]
    types = dict(zip(first.names, first.types, strict=True))
    if len(names := tuple(name for name in channels if types[name] != "ref_meg")) < 2:
        raise InputError("Shared components need at least 2 channels.", "channels")
    return names


def _averages(group: Group, record: Shared) -> _Input:
    """Each person's average takes the place of a trial; with `versus`, their difference."""
    ends = record.tmin, record.tmax
    extent = None
    if ends != (None, None):
        start, stop = (
            usual if e is None else e for e, usual in zip(ends, DEFAULT_TRIAL, strict=True)
        )
        if stop <= start:
            raise InputError("tmax must be later than tmin.", "tmax")
        if not all(each.is_continuous for each in group.setups.values()):
            raise InputError(
                "tmin and tmax are for uncut data. Cut the trials anew instead.", "tmin"
            )
        extent = start, stop
    name = record.event or ALL_TRIALS
    conditions = {name: record.event} | ({record.versus: record.versus} if record.versus else {})
    each = PersonAverages(
        group, conditions, Cut(extent, None, record.band), record.channels, is_fit=True
    )
    channels, sfreq = _brain(group, each.channels), group.setups[group.members[0]].sfreq
    rows = [each.channels.index(channel) for channel in channels]

    def data(person: str) -> Data:
        average = each.of(person, name, record.versus).picked(rows)
        sensors = Sensors(np.array(average.types), each.floor(person, name)[rows])
        return Data(ArraySignal(average.mean, sfreq), np.array([[0, len(average.times)]]), sensors)

    times = each.of(next(iter(each.people)), name).times
    return _Input([[partial(data, person)] for person in each.people], channels, times)


def _lengths(group: Group, record: Shared, start: int) -> list[int]:
    """For each of a person's runs in turn, how many samples everybody has."""
    people, known = group.people, group.setups
    firsts = {runs[0]: len(runs) for runs in people.values()}
    way_out = "Without an event, each person's runs are joined in turn."
    group.refuse(
        setups.differences(
            firsts, group.names, lambda n: f"a person with {counted(n, 'run')}", way_out
        )
    )
    group.require_all()
    sfreq, found = known[group.members[0]].sfreq, []
    for same_run in zip(*people.values(), strict=True):
        seconds = {n: known[n].n_samples / sfreq for n in same_run}
        usual = float(np.sort(list(seconds.values()))[len(seconds) // 2])
        stop = min(seconds.values()) if record.tmax is None else record.tmax
        for n, own in seconds.items():
            if own < stop - 0.5 / sfreq:
                group.refuse([(n, f"only {own:.5g} s, where tmax is {stop:g} s.")])
            elif record.tmax is None and abs(own - usual) > _SAME_LENGTH * usual:
                why = f"{own:.5g} s, where others have {usual:.5g} s"
                group.refuse([(n, f"{why}. Crop all to the stimulus, or give its end as tmax.")])
            elif known[n].first_gap < stop:
                group.refuse(
                    [(n, f"a gap at {known[n].first_gap:.5g} s, which puts it out of step.")]
                )
        if record.tmax is None and (longer := [n for n in same_run if seconds[n] > stop]):
            group.remarks.append(f"Cut to the shortest, {stop:.5g} s: {group.named(longer)}.")
        found.append(round(stop * sfreq) - start)
    group.require_all()
    if start < 0 or min(found) < 2:
        raise InputError("Without an event, tmin and tmax are times within the recordings.", "tmin")
    return found


def _recordings(group: Group, record: Shared) -> _Input:
    """Whole recordings, which must begin with the stimulus."""
    channels = _brain(group, group.channels(record.channels))
    sfreq = group.setups[group.members[0]].sfreq
    start, task = round((record.tmin or 0) * sfreq), group.task.unwatched()
    lengths = _lengths(group, record, start)

    def data(n: int, length: int) -> Data:
        state = group.state(n)
        rows = np.array(state.recording.rows(channels))
        signal = fit_input.fitted_signal(state, rows, record.band, task)
        good = spans.within(
            usable.usable_segments(state, rows, task), np.array([[start, start + length]])
        )
        if np.diff(good).sum() < length / 2:
            group.refuse([(n, "Most of it is in BAD spans, or missing.")])
            group.require_all()
        cut = axes.Cut(signal.timing, start, start + length).applied(signal)
        return Data(cut, good - start, fit_input.sensors_of(state, rows, record.band))

    people: list[Person] = [
        [partial(data, n, length) for n, length in zip(runs, lengths, strict=True)]
        for runs in group.people.values()
    ]
    return _Input(people, channels, (start + np.arange(sum(lengths))) / sfreq)


def shared_components(group: Group, method: str, values: Mapping[str, Any]) -> SharedComponents:
    asked = settings(method, values), method.lower(), "highpass" in values
    return group.known_of_all(("shared", *asked), lambda: _shared(group, *asked))


def _shared(group: Group, record: Shared, method: str, has_highpass: bool) -> SharedComponents:
    if len(group.people) < 2:
        raise InputError(
            f"It takes at least 2 people to share a component, and there is only "
            f"{next(iter(group.people))} ({counted(len(group.members), 'recording')})."
        )
    uncut = {n: group.setups[n].is_continuous for n in group.each("Opening each recording")}
    words: Callable[[bool], str] = {True: "uncut data", False: "trials"}.__getitem__
    group.refuse(setups.differences(uncut, group.names, words, "Cut them alike."))
    group.require_all()
    is_uncut = uncut[group.members[0]]
    if not _can_filter(group):
        record = record if has_highpass else replace(record, highpass=None)
        if record.band != WHOLE:
            group.cautions.append("Filtering each trial by itself can make a response of its ends.")
    check_band(record.band, min(each.sfreq for each in group.setups.values()))
    is_steady = is_uncut and record.event is None
    people, channels, times = (_recordings if is_steady else _averages)(group, record)
    found = fit_shared(method, people, record, is_steady, group.task)
    layouts = group.layouts(channels)
    of = " − ".join(filter(None, [record.event, record.versus]))
    of = of or ("the whole recordings" if is_steady else ALL_TRIALS)
    return SharedComponents(
        f"{METHODS[method].title} of {of}, across {len(people)} people",
        found,
        group.people,
        channels,
        layouts,
        times,
        not is_steady,
        tuple(group.cautions),
        tuple(group.remarks),
    )
