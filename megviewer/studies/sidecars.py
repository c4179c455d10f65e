"""What a derivative's sidecars take over from the source's, which mne-bids would leave out."""

import csv
import json
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from megviewer.recording.readers import bids_files
from megviewer.recording.readers.bids_files import Sidecars
from megviewer.workspace.state import State

# Opening the recording has told of a sidecar that cannot be read.
_UNREADABLE = (OSError, ValueError, LookupError, csv.Error)
_OF_THIS_FILE = (
    "SamplingFrequency", "RecordingDuration", "RecordingType", "EpochLength", "AssociatedEmptyRoom",
    "ChannelCount",
)  # fmt: skip
_TIMES = ("onset", "duration", "sample")
_SAME_SAMPLES = 2
Row = dict[str, str]


def write_tsv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(header)
        for row in rows:
            writer.writerow(["n/a" if cell != cell or cell == "" else cell for cell in row])


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _write_rows(path: Path, rows: list[Row]) -> None:
    header = dict.fromkeys(column for row in rows for column in row)
    write_tsv(path, header, ([row.get(column, "") for column in header] for row in rows))


def _fields(source: Sidecars, ending: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in source.applying(ending):
        with suppress(*_UNREADABLE):
            merged |= bids_files.fields(file)
    return merged


def _events(source: Sidecars) -> dict[str, list[Row]]:
    """By the name that each has once it is read, in order of time."""
    from mne_bids import events_file_to_annotation_kwargs

    found = defaultdict(list)
    with suppress(*_UNREADABLE):
        file = source.applying("events.tsv")[-1]
        names = set(events_file_to_annotation_kwargs(file)["description"])
        rows = [row for row in bids_files.rows(file, "onset") if row["onset"] not in ("n/a", "")]
        for row in sorted(rows, key=lambda row: float(row["onset"])):
            kind, value = row.get("trial_type", row.get("stim_type")), row.get("value", "")
            spellings = (f"{kind}/{value.replace('/', '')}", kind, value)
            if name := next((each for each in spellings if each in names), None):
                found[name].append(row)
    return found


def event_codes(source: Sidecars, names: Iterable[str]) -> dict[str, int]:
    """The source's own where it has one, and new ones above them."""
    stated = {name: rows[0].get("value", "") for name, rows in _events(source).items()}
    taken = {name: int(value) for name, value in stated.items() if value.isdecimal()}
    codes: dict[str, int] = {}
    for name in sorted(set(names)):
        is_free = name in taken and taken[name] not in codes.values()
        codes[name] = taken[name] if is_free else max([0, *taken.values(), *codes.values()]) + 1
    return codes


def _origins(own: list[Row], stated: list[Row], state: State) -> list[Row]:
    """For each event the source's row, or an empty one."""
    cropped = state.recording.timeline.cropped
    if len(own) == len(stated) and state.signal.joins and not cropped:
        return stated  # the source's times may count the pauses
    left, found, reach = deque(stated), [], _SAME_SAMPLES / state.signal.sfreq
    for row in own:
        time = float(row["onset"]) + cropped
        while left and float(left[0]["onset"]) < time - reach:
            left.popleft()
        found.append(left.popleft() if left and float(left[0]["onset"]) <= time + reach else {})
    return found


def _carry_events(source: Sidecars, state: State, path: Path) -> None:
    rows, stated, by_name = bids_files.rows(path, "onset"), _events(source), defaultdict(list)
    for row in rows:
        by_name[row["trial_type"]].append(row)
    for name, own in by_name.items():
        for row, origin in zip(own, _origins(own, stated.get(name, []), state), strict=True):
            row |= {column: cell for column, cell in origin.items() if column not in _TIMES}
            if row["trial_type"] == "n/a":  # among named rows, readers would drop it
                row["trial_type"] = name
    _write_rows(path, rows)
    described = path.with_suffix(".json")
    own_fields = bids_files.fields(described) if described.exists() else {}
    write_json(described, own_fields | _fields(source, "events.json"))


def _carry_fields(source: Sidecars, state: State, path: Path) -> None:
    content = bids_files.fields(path)
    for key, value in _fields(source, f"{source.datatype}.json").items():
        if value != "n/a" and not key.endswith(_OF_THIS_FILE):
            content[key] = value
    if filters := [each.sentence for each in state.effects if any(each.band) or each.notch]:
        earlier = content.get("SoftwareFilters")
        ours = {"MEGViewer": {"Description": "; ".join(filters)}}
        content["SoftwareFilters"] = (earlier if isinstance(earlier, dict) else {}) | ours
    if references := [each.sentence for each in state.effects if each.rereferences]:
        content["iEEGReference" if source.datatype == "ieeg" else "EEGReference"] = references[-1]
    write_json(path, content)


def _carry_positions(source: Sidecars, state: State, folder: Path) -> None:
    for file in source.applying("coordsystem.json", free="space"):
        (folder / file.name).write_bytes(file.read_bytes())
    for file in source.applying("electrodes.tsv", free="space"):
        with suppress(ValueError, csv.Error):
            rows = bids_files.rows(file, "name")
            for name, row in bids_files.by_channel(rows, list(state.recording.names)).items():
                row["name"] = name
            _write_rows(folder / file.name, rows)


def carry_over(source: Sidecars, state: State, stem: Path) -> None:
    """`stem` is the written recording's path, without its suffix and ending."""
    _carry_fields(source, state, stem.with_name(f"{stem.name}_{source.datatype}.json"))
    _carry_positions(source, state, stem.parent)
    if (events := stem.with_name(f"{stem.name}_events.tsv")).exists():
        _carry_events(source, state, events)
