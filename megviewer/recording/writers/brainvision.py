"""BrainVision, streamed as 32-bit floats."""

import re
from pathlib import Path

import numpy as np

from megviewer.recording.outgoing import Outgoing
from megviewer.recording.positions import positions
from megviewer.recording.writers.common import note, shared_losses, stored_units

_MARKER = re.compile(r"([^/,]+)/(.*)")


def _escaped(text: str) -> str:
    return re.sub(r"[\r\n]", " ", text).replace(",", r"\1")


def _typed(description: str) -> tuple[str, str]:
    """A marker's type and description. Readers join the two with a slash."""
    if match := _MARKER.fullmatch(description):
        return match[1], match[2]
    # As a type, BAD stays at the front of the name and so keeps its meaning.
    return (description, "") if description.lower().startswith("bad") else ("Comment", description)


def losses(data: Outgoing, path: Path) -> list[str]:
    lost = shared_losses(data, keeps_positions=True)
    if any(not _MARKER.fullmatch(mark.description) for mark in data.markers()):
        lost.append("Markers need a type, so x is read back as Comment/x, and BAD_x as BAD_x/.")
    return lost


def _coordinates(data: Outgoing) -> list[str]:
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


def write(data: Outgoing, path: Path) -> None:
    samples, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    units, scales = stored_units(data)
    sfreq = data.signal.sfreq
    with samples.open("wb") as file:
        for x in data.chunks():
            file.write((x.T / scales).astype("<f4", order="C").tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={samples.name}"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={data.signal.n_channels}",
        f"DataPoints={data.signal.n_samples}",
        f"SamplingInterval={1e6 / sfreq!r}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *(
            f"Ch{k}={_escaped(name)},,1,{unit.replace('u', 'µ') or 'n/a'}"
            for k, (name, unit) in enumerate(zip(data.recording.names, units, strict=True), 1)
        ),
        *_coordinates(data),
        "",
        "[Comment]",
        note(data),
    ]
    date = data.info["meas_date"]
    entries = [f"New Segment,,1,1,0,{date:%Y%m%d%H%M%S%f}"] if date else []
    for mark in data.markers():
        kind, text = map(_escaped, _typed(mark.description))
        entries.append(
            f"{kind},{text},{round(mark.onset * sfreq) + 1},{round(mark.duration * sfreq)},0"
        )
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    lines += [f"Mk{k}={entry}" for k, entry in enumerate(entries, 1)]
    markers.write_text("\n".join(lines) + "\n", encoding="utf-8")
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
