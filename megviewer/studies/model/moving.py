"""Saving a study in another place, with all its work."""

import json
import os
import shutil
import zipfile
from contextlib import ExitStack
from itertools import count
from pathlib import Path

from megviewer.documents.workspace_file.source_link import paths_to
from megviewer.documents.workspace_file.storage import DOCUMENT
from megviewer.errors import InputError
from megviewer.recording.files.access import close_like
from megviewer.recording.files.locking import locked
from megviewer.recording.files.safe_write import check_target
from megviewer.studies.batch import discover, staging
from megviewer.studies.model import document, source_changes, store
from megviewer.studies.model.document import Document
from megviewer.task import Task


def _copy_workspace(file: Path, target: Path, recording: Path) -> None:
    """The copy points to the recording from its own place, so that it opens by itself too."""
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name == DOCUMENT:
                stored = json.loads(content)
                stored["source"] |= paths_to(recording, target)
                content = json.dumps(stored, indent=1).encode()
            new.writestr(name, content)


def _copy_work(old: Path, new: Path, recording: Path) -> None:
    """One recording's."""
    if not old.is_dir():
        return
    staging.make_one_folder(new, sources := discover.files_of(recording))
    stem = store.read_record(old).files
    names = (store.RECORD, source_changes.SEEN, f"{stem}.megv", f"{stem}.npz")
    for file in filter(Path.exists, [*(old / n for n in names), *old.glob(f"{store.ASIDE}*.megv")]):
        if file.suffix == ".megv":
            _copy_workspace(file, new / file.name, recording)
        else:
            shutil.copyfile(file, new / file.name)
        close_like(new / file.name, sources)


def _free_folder(path: Path) -> Path:
    """An earlier study of that name keeps its work, until the user deletes it."""
    names = (path.with_name(f"{path.stem}_work" + (f"_{n}" if n > 1 else "")) for n in count(1))
    return next(folder for folder in names if not os.path.lexists(folder))


def _take_place_of(path: Path, content: Document, overwrite: bool | None, held: ExitStack) -> None:
    """Of the study that is there, which nobody can fit or decide on while the locks are `held`."""
    way_out = "Choose another name, or allow overwriting."
    try:
        other, folder = document.read(path)
    except InputError as error:
        if overwrite:
            return
        raise InputError(
            f"{path} exists, and cannot be read as a study. {way_out}", "overwrite"
        ) from error
    if folder.is_dir():
        held.enter_context(locked(folder / store.FITTING, f"fitting {path.name}", patience=0))
        held.enter_context(
            locked(folder / store.WRITING, f"writing {path.name}", patience=store.PATIENCE)
        )
    if document.holds_decisions(other, folder):
        raise InputError(
            f"{path.name} is another study, with a person's decisions. Open that one to go on "
            "with it, or choose another name."
        )
    ours = {file.resolve() for file in content.recordings}
    if not overwrite and not ours.issuperset(file.resolve() for file in other.recordings):
        raise InputError(f"{path.name} is a study of other recordings. {way_out}", "overwrite")


def copied(content: Document, work: Path, path: Path, overwrite: bool | None, task: Task) -> Path:
    """Writes the study at `path`, and gives its new folder of work."""
    check_target(path, content.recordings, overwrite is not False)
    with ExitStack() as held:
        held.enter_context(
            locked(path.with_name(f".{path.name}.lock"), f"saving {path.name}", task)
        )
        if path.exists():
            _take_place_of(path, content, overwrite, held)
        return _written(content, work, path, task)


def _written(content: Document, work: Path, path: Path, task: Task) -> Path:
    folder = _free_folder(path)
    try:
        store.make_work_folder(folder, content.recordings)
        pairs = list(zip(content.keys, content.recordings, strict=True))
        for key, recording in task.each(pairs, "Copying the study"):
            _copy_work(work / key, folder / key, recording)
        document.write(content, path, folder)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError | zipfile.BadZipFile):
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"{path} could not be written: {reason}. Nothing was changed."
            ) from error
        raise
    return folder
