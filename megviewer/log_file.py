"""The log, which takes what a user cannot act on."""

import logging
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from megviewer.assets import data_folder

NAME = "megviewer.log"
_LARGEST = 500_000  # bytes


class LogFile(logging.Handler):
    """Open only while it writes, since Windows cannot rename a file that any window has open."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__(logging.WARNING)
        self._path = path or data_folder() / NAME
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            if self._path.stat().st_size > _LARGEST:
                self._path.replace(f"{self._path}.1")
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch(0o600)  # its messages hold file names, which may name patients
            with self._path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                print(self.format(record), file=file)

    def write(self, text: str) -> None:
        self.handle(logging.makeLogRecord({"msg": text}))


def take_library_warnings() -> None:
    """For the whole process, so not for a script that imports us. PYTHONWARNINGS turns it off."""
    if sys.warnoptions:
        return
    # MNE's level is global, so one thread's quiet call can end within another's.
    os.environ.setdefault("MNE_LOGGING_LEVEL", "WARNING")
    logging.lastResort = log = LogFile()

    def show(message: Any, category: type[Warning], filename: str, lineno: int, *_: Any) -> None:
        log.write(f"{category.__name__}: {message} ({filename}:{lineno})")

    warnings.showwarning = show  # type: ignore[assignment]
