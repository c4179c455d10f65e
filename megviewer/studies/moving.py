"""Saving a study in another place, with all its work."""

import json
import shutil
import zipfile
from pathlib import Path

from megviewer.documents.source_link import paths_to
from megviewer.documents.storage import DOCUMENT
from megviewer.errors import InputError
from megviewer.recording.safe_write import check_target
from megviewer.studies import document, store
from megviewer.studies.document import Document
from megviewer.studies.finding import OWN_FOLDER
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


def _free_folder(path: Path) -> Path:
    """An earlier study of that name keeps its work, until the user deletes it."""
    folder = first = document.work_folder(path)
    for number in range(2, 10**6):
        if not folder.exists():
            break
        folder = first.with_name(f"{first.name}_{number}")
    return folder


def _require_no_work_at(path: Path) -> None:
    try:
        content, folder = document.read(path)
    except InputError:  # there is no study to lose
        return
    records = (store.read_record(folder / key) for key in content.keys)
    if any(each.decision or each.edits or each.is_damaged for each in records):
        raise InputError(
            f"{path.name} is another study, with a person's decisions. Open that one to go on "
            "with it, or choose another name."
        )


def copied(content: Document, work: Path, path: Path, task: Task) -> Path:
    """Writes the study at `path`, and gives its new folder of work."""
    check_target(path, content.recordings, overwrite=True)
    if path.exists():
        _require_no_work_at(path)
    folder = _free_folder(path)
    try:
        folder.mkdir()
        (folder / OWN_FOLDER).touch()
        pairs = list(zip(content.keys, content.recordings, strict=True))
        for key, recording in task.each(pairs, "Copying the study"):
            if not (work / key / store.RECORD).exists():
                continue
            (folder / key).mkdir()
            shutil.copyfile(work / key / store.RECORD, folder / key / store.RECORD)
            if file := store.workspace_file(work / key, store.read_record(work / key)):
                _copy_workspace(file, folder / key / file.name, recording)
                if (brief := file.with_suffix(".npz")).exists():
                    shutil.copyfile(brief, folder / key / brief.name)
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
