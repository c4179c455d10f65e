"""Processed trials as the Epochs or Evoked that they came in as."""

import math
from typing import Any

import mne
import numpy as np

from megviewer.recording.events import Span
from megviewer.recording.recording import Recording
from megviewer.signals.base import Array


def _set_times(trials: Any, times: Array) -> None:
    """What MNE's own crop and resample do to Epochs and Evoked, beside their samples."""
    trials._set_times(times)
    trials._raw_times = trials.times
    trials._update_first_last()
    for name in ("reject_tmin", "reject_tmax"):
        # MNE cannot read a file whose limit lies outside its times, which FIF rounds.
        limit = getattr(trials, name, None)
        if limit is not None and not times[1] <= limit <= times[-2]:
            setattr(trials, name, None)


def _durations(notes: Any, text: str, times: Array) -> Array:
    """Those of the nearest of MNE's annotations with this text."""
    own = notes.description == text
    if not own.any():
        return np.zeros(len(times))
    onsets = notes.onset[own]
    return notes.duration[own][np.searchsorted((onsets[1:] + onsets[:-1]) / 2, times)]


def _with_every_event(epochs: Any, recording: Recording) -> Any:
    """MNE's epochs have one event each, and keep the others as annotations."""
    timeline, length, sfreq = recording.timeline, len(epochs.times), recording.sfreq
    added = [span for span in recording.annotations if not span.is_bad]
    if timeline.held_by_mne and not added:
        return epochs
    # The events' samples count at the rate that the trials were cut at.
    cut_at = float(np.squeeze(epochs._raw_sfreq))
    zeros, scale = epochs.events[:, 0], cut_at / sfreq
    zero, room = (recording.trial_zero or 0) * scale, math.ceil(length * scale)
    has_events = bool(added or timeline.within_trials)
    crowded = has_events and ((np.diff(zeros) < room).any() or zeros[0] < zero)
    given = zeros.copy()
    if crowded:  # an event would fall in two trials
        zeros[:] = np.arange(len(zeros)) * room + max(math.ceil(zero), 0)
    notes = epochs.annotations.copy() if epochs.annotations else mne.Annotations([], [], [])

    def uncut(onsets: Array, zeros: Array) -> Array:
        trial = np.round(onsets * sfreq).astype(int) // length
        return (zeros[trial] - zero) / cut_at + onsets - trial * length / sfreq

    if crowded or not timeline.held_by_mne:
        for name, samples in timeline.within_trials.items():
            durations = _durations(notes, name, uncut(samples / sfreq, given))
            added += [Span(at / sfreq, d, name) for at, d in zip(samples, durations, strict=True)]
        notes = notes[
            np.array([not crowded and Span(0, 0, text).is_bad for text in notes.description], bool)
        ]
    if added:
        onsets, lengths, texts, _ = zip(*added, strict=True)
        notes.append(uncut(np.array(onsets), zeros), lengths, texts)
    return epochs.set_annotations(notes or None, verbose="error")


def as_trials(recording: Recording, info: Any, data: Array) -> Any:
    """`data` is trials × channels × samples."""
    original = recording.instance
    # A shallow copy keeps what only MNE knows about: drop log, metadata, baseline, nave.
    shell = object.__new__(type(original))
    shell.__dict__.update(original.__dict__, info=info, _data=data[:0])
    out = shell.copy()
    out._data = data[0] if isinstance(original, mne.Evoked) else data
    if recording.source.axes:
        _set_times(out, (recording.timeline.tmin or 0) + np.arange(data.shape[2]) / recording.sfreq)
    return out if isinstance(original, mne.Evoked) else _with_every_event(out, recording)
