"""Which files in a folder of results came from which recording, so that no others are touched."""

import json
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from megviewer.documents.source_link import really_relative
from megviewer.errors import InputError
from megviewer.recording.fingerprint import fingerprint
from megviewer.recording.reading import open_recording
from megviewer.recording.safe_write import check_target, write_text
from megviewer.studies.document import Document
from megviewer.studies.finding import HOLDS_RESULTS


class Entry(NamedTuple):
    source: str  # like the files, relative to the folder
    ending: str
    fingerprint: str
    files: list[str]


def _entries(path: Path) -> list[Entry]:
    """One on each line. A later one replaces an earlier of the same source and ending."""
    found = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(ValueError, TypeError):
            entry = Entry(*json.loads(line))
            if not any(Path(name).anchor or ".." in Path(name).parts for name in entry.files):
                found[entry.source, entry.ending] = entry
    return [entry for entry in found.values() if entry.files]


class Ledger:
    def __init__(self, folder: Path, study: Document) -> None:
        self._folder, self._study, self._path = folder, study, folder / HOLDS_RESULTS
        self._sources = [really_relative(file, folder) for file in study.recordings]
        entries = self._following_moves(_entries(self._path))
        write_text(self._path, "".join(f"{json.dumps(entry)}\n" for entry in entries))
        self._entries: dict[str, dict[str, Entry]] = defaultdict(dict)
        for entry in entries:
            self._entries[entry.source][entry.ending] = entry
        # Recordings can share a file, as the runs of a session share their electrodes.
        self._holders = Counter(
            name
            for source in self._sources
            for entry in self._entries[source].values()
            for name in entry.files
        )
        self._protected = {file.resolve() for file in study.recordings}

    def _following_moves(self, entries: list[Entry]) -> list[Entry]:
        """A recording that is no longer where it was is known by its name and its samples."""
        known, lost, moved = {entry.source for entry in entries}, defaultdict(list), {}
        for source, mark in {entry.source: entry.fingerprint for entry in entries}.items():
            if not (self._folder.resolve() / source).exists():
                lost[Path(source).name, mark].append(source)
        names = {name for name, _ in lost}
        for file, source in zip(self._study.recordings, self._sources, strict=True):
            if source not in known and file.name in names:
                with suppress(InputError, IndexError):
                    mark = fingerprint(open_recording(file, **self._study.options))
                    moved[lost[file.name, mark].pop(0)] = source
        return [each._replace(source=moved.get(each.source, each.source)) for each in entries]

    def _note(self, entry: Entry) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(f"{json.dumps(entry)}\n")
        own = self._entries[entry.source]
        self._holders.subtract(own[entry.ending].files if entry.ending in own else ())
        self._holders.update(entry.files)
        own[entry.ending] = entry

    def _shrink(self, entry: Entry, kept: list[str]) -> None:
        for name in set(entry.files) - set(kept):
            file = self._folder / name
            if self._holders[name] == 1 and file.resolve() not in self._protected:
                file.unlink(missing_ok=True)
                with suppress(OSError):  # a folder that still holds something stays
                    for folder in Path(name).parents[:-1]:
                        (self._folder / folder).rmdir()
        self._note(entry._replace(files=kept))

    def take_in(self, number: int, ending: str, mark: str, made: Path, main: str) -> None:
        """Move the files in `made` here, in place of the recording's earlier ones."""
        names = [f.relative_to(made).as_posix() for f in sorted(made.rglob("*")) if f.is_file()]
        for name in (name for name in names if (self._folder / name).exists()):
            if (self._folder / name).resolve() in self._protected:
                check_target(self._folder / name, self._study.recordings, overwrite=True)
            if not self._holders[name]:
                raise InputError(
                    f"{self._folder / name} was not exported from this study, so it is never "
                    "written over. Choose another folder, or move it."
                )
        source = self._sources[number]
        earlier = self._entries[source].get(ending)
        both = Entry(source, ending, mark, sorted({*names, *(earlier.files if earlier else ())}))
        self._note(both)
        # The main file goes last, so that it is never found without the rest of its set.
        (self._folder / main).unlink(missing_ok=True)
        for name in sorted(names, key=lambda name: name == main):
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (made / name).replace(self._folder / name)
        self._shrink(both, names)

    def withdraw(self, number: int) -> None:
        """Delete what earlier exports made of it."""
        for entry in list(self._entries[self._sources[number]].values()):
            self._shrink(entry, [])
