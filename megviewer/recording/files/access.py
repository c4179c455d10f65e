"""Who may read what we write: nobody who may not read its source."""

import os
import stat
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path


def _give_group(path: Path, group: int) -> None:
    with suppress(OSError):  # some file systems have none, and only a member may give one
        os.chown(path, -1, group)


def _allowed(source: os.stat_result, group: int) -> int:
    """A source's rights for group and others, as they apply to a file of this group."""
    members, others = source.st_mode >> 3 & 6, source.st_mode & 6
    if source.st_gid != group:  # either kind of person may then be in either class
        members = others = members & others
    return members << 3 | others


def close_like(path: Path, sources: Sequence[Path], replaced: Path | None = None) -> None:
    """Set a new file's or folder's rights. They start from those of the file that it replaces."""
    if sys.platform == "win32":  # it takes its folder's; the one mode there is read-only
        return
    found = [source.stat() for source in sources if source.exists()]
    mode = stat.S_IMODE((replaced or path).stat().st_mode)
    if replaced:
        _give_group(path, replaced.stat().st_gid)
    elif for_group := [each for each in found if each.st_mode & 0o044 == 0o040]:
        _give_group(path, for_group[0].st_gid)
    group = path.stat().st_gid
    for source in found:
        allowed = _allowed(source, group)
        readers = allowed & 0o044
        # Those who may read may also enter a folder, and still write where the user let them.
        allowed |= readers >> 2 | (readers >> 1 if replaced or path.is_dir() else 0)
        mode &= ~0o077 | allowed
    with suppress(OSError):
        path.chmod(mode)
