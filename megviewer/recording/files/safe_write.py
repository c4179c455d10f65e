"""Writing that never damages what is already there."""

import csv
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from megviewer.errors import InputError
from megviewer.recording.files import own_outputs
from megviewer.recording.files.access import close_like
from megviewer.recording.files.scratch import scratch_in

PathLike = str | os.PathLike[str]


def check_target(
    path: Path, protected: Sequence[Path], overwrite: bool | None, source_key: str = ""
) -> None:
    """If `overwrite` is None, only a file that was written under `source_key` may be replaced."""
    path = path.expanduser()
    for source in protected:
        same = path.exists() and source.exists() and path.samefile(source)
        if same or source.is_dir() and path.resolve().is_relative_to(source.resolve()):
            raise InputError(
                f"{path.name} is part of the source recording, which is never written over. "
                "Choose another name."
            )
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        way_out = "Choose another name, or allow overwriting."
        if overwrite is not None:
            raise InputError(f"{path} exists. {way_out}", "overwrite")
        if not own_outputs.is_own(path, source_key):
            raise InputError(
                f"{path} exists, and is not as MEGViewer wrote it from this recording. {way_out}",
                "overwrite",
            )
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")


def _put_back(written: Sequence[Path], aside: Path, folder: Path) -> None:
    """Goes by what is on disk, since an interrupt can fall between a move and any note of it."""
    for file in reversed(written):
        if not file.exists():
            (folder / file.name).unlink(missing_ok=True)
    for file in written:
        if os.path.lexists(aside / file.name):
            (aside / file.name).replace(folder / file.name)


def _move_set_in(written: Sequence[Path], path: Path) -> None:
    """Old header out first and new header in last, so that no header ever meets a mixed set."""
    # Not within the scratch folder, which is deleted whatever happens.
    aside = Path(tempfile.mkdtemp(prefix="megviewer-old-", dir=path.parent))
    try:
        for file in reversed(written):
            if os.path.lexists(old := path.with_name(file.name)):
                old.replace(aside / file.name)
        for file in written:
            file.replace(path.with_name(file.name))
    except BaseException as error:
        try:
            _put_back(written, aside, path.parent)
        except BaseException as second:
            kept = [file.name for file in written if os.path.lexists(aside / file.name)]
            way_out = (
                f"Old files are kept in {aside}: move {', '.join(kept)} back into {path.parent}."
                if kept
                else f"Some of {', '.join(file.name for file in written)} may be left there."
            )
            raise InputError(
                f"{path} could not be written: {_reason(error)}. Nor could the folder be put "
                f"back as it was: {_reason(second)}. {way_out}"
            ) from error
        raise
    else:
        shutil.rmtree(aside, ignore_errors=True)
    finally:
        with suppress(OSError):
            aside.rmdir()  # only if it is empty


def _reason(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error) or "it was interrupted"


@contextmanager
def replacing(
    path: PathLike,
    protected: Sequence[Path] = (),
    overwrite: bool | None = True,
    source_key: str = "",
) -> Iterator[Path]:
    """Give a path in a scratch folder; all that is written there is moved in once it is whole.

    The `protected` files are its sources: none is replaced, and it is no more open than they are.
    """
    path = Path(path).expanduser().absolute()
    scratch = None
    try:
        check_target(path, protected, overwrite, source_key)
        scratch = scratch_in(path.parent)
        yield scratch / path.name
        # The header goes last, so that it never points at data that are not there yet.
        written = sorted(scratch.iterdir(), key=lambda file: file.name == path.name)
        for file in written:
            check_target(path.with_name(file.name), protected, overwrite, source_key)
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())
            # A new member of a set is like its header.
            old = next(filter(Path.is_file, (path.with_name(file.name), path)), None)
            close_like(file, protected, old)
        if len(written) > 1:
            _move_set_in(written, path)
        elif written:
            written[0].replace(path.with_name(written[0].name))
        for file in written if source_key else ():
            own_outputs.note(path.with_name(file.name), source_key)
    except OSError as error:
        reason = _reason(error)
        raise InputError(f"{path} could not be written: {reason}. Nothing was changed.") from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def put_text(file: Path, text: str) -> None:
    file.write_text(text, encoding="utf-8", newline="\n")


def put_csv(file: Path, rows: Iterable[Iterable[Any]]) -> None:
    def as_text(cell: Any) -> Any:
        # An apostrophe stops a spreadsheet from running a name as a formula.
        risky = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return f"'{cell}" if risky else cell

    with file.open("w", newline="", encoding="utf-8-sig") as opened:
        csv.writer(opened).writerows([as_text(cell) for cell in row] for row in rows)


def write_text(path: PathLike, text: str, protected: Sequence[Path] = ()) -> None:
    with replacing(path, protected) as scratch:
        put_text(scratch, text)
