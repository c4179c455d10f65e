"""How a workspace file points to its recording, or carries it."""

import os
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import mne

from megviewer.documents import exporting
from megviewer.errors import InputError, SourceChanged
from megviewer.recording.io import export
from megviewer.recording.io.reading import open_recording
from megviewer.recording.model.fingerprint import layout
from megviewer.recording.model.patient import Patient
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.source_check import digest
from megviewer.recording.writers.fif import plain_names
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State

# A file that was touched or copied is compared whole on opening, up to this many values: about a
# second's reading. Beyond, each block is compared when it is first read.
_COMPARED_AT_ONCE = 150_000_000


class Linked(NamedTuple):
    recording: Recording
    notices: list[str]
    reread: bool = False  # its steps must measure again, since samples, types or breaks differ
    changes: Sequence[str] = ()  # since an older release; each completes "MEGViewer now ..."


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # another drive
        return file.as_posix()


def really_relative(file: Path, folder: Path) -> str:
    # The file itself may be a link into a store, where its name and companions are lost.
    return _relative(file.parent.resolve() / file.name, folder.resolve())


def paths_to(file: Path, workspace: Path) -> dict[str, str]:
    return {
        "path": really_relative(file, workspace.resolve().parent),
        "path_as_given": _relative(file, workspace.parent),
    }


def link(
    recording: Recording,
    path: Path,
    archive: zipfile.ZipFile,
    scratch: Path,
    task: Task,
    identify: bool,
) -> dict[str, Any]:
    origin = recording.origin
    if origin.path is not None:
        source_check = recording.source.opened.source_check
        checksums, stamp = source_check.checksums(task)
        return {
            **paths_to(origin.path, path),
            "options": origin.options,
            "layout": digest(layout(recording)),
            "checksums": checksums,
            "block_length": source_check.length,
            "stamp": stamp,
        }
    # Data that came from memory have no file to point to, so they travel inside.
    inside = scratch / "source.fif"
    original = State.fresh(replace(recording, info=recording.instance.info))
    data = exporting.for_export(original, task)
    export.WRITERS[".fif"].write(data if identify else data.deidentified(), inside, whole=True)
    for part in sorted(scratch.glob("source*.fif")):
        archive.write(part, part.name)
        part.unlink()
    return {
        "inside": inside.name,
        "renamed": plain_names(recording.names),
        "name": origin.name if identify else Patient.of(recording.info).hidden_in(origin.name),
        "is_demo": origin.is_demo,
        "simulated": origin.simulated,
    }


def _from_inside(archive: zipfile.ZipFile, source: dict[str, Any]) -> Recording:
    with tempfile.TemporaryDirectory() as folder:
        for name in archive.namelist():
            if name.startswith("source") and Path(name).name == name:
                archive.extract(name, folder)
        instance = open_recording(Path(folder) / Path(source["inside"]).name).instance
        if hasattr(instance, "load_data"):
            with mne.use_log_level("error"):
                instance.load_data()
    true_names = {plain: true for true, plain in source.get("renamed", {}).items()}
    recording = open_recording(instance.rename_channels(true_names, verbose="error"))
    origin = replace(
        recording.origin,
        name=str(source["name"]),
        is_demo=bool(source.get("is_demo")),
        simulated=bool(source.get("simulated")),
    )
    return replace(recording, origin=origin)


def _existing(places: list[Path]) -> list[Path]:
    distinct = dict.fromkeys(Path(os.path.normpath(place)) for place in places)
    return [place for place in distinct if place.exists()]


def _places(path: Path, source: dict[str, Any]) -> Iterator[tuple[Path, bool]]:
    """Where the recording may be, and whether a file there is meant even if it has changed."""
    real, stored = path.resolve().parent, Path(source["path"])
    as_given = source.get("path_as_given", stored)
    named = [real / stored, path.parent / as_given, path.parent / stored.name, real / stored.name]
    yield from ((place, True) for place in _existing(named))
    # The way may have been stored from a linked folder, which the real one does not show.
    tail = Path(*(part for part in stored.parts if part != ".."))
    guesses = [folder / tail for folder in (*real.parents, *path.parents)]
    yield from ((place, False) for place in _existing(guesses))


def recognised(recording: Recording, document: dict[str, Any]) -> Linked | None:
    """None unless this is the recording that the work was saved on."""
    source, signal = document["source"], recording.source.opened
    if "inside" in source:
        return Linked(recording, [])
    if digest(layout(recording)) != source["layout"]:
        return None
    try:
        signal.source_check.expect(source["checksums"], source["block_length"], source["stamp"])
        if signal.n_channels * signal.n_samples <= _COMPARED_AT_ONCE:
            signal.source_check.check(QUIET)
    except SourceChanged:
        return None
    return Linked(recording, [])


def follow_link(
    path: Path,
    archive: zipfile.ZipFile,
    document: dict[str, Any],
    recognise: Callable[[Recording, dict[str, Any]], Linked | None],
    moved: Any = None,
    changed: bool = False,
) -> Linked:
    """With `changed`, a file that no longer holds the same samples is taken all the same."""
    source = document["source"]
    if "inside" in source:
        linked = recognise(_from_inside(archive, source), document)
        assert linked is not None
        return linked
    meant: list[Recording | InputError] = []
    for place, is_meant in [(os.path.normpath(moved), True)] if moved else _places(path, source):
        found: Recording | InputError
        try:
            found = open_recording(place, **source["options"])
            if linked := recognise(found, document):
                return linked
        except InputError as error:
            found = error
        if is_meant:
            meant.append(found)
    if not meant:
        raise InputError(
            f"{path.name} belongs to {source['path']}, which is no longer there. Say where it is "
            "now, with the option recording.",
            "recording",
        )
    if isinstance(meant[0], InputError):
        raise meant[0]
    cause = f"{meant[0].origin.name} has changed since {path.name} was saved"
    if not changed:
        raise SourceChanged(
            f"{cause}, or is another recording. Say where the original is, with the option "
            "recording; or put the work on this file all the same, with the option changed.",
            "changed",
        )
    # Opened afresh, so that it is no longer held to the saved checksums.
    recording = open_recording(meant[0].origin.path, **source["options"])
    notice = f"{cause}. Its fits and marks were made on other samples, so check them."
    return Linked(recording, [notice], reread=True)
