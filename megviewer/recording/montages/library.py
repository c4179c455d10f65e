"""The montages that a user keeps: files in one folder, and those that a workspace carries."""

import os
import re
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

from megviewer.assets import data_folder
from megviewer.errors import InputError
from megviewer.recording.montages.own import Montage, called
from megviewer.recording.montages.text_form import (
    SUFFIX,
    from_stored,
    read_montage,
    to_stored,
    write_montage,
)

_VIEW_KEY = "montages"
_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.I)  # no file on Windows has these


def library_folder() -> Path:
    if chosen := os.environ.get("MEGVIEWER_MONTAGES"):
        return Path(chosen).expanduser()
    return data_folder() / "montages"


@lru_cache(maxsize=1024)
def _read(path: Path, *stamp: int) -> Montage | str:
    try:
        return read_montage(path)
    except InputError as error:
        return str(error)


def _files() -> dict[Path, Montage | str]:
    """Each with its montage, or why it has none. Only a file that changed is read again."""
    found = {}
    with suppress(OSError):
        for path in sorted(library_folder().iterdir()):
            with suppress(OSError):
                if path.suffix.lower() == SUFFIX and path.name[0] != "." and path.is_file():
                    stat = path.stat()
                    found[path] = _read(path, stat.st_mtime_ns, stat.st_size, stat.st_ino)
    return found


def problems() -> list[str]:
    """Why some files in the folder give no montage."""
    return [found for found in _files().values() if isinstance(found, str)]


def _files_of(name: str) -> list[Path]:
    return [p for p, m in _files().items() if isinstance(m, Montage) and called(name, [m])]


_parsed = lru_cache(maxsize=8)(from_stored)


def carried(view: Mapping[str, Any]) -> tuple[Montage, ...]:
    value = view.get(_VIEW_KEY)
    return _parsed(tuple(t for t in value if isinstance(t, str))) if type(value) is list else ()


def own_montages(view: Mapping[str, Any]) -> tuple[Montage, ...]:
    """By name. Of two with one name the workspace's counts, so it looks as it did when saved."""
    found: dict[str, Montage] = {}
    for montage in (*carried(view), *_files().values()):
        if isinstance(montage, Montage):
            found.setdefault(montage.name.casefold(), montage)
    return tuple(found[name] for name in sorted(found))


def file_name(name: str, number: int = 1) -> str:
    stem = re.sub(r"[^\w ()+-]+", "_", name).strip()
    stem += f" {number}" if number > 1 or _DEVICE_NAMES.fullmatch(stem) else ""
    return stem + SUFFIX


def _carried_but(name: str, view: Mapping[str, Any]) -> list[Montage]:
    return [each for each in carried(view) if not called(name, [each])]


def carry(name: str, view: MutableMapping[str, Any]) -> None:
    """Put a montage that is being used into the workspace, if it is one of the user's own."""
    if (montage := called(name, own_montages(view))) and montage not in carried(view):
        view[_VIEW_KEY] = to_stored([*carried(view), montage])


def save(montage: Montage, view: MutableMapping[str, Any]) -> None:
    """Into the folder and the workspace, in place of any with that name."""
    folder = library_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder for montages, {folder}, cannot be made: {error.strerror}. Set "
            "MEGVIEWER_MONTAGES to one that you can write to, or export the montage."
        ) from error
    paths = (folder / file_name(montage.name, number) for number in count(1))
    free = next(path for path in paths if not os.path.lexists(path))
    write_montage(montage, next(iter(_files_of(montage.name)), free))
    view[_VIEW_KEY] = to_stored([*_carried_but(montage.name, view), montage])


def delete(name: str, view: MutableMapping[str, Any]) -> None:
    for path in _files_of(name):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{path} cannot be deleted: {error.strerror}. Ask the folder's owner to."
            ) from error
    view[_VIEW_KEY] = to_stored(_carried_but(name, view))
