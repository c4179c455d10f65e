"""Cutting trials around events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.data import Data
from megviewer.methods.event_names import event_samples
from megviewer.methods.mains_frequency import MAINS
from megviewer.methods.parameters import OnTrials, Pair
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array

# Rayleigh's statistic for the mains' phase at the events: random phases pass it with p ≈ exp(−8).
_LOCK_RAYLEIGH = 8

# The rest are chosen by judgement.
_LOCK_AGREEMENT = 0.5  # the share of the hum's amplitude that survives averaging
DEFAULT_TRIAL = (-0.2, 0.8)  # s


def commonest(events: dict[str, Array], besides: str | None = None) -> str:
    """The name with the most sample numbers."""
    names = [name for name in events if name != besides]
    if not names:
        missing = "a second kind of event" if events else "events"
        raise InputError(
            f"This method needs {missing}, and the recording has none. Try SOBI or ICA instead.",
            "versus" if events else "event",
        )
    return max(names, key=lambda name: len(events[name]))


@dataclass(frozen=True)
class TrialSet:
    """Trials of one or two conditions, in order of time."""

    data: Data
    second: Array  # whether each trial belongs to the second condition
    first_sample: int  # of a trial, from its event
    chosen: dict[str, Any]
    notes: tuple[str, ...] = ()

    @property
    def length(self) -> int:
        return int(self.data.good_segments[0, 1] - self.data.good_segments[0, 0])

    def window(self, seconds: Pair, name: str) -> slice:
        start, stop = (self.data.samples(end) - self.first_sample for end in seconds)
        if start < -1 or stop > self.length or min(stop, self.length - 1) < max(start, 0):
            first, last = self.chosen["tmin"], self.chosen["tmax"]
            raise InputError(
                f"{name} must lie within the trial, {first:g} to {last:g} s. Change it, or tmin "
                "and tmax.",
                name,
            )
        return slice(max(start, 0), stop + 1)

    def interval(self, seconds: Pair | None) -> slice:
        if seconds is not None:
            return self.window(seconds, "interval")
        return slice(-self.first_sample if 0 < -self.first_sample < self.length - 1 else 0, None)

    def baseline(self, seconds: Pair | None) -> slice:
        if seconds is not None:
            return self.window(seconds, "baseline")
        if not 1 < -self.first_sample < self.length - 1:
            raise InputError(
                "The trials do not reach across their event. Give baseline and interval.",
                "baseline",
            )
        return slice(0, -self.first_sample)


def room_around(samples: Array, trial_length: int) -> tuple[int, int]:
    """The first and last lag that all these sample numbers have within their stored trials."""
    offsets = samples % trial_length
    return -int(offsets.min()), trial_length - 1 - int(offsets.max())


def are_at_zero(samples: Array, trial_zero: int, trial_length: int) -> bool:
    """Whether all of them are the time 0 of a stored trial, which may lie outside it."""
    return not ((samples - trial_zero) % trial_length).any()


def _extent(data: Data, record: OnTrials, groups: list[Array]) -> tuple[int, int]:
    if data.trial_zero is None:
        first, last = map(data.samples, DEFAULT_TRIAL)
    else:
        length = data.signal.trial_length or 0
        rooms = [
            (-data.trial_zero, length - data.trial_zero - 1)
            if are_at_zero(samples, data.trial_zero, length)
            else room_around(samples, length)
            for samples in groups
        ]
        first, last = max(room[0] for room in rooms), min(room[1] for room in rooms)
    start = first if record.tmin is None else data.samples(record.tmin)
    stop = last if record.tmax is None else data.samples(record.tmax)
    if data.trial_zero is not None:
        if start < first - 1 or stop > last + 1:
            raise InputError(
                f"The trials run from {first / data.sfreq:g} to {last / data.sfreq:g} s; tmin and "
                "tmax must lie within that.",
                "tmin" if start < first else "tmax",
            )
        start, stop = max(start, first), min(stop, last)
    if stop <= start:
        raise InputError("tmax must be later than tmin, by a sample or more.", "tmax")
    return start, stop - start + 1


def cut_trials(
    data: Data, record: OnTrials, versus: str | None = None, two: bool = False
) -> TrialSet:
    two = two or versus is not None
    event = record.event
    if event is None and (two or data.trial_zero is None):
        event = commonest(data.main_events, versus)
    if event is None:
        groups = [np.unique(np.concatenate(list(data.main_events.values())))]
    else:
        groups = [event_samples(data.events, event)]
    if two:
        versus = versus or commonest(data.main_events, event)
        groups.append(event_samples(data.events, versus, "versus"))
    first_sample, length = _extent(data, record, groups)
    chosen: dict[str, Any] = {
        "event": event,
        "tmin": first_sample / data.sfreq,
        "tmax": (first_sample + length - 1) / data.sfreq,
    }
    if two:
        chosen["versus"] = versus
        if np.intersect1d(groups[0], groups[1]).size:
            raise InputError("event and versus share trials. Choose two conditions.", "versus")
    usable = [at[spans.contains(data.good_segments, at + first_sample, length)] for at in groups]
    for name, at in zip(("event", "versus"), usable, strict=False):
        if len(at) < 2:
            raise InputError(
                f"{len(at)} of the {chosen[name] or 'recorded'!r} trials can be used, and at least "
                "2 are needed. Shorten the trial, remove BAD spans or choose another event.",
                name,
            )
    onsets = np.concatenate(usable)
    order = np.argsort(onsets)
    starts = onsets[order] + first_sample
    dropped = sum(map(len, groups)) - len(onsets)
    notes = _mains_lock(data, usable[0])
    if dropped:
        some = "1 trial was left out: it touches"
        if dropped > 1:
            some = f"{dropped} trials were left out: they touch"
        notes += (f"{some} an end, a BAD mark or unusable samples.",)
    trials = data.within(np.c_[starts, starts + length], are_trials=True)
    return TrialSet(trials, order >= len(usable[0]), first_sample, chosen, notes)


def _mains_lock(data: Data, onsets: Array) -> tuple[str, ...]:
    """A warning if the events' sample numbers keep step with mains."""
    if data.trial_zero is not None:
        return ()
    locked = []
    for mains in MAINS:
        agreement = abs(np.exp(2j * np.pi * mains * onsets / data.sfreq).mean())
        significant = len(onsets) * agreement**2 > _LOCK_RAYLEIGH
        if data.band[0] < mains < data.band[1] and agreement > _LOCK_AGREEMENT and significant:
            locked.append(f"{mains:g}")
    if not locked:
        return ()
    return (
        f"The stimulus interval is locked to {' and '.join(locked)} Hz, so steady hum repeats in "
        "every trial and can pass for a response. Remove the mains first, if you have not.",
    )
