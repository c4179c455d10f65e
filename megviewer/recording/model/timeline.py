"""Where a recording's time axis begins, and what is known along it without reading samples."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import mne
import numpy as np

from megviewer.recording.model import events
from megviewer.recording.model.event_edits import EventEdits
from megviewer.recording.model.events import Span
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.model.trial_notes import bad_marks, events_within, trials_around
from megviewer.signals.core.base import Array

# Midnight before 1 January of these years stands for no date: in Unix time, in EDF, and after
# MNE's anonymize.
_BLANK_YEARS = (1970, 1985, 2000)
# EDF gives a time of day on this date where the date itself is withheld.
NO_DATE = datetime(1985, 1, 1, tzinfo=UTC)


def is_dated(date: datetime | None) -> bool:
    return date is not None and date.date() != NO_DATE.date()


def is_real(date: datetime | None) -> bool:
    blanks = [datetime(year, 1, 1, tzinfo=UTC) for year in _BLANK_YEARS]
    return date is not None and date not in blanks


@dataclass(frozen=True, eq=False)
class TrialCut:
    """How trials were cut out of continuous data."""

    zeros: Array  # each trial's event, in seconds of the recording as it was opened
    delays: Array  # by how many seconds each has been moved from its trigger
    baseline: slice | None  # of a trial's samples, before any later crop or new rate
    left_out: tuple[tuple[str, str], ...]  # for each event without a trial: condition and reason

    def samples_in(self, uncut: "Timeline", sfreq: float) -> Array:
        """Each trial's event, in samples of the continuous data that it was cut from."""
        return np.round((self.zeros - uncut.cropped) * sfreq).astype(int)


@dataclass(frozen=True, eq=False)
class Timeline:
    spans: tuple[Span, ...]  # one that was under way at the start of a crop has a negative onset
    first_samp: int = 0  # as MNE counts it
    first_time: float = 0.0  # seconds from the measurement date to the first sample
    cropped: float = 0.0  # seconds cut off the start, or off each trial's, without gaps
    tmin: float | None = None  # of each trial; None for continuous data
    conditions: dict[str, Array] = field(default_factory=dict)  # the events at the trials' time 0
    within_trials: dict[str, Array] = field(default_factory=dict)  # the file's other events
    # The trials of each event that went into a condition of another name, by their numbers.
    around: dict[str, Array] = field(default_factory=dict)
    held_by_mne: bool = True  # whether the MNE object's own annotations give `within_trials`
    cut: TrialCut | None = None  # for trials that were cut here, and not opened as such
    edited: EventEdits = field(default_factory=EventEdits)

    @classmethod
    def of(cls, instance: Any, read_report: ReadReport) -> "Timeline":
        if isinstance(instance, mne.io.BaseRaw):
            spans = events.annotations_of(instance)
            first_time = float(instance.first_time) + read_report.starts_late
            return cls(spans, int(instance.first_samp), first_time)
        tmin, sfreq = float(instance.tmin), instance.info["sfreq"]
        zero, length = -round(tmin * sfreq), len(instance.times) / sfreq
        if isinstance(instance, mne.Evoked):
            conditions = {instance.comment or "average": np.array([zero])}
        else:
            conditions = events.from_epochs(instance, zero)
        whole = [Span(k * length, length, "BAD") for k in read_report.bad_trials]
        within = read_report.trial_events or events_within(instance, zero)
        around = trials_around(instance, zero)
        return cls(
            tuple(sorted(whole + bad_marks(instance))),
            tmin=tmin,
            conditions=conditions,
            within_trials=within,
            around={k: around[k] for k in within if k in around and k not in conditions},
            held_by_mne=not read_report.trial_events,
        )
