"""Which files in a folder of results came from which recording, so that no others are touched."""

import os
import shutil
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from megviewer.errors import InputError
from megviewer.recording.files.access import close_like
from megviewer.recording.files.safe_write import replacing
from megviewer.studies.batch import staging
from megviewer.studies.batch.discover import HOLDS_RESULTS
from megviewer.studies.batch.running import summary_names
from megviewer.studies.export import manifest_file
from megviewer.studies.export.manifest_file import Files, Key, checksum
from megviewer.studies.export.sources import Sources
from megviewer.studies.model.document import Document
from megviewer.task import Task

_SUMMARY = "summary"  # in place of an ending; a summary counts as its first recording's
_LINK = "is a link"
_NEEDED = "is part of the source recording"


class Staged(NamedTuple):
    """One recording's results, which are whole but not yet in their place."""

    folder: Path
    main: str  # relative to that
    fingerprint: str
    sources: tuple[Path, ...]


def _refusal(file: Path, cause: str) -> InputError:
    never = "never" if cause in (_LINK, _NEEDED) else "not"
    return InputError(
        f"{file} {cause}, so it is {never} written over. Choose another folder"
        + ("." if cause == _NEEDED else ", or move it.")
    )


def require_no_link(file: Path) -> None:
    if file.is_symlink():
        raise _refusal(file, _LINK)


class Manifest:
    """For whoever has the folder's turn to write. It writes nothing before `write`."""

    def __init__(
        self,
        folder: Path,
        study: Document,
        sources: Sequence[Path],
        overwrite: bool | None,
        task: Task,
    ) -> None:
        self._folder, self._path = folder, folder / HOLDS_RESULTS
        self._sources, self._protected = Sources(folder, study), sources
        self._overwrite = overwrite
        require_no_link(self._path)
        found = manifest_file.read(self._path)
        if found or overwrite:
            self._sources.examine(task)
        self._entries: dict[Key, Files] = {}
        self._of_source: dict[str, set[Key]] = defaultdict(set)
        # Recordings can share a file, as the runs of a session share their electrodes.
        self._holders: dict[str, set[Key]] = defaultdict(set)
        for key, files in zip(self._sources.followed(found), found.values(), strict=True):
            self._hold(key, files)
        # A result that has become a recording stays whole, even if it cannot be read just now.
        self._needed = {
            name
            for files in found.values()
            if any(self._sources.need(folder / name) for name in files)
            for name in files
        }

    def write(self) -> None:
        """Anew, without the lines that later ones have replaced."""
        manifest_file.write(self._path, self._entries.items(), self._protected)

    def _hold(self, key: Key, files: Files) -> None:
        for name in self._entries.get(key, ()):
            self._holders[name].discard(key)
        for name in files:
            self._holders[name].add(key)
        self._entries[key] = files
        self._of_source[key.source].add(key)

    def _note(self, key: Key, files: Files) -> None:
        manifest_file.append(self._path, key, files)
        self._hold(key, files)

    def _exists(self, name: str) -> bool:
        return os.path.lexists(self._folder / name)

    def _makers(self, name: str) -> set[Key]:
        """The results whose file this still is, byte for byte."""
        holders = self._holders[name]
        found = checksum(self._folder / name) if holders else ""
        return {key for key in holders if found in self._entries[key][name]}

    def _why_unknown(self, name: str) -> str:
        """Of a file that has no makers."""
        if (self._folder / name).is_symlink():
            return _LINK
        if not self._holders[name]:
            return "was not exported from this study"
        return "has been changed or replaced since it was exported"

    def _is_ours(self, key: Key) -> bool:
        if key.ending == _SUMMARY:  # a stored manifest may not say whose it is
            return not key.source or key.source in self._sources.fingerprints
        return self._sources.made(key)

    def _require_ours(self, name: str, key: Key) -> None:
        file = self._folder / name
        if name in self._needed or self._sources.need(file):
            raise _refusal(file, _NEEDED)
        if self._overwrite and file.is_file() and not file.is_symlink():
            return
        if self._overwrite is False:
            raise _refusal(file, "exists")
        if not (makers := self._makers(name)):
            raise _refusal(file, self._why_unknown(name))
        if key not in makers and not any(map(self._is_ours, makers)):
            if any(each.source == key.source for each in makers):
                raise _refusal(file, "came from a different recording that was at the same path")
            raise _refusal(file, "was not exported from this study")

    def _delete(self, key: Key, names: list[str]) -> str:
        """If one has been changed it may need the others, so all stay. Then it gives the cause."""
        makers = {n: self._makers(n) for n in names if self._exists(n) and n not in self._needed}
        for name in (name for name in makers if not makers[name]):
            return f"{self._folder / name} {self._why_unknown(name)}"
        for name in (name for name in makers if makers[name] == {key}):
            (self._folder / name).unlink(missing_ok=True)
            with suppress(OSError):  # a folder that still holds something stays
                for folder in Path(name).parents[:-1]:
                    (self._folder / folder).rmdir()
        return ""

    def _claim(self, key: Key, new: Files) -> None:
        """Whoever else had a name that is free again, or now gets other content, loses it.

        It is noted before files are moved, so that after a crash both old and new are known.
        """
        earlier = {
            name: [each for holder in self._holders[name] for each in self._entries[holder][name]]
            for name in new
        }
        for other in {each for name in new for each in self._holders[name]} - {key}:
            theirs = self._entries[other]
            kept = {
                name: checksums
                for name, checksums in theirs.items()
                if name not in new or self._exists(name) and new[name][0] in checksums
            }
            if kept != theirs:
                self._note(other, kept)
        self._note(key, self._entries.get(key, {}) | {n: earlier[n] + new[n] for n in new})

    def take_in(self, number: int, ending: str, staged: Staged) -> None:
        """Move the files here, in place of the recording's earlier ones."""
        made, main, mark, sources = staged
        key = Key(self._sources.paths[number], ending, mark)
        files = filter(Path.is_file, sorted(made.rglob("*")))
        new = {file.relative_to(made).as_posix(): [checksum(file)] for file in files}
        for name in new:
            if self._exists(name):
                self._require_ours(name, key)
            close_like(made / name, sources, self._folder / name if self._exists(name) else None)
        self._sources.fingerprints[key.source] = mark
        self._claim(key, new)
        # The main file goes last, so that it is never found without the rest of its set.
        (self._folder / main).unlink(missing_ok=True)
        for name in sorted(new, key=lambda name: name == main):
            staging.make_folder((self._folder / name).parent, sources)
            (made / name).replace(self._folder / name)
        self._delete(key, [name for name in self._entries[key] if name not in new])
        self._note(key, new)

    def withdraw(self, number: int) -> str:
        """Delete what earlier exports made of it. If something has to stay, it says why."""
        source, cause = self._sources.paths[number], ""
        for key in sorted(each for each in self._of_source[source] if each.ending != _SUMMARY):
            names = list(self._entries[key])
            if not self._sources.made(key):
                if not self._sources.fingerprints.get(source) and any(map(self._exists, names)):
                    cause = "it cannot be read, and they may be another recording's"
            elif changed := self._delete(key, names):
                cause = changed
            else:
                self._note(key, {})
        return cause and (
            f"It is excluded, but its earlier files were not deleted: {cause}. Move or delete "
            "them yourself."
        )

    @property
    def _summary(self) -> Key:
        first = self._sources.paths[0]
        return Key(first, _SUMMARY, self._sources.fingerprints.get(first, ""))

    def name_for_summary(self, within: str) -> str:
        """Another study's stays, beside this one's."""
        for name in (within + each for each in summary_names()):
            if not self._exists(name):
                break
            if self._holders[name] and not any(map(self._is_ours, self._holders[name])):
                continue
            if not (self._holders[name] or self._overwrite or (self._folder / name).is_symlink()):
                raise _refusal(self._folder / name, "is not a study's, as far as is known")
            self._require_ours(name, self._summary)
            break
        return name

    def take_in_summary(self, made: Path, name: str) -> None:
        key, new = self._summary, {name: [checksum(made)]}
        if self._exists(name):
            self._require_ours(name, key)
        self._claim(key, new)
        staging.make_folder((self._folder / name).parent, self._protected)
        with replacing(self._folder / name, self._protected) as scratch:
            shutil.copyfile(made, scratch)
        self._note(key, new)
