"""File names on the command line, where Windows' shells leave *, ? and ~ to the program."""

import glob
import os
from argparse import ArgumentTypeError
from pathlib import Path

from megviewer.wording import series


def matches(name: str) -> list[Path]:
    """As in a POSIX shell, what matches nothing stays as it is. Brackets are plain letters."""
    path = at_home(name)
    if os.path.lexists(path):
        return [path]
    found = glob.glob(str(path).replace("[", "[[]"))  # noqa: PTH207 (Path.glob takes hidden files)
    return sorted(map(Path, found)) or [path]


def only_match(name: str) -> Path:
    first, *others = matches(name)
    if others:
        raise ArgumentTypeError(f"{name} matches {series([first, *others], 3)}. Name one of them")
    return first


def at_home(name: str) -> Path:
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises on a name like ~x.edf)
