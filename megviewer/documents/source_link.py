"""How a workspace file points to its recording, or carries it."""

import os
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import mne

from megviewer.documents import exporting
from megviewer.errors import InputError
from megviewer.recording import export
from megviewer.recording.fingerprint import fingerprint
from megviewer.recording.reading import open_recording, read_whole
from megviewer.recording.recording import Recording
from megviewer.recording.writers.fif import plain_names
from megviewer.task import Task
from megviewer.wording import series
from megviewer.workspace.state import State


class Linked(NamedTuple):
    recording: Recording
    notices: list[str]
    reread: bool = False  # its samples differ from those that were saved on, by a mended reading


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
    recording: Recording, path: Path, archive: zipfile.ZipFile, scratch: Path, task: Task
) -> dict[str, Any]:
    origin = recording.origin
    if origin.path is not None:
        return {
            **paths_to(origin.path, path),
            "options": origin.options,
            "fingerprint": fingerprint(recording),
        }
    # Data that came from memory have no file to point to, so they travel inside.
    inside = scratch / "source.fif"
    original = State.fresh(replace(recording, info=recording.instance.info))
    export.WRITERS[".fif"].write(exporting.outgoing(original, task), inside, "double")
    for part in sorted(scratch.glob("source*.fif")):
        archive.write(part, part.name)
        part.unlink()
    return {
        "inside": inside.name,
        "renamed": plain_names(recording.names),
        "name": origin.name,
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
    own_names = {plain: own for own, plain in source.get("renamed", {}).items()}
    recording = open_recording(instance.rename_channels(own_names, verbose="error"))
    origin = replace(
        recording.origin,
        name=str(source["name"]),
        is_demo=bool(source.get("is_demo")),
        simulated=bool(source.get("simulated")),
    )
    return replace(recording, origin=origin)


def _existing(places: list[Path]) -> list[Path]:
    return [
        place
        for place in dict.fromkeys(Path(os.path.normpath(p)) for p in places)
        if place.exists()
    ]


def _places(path: Path, source: dict[str, Any]) -> Iterator[tuple[Path, bool]]:
    """Where the recording may be, and whether a file there is meant even if it has changed."""
    real, stored = path.resolve().parent, Path(source["path"])
    as_given = source.get("path_as_given", stored)
    named = [real / stored, path.parent / as_given, path.parent / stored.name, real / stored.name]
    yield from ((place, True) for place in _existing(named))
    # Version 1 knew only the way from a linked folder, which the real one does not show.
    tail = Path(*(part for part in stored.parts if part != ".."))
    guesses = [folder / tail for folder in (*real.parents, *path.parents)]
    yield from ((place, False) for place in _existing(guesses))


def _corrected(recording: Recording, version: int) -> list[str]:
    changes = [*recording.origin.noticed.corrections]
    changes += ["keeps filters and trials from reaching across its breaks"] * bool(recording.joins)
    if version > 1 or not changes:
        return []
    return [
        f"This workspace was saved when {recording.origin.name} was read differently. MEGViewer "
        f"now {series(dict.fromkeys(changes))}. Its fits are as they were, so check them, and "
        "fit again where they rest on that."
    ]


def _as_saved(recording: Recording, saved: str) -> Recording | None:
    """The reading of its file that has the saved fingerprint, if there is one.

    Version 1 read every file with mixed rates whole. Its work rests on those values, and still
    does when it has been saved again in a later version.
    """
    if fingerprint(recording) == saved:
        return recording
    if not recording.origin.noticed.upsamples_in_chunks:
        return None
    return whole if fingerprint(whole := read_whole(recording)) == saved else None


def follow_link(
    path: Path, archive: zipfile.ZipFile, source: dict[str, Any], moved: Any, version: int
) -> Linked:
    if "inside" in source:
        recording = _from_inside(archive, source)
        return Linked(recording, _corrected(recording, version))
    meant: list[Recording | InputError] = []
    for place, is_meant in [(os.path.normpath(moved), True)] if moved else _places(path, source):
        try:
            recording = open_recording(place, **source["options"])
            same = _as_saved(recording, source["fingerprint"])
        except InputError as error:
            meant += [error] * is_meant
            continue
        if same is not None:
            return Linked(same, _corrected(same, version))
        meant += [recording] * is_meant
    if not meant:
        raise InputError(
            f"{path.name} belongs to {source['path']}, which is no longer there. Say where it is "
            "now, with the option recording.",
            "recording",
        )
    if isinstance(meant[0], InputError):
        raise meant[0]
    if version == 1 and meant[0].origin.noticed.corrections:
        return Linked(meant[0], _corrected(meant[0], version), reread=True)
    changed = (
        f"{meant[0].origin.name} has changed since this workspace was saved, so its "
        "decompositions may no longer fit."
    )
    return Linked(meant[0], [changed])
