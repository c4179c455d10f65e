"""BrainVision, streamed as 32-bit floats."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from megviewer.recording.headers.comments import comment
from megviewer.recording.model.positions import positions
from megviewer.recording.writers.common import field_loss, shared_losses, stored_units, time_loss
from megviewer.recording.writers.export_data import ExportData

_MARKER = re.compile(r"([^/,]+)/(.*)")


def _escaped(text: str) -> str:
    return re.sub(r"[\r\n]", " ", text).replace(",", r"\1")


def _typed(description: str) -> tuple[str, str]:
    """A marker's type and description. Readers join the two with a slash."""
    if match := _MARKER.fullmatch(description):
        return match[1], match[2]
    # As a type, BAD stays at the front of the name and so keeps its meaning.
    return (description, "") if description.lower().startswith("bad") else ("Comment", description)


def _is_segmented(data: ExportData) -> bool:
    """The format needs each trial's time 0 to lie within it."""
    zero, length = data.recording.trial_zero, data.signal.trial_length
    return zero is not None and 0 <= zero < (length or 0) < data.signal.n_samples


def _start(data: ExportData) -> datetime | None:
    return None if data.has_time_only else data.start


def _segments(data: ExportData) -> list[tuple[int, str]]:
    """Markers, each with its sample. A segment's date gives the length of the gap before it."""
    found, clock = [], data.recording.clock
    for sample, seconds in [(0, 0.0), *data.breaks]:
        date = ""
        if (start := _start(data)) and (seconds is not None or clock.has_gaps):
            passed = timedelta(seconds=float(clock.at(sample / data.signal.sfreq)))
            date = f",{start + passed:%Y%m%d%H%M%S%f}"
        found.append((sample, f"New Segment,,{sample + 1},1,0{date}"))
        if _is_segmented(data):
            zero = sample + (data.recording.trial_zero or 0)
            found.append((zero, f"Time 0,,{zero + 1},1,0"))
    return found


def losses(data: ExportData, path: Path) -> list[str]:
    lost = shared_losses(data, ("eeg",), _is_segmented(data)) + field_loss(data) + time_loss(data)
    eeg = np.isfinite(positions(data.info)[data.recording.types == "eeg", 0])
    if eeg.any() and not eeg.all() or set(data.recording.types) - {"eeg"}:
        lost.append("Channel types are kept only by name and position.")
    if data.recording.clock.has_gaps and _start(data) is None:
        lost.append("The breaks stay, but without a date their lengths are lost.")
    if _is_segmented(data) and (bad := data.bad_trials):
        lost.append(
            f"BAD trials ({len(bad)} of {data.recording.n_trials}) get a marker, which MEGViewer "
            "reads back as bad from end to end. Other programs may take them as good."
        )
    if any(not _MARKER.fullmatch(mark.description) for mark in data.markers()):
        lost.append("Markers need a type, so x is read back as Comment/x, and BAD_x as BAD_x/.")
    return lost


def _coordinates(data: ExportData) -> list[str]:
    places = positions(data.info)
    places[data.recording.types != "eeg"] = np.nan
    if np.isnan(places).all():
        return []
    x, y, z = np.nan_to_num(places).T
    theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    rows = np.c_[1000 * np.sqrt(x**2 + y**2 + z**2), theta, phi]
    return ["", "[Coordinates]"] + [
        f"Ch{k}={','.join(f'{value:.8g}' for value in row)}" for k, row in enumerate(rows, 1)
    ]


def write(data: ExportData, path: Path) -> None:
    samples, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    units, scales = stored_units(data)
    sfreq = data.signal.sfreq
    with samples.open("wb") as file:
        for x in data.chunks():
            file.write((x.T / scales).astype("<f4", order="C").tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={samples.name}"]
    segmentation = "SegmentationType=MARKERBASED", f"SegmentDataPoints={data.signal.trial_length}"
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={data.signal.n_channels}",
        f"DataPoints={data.signal.n_samples}",
        f"SamplingInterval={1e6 / sfreq!r}",
        *(segmentation if _is_segmented(data) else ()),
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *(
            f"Ch{k}={_escaped(name)},,1,{_escaped('µV' if unit == 'uV' else unit) or 'n/a'}"
            for k, (name, unit) in enumerate(zip(data.recording.names, units, strict=True), 1)
        ),
        *_coordinates(data),
        "",
        "[Comment]",
        *comment(data.history, data.info),
    ]
    entries = _segments(data)
    for mark in data.markers():
        (kind, text), sample = map(_escaped, _typed(mark.description)), round(mark.onset * sfreq)
        entries.append((sample, f"{kind},{text},{sample + 1},{round(mark.duration * sfreq)},0"))
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    lines += [
        f"Mk{k}={entry}" for k, (_, entry) in enumerate(sorted(entries, key=lambda e: e[0]), 1)
    ]
    markers.write_text("\n".join(lines) + "\n", encoding="utf-8")
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
