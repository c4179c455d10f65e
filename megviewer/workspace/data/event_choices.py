"""What decides whether a scored event goes: a threshold, and a person's decisions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from megviewer.cleaning.classify.suggestion import SURE
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array

KEEP, UNDECIDED, REMOVE = -1, 0, 1


class Decisions(NamedTuple):
    """On events of one kind. They go by time, so that they hold for any search."""

    kind: str
    times: Array  # as from `as_opened`
    verdicts: Array


@dataclass(frozen=True, eq=False)
class EventChoices:
    threshold: float = SURE
    decisions: tuple[Decisions, ...] = ()  # a later one outranks an earlier one
    # For each search that has been projected out, the components that the threshold applies to.
    covered: Mapping[Any, frozenset[int]] = field(default_factory=dict)


def _trial_seconds(recording: Recording) -> tuple[float, float]:
    """Now, and before any crop. Both are 0 for continuous data."""
    now, opened = recording.source, recording.source.opened
    return (now.trial_length or 0) / now.sfreq, (opened.trial_length or 0) / opened.sfreq


def _in_trials(seconds: Array, length: float) -> tuple[Array, Array]:
    """Each time's trial, and the seconds from that trial's start."""
    trial = np.floor(np.round(seconds / length, 9)) if length else np.zeros(len(seconds))
    return trial, seconds - trial * length


def trial_starts(recording: Recording) -> Array | None:
    """For trials that were cut here, in seconds of the recording as it was opened."""
    timeline = recording.timeline
    return None if timeline.cut is None else timeline.cut.zeros + (timeline.tmin or 0.0)


def as_opened(recording: Recording, seconds: Array) -> Array:
    """The same instants in the recording as it was opened, which no crop changes."""
    length, opened = _trial_seconds(recording)
    trial, within = _in_trials(seconds, length)
    if (starts := trial_starts(recording)) is not None:
        return starts.take(trial.astype(int), mode="clip") + within
    return trial * opened + within + recording.timeline.cropped


def as_now(recording: Recording, seconds: Array) -> Array:
    """The inverse of `as_opened`. What has been cut off is NaN. Of two trials, the first counts."""
    length, opened = _trial_seconds(recording)
    if (starts := trial_starts(recording)) is not None:
        trial = np.searchsorted(np.round(starts + length, 9), np.round(seconds, 9), "right")
        within = np.round(seconds - starts.take(trial, mode="clip"), 9)
    else:
        trial, within = _in_trials(seconds, opened)
        within = np.round(within - recording.timeline.cropped, 9)
    is_left = (within >= 0) & (within < (length or recording.duration))
    return np.where(is_left, trial * length + within, np.nan)
