"""FIF, through MNE. Continuous data and trials stream; an average is written from memory."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from megviewer.recording.model.epoched import drop
from megviewer.recording.model.source import Source
from megviewer.recording.text.plain import as_ascii
from megviewer.recording.writers import fif_trials
from megviewer.recording.writers.common import ica_loss, time_loss, unit_loss
from megviewer.recording.writers.deidentify import kept_apart
from megviewer.recording.writers.export_data import ExportData
from megviewer.recording.writers.fif_names import check_fif_name
from megviewer.recording.writers.fif_text import escape_texts
from megviewer.recording.writers.to_epochs import as_trials
from megviewer.signals.core import spans
from megviewer.signals.core.read_ahead import Read, read_ahead
from megviewer.task import Task
from megviewer.wording import counted

_ENDING = re.compile(r"\.fiff?(\.gz)?$", re.IGNORECASE)


class _Streamed(mne.io.BaseRaw):
    def __init__(self, data: ExportData, read: Read) -> None:
        first = data.recording.timeline.first_samp
        super().__init__(
            data.mne_info(),
            first_samps=(first,),
            last_samps=(first + data.signal.n_samples - 1,),
            raw_extras=[{"read": lambda start, stop: read(start - first, stop - first)}],
            verbose="error",
        )

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop)[idx]


def plain_names(names: list[str]) -> dict[str, str]:
    """Distinct ASCII names for those that MNE cannot write."""
    plain = {
        name: name if name.isascii() else as_ascii(name) or f"CH {k}"
        for k, name in enumerate(names, 1)
    }
    found = kept_apart(names, plain.__getitem__, lambda base, k: base + "~" * (k - 1))
    return {name: new for name, new in found.items() if new != name}


def _condition_names(epochs: Any) -> dict[str, str]:
    """MNE sets them apart by semicolons, and cannot read a file where a name holds one."""
    return kept_apart(epochs.event_id, lambda name: name.replace(";", ","))


def _wholly_bad(data: ExportData) -> dict[int, str]:
    """The trials that hold no good segment, each with its mark's text. MNE cannot save none."""
    length, sfreq = data.signal.trial_length or 1, data.signal.sfreq
    parts = data.bad_spans_by_trial
    seconds = np.reshape([(span.onset, span.onset + span.duration) for _, span in parts], (-1, 2))
    left = spans.without(data.signal.segments, np.round(seconds * sfreq).astype(int))
    # A mark that ends at a trial's last time leaves one sample.
    usable = set((left[left[:, 1] - left[:, 0] > 1, 0] // length).tolist())
    return {trial: span.description for trial, span in parts if usable and trial not in usable}


def _trial_losses(data: ExportData) -> list[str]:
    instance, lost = data.recording.instance, []
    if not isinstance(instance, mne.BaseEpochs):
        is_lost = isinstance(instance, mne.Evoked) and bool(data.annotations)
        return ["FIF holds no annotations for an average, so they are lost."] if is_lost else []
    if dropped := len(_wholly_bad(data)):
        lost.append(
            f"Trials that are BAD from end to end ({dropped} of {len(instance)}) are left out, and "
            "listed in the drop log."
        )
    if kept := len(data.bad_trials) - dropped:
        lost.append(
            f"The BAD spans in {counted(kept, 'trial')} are annotations, which MEGViewer reads "
            "back. MNE's averages ignore them."
        )
    names = _condition_names(instance)
    if renamed := [f"{old} → {new}" for old, new in names.items() if old != new]:
        lost.append(f"A condition's name cannot hold a semicolon: {', '.join(renamed)}.")
    return lost


def losses(data: ExportData, path: Path) -> list[str]:
    check_fif_name(path, data.recording.instance)
    lost = unit_loss(data) + ica_loss(data) + time_loss(data) + _trial_losses(data)
    if renamed := [f"{old} → {new}" for old, new in plain_names(data.recording.names).items()]:
        lost.append(f"FIF holds ASCII names only, so these change: {', '.join(renamed)}.")
    first, sfreq = data.recording.timeline.first_time, data.signal.sfreq
    onsets = [span.onset for span in data.annotations]
    onsets += [sample / sfreq for sample, _ in data.recording.breaks]
    times = first + np.array(onsets)
    if (moved := np.abs(times.astype(np.float32) - times).max(initial=0)) * sfreq >= 0.49:
        lost.append(f"FIF rounds late times, so annotations move by up to {1000 * moved:.2g} ms.")
    return lost


def _keep_skipped_ends(raw: Any) -> None:
    """MNE omits skips that fill its buffers, which at an end loses samples or fails.

    One that reaches a sample beyond the data fills none, and MNE trims it again on reading.
    """
    notes, step = raw.annotations, 1 / raw.info["sfreq"]
    for k, text in enumerate(notes.description):
        if text.upper().startswith("BAD_ACQ_SKIP"):
            start = notes.onset[k] - raw.first_time
            if start + notes.duration[k] > (raw.n_times - 0.75) * step:
                notes.duration[k] += step
            elif start < 0.75 * step:
                notes.onset[k] -= step
                notes.duration[k] += step


def _made_plain(item: Any) -> Any:
    escape_texts(item.rename_channels(plain_names(item.ch_names), verbose="error"))
    return item


def _has_large_codes(source: Source, task: Task) -> bool:
    """Whether single precision would round a trigger's."""
    codes = source.trigger_changes(task).values()
    return any(np.abs(changes[:, 1]).max() >= 2**24 for changes in codes)


def _write_continuous(data: ExportData, path: Path, whole: bool) -> None:
    wide = whole or _has_large_codes(data.recording.source, data.task)
    unwatched = replace(data, task=data.task.unwatched())
    with read_ahead(unwatched.read, data.signal.ranges(), data.task, "Writing") as read:
        raw = data.annotate(_Streamed(data, read))
        _keep_skipped_ends(raw)
        _made_plain(raw).save(path, fmt="double" if wide else "single", verbose="error")


def _write_trials(data: ExportData, path: Path, whole: bool) -> None:
    recording, signal = data.recording, data.signal
    if isinstance(recording.instance, mne.Evoked):
        _made_plain(data.to_mne()).save(path, verbose="error")
        return
    none = np.zeros((0, signal.n_channels, signal.trial_length or 0))
    epochs = as_trials(recording, data.mne_info(), none, data.bad_spans_by_trial)
    epochs.event_id = {new: epochs.event_id[old] for old, new in _condition_names(epochs).items()}
    drop(epochs, bad := {} if whole else _wholly_bad(data))  # MNE's only mark for a trial
    trials = np.delete(np.arange(recording.n_trials or 0), list(bad))
    wide = whole or _has_large_codes(recording.source.opened, data.task)
    unwatched = replace(data, task=data.task.unwatched())
    with mne.use_log_level("error"):
        fif_trials.write(_made_plain(epochs), unwatched, trials, path, wide, data.task)


def write(data: ExportData, path: Path, whole: bool = False) -> None:
    """`whole` is for a copy of the source: in double precision, and with its BAD trials."""
    check_fif_name(path, data.recording.instance)
    recording = data.recording
    # MNE insists on a lower-case ending.
    ending = ".fif.gz" if path.suffix.lower() == ".gz" else ".fif"
    plain = path.with_name(_ENDING.sub("", path.name) + ending)
    for channel, kind in zip(data.info["chs"], recording.types, strict=True):
        if kind == "stim":
            channel["cal"] = channel["range"] = 1.0  # so that codes stay whole numbers
        elif (unit := data.own_units.get(channel["ch_name"])) is not None:
            channel["unit"] = FIFF.FIFF_UNIT_V if unit == "V" else FIFF.FIFF_UNIT_NONE
    (_write_continuous if recording.is_continuous else _write_trials)(data, plain, whole)
    plain.replace(path)
