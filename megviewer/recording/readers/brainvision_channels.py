"""What a BrainVision header says of its channels: names, units, positions and filters."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model import channels, names
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.brainvision_text import Settings, unescaped
from megviewer.wording import series


def _is_site(name: str) -> bool:
    return bool(names.sites_from_names([name])) or name.upper().startswith("EEG")


def _voltage(text: str) -> str | None:
    """The format's default is µV, and micro is the only prefix that an encoding can garble."""
    is_garbled = channels.may_be_microvolts(text) and not text.isascii()
    unit = "µV" if not text or is_garbled else channels.unit_named(text)
    return unit if unit and channels.UNITS[unit][1] == "eeg" else None


def _chosen_voltage(text: str) -> str:
    if unit := _voltage(channels.checked_unit(text)):
        return unit
    raise InputError(f"unit must be a voltage for this file, such as uV, not {text!r}.", "unit")


def _numbered_apart(entries: list[str], notices: list[str]) -> list[str]:
    """The channels' names, with a number after each that is not unique."""
    found = [entry.split(",")[0] or str(k) for k, entry in enumerate(entries, 1)]
    if repeated := [name for name, count in Counter(found).items() if count > 1]:
        notices.append(
            f"Several channels have the same name ({series(repeated, 3)}), so they are numbered."
        )
    return [
        f"{name}-{found[:row].count(name)}" if name in repeated else name
        for row, name in enumerate(found)
    ]


def _stated(path: Path, header: Settings) -> list[str]:
    stated = dict(header.entries("Channel Infos"))
    keys = [f"ch{row + 1}" for row in range(min(header.count("NumberOfChannels"), len(stated) + 1))]
    if lacking := [key[2:] for key in keys if key not in stated]:
        raise InputError(
            f"{path.name} does not describe channel {lacking[0]}, so its scale is unknown. Copy or "
            "export it again."
        )
    return [stated[key] for key in keys]


def _entries(
    path: Path, header: Settings, read_report: ReadReport
) -> tuple[list[str], dict[int, str]]:
    """The channel lines with units that MNE scales rightly, and by row the units of the rest."""
    stated, chosen = _stated(path, header), read_report.options.get("unit")
    lines, other_units, doubtful = [], {}, {}
    for row, name in enumerate(_numbered_apart(stated, read_report.notices)):
        _, reference, resolution, text, *_ = *stated[row].split(","), "", "", ""
        unit = _voltage(text.strip())
        if unit is None and names.type_from_name(name) != "misc":
            lost_prefix = re.fullmatch(r"[?_]*V?", text.strip())
            if lost_prefix or _is_site(name):
                unit = _chosen_voltage(chosen) if chosen else None
                doubtful[unescaped(name)] = text
        if unit is None:
            other_units[row] = unescaped(text.strip())
        shown = unit or ("C" if text == "C" else "n/a")
        lines.append(f"Ch{row + 1}={name},{reference},{resolution.strip()},{shown}")
    if doubtful and not chosen:
        read_report.notices.append(
            f"The unit {next(iter(doubtful.values()))!r} is not a known voltage, so "
            f"{series(doubtful, 3)} cannot be taken as EEG. If it is one, say which with the "
            "option unit."
        )
    return lines, other_units


def _parsed_by_mne(header: Settings, entries: list[str], comment: str) -> Any:
    """MNE gets a tidy header and no samples, since it misreads some encodings and layouts."""
    places = dict(header.entries("Coordinates"))
    keys = [f"ch{row + 1}" for row in range(len(entries))]
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=x.eeg",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(entries)}",
        f"SamplingInterval={header.get('SamplingInterval').replace(',', '.')}",
        "[Binary Infos]",
        "BinaryFormat=INT_16",
        "[Channel Infos]",
        *entries,
    ]
    if places:
        lines += ["[Coordinates]", *(f"{key}={places.get(key) or '0,0,0'}" for key in keys)]
    lines.append(f"[Comment]{comment}")
    with tempfile.TemporaryDirectory(prefix="megviewer-") as folder:
        Path(folder, "x.eeg").write_bytes(bytes(2 * len(entries)))
        Path(folder, "x.vhdr").write_text("\n".join(lines), encoding="utf-8")
        return mne.io.read_raw_brainvision(Path(folder, "x.vhdr")).info


def _keep_unplaced_eeg(info: Any, other_units: dict[int, str], read_report: ReadReport) -> None:
    """MNE calls every channel misc that the header gives no position."""
    kinds = info.get_channel_types()
    unplaced = [
        name
        for row, name in enumerate(info["ch_names"])
        if kinds[row] == "misc" and row not in other_units and not names.type_from_name(name)
    ]
    eeg = [name for name in unplaced if _is_site(name) or "eeg" not in kinds]
    channels.set_types(info, dict.fromkeys(eeg, "eeg"))
    for name in eeg:
        info["chs"][info["ch_names"].index(name)]["loc"][:] = np.nan
    for row, (name, kind) in enumerate(zip(info["ch_names"], kinds, strict=True)):
        if kind == "misc" and row not in other_units and name not in eeg:
            read_report.units[name] = "V"
            if name in unplaced:
                read_report.guesses[name] = "type misc, since the header gives it no position"


def channel_info(path: Path, header: Settings, read_report: ReadReport) -> Any:
    entries, other_units = _entries(path, header, read_report)
    try:
        info = _parsed_by_mne(header, entries, header.comment)
    except (AssertionError, IndexError, ValueError):
        # The comment's table of amplifier filters no longer fits once a channel is renamed.
        info = _parsed_by_mne(header, entries, "")
    for row, unit in other_units.items():
        if not channels.is_blank_unit(unit):
            read_report.units[info["ch_names"][row]] = unit
    _keep_unplaced_eeg(info, other_units, read_report)
    return info
