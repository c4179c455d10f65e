"""OPM recordings of UCL's Functional Imaging Laboratory: a _meg.bin, and its tables."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.read_report import ReadReport

ENDING = "_meg.bin"
_NEEDED, _OPTIONAL = ("channels.tsv", "meg.json"), ("positions.tsv", "coordsystem.json")
_PRECISIONS = {"single": ">f4", "double": ">f8"}
_TRIED_VALUES = 20_000
_LARGEST = 1e15  # a tesla, in fT; half of a double, read as a single, is often far larger


def _precision(path: Path) -> str:
    """No file states it."""
    for name, dtype in _PRECISIONS.items():
        if not (np.abs(np.fromfile(path, dtype, _TRIED_VALUES)) > _LARGEST).any():
            return name
    raise InputError(f"{path.name} does not hold big-endian floating-point samples.")


def read(path: Path, read_report: ReadReport) -> Any:
    stem = path.name[: -len(ENDING)]
    tables = {name: path.with_name(f"{stem}_{name}") for name in (*_NEEDED, *_OPTIONAL)}
    for name in _NEEDED:
        if not tables[name].is_file():
            lost = tables[name].name
            raise InputError(f"{path.name} needs {lost}, which is missing. Put it beside.")
    read_report.files |= {file for file in tables.values() if file.is_file()}
    precision = _precision(path)
    raw = mne.io.read_raw_fil(path, precision)
    if path.stat().st_size % (len(raw.ch_names) * np.dtype(_PRECISIONS[precision]).itemsize):
        whole = f"it does not end with a sample of all {len(raw.ch_names)} channels"
        read_report.allow_cut_off(path, whole)
    for row, channel in enumerate(raw.info["chs"]):
        if channel["cal"] > 1:  # MNE 1.13 multiplies mV and µV where it should divide
            channel["cal"] = raw._cals[row] = 1 / channel["cal"]
    return raw
