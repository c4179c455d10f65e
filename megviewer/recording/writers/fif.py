"""FIF, through MNE. Continuous data stream; trials and averages are written from memory."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from megviewer.recording.outgoing import Outgoing
from megviewer.recording.text.plain import as_ascii
from megviewer.recording.writers.common import ica_loss, unit_loss
from megviewer.recording.writers.fif_names import check_fif_name
from megviewer.recording.writers.fif_text import escape_texts

_ENDING = re.compile(r"\.fiff?(\.gz)?$", re.IGNORECASE)


class _Streamed(mne.io.BaseRaw):
    def __init__(self, data: Outgoing) -> None:
        first = data.recording.timeline.first_samp
        super().__init__(
            data.info.copy(),
            first_samps=(first,),
            last_samps=(first + data.signal.n_samples - 1,),
            raw_extras=[{"read": lambda start, stop: data.read(start - first, stop - first)}],
            verbose="error",
        )

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop)[idx]


def plain_names(names: list[str]) -> dict[str, str]:
    """Distinct ASCII names for those that MNE cannot write."""
    taken, found = set(names), {}
    for row, name in enumerate(names):
        if not name.isascii():
            plain = as_ascii(name) or f"CH {row + 1}"
            while plain in taken:
                plain += "~"
            taken.add(plain)
            found[name] = plain
    return found


def losses(data: Outgoing, path: Path) -> list[str]:
    check_fif_name(path, data.recording.instance)
    lost = unit_loss(data) + ica_loss(data)
    if renamed := [f"{old} → {new}" for old, new in plain_names(data.recording.names).items()]:
        lost.append(f"FIF holds ASCII names only, so these change: {', '.join(renamed)}.")
    if isinstance(data.recording.instance, mne.Evoked) and data.recording.annotations:
        lost.append("FIF holds no annotations for an average, so they are lost.")
    first, sfreq = data.recording.timeline.first_time, data.signal.sfreq
    onsets = [span.onset for span in data.annotations] + [
        j.sample / sfreq for j in data.recording.joins
    ]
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


def write(data: Outgoing, path: Path, fmt: str = "single") -> None:
    check_fif_name(path, data.recording.instance)
    recording, renamed = data.recording, plain_names(data.recording.names)
    # MNE insists on a lower-case ending.
    ending = ".fif.gz" if path.suffix.lower() == ".gz" else ".fif"
    plain = path.with_name(_ENDING.sub("", path.name) + ending)
    for channel, kind in zip(data.info["chs"], recording.types, strict=True):
        if kind == "stim":
            channel["cal"] = channel["range"] = 1.0  # so that codes stay whole numbers
        elif (unit := data.own_units.get(channel["ch_name"])) is not None:
            channel["unit"] = FIFF.FIFF_UNIT_V if unit == "V" else FIFF.FIFF_UNIT_NONE
    if recording.is_continuous:
        codes = recording.source.trigger_changes(data.task).values()
        wide = any(np.abs(changes[:, 1]).max() >= 2**24 for changes in codes)
        item, fmt = data.annotate(_Streamed(data)), "double" if wide else fmt
        _keep_skipped_ends(item)
    else:
        item = data.to_mne()
    escape_texts(item.rename_channels(renamed, verbose="error"))
    item.save(plain, verbose="error", **({} if isinstance(item, mne.Evoked) else {"fmt": fmt}))
    plain.replace(path)
