"""A study as it is kept on disk, where other programs may be changing it too.

Whoever writes holds the study's lock, and first reads again what they are about to change.
Reading needs no lock, so a study on a read-only drive opens.
"""

import json
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from megviewer.errors import InputError
from megviewer.recording.files.locking import locked
from megviewer.recording.files.safe_write import write_text
from megviewer.recording.model.source_check import stamps
from megviewer.studies.batch import discover, staging
from megviewer.studies.model import document, source_changes, store
from megviewer.studies.model.document import Document
from megviewer.studies.model.store import EXCLUDED, Record
from megviewer.task import QUIET, Task

T = TypeVar("T")
_EXPORTING = "exporting.txt"


class KeptStudy:
    def __init__(self, content: Document, folder: Path, path: Path | None) -> None:
        self.content, self.folder, self.path = content, folder, path
        self.observers: list[Callable[[int], None]] = []  # called on any thread, with the index
        self._lock, self._is_writing = threading.RLock(), False
        self._versions: dict[Path, Hashable] = {}  # of each record, when it was last read
        self._stored = b""  # the .megs file, likewise
        self._excluded_elsewhere: set[int] = set()  # since it was opened
        self._seen: dict[int, source_changes.Seen] = {}
        self._records = [Record()] * len(self)
        for index in range(len(self)):
            self._reread(index)
        self._excluded_elsewhere.clear()

    def __len__(self) -> int:
        return len(self.content.recordings)

    def record(self, index: int) -> Record:
        """Work on other samples than its file now holds does not show, though it is kept."""
        record = self._records[index]
        if change := self.change(index):
            return Record(failure=change, decision=EXCLUDED if record.decision == EXCLUDED else "")
        return record

    def change(self, index: int) -> str:
        """How its file differs from the one that was worked on, as of the last look."""
        seen = self._seen.get(index)
        return seen.change if seen and seen.work == self._records[index].files else ""

    def folder_of(self, index: int) -> Path:
        return self.folder / self.content.keys[index]

    def _tell(self, index: int) -> None:
        for observer in list(self.observers):
            observer(index)

    # Reading

    def _reread_document(self) -> None:
        if self.path is None:
            return
        try:
            stored = self.path.read_bytes()
        except OSError as error:
            raise InputError(
                f"{self.path} can no longer be read: {error.strerror}. Open the study where it is "
                "now, or save it again."
            ) from error
        if stored == self._stored:
            return
        content, folder = document.read(self.path)
        if folder.name != self.folder.name or content.keys[: len(self)] != self.content.keys:
            raise InputError(
                f"{self.path.name} has been replaced by another study since it was opened. Open "
                "it again, or save this one under another name."
            )
        # The paths stay as the user spelt them.
        files = [*self.content.recordings, *content.recordings[len(self) :]]
        self._hold(replace(content, root=self.content.root, recordings=files))
        self._stored = stored

    def _hold(self, content: Document) -> None:
        if content != self.content:
            self._records += [Record()] * (len(content.keys) - len(self._records))
            self.content = content
            self._tell(len(self) - 1)

    def _reread(self, index: int, surely: bool = False) -> Record:
        folder, known = self.folder_of(index), self._records[index]
        version = stamps([folder / store.RECORD])
        # Until then, memory may know more: a header, or a failure that a full disk did not take.
        if version != self._versions.get(folder, ()) or surely and version:
            self._records[index], self._versions[folder] = store.read_record(folder), version
            if self._records[index].decision != EXCLUDED:
                self._excluded_elsewhere.discard(index)
            elif known.decision != EXCLUDED:
                self._excluded_elsewhere.add(index)
            if self._records[index] != known:
                self._tell(index)
        return self._records[index]

    def catch_up(self, index: int | None = None) -> None:
        """Take in what others have written: the rounds and all records, or one record."""
        with self._lock:
            if index is None or self.path is not None and not self.path.exists():
                self._reread_document()
        for each in range(len(self)) if index is None else [index]:
            with self._lock:
                self._reread(each)

    def look_at(self, index: int, task: Task = QUIET) -> None:
        """Catch up with its record and its file. It reads samples if the file was touched."""
        self.catch_up(index)
        file, folder = self.content.recordings[index], self.folder_of(index)
        if not (workspace := store.workspace_file(folder, self._records[index])):
            return
        known = self._seen.get(index) or source_changes.read(folder)
        if known is not None and known.holds(workspace.stem, file):
            self._seen[index] = known
        else:
            seen = source_changes.look(workspace, file, self.content.options, task.unwatched())
            self._saw(index, seen)

    def examine(self, task: Task = QUIET) -> None:
        self.catch_up()
        for index in task.each(range(len(self)), "Checking the recordings"):
            self.look_at(index, task)

    def _saw(self, index: int, seen: source_changes.Seen) -> None:
        with self._lock:
            before, self._seen[index] = self.change(index), seen
            source_changes.write(self.folder_of(index), seen, self.content.recordings[index])
            if self.change(index) != before:
                self._tell(index)

    def _reading(self, index: int, read: Callable[[Record], T]) -> T:
        """Another writer may replace the files that the record names, just as they are read."""
        with self._lock:
            files = self._reread(index).files
            record = self.record(index)
        try:
            return read(record)
        except InputError:
            with self._lock:
                if self._reread(index).files == files:
                    raise
        return self._reading(index, read)

    # Writing

    def _turn_to_write(self) -> AbstractContextManager[None]:
        store.make_work_folder(self.folder, self.content.recordings)
        return locked(self.folder / store.WRITING, "writing to this study", patience=store.PATIENCE)

    def _turn_to_fit(self, task: Task = QUIET, wait: bool = True) -> AbstractContextManager[None]:
        """Only its holder may change the rounds, since records count them by their place."""
        store.make_work_folder(self.folder, self.content.recordings)
        patience = float("inf") if wait else 0
        return locked(self.folder / store.FITTING, "fitting this study", task, patience)

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self._lock, ExitStack() as held:
            if not self._is_writing:
                self._reread_document()  # before the lock, which would make a folder that is gone
                held.enter_context(self._turn_to_write())
                self._reread_document()
                self._is_writing = True
                held.callback(setattr, self, "_is_writing", False)
            yield

    @contextmanager
    def holding(self, index: int) -> Iterator[Record]:
        """The newest record, which nobody else can change meanwhile."""
        with self.writing():
            yield self._reread(index, surely=True)  # some drives keep times to 2 s only

    def _put(self, index: int, record: Record) -> None:
        folder = self.folder_of(index)
        store.write_record(folder, record, self.content.recordings[index])
        self._records[index], self._versions[folder] = record, stamps([folder / store.RECORD])
        self._tell(index)

    def _rewrite(self, content: Document) -> None:
        if self.path is not None:
            document.write(content, self.path, self.folder)
            self._stored = self.path.read_bytes()
        self._hold(content)

    # Exports that were cut off

    @contextmanager
    def exporting_into(self, folder: Path) -> Iterator[None]:
        note = self.folder / _EXPORTING
        with suppress(InputError):  # a study on a read-only drive can be exported too
            sources = discover.files_of_all(self.content.recordings)
            write_text(note, json.dumps(str(folder)), sources)
        try:
            yield
        finally:
            with suppress(OSError):
                note.unlink()

    def clear_up_after_export(self) -> None:
        """What a power cut has left among the results goes when the study is next opened."""
        with suppress(OSError, ValueError, TypeError):
            folder = Path(json.loads((self.folder / _EXPORTING).read_bytes()))
            if folder.is_dir():
                with staging.turn_to_write(folder, patience=0):
                    staging.clear_up(folder)
                    (self.folder / _EXPORTING).unlink()
