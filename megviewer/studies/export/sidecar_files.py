"""Reading and writing the tables and JSON files of a BIDS derivative."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from megviewer.recording.model.patient import Patient
from megviewer.recording.readers import bids_files
from megviewer.recording.readers.bids_files import Sidecars

# Opening the recording has told of a sidecar that cannot be read.
UNREADABLE = (OSError, ValueError, LookupError)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+|inf)(e[-+]?\d+)?", re.IGNORECASE)
_PERSONAL = re.compile(
    r"(patient|subject|participant)s?_?(\w*name|id|birth|address)", re.IGNORECASE
)
# These hold a channel's name or a word of BIDS' own, such as "good", whoever else is called so.
_FIXED = re.compile(r"name|type|units|status|RecordingType|\w*(System|Units)")
Row = dict[str, str]


def as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running it. A lone + is a fixation cross."""
    bare = cell.lstrip(' "')
    is_formula = len(bare) > 1 and bare[0] in "=+-@" and not _NUMBER.fullmatch(bare)
    return f"'{cell}" if is_formula else cell


def write_tsv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Without quoting, which mne-bids would read as part of the text."""

    def text(cell: Any) -> str:
        is_missing = cell != cell or cell == ""
        return "n/a" if is_missing else as_text(re.sub(r"[\t\r\n]", " ", str(cell)))

    lines = ("\t".join(map(text, row)) + "\n" for row in (header, *rows))
    path.write_text("".join(lines), encoding="utf-8", newline="")


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def write_rows(path: Path, rows: list[Row]) -> None:
    header = dict.fromkeys(column for row in rows for column in row)
    write_tsv(path, header, ([row.get(column, "") for column in header] for row in rows))


def fields_of(source: Sidecars, ending: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in source.applying(ending):
        with suppress(*UNREADABLE):
            merged |= bids_files.fields(file)
    return merged


def hide_patient(folder: Path, patient: Patient) -> None:
    """In every sidecar there. A number is a measure, even where it equals the patient's ID."""

    def hidden(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {
                hidden(name) if key == "Levels" else name: hidden(item, name)
                for name, item in value.items()
                if not _PERSONAL.match(name)
            }
        if isinstance(value, list):
            return [hidden(item, key) for item in value]
        is_free = isinstance(value, str) and not (_NUMBER.fullmatch(value) or _FIXED.fullmatch(key))
        return patient.hidden_in(value) if is_free else value

    for file in folder.glob("*.json"):
        write_json(file, hidden(bids_files.fields(file)))
    for file in folder.glob("*.tsv"):
        lines = filter(None, file.read_text("utf-8-sig").split("\n"))
        header, *rows = (line.split("\t") for line in lines)
        write_tsv(file, header, (map(hidden, row, header) for row in rows))
