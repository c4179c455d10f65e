"""Loading a .megv workspace, whose every value may be damaged."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.documents import version_1
from megviewer.documents.source_link import follow_link
from megviewer.documents.storage import DOCUMENT, FORMAT, VERSION
from megviewer.documents.stored_names import TAKINGS, from_stored, with_field_names
from megviewer.documents.stored_values import stored_fit, stored_state
from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.methods.parameters import count
from megviewer.workspace.fitting import Supplied
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import KINDS, Entry
from megviewer.workspace.snapshot import Snapshot
from megviewer.workspace.state import State
from megviewer.workspace.work import Work


def _history(empty: History, document: dict[str, Any]) -> History:
    results: list[Any] = [empty.start.state]
    numbers: dict[int, int] = {}

    def operation(stored: dict[str, Any]) -> Any:
        kind = KINDS[stored["call"]]
        values = {name: value for name, value in stored.items() if name != "call"}
        return kind.of(**kind.renumbered(with_field_names(values), numbers))

    def as_given(stored: dict[str, Any]) -> Entry:
        before, after = (results[count(end, stored[end])] for end in ("before", "after"))
        if not isinstance(before, State) or not isinstance(after, State):
            raise ValueError("a step's times belong to no state")
        return Entry(operation(stored["operation"]), Snapshot(before), Snapshot(after))

    for item in document["results"][1:]:
        state, made_by = results[count("on", item["on"])], operation(item["operation"])
        if "fit" in item:
            parts = stored_fit(state, made_by, item)
            # Before every fit that is still to be made.
            parts.born = count("order", item["order"]) - len(document["results"])
            numbers[len(results)] = parts.number
            results.append(parts)
        else:
            measured = {
                name: results[value["$fit"]] if isinstance(value, dict) else value
                for name, value in item["measured"].items()
            }
            results.append(stored_state(state, made_by, measured))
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


def _restore(work: Work, document: dict[str, Any], reread: bool) -> None:
    if document["version"] == 1:
        work.restore(*version_1.migrated(work.history, document, reread))
        work.notices += version_1.about_positions(work.state)
    else:
        work.restore(_history(work.history, document))
    work.view = dict(document["view"])
    work.state.signal.read(0, 1)
    if not all(entry.sentence for entry in work.history.entries):
        raise ValueError("a step cannot be described")


def load(path: Path, moved: Any = None) -> Work:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(item.file_size for item in archive.infolist())
            require_memory(size, "It cannot be opened.")

            def decode(value: dict[str, Any]) -> Any:
                if value.keys() == {"$supplied"}:
                    return Supplied(value["$supplied"])
                if value.keys() == {"$taking", "fields"}:
                    return from_stored(TAKINGS[value["$taking"]], value["fields"])
                if value.keys() != {"$array"}:
                    return value
                return np.load(io.BytesIO(archive.read(value["$array"])), allow_pickle=False)

            document = json.loads(archive.read(DOCUMENT), object_hook=decode)
            if document["format"] != FORMAT:
                raise ValueError("it is another kind of file")
            if document["version"] > VERSION:
                raise InputError(f"{path.name} was saved by a newer MEGViewer. Update to open it.")
            recording, notices, reread = follow_link(
                path, archive, document["source"], moved, document["version"]
            )
        work = Work(recording)
        work.notices += notices
        _restore(work, document, reread)
    except InputError:
        raise
    except Exception as error:  # whatever is wrong with it, the file is at fault
        raise InputError(
            f"{path.name} is damaged, is no workspace, or belongs to another recording ({error!r})."
        ) from error
    return work
