"""Saving a workspace under a name that somebody else may be saving to as well."""

import json
import zipfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from megviewer.documents.workspace_file import storage
from megviewer.documents.workspace_file.archive import opened_archive, version_of
from megviewer.errors import InputError
from megviewer.recording.files.locking import locked
from megviewer.recording.io.outputs import check_output, writing
from megviewer.task import QUIET, Task
from megviewer.wording import counted
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import KINDS
from megviewer.workspace.work import Work

_PATIENCE = 600.0  # s, which is longer than any save takes


def _step(call: str, values: Mapping[str, Any], on: bool) -> tuple[str, str]:
    """Without the numbers of its fits, which differ from file to file."""
    kind = KINDS[call]
    plain = kind.renumbered(dict(values), Counter())
    return call, json.dumps([plain, on], sort_keys=True, default=repr)


def _lost_steps(document: dict[str, Any], history: History) -> list[str]:
    """The calls of the file's steps that the history does not have."""
    theirs: Counter[tuple[str, str]] = Counter()
    for stored in document.get("history", ()):
        values = dict(stored["operation"])
        theirs[_step(values.pop("call"), values, stored["on"])] += 1
    ours = Counter(
        _step(entry.operation.call, entry.operation.values(), entry.on) for entry in history.entries
    )
    return [call for call, _ in (theirs - ours).elements()]


def _may_replace(work: Work, history: History, path: Path) -> bool | None:
    """True for the version that this work knows. None leaves it to the rule for all outputs."""
    known = work.versions.get(path.resolve())
    try:
        with opened_archive(path) as (archive, document):
            if version_of(archive) == known:
                return True
            lost = _lost_steps(document, history)
    except InputError:
        return None
    if known or path.stat().st_mtime > work.opened_at:
        cause = f"{path.name} has been saved from elsewhere in the meantime, with"
    else:
        # A script that is run again may change its steps, but not drop what a person marked.
        lost = [call for call in lost if not KINDS[call].carries_over]
        cause = f"{path.name} holds earlier marks or labels:"
    if lost:
        raise InputError(
            f"{cause} {counted(len(lost), 'step')} that this work lacks. Save under another name, "
            "or allow overwriting.",
            "overwrite",
        )
    return None


def save_workspace(
    work: Work,
    history: History,
    view: Mapping[str, Any],
    path: Path,
    overwrite: bool | None = None,
    identify: bool = False,
    task: Task = QUIET,
) -> None:
    """`history` and `view` are the work's when the save was asked for; it may have gone on."""
    path, recording = path.expanduser().absolute(), history.start.state.recording
    storage.check_name(path)
    check_output(recording, path, overwrite is not False)
    with locked(path.with_name(f".{path.name}.lock"), f"saving {path.name}", task, _PATIENCE):
        if overwrite is None:
            overwrite = _may_replace(work, history, path)
        with writing(recording, path, overwrite) as scratch:
            storage.write(history, view, path, scratch, task, identify)
        with zipfile.ZipFile(path) as archive:
            work.versions[path.resolve()] = version_of(archive)
