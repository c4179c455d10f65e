"""Small questions about a file, whatever the case of its name."""

import re
from pathlib import Path

# MNE calls the second part of x.fif.gz x.fif-1.gz.
_FIF = re.compile(r"\.(fiff|fif(-\d+)?\.gz)$")


def suffix(path: Path) -> str:
    name = path.name.lower()
    return ".fif" if _FIF.search(name) else Path(name).suffix


def beside(path: Path, name: str) -> Path | None:
    """The file of that name in the same folder, in whatever case it is spelt."""
    if (path.parent / name).exists():
        return path.parent / name
    return next((p for p in path.parent.iterdir() if p.name.lower() == name.lower()), None)


def head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)
