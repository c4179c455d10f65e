"""Writing a file that comes from one recording."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from pathlib import Path

from megviewer.errors import InputError
from megviewer.recording.files.safe_write import check_target, replacing
from megviewer.recording.model.fingerprint import layout
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.source_check import digest


def source_key(recording: Recording) -> str:
    """The same for as long as one file holds one recording."""
    place = [str(file.resolve()) for file in recording.origin.files[:1]]
    return digest([place, layout(recording), recording.source.opened.source_check.sample()])


def check_ending(path: Path, what: str, endings: Collection[str]) -> None:
    if path.suffix and path.suffix.lower() not in endings:
        raise InputError(
            f"{path.name} is no name for {what}. End it in {' or '.join(endings)}.", "path"
        )


def check_output(recording: Recording, path: Path, overwrite: bool | None) -> None:
    """Raise now what `writing` would raise once the work is done."""
    check_target(path, recording.origin.files, overwrite, source_key(recording))


def check_document(recording: Recording, path: Path, what: str, *endings: str) -> None:
    """No `overwrite` lets a text take the place of a recording."""
    check_target(path, recording.origin.files, overwrite=True)
    check_ending(path, what, endings)


def writing(
    recording: Recording, path: Path, overwrite: bool | None
) -> AbstractContextManager[Path]:
    """As `replacing`. If `overwrite` is None, only our own output from this recording goes."""
    return replacing(path, recording.origin.files, overwrite, source_key(recording))
