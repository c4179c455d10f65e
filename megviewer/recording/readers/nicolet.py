"""Nicolet's pair of files, .data and .head. MNE's reader takes only one spelling of the header."""

from pathlib import Path
from typing import Any

import mne

from megviewer.errors import InputError
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import file_sets
from megviewer.recording.readers.common.settings import Settings, moment, sections
from megviewer.recording.readers.common.stored import BinaryLayout, interleaved
from megviewer.recording.text.decoding import read_text, tidied

_TYPES = {"": "<i2", "2": "<i2", "4": "<i4"}
_STARTS = ("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S")


def read(path: Path, read_report: ReadReport) -> Any:
    data, header = (file_sets.namesake(path, ending) for ending in (".data", ".head"))
    if data is None or header is None:
        lost = path.stem + (".head" if data else ".data")
        raise InputError(f"{path.name} needs {lost}, which is missing. Put it beside.")
    read_report.files.add(header)
    stated = Settings(sections(tidied(read_text(header, read_report.notices)))[""], header)
    names = [name.strip() for name in stated["elec_names"].strip("[]").split(",")]
    if len(names) != stated.number("num_channels") or stated["sample_bytes"] not in _TYPES:
        raise InputError(
            f"{header.name} counts {stated['num_channels']} channels of {stated['sample_bytes']} "
            f"bytes a sample, and names {len(names)}. That cannot be read; export it again."
        )
    info = mne.create_info(names, stated.number("sample_freq"), "eeg")
    info.set_meas_date(moment(stated["start_ts"], _STARTS))
    layout = BinaryLayout(_TYPES[stated["sample_bytes"]], len(names))
    raw = interleaved(info, data, layout, stated.number("conversion_factor") * 1e-6)
    if raw.n_times < (promised := stated.number("num_samples")):
        read_report.allow_cut_off(data, f"it holds {raw.n_times} of its {promised:.0f} samples")
    return raw
