"""Processed trials as the Epochs or Evoked that they came in as."""

import math
from typing import Any

import mne
import numpy as np

from megviewer.recording.model.event_edits import EventEdits
from megviewer.recording.model.event_fields import EventFields
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.retiming import axes_within_trials
from megviewer.recording.model.trial_notes import MARKED_TRIAL, annotations_for, shallow_copy
from megviewer.signals.core.base import Array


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


def _every_event(epochs: Any, recording: Recording) -> Any:
    """MNE's epochs have one event each, and keep the others as annotations."""
    timeline, length, sfreq = recording.timeline, len(epochs.times), recording.sfreq
    notes = epochs.annotations or mne.Annotations([], [], [])
    # The marks that it came with are among the recording's, unless they were taken off.
    notes = notes[np.array([MARKED_TRIAL not in extras for extras in notes.extras], bool)]
    if timeline.cut:
        texts = map(str, set(notes.description))
        notes.rename({text: timeline.edited.name(text) for text in texts}, verbose="error")
    added = [(span, dict[str, Any]()) for span in recording.annotations if not span.is_bad]
    if timeline.held_by_mne and not added:
        return notes
    # The events' samples count at the rate that the trials were cut at.
    zeros, scale = epochs.events[:, 0], float(np.squeeze(epochs._raw_sfreq)) / sfreq
    zero, room = (recording.trial_zero or 0) * scale, math.ceil(length * scale)
    has_events = bool(added or timeline.within_trials)
    crowded = has_events and ((np.diff(zeros) < room).any() or zeros[0] < zero)
    if crowded:  # an event would fall in two trials
        zeros[:] = np.arange(len(zeros)) * room + max(math.ceil(zero), 0)
    if crowded or not timeline.held_by_mne:
        fields = EventFields.of(recording)
        keys = [(at, name) for name, each in timeline.within_trials.items() for at in each.tolist()]
        if not 0 <= (recording.trial_zero or 0) < length:  # a trial's own event lies outside it
            keys = [key for key in keys if key not in fields.of_conditions]
        for key, extras in zip(keys, fields.for_each(keys, with_trials=False), strict=True):
            added.append((Span(key[0] / sfreq, fields.durations.get(key, 0), key[1]), extras))
        notes = notes[
            np.array([not crowded and Span(0, 0, text).is_bad for text in notes.description], bool)
        ]
    marks = [(round(span.onset * sfreq) // length, span, extras) for span, extras in added]
    return notes + annotations_for(epochs, marks)


def _rename(epochs: Any, edited: EventEdits) -> None:
    """Conditions that have been given one name get the code of the first."""
    old, codes = epochs.events[:, 2].copy(), dict[str, int]()
    for name, code in epochs.event_id.items():
        epochs.events[old == code, 2] = codes.setdefault(edited.name(name), code)
    epochs.event_id = codes


def as_trials(
    recording: Recording, info: Any, data: Array, bad_spans: list[tuple[int, Span]]
) -> Any:
    """`data` is trials × channels × samples. Each BAD span comes with its trial."""
    original = recording.instance
    # A shallow copy keeps what only MNE knows about: drop log, metadata, baseline, nave.
    shell = shallow_copy(original)
    shell.__dict__.update(info=info, _data=data[:0])
    out = shell.copy()
    out._data = data[0] if isinstance(original, mne.Evoked) else data
    if axes_within_trials(recording):
        _set_times(out, (recording.timeline.tmin or 0) + np.arange(data.shape[2]) / recording.sfreq)
    if isinstance(original, mne.Evoked):
        out.comment = out.comment and recording.timeline.edited.name(out.comment)
        return out
    _rename(out, recording.timeline.edited)
    notes = _every_event(out, recording)
    marks = [(k, span, {MARKED_TRIAL: int(out.selection[k])}) for k, span in bad_spans]
    return out.set_annotations(notes + annotations_for(out, marks) or None, verbose="error")
