"""An -epo.fif whose samples stream. MNE writes the rest, but would hold them three times over."""

import gzip
import io
import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from megviewer.recording.model.epoched import IGNORED, drop
from megviewer.recording.model.trial_notes import shallow_copy
from megviewer.recording.writers.export_data import ExportData
from megviewer.signals.core.base import Array
from megviewer.signals.core.parallel import in_order
from megviewer.task import Task

_LARGEST_FILE = 2**31 - 2**20  # bytes; FIF's places are 32-bit numbers
_TAG = struct.Struct(">iiii")  # kind, type, length, next


def _around_samples(epochs: Any, n_parts: int, following: Path | None, index: int) -> list[bytes]:
    """What MNE writes before a part's samples, and after them."""
    held = io.BytesIO()
    mne._fiff.write.start_file(held)
    mne.epochs._save_part(held, epochs, "single", n_parts, following, following and index + 1)
    mne._fiff.write.write_nop(held, last=True)
    whole, at, around = held.getvalue(), 0, list[bytes]()
    while at < len(whole):
        kind, _, length, _ = _TAG.unpack_from(whole, at)
        start, at = at, at + _TAG.size + length
        if kind == FIFF.FIFF_EPOCH:  # the last one counts, since head coils have this tag too
            around = [whole[:start], whole[at:]]
    return around


def _write_samples(
    file: Any, data: ExportData, trials: Array, info: Any, kind: np.dtype, task: Task
) -> None:
    """One tag: a matrix of trials × channels × samples, each channel over its calibration."""
    n_channels, length = data.signal.n_channels, data.signal.trial_length or 1
    factors = np.array([[1 / (each["cal"] * each.get("scale", 1.0))] for each in info["chs"]])

    def stored(some: Array) -> Array:
        out = np.empty((len(some), n_channels, length), kind)
        for trial, room in zip(some.tolist(), out, strict=True):
            np.multiply(data.read(trial * length, (trial + 1) * length), factors, room)
        return out

    sizes = struct.pack(">iiii", length, n_channels, len(trials), 3)
    number = FIFF.FIFFT_DOUBLE if kind.itemsize == 8 else FIFF.FIFFT_FLOAT
    n_bytes = kind.itemsize * len(trials) * n_channels * length + len(sizes)
    file.write(_TAG.pack(FIFF.FIFF_EPOCH, number | FIFF.FIFFT_MATRIX, n_bytes, FIFF.FIFFV_NEXT_SEQ))
    step = data.signal.block_length // length
    batches = [trials[k : k + step] for k in range(0, len(trials), step)]
    for block in in_order(stored, batches, task, "Writing"):
        file.write(block.view(np.uint8).data.cast("B"))
    file.write(sizes)


def write(epochs: Any, data: ExportData, trials: Array, path: Path, wide: bool, task: Task) -> None:
    """`epochs` has no samples; they are those of these `trials` of `data`. Large files split."""
    kind = np.dtype(">f8" if wide else ">f4")
    each_trial = kind.itemsize * data.signal.n_channels * (data.signal.trial_length or 1)
    # A part's drop log is longer, since it lists the other parts' trials.
    beside = sum(map(len, _around_samples(epochs, 1, None, 0))) + 16 * len(trials)
    n_parts = -(-len(trials) // max((_LARGEST_FILE - beside) // each_trial, 1))
    paths = [path, *(path.with_name(f"{path.stem}-{k}{path.suffix}") for k in range(1, n_parts))]
    for index, own in enumerate(np.array_split(np.arange(len(trials)), n_parts)):
        part, others = shallow_copy(epochs), np.setdiff1d(np.arange(len(trials)), own)
        drop(part, dict.fromkeys(others.tolist(), IGNORED))
        following = paths[index + 1] if index + 1 < n_parts else None
        before, after = _around_samples(part, n_parts, following, index)
        is_zipped, target = path.suffix == ".gz", paths[index]
        with gzip.open(target, "wb", 2) if is_zipped else target.open("wb") as file:
            file.write(before)
            _write_samples(file, data, trials[own], epochs.info, kind, task)
            file.write(after)
