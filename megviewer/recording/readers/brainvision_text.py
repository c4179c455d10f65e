"""BrainVision's two text files: the header and the markers."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from megviewer.errors import InputError
from megviewer.recording.readers.common.settings import moment, sections
from megviewer.recording.text.decoding import read_text

NEW_SEGMENT = "new segment"
TIME_ZERO = "time 0"


def _code_page(path: Path) -> str:
    """For a file that is not Unicode. ANSI is usually Windows-1252; editors leave UTF-8 stated."""
    stated = re.search(rb"(?im)^Codepage\s*=\s*(?!ANSI|UTF)([\w-]+)", path.read_bytes())
    return stated[1].decode() if stated else "cp1252"


@dataclass
class Settings:
    """Sections and keys are in lower case, since programs differ in how they spell them."""

    rows: dict[str, list[str]]
    comment: str

    @classmethod
    def of(cls, path: Path) -> "Settings":
        text = re.sub(r"\r\n?", "\n", read_text(path, code_page=_code_page(path)))
        body, *comment = re.split(r"(?im)^\[Comment\]", text, maxsplit=1)
        return cls(sections(body), "".join(comment))

    def entries(self, name: str) -> list[tuple[str, str]]:
        pairs = (row.split("=", 1) for row in self.rows.get(name.lower(), ()) if "=" in row)
        return [(key.strip().lower(), value.strip()) for key, value in pairs if key[:1] != ";"]

    def get(self, key: str, section: str = "Common Infos") -> str:
        return dict(self.entries(section)).get(key.lower(), "")

    def count(self, key: str, section: str = "Common Infos") -> int:
        return int(self.get(key, section) or 0)


def read_header(path: Path) -> Settings:
    header = Settings.of(path)
    needed = ("DataFile", "NumberOfChannels", "SamplingInterval")
    if lacking := [key for key in needed if not header.get(key)]:
        raise InputError(
            f"{path.name} is not a whole BrainVision header: it gives no {', '.join(lacking)}. "
            "Copy or export it again."
        )
    if (domain := header.get("DataType").upper()) not in ("", "TIMEDOMAIN"):
        raise InputError(
            f"{path.name} holds {domain} data, and MEGViewer reads only real samples in time. "
            "Export the data from before that transform."
        )
    return header


def unescaped(text: str) -> str:
    return text.replace(r"\1", ",")


class Marker(NamedTuple):
    kind: str
    description: str
    sample: int  # from 0
    size: int
    date: datetime | None

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.description}"

    def is_a(self, kind: str) -> bool:
        return self.kind.strip().lower() == kind


def read_markers(path: Path, notices: list[str]) -> list[Marker]:
    stated = Settings.of(path)
    if not any(stated.rows):
        notices.append(f"{path.name} is empty or is no marker file, so there are no markers.")
    markers, unread = [], []
    for key, entry in stated.entries("Marker Infos"):
        kind, text, position, size, _, date, *_ = *entry.split(","), *[""] * 5
        try:
            sample, points = round(float(position)) - 1, max(round(float(size.strip() or 0)), 0)
        except (ValueError, OverflowError):
            unread.append(key.capitalize())
        else:
            began = moment(date.strip(), ["%Y%m%d%H%M%S%f"])  # zeros where it is withheld
            markers.append(Marker(unescaped(kind), unescaped(text), sample, points, began))
    if unread:
        notices.append(
            f"Markers in {path.name} that give no position are left out: {len(unread)}, from "
            f"{unread[0]} on."
        )
    return markers
