"""What a derivative's sidecars take over from the source's, which mne-bids would leave out."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from megviewer.recording.readers import bids_files
from megviewer.recording.readers.bids_files import Sidecars
from megviewer.workspace.state import State

# Opening the recording has told of a sidecar that cannot be read.
_UNREADABLE = (OSError, ValueError, LookupError)
_OF_THIS_FILE = (
    "SamplingFrequency", "RecordingDuration", "RecordingType", "EpochLength", "AssociatedEmptyRoom",
    "ChannelCount",
)  # fmt: skip
_TIMES = ("onset", "duration", "sample")
_SAME_SAMPLES = 2
_TIGHTER: dict[str, Any] = {"low_cutoff": max, "high_cutoff": min}
Row = dict[str, str]
Events = dict[str, list[Row]]


def write_tsv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Without quoting, which mne-bids would read as part of the text."""

    def text(cell: Any) -> str:
        return "n/a" if cell != cell or cell == "" else re.sub(r"[\t\r\n]", " ", str(cell))

    lines = ("\t".join(map(text, row)) + "\n" for row in (header, *rows))
    path.write_text("".join(lines), encoding="utf-8", newline="")


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def write_rows(path: Path, rows: list[Row], *first: str) -> None:
    header = dict.fromkeys([*first, *(column for row in rows for column in row)])
    write_tsv(path, header, ([row.get(column, "") for column in header] for row in rows))


def _fields(source: Sidecars, ending: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in source.applying(ending):
        with suppress(*_UNREADABLE):
            merged |= bids_files.fields(file)
    return merged


def _span(row: Row) -> tuple[float, float]:
    onset, duration = float(row["onset"]), row.get("duration", "")
    return onset, onset + (0 if duration in ("", "n/a") else float(duration))


def events_of(source: Sidecars) -> Events:
    """By the name that each has once it is read, in order of time."""
    from mne_bids import events_file_to_annotation_kwargs

    found = defaultdict(list)
    with suppress(*_UNREADABLE):
        file = source.applying("events.tsv")[-1]
        names = set(events_file_to_annotation_kwargs(file)["description"])
        rows = [row for row in bids_files.rows(file, "onset") if row["onset"] not in ("n/a", "")]
        for row in sorted(rows, key=_span):
            if not row.keys() & {"trial_type", "stim_type", "value"}:
                found["event"].append(row)
                continue
            kind, value = row.get("trial_type", row.get("stim_type")), row.get("value", "")
            spellings = (f"{kind}/{value.replace('/', '')}", kind, value)
            if name := next((each for each in spellings if each in names), None):
                found[name].append(row)
    return found


def event_codes(events: Events, names: Iterable[str]) -> dict[str, int]:
    """The source's own where it has one, and new ones above them."""
    stated = {name: rows[0].get("value", "") for name, rows in events.items()}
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
    # An event that began before a crop now begins with the recording.
    spans = [(max(a - cropped, 0), b - cropped, n) for n, (a, b) in enumerate(map(_span, stated))]
    left = deque(sorted(span for span in spans if span[1] >= 0))
    found, reach = [], _SAME_SAMPLES / state.signal.sfreq
    for time, _ in map(_span, own):
        while left and left[0][0] < time - reach:
            left.popleft()
        found.append(stated[left.popleft()[2]] if left and left[0][0] <= time + reach else {})
    return found


def _carry_events(source: Sidecars, stated: Events, state: State, path: Path) -> None:
    rows, by_name = bids_files.rows(path, "onset"), defaultdict(list)
    for row in sorted(rows, key=_span):
        by_name[row["trial_type"]].append(row)
    for name, own in by_name.items():
        for row, origin in zip(own, _origins(own, stated.get(name, []), state), strict=True):
            row |= {column: cell for column, cell in origin.items() if column not in _TIMES}
            if row["trial_type"] == "n/a":  # among named rows, readers would drop it
                row["trial_type"] = name
    write_rows(path, rows)
    described = path.with_suffix(".json")
    own_fields = bids_files.fields(described) if described.exists() else {}
    write_json(described, own_fields | _fields(source, "events.json"))


def _carry_fields(source: Sidecars, state: State, path: Path) -> None:
    content = bids_files.fields(path)
    if source.datatype != "meg":  # mne-bids takes the format's maker for the amplifier's
        content["Manufacturer"] = "n/a"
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


def _carry_channels(source: Sidecars, state: State, path: Path) -> None:
    rows, stated = bids_files.rows(path, "name"), {}
    with suppress(*_UNREADABLE):
        table = bids_files.rows(source.applying("channels.tsv")[-1], "name")
        stated = bids_files.by_channel(table, [row["name"] for row in rows])
    is_rereferenced = any(each.rereferences for each in state.effects)
    for row in rows:
        origin = stated.get(row["name"], {})
        changed = {"name", "type", "units", "sampling_frequency", "status"}
        changed |= {"reference"} if is_rereferenced else set()
        changed |= {"status_description"} if origin.get("status") != row.get("status") else set()
        for column, cell in origin.items():
            if column in _TIGHTER and column in row:
                with suppress(ValueError):
                    row[column] = _TIGHTER[column](row[column], cell, key=float)
            elif column not in changed and cell != "n/a":
                row[column] = cell
    write_rows(path, rows)


def _carry_positions(source: Sidecars, state: State, folder: Path) -> None:
    for file in source.applying("coordsystem.json", free="space"):
        (folder / file.name).write_bytes(file.read_bytes())
    for file in source.applying("electrodes.tsv", free="space"):
        with suppress(ValueError):
            rows = bids_files.rows(file, "name")
            for name, row in bids_files.by_channel(rows, list(state.recording.names)).items():
                row["name"] = name
            write_rows(folder / file.name, rows)


def carry_over(source: Sidecars, events: Events, state: State, stem: Path) -> None:
    """`stem` is the written recording's path, without its suffix and ending."""
    _carry_fields(source, state, stem.with_name(f"{stem.name}_{source.datatype}.json"))
    _carry_channels(source, state, stem.with_name(f"{stem.name}_channels.tsv"))
    _carry_positions(source, state, stem.parent)
    if (table := stem.with_name(f"{stem.name}_events.tsv")).exists():
        _carry_events(source, events, state, table)
