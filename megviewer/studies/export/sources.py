"""What a study's recordings are now, to tell their results from those of others."""

from collections import defaultdict
from collections.abc import Collection, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

from megviewer.documents.workspace_file.source_link import really_relative
from megviewer.errors import InputError
from megviewer.recording.io.reading import open_recording
from megviewer.recording.model.fingerprint import fingerprint
from megviewer.studies.export.manifest_file import Key, hashed
from megviewer.studies.model.document import Document
from megviewer.task import Task


def _identity(file: Path) -> Hashable:
    """Equal for all names of a file."""
    with suppress(OSError):
        found = file.stat()
        return found.st_dev, found.st_ino or file.resolve()
    return file


def _examined(file: Path, options: dict[str, Any]) -> tuple[str, tuple[Path, ...]]:
    """Its fingerprint and its files; none if it cannot be read."""
    try:
        recording = open_recording(file, **options)
        return fingerprint(recording), recording.origin.files
    except (InputError, OSError):
        return "", ()


class Sources:
    def __init__(self, folder: Path, study: Document) -> None:
        self._folder, self._study = folder, study
        self.paths = [hashed(really_relative(file, folder)) for file in study.recordings]
        self.fingerprints: dict[str, str] = {}
        self._listings: dict[Path, dict[str, str]] = {}
        self._files = set(map(_identity, study.recordings))

    def examine(self, task: Task) -> None:
        pairs = list(zip(self.paths, self._study.recordings, strict=True))
        for path, file in task.each(pairs, "Checking earlier results"):
            self.fingerprints[path], files = _examined(file, self._study.options)
            self._files.update(map(_identity, files))

    def need(self, file: Path) -> bool:
        return _identity(file) in self._files

    def made(self, key: Key) -> bool:
        return self.fingerprints.get(key.source) == key.fingerprint

    def _is_in_place(self, source: str, mark: str) -> bool:
        if source in self.fingerprints:
            return self.fingerprints[source] == mark
        return _examined(self._unhashed(source), self._study.options)[0] == mark

    def _unhashed(self, source: str) -> Path:
        """Each name is found again among those in its folder, if it is still there."""
        place = self._folder.resolve()
        for part in Path(source).parts:
            if place not in self._listings:
                self._listings[place] = {}
                with suppress(OSError):
                    self._listings[place] = {hashed(p.name): p.name for p in place.iterdir()}
            place /= self._listings[place].get(part, part)
        return place

    def followed(self, keys: Collection[Key]) -> list[Key]:
        """A recording that is no longer where it was is known by its name and its samples."""
        known = dict.fromkeys((key.source, key.fingerprint) for key in keys)
        new, moved = defaultdict(list), {}
        for source, mark in self.fingerprints.items():
            if mark and (source, mark) not in known:
                new[Path(source).name, mark].append(source)
        for source, mark in known:
            if (alike := new[Path(source).name, mark]) and not self._is_in_place(source, mark):
                moved[source, mark] = alike.pop(0)
        return [k._replace(source=moved.get((k.source, k.fingerprint), k.source)) for k in keys]
