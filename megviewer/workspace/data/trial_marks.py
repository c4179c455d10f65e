"""Trials that are marked bad, and how many of each condition are left.

A marked trial is a BAD span from end to end, whose text holds the reason.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.epoched import IGNORED, IN_WORDS, closed_up, without_trials
from megviewer.recording.model.events import Span
from megviewer.signals.core.axes import IntoTrials
from megviewer.wording import series
from megviewer.workspace.data.state import State

BY_HAND = "USER"  # MNE's word for it
_MARK = "BAD_trial "


class TrialCount(NamedTuple):
    """One row of `Workspace.trial_counts`."""

    condition: str | None  # None for trials that a file lists as dropped, and no longer names
    kept: int
    left_out: dict[str, int]  # by reason

    @classmethod
    def sum(cls, counts: list["TrialCount"]) -> "TrialCount":
        reasons = sum((Counter(each.left_out) for each in counts), Counter[str]())
        return cls(None, sum(each.kept for each in counts), dict(reasons.most_common()))

    @property
    def total(self) -> int:
        return self.kept + sum(self.left_out.values())

    @property
    def reasons(self) -> str:
        """As in "3 marked by hand and 1 across a break"."""
        return series(f"{n} {_in_words(why)}" for why, n in self.left_out.items())


def _in_words(reason: str) -> str:
    is_span = Span(0, 0, reason).is_bad
    return IN_WORDS.get(reason, f"touching “{reason}”" if is_span else f"for “{reason}”")


def has_trials(state: State) -> bool:
    return isinstance(state.recording.instance, mne.BaseEpochs)


def require_trials(state: State, numbers: Iterable[int] = ()) -> None:
    recording = state.recording
    if not has_trials(state):
        what = (
            "is continuous. Cut it"
            if recording.is_continuous
            else "is an average. Cut its raw file"
        )
        raise InputError(f"There are no trials: the recording {what} into trials first.")
    last = (recording.n_trials or 0) - 1
    for number in (number for number in numbers if not 0 <= number <= last):
        raise InputError(f"There is no trial {number}; they are numbered 0 to {last}.", "trials")


def _touched(state: State, span: Span) -> range:
    """The trials that hold some of a span."""
    signal, length = state.signal, state.signal.trial_length or state.signal.n_samples
    start, stop = (round(at * signal.sfreq) for at in (span.onset, span.onset + span.duration))
    return range(start // length, (min(max(stop, start + 1), signal.n_samples) - 1) // length + 1)


def marked_trials(state: State) -> dict[int, str]:
    """From number to reason, for those that `with_marks` has marked."""
    if not has_trials(state):
        return {}
    return {
        trial: span.description.removeprefix(_MARK)
        for span in state.bad_spans
        if span.description.startswith(_MARK)
        for trial in _touched(state, span)
    }


def less_trial_marks(state: State) -> State:
    """For a count of BAD spans, among which the marked trials do not count."""
    left = tuple(span for span in state.bad_spans if not span.description.startswith(_MARK))
    return replace(state, bad_spans=left) if has_trials(state) else state


def unusable_trials(state: State) -> dict[int, str]:
    """Those too that any other BAD span touches, which averages skip as well."""
    found = {k: span.description for span in state.bad_spans[::-1] for k in _touched(state, span)}
    return dict(sorted((found | marked_trials(state)).items()))


def with_marks(state: State, reasons: Mapping[int, str]) -> State:
    """A trial that is marked already keeps its reason."""
    require_trials(state, reasons)
    seconds, known = (state.signal.trial_length or 0) / state.signal.sfreq, marked_trials(state)
    new = [Span(k * seconds, seconds, _MARK + why) for k, why in reasons.items() if k not in known]
    return replace(state, bad_spans=tuple(sorted([*state.bad_spans, *new]))) if new else state


def without_marks(state: State, trials: Iterable[int]) -> State:
    """No BAD span is left in these trials, whatever put it there."""
    require_trials(state, cleared := set(trials))
    seconds, left = (state.signal.trial_length or 0) / state.signal.sfreq, []
    for span in state.bad_spans:
        if cleared.isdisjoint(touched := _touched(state, span)):
            left.append(span)
            continue
        for k in (k for k in touched if k not in cleared):
            start = max(span.onset, k * seconds)
            stop = min(span.onset + span.duration, (k + 1) * seconds)
            left.append(span._replace(onset=start, duration=stop - start))
    return (
        state if tuple(left) == state.bad_spans else replace(state, bad_spans=tuple(sorted(left)))
    )


def without_own_marks(state: State, trials: Iterable[int]) -> State:
    """Takes back `with_marks`, and leaves any other BAD span in these trials."""
    cleared = set(trials)
    left = tuple(
        span
        for span in state.bad_spans
        if not span.description.startswith(_MARK) or cleared.isdisjoint(_touched(state, span))
    )
    return state if left == state.bad_spans else replace(state, bad_spans=left)


def without_marked(state: State) -> State:
    """For an export: the marked trials are gone, and MNE's drop log has their reasons."""
    if not (reasons := marked_trials(state)):
        return state
    if len(reasons) == state.recording.n_trials:
        raise InputError(f"All {len(reasons)} trials are marked bad. Unmark some first.")
    recording = without_trials(state.recording, reasons)
    axis = recording.source.axes[-1]
    assert isinstance(axis, IntoTrials)
    signal, bad_spans = axis.applied(state.signal), closed_up(state.bad_spans, axis)
    return State(recording, signal, state.bads, bad_spans, state.effects)


def kind_of(reason: str) -> str:
    """What follows a colon is a detail, as in "too large: Fp1, 212 µV"."""
    return reason.partition(": ")[0]


def trial_counts(state: State) -> list[TrialCount]:
    """Every event that a trial was wanted for is counted once."""
    require_trials(state)
    recording, unusable = state.recording, unusable_trials(state)
    length, zero, cut = state.signal.trial_length, recording.trial_zero, recording.timeline.cut
    dropped: list[tuple[str | None, str]] = list(cut.left_out) if cut else [
        (None, ", ".join(why)) for why in recording.instance.drop_log if why and IGNORED not in why
    ]  # fmt: skip
    counts = []
    for name in dict.fromkeys([*recording.conditions, *(name for name, _ in dropped)]):
        trials = (
            (recording.conditions.get(name or "", np.zeros(0, int)) - zero) // length
        ).tolist()
        marked = [unusable[k] for k in trials if k in unusable]
        reasons = Counter(map(kind_of, [*(why for each, why in dropped if each == name), *marked]))
        counts.append(TrialCount(name, len(trials) - len(marked), dict(reasons.most_common())))
    return counts
