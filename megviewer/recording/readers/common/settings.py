"""Headers whose rows are `name=value`, perhaps under `[headings]`."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from megviewer.errors import InputError
from megviewer.recording.text.numbers import value_of


def sections(text: str) -> dict[str, list[str]]:
    """The rows under each heading, which is in lower case. Those before any are under ""."""
    found, heading = defaultdict[str, list[str]](list), ""
    for row in filter(None, map(str.strip, text.split("\n"))):
        if row.startswith("[") and row.endswith("]"):
            heading = row[1:-1].strip().lower()
            found.setdefault(heading, [])
        else:
            found[heading].append(row)
    return found


def as_number(text: str) -> float:
    """With either decimal mark; NaN if it is none."""
    with suppress(ValueError):
        return value_of(text, None)
    return math.nan


def moment(text: str, forms: Iterable[str]) -> datetime | None:
    """The clock on the wall, which MNE holds as if it were UTC."""
    for form in forms:
        with suppress(ValueError):
            return datetime.strptime(text, form).replace(tzinfo=UTC)
    return None


class Settings:
    """Names count in any case, and a missing value is blank."""

    def __init__(self, rows: Iterable[str], path: Path) -> None:
        pairs = (row.partition("=") for row in rows)
        self._values = {name.strip().lower(): value.strip() for name, _, value in pairs}
        self._path = path

    def __getitem__(self, name: str) -> str:
        return self._values.get(name.lower(), "")

    def number(self, name: str) -> float:
        if not math.isfinite(value := as_number(self[name])):
            raise InputError(f"{self._path.name} gives no number for {name}. Copy it again.")
        return value
