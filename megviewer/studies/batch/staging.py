"""Where results are written until they are whole. Nothing stays there, even after a kill."""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from megviewer.errors import InputError
from megviewer.recording.files.access import close_like
from megviewer.recording.files.locking import locked
from megviewer.recording.files.scratch import scratch_in, sweep
from megviewer.task import QUIET, Task

# Within a study's scratch folder. Only the holder of the lock has one, so any other is dead.
OF_A_STUDY = "study"
_LEFT_BY_A_STUDY = (f".megviewer-*/{OF_A_STUDY}", ".megviewer-" + "[0-9a-f]" * 12)
# Its input ends when we do. Our workers take a moment to follow, and may write until then.
_CLEANER = """
import shutil, sys, time
sys.stdin.read()
for _ in range(30):
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    time.sleep(0.1)
"""


def make_one_folder(folder: Path, sources: Sequence[Path]) -> None:
    """Not those above it. If it is new, it is no more open than the sources."""
    try:
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            close_like(folder, sources)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from error


def make_folder(folder: Path, sources: Sequence[Path]) -> None:
    for each in reversed([folder, *folder.parents]):
        make_one_folder(each, sources)


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be written: {error.strerror}.") from error


def turn_to_write(
    folder: Path, task: Task = QUIET, patience: float = float("inf")
) -> AbstractContextManager[None]:
    return locked(folder / ".megviewer.lock", f"writing into {folder}", task, patience)


def clear_up(folder: Path) -> None:
    """Delete what an export that was killed has left. It takes the turn to write."""
    sweep(folder)
    for left in [path for pattern in _LEFT_BY_A_STUDY for path in folder.glob(pattern)]:
        shutil.rmtree(folder / left.relative_to(folder).parts[0], ignore_errors=True)


@contextmanager
def _cleaner(scratch: Path) -> Iterator[None]:
    """A process that outlives a kill of ours. Where there can be none, the next run clears up."""
    process = None
    if not getattr(sys, "frozen", False):
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _CLEANER, scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
    try:
        yield
    finally:
        if process is not None:
            process.kill()
            process.communicate()


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """It lies within `folder`, so that results take their group from there, and need no copying."""
    with writing_into(folder):
        scratch = scratch_in(folder)
    with _cleaner(scratch):
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
