"""Loading a .megv workspace, whose every value may be damaged."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from megviewer.documents.migrations import notice, old_readings, version_1, version_2
from megviewer.documents.workspace_file import archive, source_link
from megviewer.documents.workspace_file.storage import VERSION
from megviewer.errors import InputError
from megviewer.methods.parameters import count
from megviewer.recording.model.recording import Recording
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import KINDS, Entry
from megviewer.workspace.snapshot import Snapshot
from megviewer.workspace.work import Work


def _history(empty: History, document: dict[str, Any], reread: bool) -> History:
    results: list[Any] = [empty.start.state]
    numbers: dict[int, int] = {}

    def operation(stored: dict[str, Any]) -> Any:
        kind = KINDS[stored["call"]]
        values = {name: value for name, value in stored.items() if name != "call"}
        return kind.of(**kind.renumbered(values, numbers))

    def as_given(stored: dict[str, Any]) -> Entry:
        before, after = (results[count(end, stored[end])] for end in ("before", "after"))
        if not isinstance(before, State) or not isinstance(after, State):
            raise ValueError("a step's times belong to no state")
        return Entry(operation(stored["operation"]), Snapshot(before), Snapshot(after))

    for item in document["results"][1:]:
        state, made_by = results[count("on", item["on"])], operation(item["operation"])
        if "fit" in item:
            parts = archive.stored_fit(state, made_by, item)
            # Before every fit that is still to be made.
            parts.born = count("order", item["order"]) - len(document["results"])
            numbers[len(results)] = parts.number
            results.append(parts)
        else:
            measured = {
                name: results[value["$fit"]] if isinstance(value, dict) else value
                for name, value in item["measured"].items()
            }
            # A trend of other samples would wreck the data.
            if reread and not made_by.uses:
                with suppress(InputError):
                    measured = made_by.measured(Snapshot(state), QUIET)
            results.append(archive.stored_state(state, made_by, measured))
    # The replay finds each state among the results, so it measures nothing.
    unplaced = Snapshot(empty.start.state)
    entries = [
        Entry(
            operation(step["operation"]),
            unplaced,
            unplaced,
            bool(step["on"]),
            fitted=results[step["fit"]] if "fit" in step else None,
            undone_marks=count("undone_marks", step.get("undone_marks", 0)),
            as_given=as_given(step["as_given"]) if "as_given" in step else None,
        )
        for step in document["history"]
    ]
    return empty.replayed(entries, unplaced=True)


def _recognised(recording: Recording, document: dict[str, Any]) -> source_link.Linked | None:
    reader = source_link if document["version"] == VERSION else old_readings
    return reader.recognised(recording, document)


def load(path: Path, moved: Any = None, changed: bool = False) -> Work:
    with archive.opened_archive(path) as (zipped, document):
        linked = source_link.follow_link(path, zipped, document, _recognised, moved, changed)
        recording, notices, reread, changes = linked
        work = Work(recording)
        work.notices += notices
        work.versions[path.resolve()] = archive.version_of(zipped)
        if document["version"] == 2:
            version_2.update_workspace(document)
        read = version_1.migrated if document["version"] == 1 else _history
        work.restore(read(work.history, document, reread))
        work.view = dict(document["view"])
        work.state.signal.read(0, 1)
        if not all(entry.sentence for entry in work.history.entries):
            raise ValueError("a step cannot be described")
        work.notices += notice.about(document, work.history, list(changes))
    methods = [fit.method for fit in work.decompositions if fit.method.name != version_2.CANDIDATES]
    work.notices += dict.fromkeys(method.unavailable for method in methods if method.unavailable)
    return work


def check_source(path: Path, moved: Any = None, task: Task = QUIET) -> Recording:
    """Its recording, without its fits. Raises SourceChanged unless every sample is as it was."""
    with archive.opened_archive(path) as (zipped, document):
        recording = source_link.follow_link(path, zipped, document, _recognised, moved).recording
    recording.source.opened.source_check.check(task)
    return recording
