"""Finding the files of a set, also after someone has renamed them."""

import tempfile
import weakref
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from shutil import copyfile, copytree, rmtree
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.files.paths import beside
from megviewer.recording.model.read_report import ReadReport


def named_file(header: Path, name: str) -> Path | None:
    """The file that a header names. The name may come with a folder on another computer."""
    if (header.parent / name).is_file():
        return header.parent / name
    found = beside(header, PureWindowsPath(name).name)
    return found if found and found.is_file() else None


def namesake(header: Path, *endings: str) -> Path | None:
    found = (beside(header, header.stem + ending) for ending in endings)
    return next((file for file in found if file and file.is_file()), None)


def other_owner(header: Path, file: Path) -> Path | None:
    """The header that bears the file's name, unless it is this one."""
    owner = namesake(file, header.suffix)
    return None if owner is None or owner.samefile(header) else owner


def data_file(
    header: Path, name: str, ending: str, read_report: ReadReport, shared: bool = False
) -> Path:
    """The file that holds a header's samples. `shared` says that it may be another's by design.

    Renaming a set leaves the old name inside, and by now that may be another recording's. So the
    file that bears the header's own name comes first.
    """
    stated = PureWindowsPath(name)
    named = named_file(header, name)
    alike = namesake(header, stated.suffix or ending)
    if alike is None and named is None:
        alike = namesake(header, ending)
    found = alike or named
    if found is None:
        raise InputError(
            f"{header.name} needs {stated.name}, which holds its samples and is missing. Put it "
            f"beside {header.name}."
        )
    if alike is None:
        owner = other_owner(header, found)
        # Equal headers prove nothing: two recordings with the same settings have them too.
        if owner and not shared:
            raise InputError(
                f"{header.name} names {found.name}, which belongs to {owner.name} and may be "
                f"another recording. Open {owner.name}, or put this recording's samples beside it "
                f"as {header.stem}{found.suffix}."
            )
        read_report.notices.append(
            f"The samples come from {found.name}, which {header.name} names."
        )
    elif named is None or not named.samefile(alike):
        read_report.notices.append(
            f"{header.name} names {stated.name}, so the files seem to have been renamed. The "
            f"samples come from {alike.name}."
        )
    read_report.files |= {file for file in (alike, named) if file}
    return found


def _link(link: Path, target: Path, or_copy: bool) -> None:
    """Windows allows few users a symbolic link, and a hard one only within a drive."""
    for make in (link.symlink_to, link.hardlink_to):
        with suppress(OSError):
            return make(target)
    if or_copy and not link.exists():  # it does where two names differ only in their case
        (copytree if target.is_dir() else copyfile)(target, link)
    return None


def through_links(
    links: Mapping[str, Path], name: str, read: Callable[[Path], Any], spare: Container[str] = ()
) -> Any:
    """Read `name` in a folder of links, which give files the names that a reader insists on.

    Where no link can be made the file is copied, unless it is `spare`.
    """
    folder = Path(tempfile.mkdtemp(prefix="megviewer-"))
    try:
        for link, target in links.items():
            (folder / link).parent.mkdir(exist_ok=True)
            _link(folder / link, target, link not in spare)
        instance = read(folder / name)
    except BaseException:
        rmtree(folder, ignore_errors=True)
        raise
    if instance is None or isinstance(instance, list):  # averages are in memory by now
        rmtree(folder, ignore_errors=True)
    else:
        weakref.finalize(instance, rmtree, folder, ignore_errors=True)
    return instance
