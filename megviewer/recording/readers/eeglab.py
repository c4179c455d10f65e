"""EEGLAB: a .set file, with its samples inside or in a .fdt file."""

import math
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.headers import comments
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import file_sets
from megviewer.recording.readers.common.stored import BinaryLayout, StoredRaw
from megviewer.recording.readers.common.trials import Detailed, TrialEvent, detailed_epochs
from megviewer.recording.readers.eeglab_channels import channel_info
from megviewer.recording.readers.eeglab_events import Event, events_of
from megviewer.recording.readers.eeglab_fields import Fields, load, number, records, text
from megviewer.signals.core.base import Array


def _outside(
    path: Path, name: str, shape: tuple[int, int, int], read_report: ReadReport
) -> tuple[Path, BinaryLayout, int]:
    """The file of samples, their layout, and how many of them there are."""
    n_channels, length, n_trials = shape
    data = file_sets.data_file(path, name, ".fdt", read_report)
    promised, by_channel = length * n_trials, suffix(data) == ".dat"  # EEGLAB's older layout
    held = data.stat().st_size // (4 * n_channels)
    mismatch = f"{data.name} holds {held} samples, but {path.name} describes {promised}"
    if held > promised and data.name.lower() == name.lower():
        read_report.notices.append(f"{mismatch}. Check that they belong together.")
    elif held > promised or held < promised and (by_channel or held < length < promised):
        raise InputError(f"{mismatch}. It is cut off, or is another recording's. Copy both again.")
    elif held < promised:
        read_report.allow_cut_off(path, f"{data.name} holds {held} of its {promised} samples")
    layout = BinaryLayout("<f4", n_channels, channel_length=promised if by_channel else None)
    return data, layout, min(held, promised)


def _inside(path: Path, data: Any, n_channels: int) -> Array:
    """Channels × samples, with any trials end to end."""
    x = np.asarray(data)
    if not x.size or x.dtype.kind not in "fiu" or n_channels not in (1, len(x)):
        raise InputError(f"{path.name} holds no samples that fit its channels. Save it again.")
    return x.reshape(n_channels, -1, order="F")


def _continuous(raw: Any, events: list[Event], read_report: ReadReport) -> Any:
    sfreq, marks = raw.info["sfreq"], []
    for event in events:
        if not event.is_boundary:
            marks.append((event.at / sfreq, event.duration / sfreq, event.name, event.fields))
        # A boundary lies half way between two samples, or else on the first one after the cut.
        elif 0 < (sample := math.floor(event.at + 0.5 + 1e-6)) < raw.n_times:
            cut_out = (read_report.pauses.get(sample) or 0) + event.duration / sfreq
            read_report.pauses[sample] = float(cut_out) or None
    marks += [(sample / sfreq, 0.0, "boundary", {}) for sample in read_report.pauses]
    if not marks:
        return raw
    onsets, durations, names, fields = zip(*marks, strict=True)
    return raw.set_annotations(mne.Annotations(onsets, durations, names, extras=list(fields)))


def _only_lock_trials(eeg: Fields, within: list[float], n_trials: int, zero: int) -> bool:
    """Whether each trial has one event, whose latency means nothing.

    Exports from MNE have kept the latencies of the uncut recording. Each trial's own record of
    its event's time, in ms, then does not bear them out.
    """
    stated = records(eeg.get("epoch"), "eventlatency")
    if not len(within) == len(stated) == n_trials:
        return False
    times = np.array([number(each["eventlatency"]) for each in stated])
    agreed = np.abs(times * number(eeg["srate"]) / 1000 + zero - within) < 1
    return bool(np.isfinite(times).all() and not agreed.all())


def _epoched(
    raw: Any, eeg: Fields, events: list[Event], length: int, read_report: ReadReport
) -> Any:
    zero = -round(np.nan_to_num(number(eeg.get("xmin"))) * raw.info["sfreq"])
    n_trials = int(number(eeg["trials"]))
    owners = [int(e.trial) if np.isfinite(e.trial) else round(e.at) // length for e in events]
    within = [event.at - trial * length for event, trial in zip(events, owners, strict=True)]
    if _only_lock_trials(eeg, within, n_trials, zero):
        owners, within = list(range(n_trials)), [zero] * n_trials
    # Cutting trials keeps the fraction of a latency, so the locking event can be nearly 1 away.
    exact = {trial for trial, at in zip(owners, within, strict=True) if round(at) == zero}
    found = []
    for event, trial, at in zip(events, owners, within, strict=True):
        locks = trial not in exact and abs(at - zero) < 1
        sample = zero if locks else min(round(at), length - 1) if at < length else round(at)
        name = "boundary" if event.is_boundary else event.name
        found.append(Detailed(TrialEvent(trial, sample, name), event.duration, event.fields))
    marks = eeg["reject"].get("rejmanual", ()) if isinstance(eeg.get("reject"), dict) else ()
    if np.size(marks) == n_trials:
        found += [Detailed(TrialEvent(k, 0, "BAD"), 0, {}) for k in np.flatnonzero(marks).tolist()]
    return detailed_epochs(raw, length, zero, found, "unknown", read_report)


def _read_texts(info: Any, eeg: Fields, read_report: ReadReport) -> None:
    comment, subject = text(eeg.get("comments")), text(eeg.get("subject")).strip()
    patient = comments.patient_in(comment)
    if subject and subject != comments.subject_code(patient):
        patient["his_id"] = subject
    info["subject_info"] = patient or None
    read_report.reference = text(eeg.get("ref")).strip().lower()
    info["bads"] = comments.bads_in(comment, info["ch_names"])


def read(path: Path, read_report: ReadReport) -> Any:
    eeg = load(path)
    n_channels, length, n_trials = (
        int(number(eeg.get(k, 1))) for k in ("nbchan", "pnts", "trials")
    )
    samples: BinaryLayout | Array
    if isinstance(eeg["data"], str):
        shape = n_channels, length, n_trials
        data, samples, n_samples = _outside(path, eeg["data"], shape, read_report)
    else:
        data, samples = path, _inside(path, eeg["data"], n_channels)
        n_samples = samples.shape[1]
    if not n_samples:
        raise InputError(f"{data.name} holds no samples. Copy or save it again.")
    raw = StoredRaw(channel_info(eeg, n_channels, read_report), data, samples, n_samples, "double")
    _read_texts(raw.info, eeg, read_report)
    read_report.holds_ica = bool(np.size(eeg.get("icaweights", ())))
    events = events_of(eeg, read_report)
    if n_trials > 1:
        return _epoched(raw, eeg, events, length, read_report)
    return _continuous(raw, events, read_report)
