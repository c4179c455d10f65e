"""FIF: raw data, epochs or averages, in one file or split into parts."""

import filecmp
import gzip
import re
import shutil
import struct
import tempfile
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import mne

from megviewer.errors import InputError
from megviewer.recording.files.paths import beside
from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.common import file_sets

# FIFF's tags for the ends of a block and for a reference to another file, and a reference's roles.
_BLOCK_START, _BLOCK_END = 104, 105
_ROLE, _FILE_NAME = 115, 118
_PREVIOUS, _NEXT = 1, 2
_BIDS_PART = re.compile(r"(?<=split-)\d+")
_PART_NUMBER = re.compile(r"(?i)-\d+(?=\.(fiff?|gz|fif\.gz)$)")


class _Reference(NamedTuple):
    name: str  # empty in old files, which go by numbers
    role_at: int


def _opened(path: Path, mode: str = "rb") -> Any:
    return gzip.open(path, mode) if path.suffix.lower() == ".gz" else path.open(mode)


def _references(path: Path) -> dict[int, _Reference]:
    """By role. A file that is cut off gives those that it still holds."""
    found, role, at = {}, None, 0
    with _opened(path) as file:
        while len(tag := file.read(16)) == 16:
            kind, _, length, following = struct.unpack(">iiii", tag)
            if kind == _ROLE:
                role = int.from_bytes(file.read(4))
                found[role] = _Reference("", at + 16)
            elif kind == _FILE_NAME and role is not None:
                name = PureWindowsPath(file.read(length).decode("latin-1")).name
                found[role] = found[role]._replace(name=name)
            elif kind == _BLOCK_END:
                role = None
            if length < 0 or following and following <= at:
                break
            at = file.seek(following or at + 16 + length)
    return found


def _is_cut_off(path: Path) -> bool:
    """A whole file closes every block that it opens."""
    size, at, depth = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        while at + 16 <= size:
            file.seek(at)
            kind, _, length, following = struct.unpack(">iiii", file.read(16))
            if length < 0 or at + 16 + length > size:
                break
            depth += {_BLOCK_START: 1, _BLOCK_END: -1}.get(kind, 0)
            if following != 0:
                return False
            at += 16 + length
    return depth > 0


def _part_name(first: Path, index: int) -> str:
    """What a part is called, if it is named after the first."""
    if _BIDS_PART.search(first.name):
        return _BIDS_PART.sub(lambda m: f"{int(m[0]) + index:0{len(m[0])}}", first.name)
    return f"{first.stem}-{index}{first.suffix}"


def _first_by_name(path: Path) -> Path | None:
    name = _BIDS_PART.sub(lambda m: "1".zfill(len(m[0])), path.name)
    name = _PART_NUMBER.sub("", name) if name == path.name else name
    return beside(path, name) if name != path.name else None


def _is_anothers(part: Path, first: Path) -> bool:
    """After a renaming, the name inside may by now be that of another recording's part."""
    owner = _first_by_name(part)
    if owner is None or owner == _first_by_name(first):
        return False
    return not owner.samefile(first) and not filecmp.cmp(owner, first, shallow=False)


def _parts(first: Path) -> tuple[dict[str, Path], str | None]:
    """The parts, by the names that they call each other, and the name of one that is missing."""
    parts, last = {first.name: first}, first
    while reference := _references(last).get(_NEXT):
        expected = _part_name(first, len(parts))
        name = reference.name or expected
        namesake, named = beside(first, expected), beside(first, name)
        if named and not namesake and _is_anothers(named, first):
            return parts, expected
        found = namesake or named
        if found is None or found in parts.values():
            return parts, name
        parts[name] = last = found
    return parts, None


def first_part(path: Path) -> Path:
    first = _first_by_name(path)
    try:
        # The name alone proves nothing: run-2.fif may be a recording of its own.
        return first if first and path in _parts(first)[0].values() else path
    except (OSError, EOFError):
        return path


def _read_raw(path: Path) -> Any:
    """None if the file holds something else."""
    try:
        return mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="ignore")
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    return None


def _read_any_kind(path: Path) -> Any:
    if (raw := _read_raw(path)) is not None:
        return raw
    kind = mne.what(path)
    if kind == "epochs":
        return mne.read_epochs(path, proj=False)
    if kind == "evoked":
        return mne.read_evokeds(path, proj=False, allow_maxshield="yes")
    if kind == "ica":
        raise InputError(f"{path.name} holds an ICA. Open its recording first, then import it.")
    raise InputError(f"{path.name} holds no recording, or is cut off before its data begin.")


def _read_without_the_rest(path: Path, parts: dict[str, Path]) -> Any:
    if (raw := file_sets.through_links(parts, path.name, _read_raw)) is not None:
        return raw
    # MNE insists on every part of epochs, so it gets a copy of the last that points to no other.
    name, last = list(parts.items())[-1]
    with tempfile.TemporaryDirectory(prefix="megviewer-") as folder:
        copy = Path(folder, name)
        with _opened(last) as source, _opened(copy, "wb") as target:
            target.write(source.read(_references(last)[_NEXT].role_at) + _PREVIOUS.to_bytes(4))
            source.read(4)
            shutil.copyfileobj(source, target)
        return file_sets.through_links({**parts, name: copy}, path.name, _read_any_kind)


def read(path: Path, read_report: ReadReport) -> Any:
    parts, missing = _parts(path)
    read_report.files |= set(parts.values())
    renamed = {name: part for name, part in parts.items() if name != part.name}
    for name, part in list(renamed.items())[:1]:
        read_report.notices.append(
            f"The parts seem to have been renamed: {part.name} is read in place of {name}."
        )
    if missing:
        read_report.allow_cut_off(path, f"it continues in {missing}, which is missing")
        instance = _read_without_the_rest(path, parts)
    elif renamed:
        instance = file_sets.through_links(parts, path.name, _read_any_kind)
    else:
        instance = _read_any_kind(path)
    # Only a name that marks a part counts: other software copies the reference into a whole file.
    is_numbered = _PART_NUMBER.search(path.name) or _BIDS_PART.search(path.name)
    if is_numbered and _PREVIOUS in _references(path):
        read_report.notices.append(
            f"{path.name} is a later part of a recording, whose earlier parts are not all in this "
            "folder. It is open from this part on."
        )
    files = getattr(instance, "filenames", None) or [path]
    if path.suffix.lower() == ".fif" and any(_is_cut_off(Path(file)) for file in files):
        read_report.allow_cut_off(path, "its last part is missing")
    return instance
