"""Whether a recording's file still holds the samples that a study's work was done on.

The samples are compared only when the files' sizes or times have changed since the last look.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.loading import check_source
from megviewer.documents.workspace_file.source_link import really_relative
from megviewer.errors import InputError, SourceChanged
from megviewer.recording.files.safe_write import write_text
from megviewer.recording.io.reading import open_recording
from megviewer.recording.model.source_check import digest, stamps
from megviewer.studies.batch.discover import files_of
from megviewer.task import QUIET, Task
from megviewer.wording import series

SEEN = "source.json"


class Seen(NamedTuple):
    work: str  # the stem of the workspace that it was compared with
    files: list[str]  # relative to the recording's folder
    stamp: str
    change: str = ""  # how it differs, if it does

    def holds(self, work: str, recording: Path) -> bool:
        return work == self.work and self.stamp == stamp_of(recording, self.files)


def stamp_of(recording: Path, files: list[str]) -> str:
    return digest(stamps([recording, *(recording.parent / name for name in files)]))


def changed(recording: Path) -> str:
    return (
        f"{recording.name} has changed, or is another recording, so the earlier work on it is not "
        "used. Put the original back, or fit the study to begin it afresh."
    )


def renewal(names: list[str], renewed: list[int]) -> str:
    which = series([names[n] for n in renewed], 4)
    return (
        f"Begun afresh, since the file has changed: {which}. The earlier work and any "
        "decision no longer count; the workspace is kept as set-aside-….megv in the study's folder."
    )


def read(folder: Path) -> Seen | None:
    with suppress(OSError, ValueError, TypeError):
        work, files, stamp = json.loads((folder / SEEN).read_bytes())
        return Seen(work, list(map(str, files)), stamp)
    return None


def write(folder: Path, seen: Seen, recording: Path) -> None:
    """It only saves the next look some time, so it may fail, as on a read-only drive."""
    if not seen.change:
        with suppress(InputError):
            write_text(folder / SEEN, json.dumps(seen[:3]), files_of(recording))


def _why_unreadable(recording: Path, options: dict[str, Any]) -> str:
    try:
        open_recording(recording, **options)
    except InputError as error:
        return str(error)
    return ""


def look(workspace: Path, recording: Path, options: dict[str, Any], task: Task = QUIET) -> Seen:
    """A file that is missing has not changed: its drive may only be away."""
    known = [file.name for file in files_of(recording)]
    if last := read(workspace.parent):
        known += [name for name in last.files if name not in known]
    before = Seen(workspace.stem, known, stamp_of(recording, known))
    try:
        found = check_source(workspace, recording, task)
    except SourceChanged:
        return before._replace(change=changed(recording))
    except InputError:  # if the workspace is at fault, opening it will say so
        why = _why_unreadable(recording, options) if recording.exists() else ""
        return before._replace(change=why)
    files = [really_relative(file, recording.parent) for file in found.origin.files]
    seen = Seen(workspace.stem, files, stamp_of(recording, files))
    if not before.holds(seen.work, recording) or not found.source.opened.source_check.is_verified:
        return before._replace(stamp="")  # it was touched just now, so look again next time
    return seen
