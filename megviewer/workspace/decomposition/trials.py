"""Where the trials of an event lie, and what a component does in them."""

from typing import Any, NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.event_names import event_samples
from megviewer.methods.parameters import Pair
from megviewer.methods.trials import DEFAULT_TRIAL, are_at_zero, commonest, room_around
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal
from megviewer.task import Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel

# Chosen by judgement.
_SHORTEST_TRIAL = 0.2  # s after the event


class Windows(NamedTuple):
    """Where the trials of an event lie."""

    event: str
    times: Array  # of a trial's samples, in s from the event
    starts: Array  # each trial's first sample
    usable: Array  # for each trial, whether it is clear of ends, breaks and BAD spans

    def zeros(self, sfreq: float) -> Array:
        """The events' own samples."""
        return self.starts - round(self.times[0] * sfreq)

    def trials_of(self, trace: Array) -> Array:
        """Trials × samples, with NaN rows for trials that cannot be used."""
        out = np.full((len(self.starts), len(self.times)), np.nan)
        out[self.usable] = trace[self.starts[self.usable, None] + np.arange(len(self.times))]
        return out

    def average(self, signal: Signal, task: Task) -> Array:
        if not self.usable.any():
            raise InputError(f"No {self.event} trial can be used: all touch an end or a BAD span.")
        total = np.zeros((signal.n_channels, len(self.times)))
        for start in task.each(self.starts[self.usable].tolist(), "Averaging"):
            total += signal.read(start, start + len(self.times))
        return total / self.usable.sum()


def samples_of(state: State, event: Any, task: Task, parameter: str = "event") -> Array:
    """The sorted sample numbers of a name, a code, a condition, or a list of them."""
    name = fit_input.event_name(state, event, parameter)
    return event_samples(state.recording.events(task), name, parameter)


def windows(
    state: State, event: Any, extent: Pair | None, task: Task, found: dict[str, Array] | None = None
) -> Windows:
    recording, sfreq = state.recording, state.signal.sfreq
    events = {**recording.events(task), **(found or {})}
    event = fit_input.event_name(state, event)
    if event is None and not recording.is_continuous:
        name = "each trial's event"
        samples = np.sort(np.concatenate(list(recording.conditions.values())))
    else:
        own = {k: at for k, at in events.items() if k not in recording.defined_events}
        name = commonest(own) if event is None else event
        samples = event_samples(events, name)
    zero, length = recording.trial_zero, state.signal.trial_length or 0
    if zero is None:
        first, last = (round(end * sfreq) for end in extent or DEFAULT_TRIAL)
    elif are_at_zero(samples, zero, length):
        first, last = -zero, length - zero - 1
    else:
        first, last = room_around(samples, length)
    usable = spans.contains(state.unmarked, samples + first, last - first + 1)
    # Where BAD spans leave no room for the default trial, a shorter one is better than none.
    may_shorten = extent is None and recording.is_continuous
    while may_shorten and not usable.any() and last > _SHORTEST_TRIAL * sfreq:
        first, last = int(first / 2), last // 2
        usable = spans.contains(state.unmarked, samples + first, last - first + 1)
    return Windows(name, np.arange(first, last + 1) / sfreq, samples + first, usable)


def windows_of(parts: DecompositionModel, event: Any, extent: Pair | None, task: Task) -> Windows:
    """By default, the trials that the decomposition was fitted on."""
    chosen = parts.fit.chosen
    if extent is None and "tmin" in chosen:
        extent = chosen["tmin"], chosen["tmax"]
    event = chosen.get("event") if event is None else event
    return windows(parts.state, event, extent, task, parts.fit.found)


def reaction_times(parts: DecompositionModel, event: Any, response: str, task: Task) -> Array:
    """For each trial, the seconds to the next response, if it comes before the next trial."""
    where = windows_of(parts, event, None, task)
    sfreq = parts.state.signal.sfreq
    zeros = where.zeros(sfreq)
    responses = np.r_[samples_of(parts.state, response, task, "response"), np.inf]
    following = responses[np.searchsorted(responses, zeros, "right")]
    return np.where(following < np.r_[zeros[1:], np.inf], (following - zeros) / sfreq, np.nan)
