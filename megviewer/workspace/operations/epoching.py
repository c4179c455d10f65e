"""Operations that cut continuous data into trials, and mark trials as bad."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_TRIALS, MAX_TRIALS_OVERLAP
from megviewer.methods.event_names import one_name
from megviewer.methods.parameters import listed, number, parameter
from megviewer.recording.model.epoched import epoched
from megviewer.recording.model.event_table import Wanted, event_table
from megviewer.signals.dsp.baseline import Baseline
from megviewer.task import QUIET, Task
from megviewer.wording import counted, ordinal, series
from megviewer.workspace.data import trial_marks
from megviewer.workspace.data.cutting import as_trials
from megviewer.workspace.data.state import State
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.operations.base import Call, Change, Entry, Operation, Values
from megviewer.workspace.operations.fields import MOST_NAMED, required, texts, whole_numbers
from megviewer.workspace.snapshot import Snapshot


def _names(name: str, value: Any) -> tuple[str, ...]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    items = list(value) if is_list else [value]
    if isinstance(value, np.ndarray) and value.ndim == 2:
        raise InputError(
            "Give the events' names or codes, as for MNE's event_id, and not an array of events. "
            "annotate adds events that the recording lacks.",
            name,
        )
    if not items:
        raise InputError("Choose an event to cut trials around.", name)
    return tuple(dict.fromkeys(str(one_name(name, [item])) for item in items))


def _events(name: str, value: Any) -> Wanted:
    if not isinstance(value, Mapping) or not value:
        return _names(name, () if isinstance(value, Mapping) else value)
    for condition, events in value.items():
        if not isinstance(condition, str) or not condition.strip():
            raise InputError(f"A condition needs a name, not {condition!r}.", name)
        if isinstance(events, list | tuple) and not events:
            raise InputError(f"{condition!r} has no trials: give it some events.", name)
    return {str(condition): _names(name, events) for condition, events in value.items()}


def checked_baseline(name: str, value: Any) -> Baseline:
    ends = [None if end is None else number(name, end) for end in listed(name, value)]
    if len(ends) != 2:
        raise InputError(f"{name} is a start and an end in seconds; either may be None.", name)
    return ends[0], ends[1]


@dataclass(frozen=True)
class Epoch(Change):
    call, on_trials = "epoch", True
    events: Wanted = required(
        "conditions", "Events", "The events to cut around, or each condition's.", check=_events
    )
    tmin: float = required("number", "From", "A trial's start, from its event.", unit="s")
    tmax: float = required("number", "To", "A trial's end, from its event.", unit="s")
    baseline: Baseline | None = parameter(
        (None, 0.0), "baseline", "Baseline", "Each trial's mean here is taken off it.",
        unit="s", blank="none", check=checked_baseline,
    )  # fmt: skip
    event_repeated: str = parameter(
        "error", "choice", "Events on one sample", "Refuse them, keep the first, or make one "
        "trial of a joint condition.", choices=("error", "drop", "merge"), advanced=True,
    )  # fmt: skip

    def measure(self, now: Snapshot, task: Task) -> Values:
        now.state.recording.events(task)  # a trigger channel is read once, and can be cancelled
        return {}

    def _times(self, state: State) -> Any:
        """Of a trial's samples, in s. As in MNE, both ends go to the nearest sample."""
        recording, sfreq = state.recording, state.signal.sfreq
        first, last = round(self.tmin * sfreq), round(self.tmax * sfreq)
        if last <= first:
            raise InputError(
                f"tmax ({self.tmax:g} s) must be at least one sample later than tmin "
                f"({self.tmin:g} s).",
                "tmax",
            )
        if last - first >= recording.source.n_samples:
            raise InputError(
                f"A trial from {self.tmin:g} to {self.tmax:g} s is longer than the recording, "
                f"{recording.duration:g} s. tmin and tmax are in seconds.",
                "tmax",
            )
        return np.arange(first, last + 1) / sfreq

    def change(self, state: State, measured: Values) -> State:
        recording = state.recording
        if state.uncut:
            raise InputError(
                "The data are cut into trials already. Edit that step or undo it; a crop shortens "
                "each trial."
            )
        if not recording.is_continuous:
            raise InputError(
                f"{recording.origin.name} holds trials or an average already. Open the continuous "
                "recording to cut others; a crop shortens each trial."
            )
        times, table = self._times(state), event_table(recording, self.events, QUIET)
        _check_size(int(np.count_nonzero(table.codes)), len(times), state)
        cut = epoched(recording, state.bad_spans, table, times, self.baseline, self.event_repeated)
        return as_trials(state, cut, self._in_words())

    def as_call(self) -> Call:
        events = self.events
        is_one = not isinstance(events, Mapping) and len(events) == 1
        named: Values = {"baseline": self.baseline}
        if self.event_repeated != "error":
            named["event_repeated"] = self.event_repeated
        return Call(
            self.call, (next(iter(events)) if is_one else events, self.tmin, self.tmax), named
        )

    def _around(self) -> str:
        if not isinstance(self.events, Mapping):
            return series((f"“{name}”" for name in self.events), MOST_NAMED)
        return series(
            (
                f"“{condition}”" + f" ({series(names, MOST_NAMED)})" * (names != (condition,))
                for condition, names in self.events.items()
            ),
            MOST_NAMED,
        )

    def _baseline_in_words(self) -> str:
        start, stop = self.baseline or (None, None)
        start, stop = self.tmin if start is None else start, self.tmax if stop is None else stop
        return f"{start:g} to {stop:g} s"

    def _in_words(self) -> str:
        baseline = f"baseline {self._baseline_in_words()}" if self.baseline else "no baseline"
        return (
            f"Cut trials from {self.tmin:g} to {self.tmax:g} s around {self._around()}; {baseline}"
        )

    def sentence(self, entry: Entry) -> str:
        cut = entry.after.state.recording.timeline.cut
        if not entry.active or cut is None:
            return self._in_words()
        counts = trial_marks.trial_counts(entry.after.state)
        lost = trial_marks.TrialCount.sum(counts)
        left_out = f"; left out: {lost.reasons}" if cut.left_out else ""
        return f"{self._in_words()} ({counted(lost.kept, 'trial')}{left_out})"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        said = f"Trials were cut from {self.tmin:g} to {self.tmax:g} s around {self._around()}"
        if self.baseline:
            said += f", and each trial's mean from {self._baseline_in_words()} was subtracted"
        if final.state.effects_since(entry.after.state):
            said += ". Later filters and removals acted on the continuous data behind the trials"
        if self.baseline and any(parts.state.uncut for parts in final.fits.values()):
            said += ". Components were fitted without that correction"
        return f"{said}."


def _check_size(n_trials: int, length: int, state: State) -> None:
    if n_trials > MAX_TRIALS:
        raise InputError(
            f"That would be {n_trials} trials, and the limit is {MAX_TRIALS}. Choose fewer "
            "events, or crop the recording.",
            "events",
        )
    if (times := n_trials * length / state.signal.n_samples) > MAX_TRIALS_OVERLAP:
        raise InputError(
            f"{n_trials} trials of {length / state.signal.sfreq:g} s would be {times:.0f} times "
            f"as long as the recording, and the limit is {MAX_TRIALS_OVERLAP}. Shorten them.",
            "tmax",
        )


def _reasons(name: str, value: Any) -> tuple[str, ...]:
    reasons = texts(name, value)
    if any(not text.strip() or "\0" in text or text == "IGNORED" for text in reasons):
        raise InputError("A reason needs some text; IGNORED is MNE's word for no trial.", "reason")
    return reasons


@dataclass(frozen=True)
class MarkTrials(Change):
    call, carries_over, on_trials = "mark_trials", False, True
    own_fields = ("reasons",)
    trials: tuple[int, ...] = required(
        "counts", "Trials", "Separated by commas. The first is 0.", check=whole_numbers
    )
    bad: bool = parameter(True, "flag", "Bad", "Off marks them as good.")
    reasons: tuple[str, ...] = parameter((), "texts", "Reasons", "One a trial.", check=_reasons)

    @classmethod
    def because(cls, reasons: Mapping[int, str], bad: bool = True) -> "MarkTrials":
        is_plain = not bad or set(reasons.values()) <= {trial_marks.BY_HAND}
        return cls.of(
            trials=list(reasons), bad=bad, reasons=[] if is_plain else [*reasons.values()]
        )

    @property
    def by_trial(self) -> dict[int, str]:
        given = dict(zip(self.trials, self.reasons, strict=False))
        return {trial: given.get(trial, trial_marks.BY_HAND) for trial in self.trials}

    def change(self, state: State, measured: Values) -> State:
        if self.bad:
            return trial_marks.with_marks(state, self.by_trial)
        return trial_marks.without_marks(state, self.trials)

    def why_lost(self, shift: Shift) -> str | None:
        return "No trials are cut before it." if shift.new.is_continuous else None

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        """It stays with the trials of the same events, as far as those are still cut."""
        if self.why_lost(shift) or shift.old.is_continuous:
            return self
        new = dict(enumerate(shift.trials.tolist()))
        left = {new[k]: why for k, why in self.by_trial.items() if new.get(k, -1) >= 0}
        return self.because(left, self.bad)

    def edited(self, changes: Values) -> Operation:
        edited = super().edited(changes)
        assert isinstance(edited, MarkTrials)
        reasons = replace(edited, reasons=()).by_trial
        return self.because(
            {k: self.by_trial.get(k, why) for k, why in reasons.items()}, edited.bad
        )

    def as_call(self) -> Call:
        trials = self.by_trial if self.reasons else self.trials
        return Call(self.call, (trials,), {} if self.bad else {"bad": False})

    def sentence(self, entry: Entry) -> str:
        which = f"the {series(map(ordinal, sorted(self.trials)))} trial"
        if not 0 < len(self.trials) <= MOST_NAMED:
            which = counted(len(self.trials), "trial")
        said = f"Mark {which} as {'bad' if self.bad else 'good'}"
        kinds = dict.fromkeys(map(trial_marks.kind_of, self.reasons))
        return said + f" ({series(kinds, MOST_NAMED)})" * bool(kinds)
