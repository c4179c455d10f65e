"""A study's work on disk: a folder for each recording, whose record names its other files.

New files get new names, and replacing the record is what makes them count. So a crash at any
moment leaves the earlier work whole.
"""

import json
import shutil
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from megviewer.documents.workspace_file import storage
from megviewer.errors import InputError
from megviewer.recording.files.safe_write import write_text
from megviewer.studies.batch.discover import OWN_FOLDER, files_of, files_of_all
from megviewer.studies.batch.staging import make_one_folder
from megviewer.studies.model import proposal
from megviewer.studies.model.components import Components
from megviewer.studies.model.summary import Summary
from megviewer.task import Task
from megviewer.workspace.history import History

RECORD = "record.json"
WRITING, FITTING = ".writing", ".fitting"  # the study's locks
PATIENCE = 30  # s; a write takes under one, so by then the other program is stuck
ACCEPTED, EXCLUDED = "accepted", "excluded"
DAMAGED = "cannot be read"
ASIDE = "set-aside-"  # it begins the name of work that does not count, but must not be lost


@dataclass(frozen=True)
class Record:
    files: str = ""  # the stem of its workspace and its components
    done: int = 0  # how many of the study's rounds the workspace has been through
    undone: int = 0  # how many more it had been through, when older work took its place
    edits: int = 0  # how often a person has changed the workspace
    decision: str = ""  # a person's: accepted or excluded
    failure: str = ""  # why the last round failed
    # Suggested by matching: each with "component", "name", "reason", "review" and "variance".
    matched: list[dict[str, Any]] = field(default_factory=list)
    summary: Summary | None = None

    @property
    def is_damaged(self) -> bool:
        """It may hold a person's decision, so nothing is written over it."""
        return f"{RECORD} {DAMAGED}" in self.failure

    def is_like(self, other: "Record") -> bool:
        """Whether what was made from the one holds for the other."""
        return (self.files, self.decision) == (other.files, other.decision)

    @property
    def fit(self) -> str:
        """The identity of its latest decomposition, if it has one."""
        return self.summary.fit if self.summary else ""

    @property
    def reached(self) -> int:
        return self.done + self.undone

    def holding(self, files: str, summary: Summary, done: int, **changes: Any) -> "Record":
        is_same_fit = self.summary is not None and self.summary.fit == summary.fit
        matched = self.matched if is_same_fit else []
        changes |= {"done": done, "undone": max(self.reached - done, 0)}
        return replace(self, files=files, summary=summary, matched=matched, failure="", **changes)


def _checked(record: Record) -> Record:
    is_name = isinstance(record.files, str) and (record.files.isalnum() or not record.files)
    if not is_name or record.decision not in ("", ACCEPTED, EXCLUDED):
        raise ValueError("it holds values that MEGViewer never writes")
    return replace(
        record, done=int(record.done), undone=int(record.undone), edits=int(record.edits)
    )


def read_record(folder: Path) -> Record:
    try:
        values = json.loads((folder / RECORD).read_bytes())
        summary = values["summary"] and Summary(**values["summary"])
        return _checked(Record(**{**values, "summary": summary}))
    except (FileNotFoundError, NotADirectoryError):
        return Record()
    except (OSError, ValueError, TypeError, KeyError) as error:
        return Record(failure=f"{folder / RECORD} {DAMAGED} ({error}). Mend or delete it.")


def make_work_folder(work: Path, recordings: Sequence[Path]) -> None:
    """Not those above it: if the study has been moved, its old place must stay empty."""
    if not (work / OWN_FOLDER).exists():
        make_one_folder(work, sources := files_of_all(recordings))
        write_text(work / OWN_FOLDER, "", sources)


def write_record(folder: Path, record: Record, recording: Path) -> None:
    if (old := read_record(folder)).is_damaged:
        raise InputError(old.failure)
    make_one_folder(folder, sources := files_of(recording))
    values = {name: value for name, value in asdict(record).items() if value or name != "undone"}
    write_text(folder / RECORD, json.dumps(values, indent=1), sources)


def workspace_file(folder: Path, record: Record) -> Path | None:
    return folder / f"{record.files}.megv" if record.files else None


def write_work(folder: Path, history: History, view: dict[str, Any], task: Task) -> str:
    """Gives the new files' stem. They count for nothing until a record names them."""
    make_one_folder(folder, sources := history.start.state.recording.origin.files)
    stem = uuid.uuid4().hex[:12]
    if parts := proposal.latest(history.now):
        Components.of(parts, history.now, task).save(folder / f"{stem}.npz", sources)
    storage.save(history, view, folder / f"{stem}.megv", task)
    return stem


def set_aside(folder: Path, name: str, history: History, view: dict[str, Any], task: Task) -> Path:
    make_one_folder(folder, history.start.state.recording.origin.files)
    storage.save(history, view, file := folder / f"{ASIDE}{name}.megv", task)
    return file


def keep_aside(folder: Path, record: Record) -> None:
    """Spare the record's workspace from `tidy`. It is a copy, so that a crash loses nothing."""
    try:
        shutil.copy(folder / f"{record.files}.megv", folder / f"{ASIDE}{record.files}.megv")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from error


def tidy(folder: Path, record: Record) -> None:
    """Delete what the record does not name: earlier files, and those of a worker that died."""
    if record.is_damaged:
        return
    for path in [*folder.glob("*.megv"), *folder.glob("*.npz"), *folder.glob(".megviewer-*")]:
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        elif path.stem != record.files and not path.name.startswith(ASIDE):
            with suppress(OSError):  # Windows refuses while it is being read; it goes next time
                path.unlink()
