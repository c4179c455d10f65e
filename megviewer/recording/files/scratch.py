"""Hidden folders for files that are not whole yet, and clearing up after a killed program."""

import os
import platform
import re
import shutil
import sys
import uuid
from contextlib import suppress
from pathlib import Path

from megviewer.recording.model.source_check import digest

# A process's number means nothing on another machine that shares the folder.
_PREFIX = f".megviewer-{digest(platform.node())[:6]}-"


def sweep(folder: Path) -> None:
    """Delete the scratch folders of programs on this machine that have ended."""
    with suppress(OSError):
        for path in list(folder.glob(f"{_PREFIX}*")):
            import psutil

            owner = re.fullmatch(r"(\d{1,9})-\w+", path.name.removeprefix(_PREFIX))
            if owner and not psutil.pid_exists(int(owner[1])):
                shutil.rmtree(path, ignore_errors=True)


def scratch_in(folder: Path) -> Path:
    sweep(folder)
    scratch = folder / f"{_PREFIX}{os.getpid()}-{uuid.uuid4().hex[:8]}"
    # On Windows, files from a closed folder stay closed to other users once they are moved out.
    scratch.mkdir(0o777 if sys.platform == "win32" else 0o700)
    return scratch
