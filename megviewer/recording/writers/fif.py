"""FIF, through MNE. Continuous data stream; trials and averages are written from memory."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.recording.outgoing import Outgoing


class _Streamed(mne.io.BaseRaw):
    def __init__(self, data: Outgoing) -> None:
        first = data.recording.instance.first_samp
        super().__init__(
            data.info,
            first_samps=(first,),
            last_samps=(first + data.signal.n_samples - 1,),
            raw_extras=[{"read": lambda start, stop: data.read(start - first, stop - first)}],
            verbose="error",
        )

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop)[idx]


def losses(data: Outgoing, path: Path) -> list[str]:
    return []


def write(data: Outgoing, path: Path, fmt: str = "single") -> None:
    recording = data.recording
    # MNE insists on a lower-case ending.
    plain = path if path.name.endswith((".fif", ".fif.gz")) else path.with_suffix(".fif")
    for channel, kind in zip(data.info["chs"], recording.types, strict=True):
        if kind == "stim":
            channel["cal"] = channel["range"] = 1.0  # so that codes stay whole numbers
    if recording.is_continuous:
        codes = recording.source.trigger_changes(data.task).values()
        wide = any(np.abs(changes[:, 1]).max() >= 2**24 for changes in codes)
        raw = data.annotate(_Streamed(data))
        raw.save(plain, fmt="double" if wide else fmt, verbose="error")
    else:
        precision = {"fmt": fmt} if isinstance(recording.instance, mne.BaseEpochs) else {}
        data.to_mne().save(plain, verbose="error", **precision)
    plain.replace(path)
