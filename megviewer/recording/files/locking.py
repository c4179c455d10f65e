"""Taking turns with other programs, and with other objects of this one."""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.task import QUIET, Task

_POLL_SECONDS = 0.02
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP)  # as some network drives answer


class Busy(InputError):
    """Another program holds the lock."""


def _acquired(file: Path) -> Any:
    from filelock import FileLock, SoftFileLock, Timeout

    lock: Any = FileLock(file, timeout=0, thread_local=False)
    try:
        try:
            lock.acquire()
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            # Here a file's mere presence is the lock, so it cannot be the one just made.
            lock = SoftFileLock(f"{file}-held", timeout=0, thread_local=False)
            lock.acquire()
    except Timeout:
        return None
    return lock


@contextmanager
def locked(
    file: Path, doing: str, task: Task = QUIET, patience: float = float("inf")
) -> Iterator[None]:
    """`file` exists only meanwhile. The lock ends with its process, however that ends.

    `doing` says what its holder does, as in "writing a.megs". `patience` is in seconds.
    """
    began = time.monotonic()
    try:
        while (lock := _acquired(file)) is None:
            if time.monotonic() - began >= patience:
                raise Busy(f"Another program is {doing}. Try again when it has finished.")
            task.report(f"Waiting for another program, which is {doing}", 0)
            time.sleep(_POLL_SECONDS)
    except OSError as error:
        raise InputError(
            f"The folder {file.parent} cannot be written: {error.strerror}."
        ) from error
    try:
        yield
    finally:
        # filelock sees when the file that it has locked is gone, and tries again.
        with suppress(OSError):
            file.unlink()
        lock.release()
