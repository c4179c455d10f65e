"""Checks for files that were cut off."""

import re
import struct
from pathlib import Path
from typing import Any

from megviewer.recording.paths import head, suffix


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


def _brainvision_shortfall(path: Path, raw: Any) -> str | None:
    text = path.read_bytes()
    promised = re.search(rb"(?im)^DataPoints=(\d+)", text)
    width = {"short": 2, "int": 4, "single": 4}.get(raw.orig_format)
    data = Path(raw.filenames[0])
    if width is None or re.search(rb"(?im)^DataFormat=ASCII", text) or suffix(path) != ".vhdr":
        return None
    held, rest = divmod(data.stat().st_size, width * len(raw.ch_names))
    if promised and held < int(promised[1]):
        return f"{data.name} holds {held} of its {int(promised[1])} samples"
    return f"{data.name} ends in the middle of a sample" if rest else None


def shortfall(path: Path, instance: Any) -> str | None:
    """What is missing from a cut-off file, in words."""
    if suffix(path) in (".edf", ".bdf"):
        return _edf_shortfall(path)
    if suffix(path) == ".vhdr":
        return _brainvision_shortfall(path, instance)
    if path.suffix.lower() == ".fif":
        parts = getattr(instance, "filenames", None) or [path]
        return next(filter(None, (_fif_shortfall(Path(part)) for part in parts)), None)
    return None
