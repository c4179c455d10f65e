"""Where the trials of an event lie, and what a component does in them."""

from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.onsets import BASELINE, Onsets, find_onsets
from megviewer.errors import InputError
from megviewer.methods.parameters import Pair, number, pair
from megviewer.methods.trials import DEFAULT_TRIAL, commonest, event_samples, room_around
from megviewer.signals import spans
from megviewer.signals.base import Array, ArraySignal, Signal
from megviewer.signals.filters import band_passed, check_band
from megviewer.task import QUIET, Task
from megviewer.workspace import fitting
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.state import State

# Chosen by judgement.
_SHORTEST_TRIAL = 0.2  # s after the event
_POLARITIES: dict[Any, int | None] = {
    None: None,
    1: 1,
    -1: -1,
    "positive": 1,
    "negative": -1,
    "pos": 1,
    "neg": -1,
    "+": 1,
    "-": -1,
}


class Windows(NamedTuple):
    """Where the trials of an event lie."""

    event: str
    times: Array
    starts: Array
    usable: Array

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


def windows(
    state: State, event: Any, extent: Pair | None, task: Task, found: dict[str, Array] | None = None
) -> Windows:
    recording, sfreq = state.recording, state.signal.sfreq
    events = {**recording.events(task), **(found or {})}
    event = fitting.event_name(state, event)
    if event is None and not recording.is_continuous:
        name, samples = (
            "each trial's event",
            np.sort(np.concatenate(list(recording.conditions.values()))),
        )
    else:
        name = commonest(events) if event is None else str(event)
        samples = event_samples({**recording.timeline.former_events, **events}, name)
    if recording.trial_zero is None:
        first, last = (round(end * sfreq) for end in extent or DEFAULT_TRIAL)
    elif name in recording.marked_events.keys() - recording.conditions.keys():
        first, last = room_around(samples, state.signal.trial_length or 0)
    else:
        first = -recording.trial_zero
        last = first + (state.signal.trial_length or 0) - 1
    usable = spans.contains(state.unmarked, samples + first, last - first + 1)
    # Where BAD spans leave no room for the default trial, a shorter one is better than none.
    while (
        extent is None
        and recording.is_continuous
        and not usable.any()
        and last > _SHORTEST_TRIAL * sfreq
    ):
        first, last = int(first / 2), last // 2
        usable = spans.contains(state.unmarked, samples + first, last - first + 1)
    return Windows(name, np.arange(first, last + 1) / sfreq, samples + first, usable)


def windows_of(parts: Fitted, event: Any, extent: Pair | None, task: Task) -> Windows:
    """By default, the trials that the decomposition was fitted on."""
    chosen = parts.fit.chosen
    if extent is None and "tmin" in chosen:
        extent = chosen["tmin"], chosen["tmax"]
    event = chosen.get("event") if event is None else event
    return windows(parts.state, event, extent, task, parts.fit.found)


def onsets(
    parts: Fitted,
    component: int,
    window: Pair,
    event: Any = None,
    threshold: float | None = None,
    polarity: Any = None,
    lowpass: float | None = None,
    task: Task = QUIET,
    extent: Pair | None = None,
) -> Onsets:
    window = pair("window", window)
    if not isinstance(polarity, str | int | float | None) or polarity not in _POLARITIES:
        raise InputError(f"polarity is 1 or -1, not {polarity!r}.", "polarity")
    threshold = None if threshold is None else number("threshold", threshold)
    trace, signal = parts.course(component, task), parts.state.signal
    if lowpass is not None:
        check_band((None, number("lowpass", lowpass)), signal.sfreq)
        whole = ArraySignal(trace[None], signal.sfreq, signal.trial_length, signal.joins)
        trace = band_passed(whole, (None, lowpass)).load(task)[0]
    if max(map(abs, window)) > signal.n_samples / signal.sfreq:
        raise InputError("window is longer than the recording. Give it in seconds.", "window")
    earliest = min(window[0], 0) - BASELINE - (window[1] - window[0])
    where = windows_of(parts, event, extent or (earliest, window[1]), task)
    return find_onsets(
        where.times, where.trials_of(trace), window, threshold, _POLARITIES[polarity]
    )


def reaction_times(parts: Fitted, event: Any, response: str, task: Task) -> Array:
    """For each trial, the time to the next response, if it comes before the next trial."""
    where = windows_of(parts, event, None, task)
    sfreq = parts.state.signal.sfreq
    zeros = where.starts - round(where.times[0] * sfreq)
    responses = np.r_[event_samples(parts.state.recording.events(task), response), np.inf]
    following = responses[np.searchsorted(responses, zeros, "right")]
    return np.where(following < np.r_[zeros[1:], np.inf], (following - zeros) / sfreq, np.nan)
