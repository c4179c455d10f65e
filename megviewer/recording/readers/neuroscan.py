"""Neuroscan's .cnt, and ANT's, which has the same ending."""

import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.files.paths import head
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common.time_stamps import break_at

# Sizes and places in Neuroscan's SETUP header, in bytes.
_SETUP, _PER_CHANNEL = 900, 75
_N_CHANNELS_AT, _N_SAMPLES_AT, _EVENT_TABLE_AT = 370, 864, 886
# From this size on, the event table's place has overflowed, and MNE goes by the sample count.
_LARGE = 2e9


def _looks_wide(path: Path, start: int, n_channels: int) -> bool:
    """In 32-bit samples every second word is a high half: far smaller, or a mere sign."""
    words = np.fromfile(path, "<i2", 2 * n_channels * 200, offset=start).astype(int)
    low, high = words[: len(words) // 2 * 2].reshape(-1, 2).T
    is_small = np.median(np.abs(high)) <= 0.05 * np.median(np.abs(low))
    return bool(is_small or np.mean(high == low >> 15) > 0.95)


def read(path: Path, read_report: ReadReport) -> Any:
    header = head(path, _SETUP)
    if header[:4] in (b"RIFF", b"RF64"):
        # The amplifier records no EEG while it measures impedances.
        return break_at(mne.io.read_raw_ant(path), "impedance", read_report)
    if not header.startswith(b"Version") or len(header) < _SETUP:
        raise InputError(f"{path.name} is neither a Neuroscan nor an ANT .cnt file.")
    (n_channels,) = struct.unpack_from("<H", header, _N_CHANNELS_AT)
    (promised,) = struct.unpack_from("<i", header, _N_SAMPLES_AT)
    (table,) = struct.unpack_from("<i", header, _EVENT_TABLE_AT)
    start, size = _SETUP + _PER_CHANNEL * n_channels, path.stat().st_size
    if table >= size:
        raise InputError(
            f"{path.name} is cut off: it ends before its table of events. Copy it again."
        )
    wide = table - start == 4 * n_channels * promised or _looks_wide(path, start, n_channels)
    raw = mne.io.read_raw_cnt(
        path, data_format="int32" if wide else "int16", recompute_n_samples=size < _LARGE
    )
    # Other things can lie between the samples and the events. Older, 16-bit files often hold a
    # count that means nothing, which shows in events that come after it.
    is_belied = not wide and (raw.annotations.onset * raw.info["sfreq"] > promised).any()
    if 0 < promised < raw.n_times and not is_belied:
        read_report.notices.append(
            f"The header counts {promised} samples. What follows them, as much as "
            f"{raw.n_times - promised} more, is left out."
        )
        raw.crop(tmax=raw.times[promised - 1])
    return raw
