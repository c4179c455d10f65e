"""Small questions about a file, whatever the case of its name."""

import re
from pathlib import Path

# MNE calls the second part of x.fif.gz x.fif-1.gz.
_FIF = re.compile(r"\.(fiff|fif(-\d+)?\.gz)$")

FOLDER_ENDINGS = (".ds", ".mff", ".mefd")


def suffix(path: Path) -> str:
    name = path.name.lower()
    return ".fif" if _FIF.search(name) else Path(name).suffix


def beside(path: Path, name: str) -> Path | None:
    """The file of that name in the same folder, in whatever case it is spelt."""
    if (path.parent / name).exists():
        return path.parent / name
    return next((p for p in path.parent.iterdir() if p.name.lower() == name.lower()), None)


def also_called(path: Path, name: str) -> Path | None:
    """The same file under that name, as on Windows and macOS when only the case differs."""
    other = path.with_name(name)
    return other if other.exists() and other.samefile(path) else None


def head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def is_recording_folder(path: Path) -> bool:
    """Whether a folder is itself one recording, as CTF's, EGI's, BTi's and Neuralynx's are."""
    if suffix(path) in FOLDER_ENDINGS or (path / "config").is_file() and any(path.glob("[ce],*")):
        return True
    return any(path.glob("*.[nN][cC][sS]")) or any(path.glob("*.wl1"))
