"""BrainVision: a header, a file of samples and a file of markers."""

import re
from datetime import timedelta
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.files.paths import suffix
from megviewer.recording.headers import comments
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.brainvision_channels import channel_info
from megviewer.recording.readers.brainvision_text import (
    NEW_SEGMENT,
    TIME_ZERO,
    Marker,
    Settings,
    read_header,
    read_markers,
)
from megviewer.recording.readers.common import file_sets, trials
from megviewer.recording.readers.common.stored import BinaryLayout, StoredRaw
from megviewer.recording.readers.common.trials import Detailed, detailed_epochs
from megviewer.recording.text.decoding import read_text
from megviewer.wording import counted

# As NumPy and MNE call them.
_NUMBERS = {
    "INT_16": ("i2", "short"),
    "UINT_16": ("u2", "short"),
    "INT_32": ("i4", "int"),
    "IEEE_FLOAT_32": ("f4", "single"),
}


def _named(path: Path, header: Settings, key: str) -> str:
    return header.get(key).replace("$b", path.stem)  # the format's word for the header's own name


def header_naming(file: Path) -> Path | None:
    """The one header in the folder that names this file, whatever it is called itself."""
    found = []
    for path in file.parent.iterdir():
        if suffix(path) == ".vhdr" and path.is_file():
            header = Settings.of(path)
            named = (PureWindowsPath(header.get(key)).name for key in ("DataFile", "MarkerFile"))
            if file.name in named and not file_sets.namesake(path, file.suffix):
                found.append(path)
    return found[0] if len(found) == 1 else None


def _markers(path: Path, name: str, data: Path, read_report: ReadReport) -> list[Marker]:
    if not name:
        return []
    named = file_sets.named_file(path, name)
    namesake = file_sets.namesake(path, ".amrk" if suffix(path) == ".ahdr" else ".vmrk")
    read_report.files |= {file for file in (namesake, named) if file}
    found = namesake or named
    if named and not namesake and named.stem != data.stem and file_sets.other_owner(path, named):
        read_report.notices.append(
            f"{path.name} names {named.name}, which belongs to another recording, so there are no "
            f"markers. Put this recording's beside it, as {path.stem}{named.suffix}."
        )
        return []
    if found is None:
        read_report.notices.append(
            f"{PureWindowsPath(name).name} is missing, so there are no markers, and any pause in "
            f"the recording is unknown. Put it beside {path.name}."
        )
        return []
    if named is None or not named.samefile(found):
        read_report.notices.append(
            f"The markers come from {found.name}, not {PureWindowsPath(name).name}."
        )
    return read_markers(found, read_report.notices)


def _binary(
    path: Path, header: Settings, data: Path, read_report: ReadReport
) -> tuple[BinaryLayout, int, str]:
    number = header.get("BinaryFormat", "Binary Infos").upper() or "INT_16"
    if number not in _NUMBERS or header.count("SegmentHeaderSize", "Binary Infos"):
        raise InputError(
            f"MEGViewer cannot read this layout of {number} samples in {data.name}. Export them as "
            "plain IEEE_FLOAT_32."
        )
    code, precision = _NUMBERS[number]
    # The byte order is stated for integers only.
    is_big = header.get("UseBigEndianOrder", "Binary Infos").upper() == "YES" and code != "f4"
    offset = header.count("DataOffset", "Binary Infos")
    trailer = header.count("TrailerSize", "Binary Infos")
    # A .ahdr file's samples have one more channel than it lists.
    n_channels = header.count("NumberOfChannels") + (suffix(path) == ".ahdr")
    size = max(data.stat().st_size - offset - trailer, 0)
    held, rest = divmod(size, np.dtype(code).itemsize * n_channels)
    promised = header.count("DataPoints")
    by_channel = _is_vectorized(header)
    if held < promised or rest and not (by_channel and promised):
        missing = (
            f"{data.name} holds {held} of its {promised} samples"
            if held < promised
            else f"{data.name} ends in the middle of a sample"
        )
        if by_channel:
            raise InputError(
                f"{path.name} is cut off: {missing}. They are stored channel by channel, so the "
                "last channels are lost. Copy it again."
            )
        read_report.allow_cut_off(path, missing)
    elif held > promised > 0:
        read_report.notices.append(
            f"{data.name} holds {held} samples, but {path.name} says {promised}. Check that they "
            "belong together."
        )
        if by_channel:
            held = promised
    dtype = (">" if is_big else "<") + code
    return BinaryLayout(dtype, n_channels, offset, held if by_channel else None), held, precision


def _is_vectorized(header: Settings) -> bool:
    return header.get("DataOrientation").upper() == "VECTORIZED"


def _text(path: Path, header: Settings, data: Path, read_report: ReadReport) -> Any:
    """Channels × samples, as the numbers stand in a text file."""
    lines = read_text(data).split("\n")[header.count("SkipLines", "ASCII Infos") :]
    has_commas = header.get("DecimalSymbol", "ASCII Infos") == ","
    skipped = header.count("SkipColumns", "ASCII Infos")
    n_channels = header.count("NumberOfChannels")
    cells = (re.sub("[,;]", " ", x.replace(",", ".") if has_commas else x).split() for x in lines)
    rows = [np.array(row[skipped:], float) for row in cells if row]
    width = len(rows[0]) if rows and _is_vectorized(header) else n_channels
    is_cut_off = len(rows) > 1 and len(rows[-1]) < width
    rows = rows[: len(rows) - is_cut_off]
    x = np.array(rows if all(len(row) == width for row in rows) else [], ndmin=2)
    x = x if _is_vectorized(header) else x.T
    if len(x) != n_channels or not x.size:
        raise InputError(
            f"{data.name} does not hold the {counted(n_channels, 'channel')} that {path.name} "
            "lists. Copy or export both again."
        )
    if is_cut_off or x.shape[1] < header.count("DataPoints"):
        read_report.allow_cut_off(path, f"{data.name} ends after {x.shape[1]} samples")
    return x


def _pauses(starts: list[Marker], sfreq: float, n_samples: int) -> dict[int, float | None]:
    found: dict[int, float | None] = {}
    for before, start in pairwise([None, *starts]):
        if start is None or not 0 < start.sample < n_samples:
            continue
        found.setdefault(start.sample, None)
        if before and before.date and start.date and before.sample < start.sample:
            passed = (start.date - before.date).total_seconds()
            missing = round(passed - (start.sample - max(before.sample, 0)) / sfreq, 6)
            # Less than nothing is missing where segments overlap, or the clock was put back.
            found[start.sample] = max(missing, 0.0) if missing > -1 / sfreq else None
    return found


def _trial_shape(header: Settings, markers: list[Marker], n_samples: int) -> tuple[int, int] | None:
    """The segments' length and the sample of time 0 in each, if they are all alike."""
    starts = {0, *(m.sample for m in markers if m.is_a(NEW_SEGMENT) and 0 < m.sample < n_samples)}
    length = header.count("SegmentDataPoints") or min(starts - {0}, default=n_samples)
    zeros = {m.sample % length for m in markers if m.is_a(TIME_ZERO)}
    edges = set(range(0, n_samples, length))
    is_even = starts == edges or starts <= edges and header.count("SegmentDataPoints") > 0
    if not is_even or len(zeros) > 1 or n_samples < length:
        return None
    return length, min(zeros, default=0)


def _as_trials(raw: Any, header: Settings, markers: list[Marker], read_report: ReadReport) -> Any:
    """None unless the file is segmented, and its segments can be trials."""
    is_average = header.get("Averaged").upper() == "YES"
    is_stated = is_average or header.get("SegmentationType").upper() not in ("", "NOTSEGMENTED")
    # Some programs leave the header plain, and only mark each segment's time 0.
    if not is_stated and sum(marker.is_a(TIME_ZERO) for marker in markers) < 2:
        return None
    shape = _trial_shape(header, markers, raw.n_times)
    if shape is None or raw.n_times % shape[0] and not read_report.options.get("partial"):
        if shape and header.count("SegmentDataPoints"):
            read_report.allow_cut_off(Path(raw.filenames[0]), "it ends in the middle of a segment")
        read_report.notices.append(
            "The segments differ in their length or their time 0, so they are shown end to end, "
            "not as trials."
        )
        return None
    if not trials.fit_in_memory(raw, read_report):
        return None
    length, zero = shape
    marks = [m for m in markers if not m.is_a(NEW_SEGMENT) and not m.is_a(TIME_ZERO)]
    events = trials.placed([(m.sample, m.name) for m in marks], length)
    # The format gives an instant the size 1.
    found = [
        Detailed(e, m.size if m.size > 1 else 0, {}) for e, m in zip(events, marks, strict=True)
    ]
    epochs = detailed_epochs(raw, length, zero, found, "Time 0", read_report)
    if not is_average or len(epochs) > 1:
        return epochs
    name, count = next(iter(epochs.event_id)), header.count("AveragedSegments") or 1
    return mne.EvokedArray(epochs.get_data()[0], epochs.info, epochs.tmin, name, count)


def read(path: Path, read_report: ReadReport) -> Any:
    header = read_header(path)
    marker_name = _named(path, header, "MarkerFile")
    # A second header with markers of its own is how edited markers are saved.
    shared = PureWindowsPath(marker_name).stem == path.stem
    data = file_sets.data_file(path, _named(path, header, "DataFile"), ".eeg", read_report, shared)
    markers = _markers(path, marker_name, data, read_report)
    info = channel_info(path, header, read_report)
    info["subject_info"] = comments.patient_in(header.comment) or None
    info["bads"] = comments.bads_in(header.comment, info["ch_names"])
    if header.get("DataFormat").upper() == "ASCII":
        samples = _text(path, header, data, read_report)
        n_samples, precision = samples.shape[1], "single"
    else:
        samples, n_samples, precision = _binary(path, header, data, read_report)
    if not n_samples:
        raise InputError(f"{data.name} holds no samples. Copy or record it again.")
    sfreq = info["sfreq"]
    starts = sorted((m for m in markers if m.is_a(NEW_SEGMENT)), key=lambda m: m.sample)
    if starts and starts[0].date:
        info.set_meas_date(starts[0].date - timedelta(seconds=max(starts[0].sample, 0) / sfreq))
    raw = StoredRaw(info, data, samples, n_samples, precision)
    if (segmented := _as_trials(raw, header, markers, read_report)) is not None:
        return segmented
    read_report.pauses = _pauses(starts, sfreq, n_samples)
    marks = [marker for marker in markers if not marker.is_a(NEW_SEGMENT)]
    onsets, durations = [m.sample / sfreq for m in marks], [m.size / sfreq for m in marks]
    return raw.set_annotations(mne.Annotations(onsets, durations, [m.name for m in marks]))
