"""The manifest on disk: a line of JSON for each result, with a checksum of each of its files."""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from megviewer.recording.files.safe_write import write_text

Files = dict[str, list[str]]  # each name's checksum; while it is being replaced, the new one too


class Key(NamedTuple):
    source: str  # like the files, relative to the folder; but `hashed`
    ending: str
    fingerprint: str


def hashed(path: str) -> str:
    """With a digest for each name in it, since a name may be a patient's."""

    def hash_of(part: str) -> str:
        if re.fullmatch(r"\.{0,2}|[A-Za-z]:|#[0-9a-f]{16}", part):
            return part
        return "#" + hashlib.sha256(part.encode("utf-8", "surrogatepass")).hexdigest()[:16]

    return "/".join(map(hash_of, path.split("/")))


def checksum(file: Path) -> str:
    """Of the content alone, which copying keeps. None for a link, since no export makes one."""
    if file.is_symlink() or not file.is_file():
        return ""
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _are_texts(values: object) -> bool:
    return isinstance(values, list) and all(isinstance(v, str) and "\0" not in v for v in values)


def _parsed(line: bytes) -> tuple[Key, Files]:
    *key, files = json.loads(line)
    if not isinstance(files, dict) or not all(map(_are_texts, (key, [*files], *files.values()))):
        raise ValueError("it holds values that MEGViewer never writes")
    if any(Path(name).anchor or ".." in Path(name).parts or "" in files[name] for name in files):
        raise ValueError("it claims what no export makes")
    return Key(hashed(key[0]), *key[1:]), files


def read(path: Path) -> dict[Key, Files]:
    """A later line replaces an earlier of the same key. A damaged one claims no files."""
    found = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(ValueError, TypeError, IndexError, RecursionError):
            key, files = _parsed(line)
            found[key] = files
    return {key: files for key, files in found.items() if files}


def _line(key: Key, files: Files) -> str:
    return f"{json.dumps([*key, files])}\n"


def write(path: Path, entries: Iterable[tuple[Key, Files]], sources: Sequence[Path]) -> None:
    write_text(path, "".join(_line(key, files) for key, files in entries if files), sources)


def append(path: Path, key: Key, files: Files) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(_line(key, files))
