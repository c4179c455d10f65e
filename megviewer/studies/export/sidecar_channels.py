"""A derivative's channels and their positions: the source's, with what the steps have changed."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.recording.model.channels import VOLT_TYPES
from megviewer.recording.model.positions import positions
from megviewer.recording.readers import bids_files
from megviewer.recording.readers.bids_files import Sidecars
from megviewer.studies.export.sidecar_files import UNREADABLE, Row, write_json, write_rows
from megviewer.workspace.data.state import State

_TYPES = {
    "ADC", "AUDIO", "DAC", "DBS", "ECG", "ECOG", "EEG", "EMG", "EOG", "EYEGAZE", "FITERR", "GSR",
    "HEOG", "HLU", "MISC", "OTHER", "PD", "PPG", "PUPIL", "REF", "RESP", "SEEG", "SYSCLOCK", "TEMP",
    "TRIG", "VEOG",
}  # fmt: skip
_HEAD = "x points to the right ear, y to the nasion and z up, from between the ears."


def _number(cell: Any) -> list[float]:
    try:
        return [float(f"{float(cell):.6g}")]  # FIF stores 0.1 as 0.10000000149
    except (TypeError, ValueError):
        return []


def _edges(state: State, row: int, stated: Row) -> Row:
    """The header has one band for all channels, which holds for the brain's."""
    recording, header = state.recording, state.recording.instance.info
    lows, highs = _number(stated.get("low_cutoff")), _number(stated.get("high_cutoff"))
    if row in recording.brain_rows:
        lows, highs = lows or [header["highpass"]], highs or [header["lowpass"]]
    notches = []
    for effect in (each for each in state.effects if row in each.rows):
        lows, highs = lows + _number(effect.band[0]), highs + _number(effect.band[1])
        notches += [f"{effect.notch:g}"] if effect.notch else []
    if recording.sfreq < header["sfreq"] and recording.types[row] != "stim":
        highs.append(recording.sfreq / 2)
    edges = {"low_cutoff": str(max(lows, default="")), "high_cutoff": str(min(highs, default=""))}
    if notches:
        earlier = stated.get("notch", "").strip("[]").replace("n/a", "").split(",")
        each = list(dict.fromkeys(filter(None, map(str.strip, [*earlier, *notches]))))
        edges["notch"] = each[0] if len(each) == 1 else f"[{', '.join(each)}]"
    return edges


def carry_channels(source: Sidecars, state: State, path: Path) -> list[str]:
    """Gives each channel's type."""
    rows, stated, recording = bids_files.rows(path, "name"), {}, state.recording
    with suppress(*UNREADABLE):
        table = bids_files.rows(source.applying("channels.tsv")[-1], "name")
        stated = bids_files.by_channel(table, recording.names)
    for number, (name, row) in enumerate(zip(recording.names, rows, strict=True)):
        origin = stated.get(name, {})
        changed = {"name", "type", "units", "sampling_frequency", "status"}
        if any(each.rereferences and number in each.rows for each in state.effects):
            changed.add("reference")
        if origin.get("status") != row.get("status"):
            changed.add("status_description")
        if name in recording.type_edits:
            changed.add("description")
        elif origin.get("type", "").upper() in _TYPES and not row["type"].startswith("MEG"):
            row["type"] = origin["type"].upper()  # MNE has no VEOG, for one
        row |= {key: cell for key, cell in origin.items() if key not in changed and cell != "n/a"}
        row |= _edges(state, number, origin)
    write_rows(path, rows)
    return [row["type"] for row in rows]


def _named_for(file: Path, stem: Path) -> Path:
    """One that the source inherits from further up must now name its subject."""
    subject = [part for part in stem.name.split("_") if part.startswith(("sub-", "ses-"))]
    rest = [part for part in file.name.split("_") if part not in subject]
    return stem.with_name("_".join(subject + rest))


def _write_edited(source: Sidecars, state: State, stem: Path) -> None:
    """Named for this recording alone, since the session's others may have other positions."""
    recording, is_inside = state.recording, source.datatype == "ieeg"
    prefix, system = ("iEEG", "Other") if is_inside else ("EEG", "CapTrak")
    base = stem.name.rpartition("_desc-")[0] + f"_space-{system}"
    places = positions(recording.info)
    rows = [
        {"name": recording.names[row], **dict(zip("xyz", map(str, places[row]), strict=True))}
        | ({"size": ""} if is_inside else {})
        for row in np.flatnonzero(np.isin(recording.types, VOLT_TYPES) & np.isfinite(places[:, 0]))
    ]
    write_rows(stem.with_name(f"{base}_electrodes.tsv"), rows)
    described = {"System": system, "Units": "m", "SystemDescription": _HEAD}
    write_json(
        stem.with_name(f"{base}_coordsystem.json"),
        {f"{prefix}Coordinate{key}": value for key, value in described.items()},
    )


def _copy_stated(source: Sidecars, state: State, stem: Path) -> None:
    for ending in ("coordsystem.json", "electrodes.json"):
        for file in source.applying(ending, free="space"):
            with suppress(*UNREADABLE):
                fields = bids_files.fields(file)
                # These are paths to files of the source's, which the derivative does not hold.
                for key in ("IntendedFor", "DigitizedHeadPoints"):
                    fields.pop(key, None)
                write_json(_named_for(file, stem), fields)
    for file in source.applying("electrodes.tsv", free="space"):
        with suppress(*UNREADABLE):
            rows = bids_files.rows(file, "name")
            for name, row in bids_files.by_channel(rows, list(state.recording.names)).items():
                row["name"] = name
            write_rows(_named_for(file, stem), rows)


def carry_positions(source: Sidecars, state: State, stem: Path) -> None:
    is_meg, folder = source.datatype == "meg", stem.parent  # an MEG file holds its own positions
    is_edited = bool(state.recording.position_edits) and not is_meg
    if is_edited or source.applying("electrodes.tsv", free="space") and not is_meg:
        for file in [*folder.glob("*_electrodes.*"), *folder.glob("*_coordsystem.json")]:
            file.unlink()  # mne-bids' own, which are empty
    (_write_edited if is_edited else _copy_stated)(source, state, stem)
    for table in folder.glob("*_space-*_electrodes.tsv"):
        described = table.with_suffix(".json")
        fields = bids_files.fields(described) if described.exists() else {}
        # A derivative must have one. "orig" is BIDS' word for the space of the source itself.
        write_json(described, {"SpatialReference": "orig"} | fields)
