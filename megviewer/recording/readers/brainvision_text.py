"""BrainVision's two text files: the header and the markers."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from megviewer.errors import InputError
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

    sections: dict[str, list[tuple[str, str]]]
    comment: str

    @classmethod
    def of(cls, path: Path) -> "Settings":
        text = re.sub(r"\r\n?", "\n", read_text(path, code_page=_code_page(path)))
        body, *comment = re.split(r"(?im)^\[Comment\]", text, maxsplit=1)
        sections: dict[str, list[tuple[str, str]]] = {}
        entries: list[tuple[str, str]] = []
        for line in map(str.strip, body.split("\n")):
            if line.startswith("[") and line.endswith("]"):
                entries = sections.setdefault(line[1:-1].lower(), [])
            elif "=" in line and not line.startswith(";"):
                key, _, value = line.partition("=")
                entries.append((key.strip().lower(), value.strip()))
        return cls(sections, "".join(comment))

    def section(self, name: str) -> dict[str, str]:
        return dict(self.sections.get(name.lower(), ()))

    def get(self, key: str, section: str = "Common Infos") -> str:
        return self.section(section).get(key.lower(), "")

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


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.strip(), "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
    except ValueError:  # a date that is withheld is written as zeros
        return None


def read_markers(path: Path, notices: list[str]) -> list[Marker]:
    sections = Settings.of(path).sections
    if not sections:
        notices.append(f"{path.name} is empty or is no marker file, so there are no markers.")
    markers, unread = [], []
    for key, entry in sections.get("marker infos", ()):
        kind, text, position, size, _, date, *_ = *entry.split(","), *[""] * 5
        try:
            sample, points = round(float(position)) - 1, max(round(float(size.strip() or 0)), 0)
        except (ValueError, OverflowError):
            unread.append(key.capitalize())
        else:
            markers.append(Marker(unescaped(kind), unescaped(text), sample, points, _date(date)))
    if unread:
        notices.append(
            f"Markers in {path.name} that give no position are left out: {len(unread)}, from "
            f"{unread[0]} on."
        )
    return markers
