"""Which files in a folder of results came from which recording, so that no others are touched."""

import os
import shutil
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from megviewer.errors import InputError
from megviewer.recording.safe_write import replacing
from megviewer.studies import ledger_file
from megviewer.studies.document import Document
from megviewer.studies.finding import HOLDS_RESULTS
from megviewer.studies.ledger_file import Files, Key, checksum
from megviewer.studies.sources import Sources
from megviewer.task import Task

_SUMMARY = Key("", "summary", "")  # it is that of whichever study exported last
_LINK, _NEEDED = "is a link", "is part of the source recording"


def _refusal(file: Path, cause: str) -> InputError:
    return InputError(
        f"{file} {cause}, so it is never written over. Choose another folder"
        + ("." if cause == _NEEDED else ", or move it.")
    )


def require_no_link(file: Path) -> None:
    if file.is_symlink():
        raise _refusal(file, _LINK)


class Ledger:
    """It writes nothing before `begin`."""

    def __init__(self, folder: Path, study: Document, task: Task) -> None:
        self._folder, self._path = folder, folder / HOLDS_RESULTS
        self._sources = Sources(folder, study)
        require_no_link(self._path)
        found = ledger_file.read(self._path)
        if found.keys() - {_SUMMARY}:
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

    def begin(self) -> None:
        ledger_file.write(self._path, self._entries.items())

    def _hold(self, key: Key, files: Files) -> None:
        for name in self._entries.get(key, ()):
            self._holders[name].discard(key)
        for name in files:
            self._holders[name].add(key)
        self._entries[key] = files
        self._of_source[key.source].add(key)

    def _note(self, key: Key, files: Files) -> None:
        ledger_file.append(self._path, key, files)
        self._hold(key, files)

    def _expect(self, key: Key, new: Files) -> None:
        """Noted before files are moved, so that after a crash both old and new are known."""
        old = self._entries.get(key, {})
        self._note(key, {name: old.get(name, []) + new.get(name, []) for name in old | new})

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
        if not any(self._entries[key][name] for key in self._holders[name]):
            return "may have been changed since an earlier version of MEGViewer exported it"
        return "has been changed or replaced since it was exported"

    def _require_ours(self, name: str, key: Key) -> None:
        file = self._folder / name
        if name in self._needed or self._sources.need(file):
            raise _refusal(file, _NEEDED)
        if not (makers := self._makers(name)):
            raise _refusal(file, self._why_unknown(name))
        if key not in makers and not any(map(self._sources.made, makers)):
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

    def take_in(self, number: int, ending: str, mark: str, made: Path, main: str) -> None:
        """Move the files in `made` here, in place of the recording's earlier ones."""
        key = Key(self._sources.paths[number], ending, mark)
        files = filter(Path.is_file, sorted(made.rglob("*")))
        new = {file.relative_to(made).as_posix(): [checksum(file)] for file in files}
        for name in filter(self._exists, new):
            self._require_ours(name, key)
        # Whoever had a name that is free again has no claim on its next file.
        free = {name for name in new if not self._exists(name)}
        for other in {each for name in free for each in self._holders[name]} - {key}:
            self._note(
                other, {n: sums for n, sums in self._entries[other].items() if n not in free}
            )
        self._sources.fingerprints[key.source] = mark
        self._expect(key, new)
        # The main file goes last, so that it is never found without the rest of its set.
        (self._folder / main).unlink(missing_ok=True)
        for name in sorted(new, key=lambda name: name == main):
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (made / name).replace(self._folder / name)
        self._delete(key, [name for name in self._entries[key] if name not in new])
        self._note(key, new)

    def withdraw(self, number: int) -> str:
        """Delete what earlier exports made of it. If something has to stay, it says why."""
        source, cause = self._sources.paths[number], ""
        for key in sorted(self._of_source[source]):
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

    def require_our_summary(self, name: str) -> None:
        if self._exists(name):
            if not self._holders[name] and not (self._folder / name).is_symlink():
                raise _refusal(self._folder / name, "is not a study's, as far as is known")
            self._require_ours(name, _SUMMARY)

    def take_in_summary(self, made: Path, name: str) -> None:
        self.require_our_summary(name)
        new = {name: [checksum(made)]}
        self._expect(_SUMMARY, new)
        with replacing(self._folder / name) as scratch:
            shutil.copyfile(made, scratch)
        self._note(_SUMMARY, self._entries[_SUMMARY] | new)
