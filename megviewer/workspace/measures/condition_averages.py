"""The averages of several conditions, from one pass over their trials."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.averages import Average, Sums, difference
from megviewer.errors import InputError
from megviewer.methods.parameters import Pair
from megviewer.methods.trials import are_at_zero
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.core.parallel import in_parallel
from megviewer.signals.dsp.baseline import baseline_slice
from megviewer.task import QUIET, Task
from megviewer.wording import series
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import event_name
from megviewer.workspace.decomposition.trials import windows
from megviewer.workspace.operations.epoching import checked_baseline

AUTO = "auto"


class _Trials(NamedTuple):
    times: Array  # in s from the event
    starts: dict[str, Array]  # for each condition, the first samples of its usable trials
    totals: dict[str, int]  # with those that cannot be used


@dataclass(frozen=True, eq=False)
class Averages:
    """They share their channels and times."""

    by_condition: dict[str, Average]
    rows: Array  # of their channels in the recording
    baseline: Pair | None  # in s
    starts: dict[str, Array]  # the first samples of each one's trials
    totals: dict[str, int]  # how many trials each has, with those that were left out
    trial_length: int | None = None  # in samples, where the data are trials

    def __getitem__(self, condition: str) -> Average:
        if not isinstance(condition, str) or condition not in self.by_condition:
            known = ", ".join(map(repr, self.by_condition))
            raise InputError(f"{condition!r} was not averaged. Choose from {known}.", "condition")
        return self.by_condition[condition]

    @property
    def counts(self) -> dict[str, int]:
        return {name: average.count for name, average in self.by_condition.items()}

    def in_words(self) -> list[str]:
        """The baseline, and the trials that were left out."""
        ends, counts = self.baseline, self.counts
        said = [f"Baseline {ends[0]:.3g} to {ends[1]:.3g} s." if ends else "No baseline added."]
        if out := [
            f"{total - counts.get(name, 0)} of {total} in “{name}”"
            for name, total in self.totals.items()
            if total > counts.get(name, 0)
        ]:
            said.append(f"Left out: {series(out)}.")
        return said

    def difference(self, first: str, second: str) -> Average:
        """It has no band if they share trials."""
        pair = self[first], self[second]
        a, b = (self.starts[name] // (self.trial_length or 1) for name in (first, second))
        return difference(*pair, independent=not np.intersect1d(a, b).size)


def _named(state: State, conditions: Any, task: Task) -> dict[str, Any]:
    """Each condition's name, and the events that it pools."""
    if conditions is None:
        recording = state.recording
        conditions = list(recording.conditions or recording.events(task))
        if not conditions:
            raise InputError("There are no events to average on.", "conditions")
    if isinstance(conditions, Mapping):
        named = {str(name): events for name, events in conditions.items()}
    else:
        is_many = isinstance(conditions, list | tuple)
        events = conditions if is_many else [conditions]
        named = {event_name(state, each, "conditions") or "all": each for each in events}
    if not named:
        raise InputError("Choose a condition to average.", "conditions")
    return named


def _within(extent: Pair, first: int, last: int, sfreq: float) -> tuple[int, int]:
    """Its ends as samples from the event, where the trials run from `first` to `last`."""
    start, stop = (round(end * sfreq) for end in extent)
    if start < first or stop > last:
        raise InputError(
            f"The extent {extent[0]:g} to {extent[1]:g} s reaches outside the trial, which runs "
            f"from {first / sfreq:.4g} to {last / sfreq:.4g} s. Shorten it, or cut longer trials.",
            "extent",
        )
    return start, stop


def _trials(state: State, named: dict[str, Any], extent: Pair | None, task: Task) -> _Trials:
    """Within trials, over the times that all conditions have."""
    sfreq = state.signal.sfreq
    found = {name: windows(state, events, extent, task) for name, events in named.items()}
    ends = np.round([each.times[[0, -1]] * sfreq for each in found.values()]).astype(int)
    first, last = int(ends[:, 0].max()), int(ends[:, 1].min())
    if state.recording.is_continuous:  # one that has no room must not shorten the others
        first, last = int(ends[:, 0].min()), int(ends[:, 1].max())
    if last <= first and not state.recording.is_continuous and state.signal.trial_length != 1:
        raise InputError(
            f"{series(map(repr, named), 6)}: the events lie so near both ends of the trials that "
            "no time is common to all. Cut trials around them instead.",
            "conditions",
        )
    starts = {}
    for name, each in found.items():
        at = each.zeros(sfreq) + first
        starts[name] = at[spans.contains(state.unmarked, at, last - first + 1)]
    cut = state.recording.timeline.cut
    if cut and extent:  # of the same trials, so a BAD span outside it still counts
        start, last = _within(extent, first, last, sfreq)
        starts, first = {name: at + start - first for name, at in starts.items()}, start
    never_cut = Counter(name for name, _ in (cut.left_out if cut else ()))
    totals = {name: len(each.starts) + never_cut[each.event] for name, each in found.items()}
    return _Trials(np.arange(first, last + 1) / sfreq, starts, totals)


def _summed(signal: Signal, trials: _Trials, baseline: slice | None, task: Task) -> dict[str, Sums]:
    """In order of time, so that no block of the signal is computed twice."""
    length = len(trials.times)
    members: dict[int, list[str]] = {}
    for name, starts in trials.starts.items():
        for start in starts.tolist():
            members.setdefault(start, []).append(name)

    def add_up(starts: Iterator[int]) -> dict[str, Sums]:
        sums = {name: Sums((signal.n_channels, length)) for name in trials.starts}
        for start in starts:
            x = signal.read(start, start + length)
            if baseline is not None:
                x = x - x[:, baseline].mean(axis=1, keepdims=True)
            for name in members[start]:
                sums[name].add(x)
        return sums

    total, *others = in_parallel(add_up, sorted(members), task, "Averaging")
    for other in others:
        for name, sums in other.items():
            total[name].merge(sums)
    return total


def baseline_within(baseline: Any, times: Array, sfreq: float) -> tuple[slice, Pair] | None:
    """Its samples, and its ends in s. "auto" is all up to the event, if the times reach across."""
    if isinstance(baseline, str) and baseline == AUTO:
        baseline = (None, 0) if times[0] < 0 <= times[-1] else None
    if baseline is None:
        return None
    start, stop = baseline = checked_baseline("baseline", baseline)
    ends = float(times[0] if start is None else start), float(times[-1] if stop is None else stop)
    return baseline_slice(baseline, times, sfreq), ends


def _own_baseline(state: State, trials: _Trials) -> Pair | None:
    """That of stored or cut trials, unless these times count from another event within them."""
    recording, signal = state.recording, state.signal
    if recording.trial_zero is None:
        return None
    zeros = np.concatenate(list(trials.starts.values())) - round(trials.times[0] * signal.sfreq)
    is_own = are_at_zero(zeros, recording.trial_zero, signal.trial_length or 1)
    return recording.instance.baseline if is_own else None


def averages_of(
    state: State,
    conditions: Any = None,
    extent: Pair | None = None,
    baseline: Any = AUTO,
    task: Task = QUIET,
    rows: Array | None = None,
    signal: Signal | None = None,
    skip_empty: bool = False,
) -> Averages:
    """Of the trials that are clear of BAD spans.

    `conditions` is a name, a list of names, or {name: the events that it pools}; by default every
    condition, or every event of uncut data. `extent` is for uncut data, or a part of trials that
    were cut here. The "auto" baseline is that of the trials, or for uncut data all up to the event.
    `rows` are by default the good brain channels, and `signal` holds those alone, in place of the
    state's. With `skip_empty`, a condition without usable trials is refused only if all are.
    """
    recording = state.recording
    rows = state.good_brain_rows if rows is None else rows
    if not len(rows):
        raise InputError("There are no good brain channels.")
    trials = _trials(state, _named(state, conditions, task), extent, task)
    empty = [name for name, starts in trials.starts.items() if not len(starts)]
    if empty and (not skip_empty or len(empty) == len(trials.starts)):
        raise InputError(
            f"No trial of {series(map(repr, empty), 6)} can be used: each is marked bad, or "
            "touches an end or a BAD span. Choose other conditions, or unmark some.",
            "conditions",
        )
    is_as_it_is = isinstance(baseline, str) and baseline == AUTO and not recording.is_continuous
    times = trials.times
    added = None if is_as_it_is else baseline_within(baseline, times, state.signal.sfreq)
    before, ends = added or (None, _own_baseline(state, trials))
    sums = _summed(signal or Picked(state.signal, rows), trials, before, task)
    channels = tuple(recording.names[row] for row in rows), tuple(recording.types[rows].tolist())
    weight = getattr(recording.instance, "nave", 1)  # the file may hold an average already
    found = {
        name: Average(name, *channels, times, each.mean, each.error, weight * each.count)
        for name, each in sums.items()
        if each.count
    }
    return Averages(found, rows, ends, trials.starts, trials.totals, state.signal.trial_length)
