"""What a derivative's sidecars take over from the source's, which mne-bids would leave out."""

from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from megviewer.recording.model.patient import Patient
from megviewer.recording.readers import bids_files
from megviewer.recording.readers.bids_files import Sidecars
from megviewer.studies.export.sidecar_channels import carry_channels, carry_positions
from megviewer.studies.export.sidecar_files import (
    UNREADABLE,
    Row,
    fields_of,
    write_json,
    write_rows,
)
from megviewer.workspace.data.state import State

_OF_THIS_FILE = (
    "SamplingFrequency", "RecordingDuration", "RecordingType", "EpochLength", "AssociatedEmptyRoom",
    "ChannelCount",
)  # fmt: skip
_TIMES = ("onset", "duration", "sample")
_SAME_SAMPLES = 2
_COUNTED = {
    "EEG": ("EEG",), "ECOG": ("ECOG",), "SEEG": ("SEEG",), "EOG": ("EOG", "VEOG", "HEOG"),
    "ECG": ("ECG",), "EMG": ("EMG",), "Misc": ("MISC",), "MISC": ("MISC",), "Trigger": ("TRIG",),
}  # fmt: skip
Events = dict[str, list[Row]]


def _span(row: Row) -> tuple[float, float]:
    onset, duration = float(row["onset"]), row.get("duration", "")
    return onset, onset + (0 if duration in ("", "n/a") else float(duration))


def events_of(source: Sidecars, patient: Patient) -> Events:
    """By the name that each is written with, in order of time."""
    from mne_bids import events_file_to_annotation_kwargs

    found = defaultdict(list)
    with suppress(*UNREADABLE):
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
                found[patient.hidden_in(name)].append(row)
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


def _origins(written: list[Row], stated: list[Row], state: State) -> list[Row]:
    """For each event the source's row, or an empty one."""
    cropped = state.recording.timeline.cropped
    if len(written) == len(stated) and state.signal.breaks and not cropped:
        return stated  # the source's times may count the pauses
    # An event that began before a crop now begins with the recording.
    spans = [(max(a - cropped, 0), b - cropped, n) for n, (a, b) in enumerate(map(_span, stated))]
    left = deque(sorted(span for span in spans if span[1] >= 0))
    found, reach = [], _SAME_SAMPLES / state.signal.sfreq
    for time, _ in map(_span, written):
        while left and left[0][0] < time - reach:
            left.popleft()
        found.append(stated[left.popleft()[2]] if left and left[0][0] <= time + reach else {})
    return found


def _carry_events(source: Sidecars, stated: Events, state: State, path: Path) -> None:
    rows, by_name = bids_files.rows(path, "onset"), defaultdict(list)
    for row in sorted(rows, key=_span):
        by_name[row["trial_type"]].append(row)
    for name, written in by_name.items():
        origins = _origins(written, stated.get(name, []), state)
        for row, origin in zip(written, origins, strict=True):
            row |= {column: cell for column, cell in origin.items() if column not in _TIMES}
            if row["trial_type"] == "n/a":  # among named rows, readers would drop it
                row["trial_type"] = name
    write_rows(path, rows)
    described = path.with_suffix(".json")
    fields = bids_files.fields(described) if described.exists() else {}
    write_json(described, fields | fields_of(source, "events.json"))


def _carry_fields(source: Sidecars, state: State, types: list[str], path: Path) -> None:
    content = bids_files.fields(path)
    for kind, counted in _COUNTED.items():
        if f"{kind}ChannelCount" in content:
            content[f"{kind}ChannelCount"] = sum(each in counted for each in types)
    if source.datatype != "meg":  # mne-bids takes the format's maker for the amplifier's
        content["Manufacturer"] = "n/a"
    for key, value in fields_of(source, f"{source.datatype}.json").items():
        if value != "n/a" and not key.endswith(_OF_THIS_FILE):
            content[key] = value
    if filters := [each.sentence for each in state.effects if any(each.band) or each.notch]:
        earlier = content.get("SoftwareFilters")
        ours = {"MEGViewer": {"Description": "; ".join(filters)}}
        content["SoftwareFilters"] = (earlier if isinstance(earlier, dict) else {}) | ours
    if references := [each.sentence for each in state.effects if each.rereferences]:
        content["iEEGReference" if source.datatype == "ieeg" else "EEGReference"] = references[-1]
    done = "; ".join(each.sentence for each in state.effects) or "The samples were not changed"
    write_json(path, content | {"Description": f"{done}."})


def carry_over(source: Sidecars, events: Events, state: State, stem: Path) -> None:
    """`stem` is the written recording's path, without its suffix and ending."""
    types = carry_channels(source, state, stem.with_name(f"{stem.name}_channels.tsv"))
    _carry_fields(source, state, types, stem.with_name(f"{stem.name}_{source.datatype}.json"))
    carry_positions(source, state, stem)
    if (table := stem.with_name(f"{stem.name}_events.tsv")).exists():
        _carry_events(source, events, state, table)
