"""Checks for files that were cut off."""

import struct
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.files.paths import head, suffix
from megviewer.recording.model.read_report import ReadReport


def _edf_shortfall(path: Path) -> str | None:
    n_signals = int(head(path, 256)[252:256])
    header = head(path, 256 * (n_signals + 1))
    at = 256 + 216 * n_signals
    per_record = sum(int(header[at + 8 * k : at + 8 * k + 8]) for k in range(n_signals))
    held = (path.stat().st_size - len(header)) // (per_record * (3 if header[0] == 255 else 2))
    promised = int(header[236:244].strip(b"\0 "))
    return f"it holds {held} of its {promised} data records" if held < promised else None


def _fif_shortfall(path: Path) -> str | None:
    """Walks the tags: a whole file closes every block that it opens."""
    size, at, depth = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        while at + 16 <= size:
            file.seek(at)
            kind, _, length, following = struct.unpack(">iiii", file.read(16))
            if length < 0 or at + 16 + length > size:
                break
            depth += {104: 1, 105: -1}.get(kind, 0)
            if following != 0:
                return None
            at += 16 + length
    return "its last part is missing" if depth > 0 else None


def allow_cut_off(path: Path, missing: str, read_report: ReadReport) -> None:
    """Refuse a file that lacks its end, unless the user asked for what is there."""
    if not read_report.options.get("partial"):
        raise InputError(
            f"{path.name} is cut off: {missing}. Copy it again, or open what is there with the "
            "option partial.",
            "partial",
        )
    read_report.notices.append(f"The file is cut off: {missing}.")


def shortfall(path: Path, instance: Any) -> str | None:
    """What is missing from a cut-off file, in words. Readers of other formats check their own."""
    if suffix(path) in (".edf", ".bdf"):
        return _edf_shortfall(path)
    if path.suffix.lower() == ".fif":
        parts = getattr(instance, "filenames", None) or [path]
        return next(filter(None, (_fif_shortfall(Path(part)) for part in parts)), None)
    return None
