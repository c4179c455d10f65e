"""Which sidecars belong to a BIDS recording, and what they hold."""

import csv
import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from megviewer.recording.model import names
from megviewer.recording.model.channels import unit_named
from megviewer.recording.text.decoding import read_text

_DATATYPES = ("eeg", "ieeg", "meg")


def entities(path: Path) -> dict[str, str]:
    from mne_bids import get_entities_from_fname

    found = get_entities_from_fname(path.name.split(".")[0], on_error="ignore")
    return {key: value for key, value in found.items() if value is not None}


@dataclass(frozen=True)
class Sidecars:
    datatype: str
    entities: dict[str, str]
    folders: list[Path]  # from the data set's root down to the recording's own

    def applying(self, ending: str, free: str = "") -> list[Path]:
        """By the inheritance principle, with the one that counts most last.

        A sidecar applies if the recording has all of its entities, apart from `free`.
        """
        found = []
        for depth, folder in enumerate(self.folders):
            for file in (*folder.glob(ending), *folder.glob(f"[!.]*_{ending}")):
                binding = {key: value for key, value in entities(file).items() if key != free}
                # A name such as old_events.tsv has no entities, and still is no sidecar.
                is_named_so = len(entities(file)) == file.name.count("_")
                if is_named_so and binding.items() <= self.entities.items():
                    found.append((depth, len(binding), file))
        return [file for *_, file in sorted(found)]


def sidecars_of(path: Path) -> Sidecars | None:
    # A BTi recording is a folder with the BIDS name, around files with names of their own.
    is_inside = path.parent.name.endswith(("_meg", "_meg.pdf")) and "_" not in path.name
    named = path.parent if is_inside else path
    datatype = named.name.split(".")[0].rpartition("_")[2]
    if not named.name.startswith("sub-") or datatype not in _DATATYPES:
        return None
    stated, folders = entities(named), [named.parent]
    within = (datatype, f"ses-{stated.get('session')}", f"sub-{stated.get('subject')}")
    for name in within:
        if folders[0].name == name:
            folders.insert(0, folders[0].parent)
    # A folder that was copied out of its data set inherits nothing from where it now lies.
    if len(folders) > 1 and folders[1].name != within[-1]:
        folders = folders[1:]
    return Sidecars(datatype, stated, folders)


def fields(path: Path) -> dict[str, Any]:
    content = json.loads(read_text(path))
    if not isinstance(content, dict):
        raise ValueError("it holds no named fields")
    return content


def _cells(line: str) -> list[str]:
    """Spreadsheets put quotation marks around a cell; any others belong to the text."""
    try:
        return next(csv.reader([line], delimiter="\t", strict=True))
    except csv.Error:
        return line.split("\t")


def rows(path: Path, *required: str) -> list[dict[str, str]]:
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    table = [[cell.strip() for cell in _cells(line)] for line in lines]
    header, *body = table or [[]]
    for column in required:
        if column not in header:
            raise ValueError(f"it has no column {column}, set apart by tabs")
    for number, row in enumerate(body, 2):
        if any(row[len(header) :]) or len(row) <= max(map(header.index, required)):
            raise ValueError(f"row {number} has {len(row)} cells, and the header {len(header)}")
    return [dict(zip(header, row, strict=False)) for row in body]


def units(path: Path, channels: list[str]) -> dict[str, str]:
    """The voltage or field units that channels.tsv gives."""
    sidecars = sidecars_of(path)
    try:
        table = rows(sidecars.applying("channels.tsv")[-1], "name", "units") if sidecars else []
    except (OSError, ValueError, IndexError, csv.Error):  # told when the sidecars are applied
        return {}
    found = by_channel(table, channels).items()
    return {name: unit for name, row in found if (unit := unit_named(row["units"]))}


def by_channel(table: list[dict[str, str]], channels: list[str]) -> dict[str, dict[str, str]]:
    """Each channel's row. `Fp1` stands for `EEG FP1` as well, unless two names are that alike."""

    def key(name: str) -> tuple[str, ...]:
        # CTF's names end in a serial number, which sidecars often leave out.
        parts = names.electrodes(re.sub(r"-\d{4}$", "", name))
        return tuple(part for part in parts if part != "ref")

    exact = {row["name"]: row for row in table}
    alike = {key(name): row for name, row in exact.items()}
    counts = Counter(map(key, exact)) + Counter(map(key, channels))
    return {
        name: exact.get(name) or alike[key(name)]
        for name in channels
        if name in exact or (key(name) in alike and counts[key(name)] == 2)
    }
