"""Nihon Kohden's .EEG, whose reader in MNE leaves out the patient and the pauses' lengths."""

import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.recording.files.paths import beside
from megviewer.recording.model.patient import dates_in
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import time_stamps
from megviewer.recording.readers.common.settings import moment

_BLOCK_START = struct.Struct("20x6s")  # with two decimal digits a byte
_PATIENT = struct.Struct("1540x10s32x20s30x10s")  # ID, name and birth date in its .PNT file


def _patient_in(file: Path | None) -> dict[str, Any]:
    if file is None or len(content := file.read_bytes()) < _PATIENT.size:
        return {}
    fields = _PATIENT.unpack_from(content)
    code, name, born = (each.partition(b"\0")[0].decode("latin-1").strip() for each in fields)
    found = {"his_id": code, "last_name": name, "birthday": next(iter(dates_in(born)), None)}
    return {key: value for key, value in found.items() if value}


def read(path: Path, read_report: ReadReport) -> Any:
    """MNE marks the seams of the blocks. Their headers tell how long each pause was."""
    raw = mne.io.read_raw_nihon(path)
    raw.info["subject_info"] = _patient_in(beside(path, f"{path.stem}.pnt")) or None
    blocks, starts = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"], []
    with path.open("rb") as file:
        for block in blocks:
            file.seek(block["address"])
            (digits,) = _BLOCK_START.unpack(file.read(_BLOCK_START.size))
            if (start := moment(digits.hex(), ["%y%m%d%H%M%S"])) is None:
                return raw
            starts.append(start.timestamp())
    samples = np.cumsum([0, *(block["n_samples"] for block in blocks[:-1])])
    read_report.pauses |= time_stamps.pauses_between(samples, np.array(starts), raw.info["sfreq"])
    return raw
