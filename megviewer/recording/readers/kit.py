"""KIT's .con and .sqd: a continuous recording, trials or an average."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import trials
from megviewer.recording.readers.common.stored import BinaryLayout, interleaved

# As MNE takes them in a continuous file: the first other channels are the bits of a code.
_BITS = 8
_THRESHOLD_VOLTS = 1.0
_TRIGGER_SECONDS = 0.01  # after time 0; chosen by judgement


def _codes(raw: Any, length: int, zero: int) -> list[trials.TrialEvent]:
    """For each trial, the trigger lines that have left their usual state at its time 0."""
    rows = mne.pick_types(raw.info, misc=True, exclude=())[:_BITS]
    if not len(rows) or not 0 <= zero < length:
        return []
    high = raw.get_data(rows, stop=raw.n_times // length * length) > _THRESHOLD_VOLTS
    active = (high != (high.mean(axis=1, keepdims=True) > 0.5)).reshape(len(rows), -1, length)
    stop = zero + 1 + round(_TRIGGER_SECONDS * raw.info["sfreq"])
    codes = 2 ** np.arange(len(rows)) @ active[..., zero:stop].any(axis=2)
    return [trials.TrialEvent(k, zero, str(code)) for k, code in enumerate(codes) if code]


def read(path: Path, read_report: ReadReport) -> Any:
    from mne.io.kit import kit

    info, stored = kit.get_kit_info(path, allow_unknown_format=False)
    if stored["acq_type"] == kit.KIT.CONTINUOUS:
        return mne.io.read_raw_kit(path)
    # MNE's reader of trials wants a list of events, drops their time 0, and takes no average.
    info = kit._call_digitization(info, None, None, None, stored)
    offset = int(stored["dirs"][kit.KIT.DIR_INDEX_RAW_DATA]["offset"])
    layout = BinaryLayout(stored["dtype"].str, stored["nchan"], offset)
    raw = interleaved(info, path, layout, stored["conv_factor"][:, 0])
    length, zero = int(stored["frame_length"]), int(stored["pretrigger_length"])
    if raw.n_times < length:
        raise InputError(f"{path.name} is cut off within its first trial. Copy it again.")
    if raw.n_times < stored["n_samples"]:
        held = f"it holds {raw.n_times // length} of its {stored['n_epochs']} trials"
        read_report.allow_cut_off(path, held)
    else:  # other parts of the file may follow the samples
        raw.crop(tmax=(stored["n_samples"] - 1) / info["sfreq"])
    if stored["acq_type"] == kit.KIT.EVOKED:
        count = max(int(stored["average_count"]), 1)
        return mne.EvokedArray(raw.get_data(), info, -zero / info["sfreq"], "average", count)
    return trials.as_epochs(raw, length, zero, _codes(raw, length, zero), "trial", read_report)
