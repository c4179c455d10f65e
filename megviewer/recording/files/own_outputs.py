"""A list of the files that MEGViewer wrote, so that it replaces no others unasked.

It lies among the user's data, since a table has no place for a mark, and a mark would not show
that a person has edited the file since. It holds digests only, and no names.
"""

import os
from contextlib import suppress
from pathlib import Path

from megviewer.assets import data_folder
from megviewer.recording.model.source_check import digest


def _entry(path: Path) -> Path:
    place = path.parent.resolve() / path.name
    return data_folder() / "written" / digest(os.path.normcase(place))


def _as_it_is(path: Path, source_key: str) -> str:
    stat = path.lstat()
    return digest([source_key, stat.st_size, stat.st_mtime_ns])


def note(path: Path, source_key: str) -> None:
    if any(folder.name.startswith(".megviewer-") for folder in path.parents):
        return  # scratch, where nothing stays
    with suppress(OSError):  # the file is then kept like anyone else's
        entry = _entry(path)
        entry.parent.mkdir(parents=True, exist_ok=True)
        entry.write_text(_as_it_is(path, source_key), encoding="ascii")


def is_own(path: Path, source_key: str) -> bool:
    """Whether we wrote it from this source, and nobody has changed it since."""
    try:
        return _entry(path).read_bytes() == _as_it_is(path, source_key).encode()
    except OSError:
        return False
