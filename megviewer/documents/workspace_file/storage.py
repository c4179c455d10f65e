"""Saving a .megv workspace: a zip of one JSON document and NumPy arrays, without pickle."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.documents.deidentify import deidentified_document
from megviewer.documents.workspace_file.source_link import link
from megviewer.documents.workspace_file.stored_names import SUBTRACTIONS, as_stored, stored_events
from megviewer.errors import InputError
from megviewer.recording.files.safe_write import replacing
from megviewer.recording.model.patient import Patient
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import Supplied
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Entry, Operation
from megviewer.workspace.operations.fits import fitting_of

FORMAT, VERSION = "megviewer-workspace", 3
DOCUMENT = "workspace.json"


class _Results:
    """States and fits, each after all that it rests on. Place 0 is the opened recording."""

    def __init__(self, history: History, task: Task) -> None:
        self.items: list[dict[str, Any]] = [{}]
        self._task = task
        self._ranks = sorted(parts.born for parts in history.now.fits.values())
        self._states: dict[State, int] = {}
        self._fits: dict[int, int] = {}

    def _keep(self, **item: Any) -> int:
        self.items.append(item)
        return len(self.items) - 1

    def operation(self, operation: Operation) -> dict[str, Any]:
        values = operation.renumbered(operation.values(), self._fits)
        return {"call": operation.call, **values}

    def state(self, state: State) -> int:
        for each in [] if state in self._states else state.lineage():
            if each in self._states or each.made is None:
                self._states.setdefault(each, 0)
                continue
            parent, operation, measured = each.made
            stored = {
                name: {"$fit": self.fit(value)} if isinstance(value, DecompositionModel) else value
                for name, value in measured.items()
            }
            self._states[each] = self._keep(
                on=self._states[parent], operation=self.operation(operation), measured=stored
            )
        return self._states[state]

    def fit(self, parts: DecompositionModel) -> int:
        if parts.number not in self._fits:
            if not isinstance(parts.parameters.get("other"), str | None):
                parts.checks(self._task)  # they could not be run again without that recording
            events = [each and stored_events(each) for each in parts.fit.events]
            self._fits[parts.number] = self._keep(
                on=self.state(parts.state),
                operation=self.operation(fitting_of(parts)),
                rows=parts.rows,
                fit=as_stored(parts.fit) | {"events": events},
                has_checks=parts.has_checks,
                checks=parts.known_checks and as_stored(parts.known_checks),
                order=int(np.searchsorted(self._ranks, parts.born)),
            )
        return self._fits[parts.number]

    def entry(self, entry: Entry) -> dict[str, Any]:
        self.state(entry.after.state)
        stored: dict[str, Any] = {"on": entry.on}
        if entry.fitted is not None:
            stored |= {"fit": self.fit(entry.fitted), "undone_marks": entry.undone_marks}
        if given := entry.as_given:  # so that a crop can be changed back after reopening
            stored["as_given"] = {
                "before": self.state(given.before.state),
                "after": self.state(given.after.state),
                "operation": self.operation(given.operation),
            }
        return {"operation": self.operation(entry.operation), **stored}


def check_name(path: Path) -> None:
    if path.suffix.lower() != ".megv":
        raise InputError(f"A workspace's name must end in .megv. To save {path.name}, use export.")


def save(history: History, view: Mapping[str, Any], path: Path, task: Task = QUIET) -> None:
    """Under a name that nobody else uses, as an autosave or a study does."""
    path = path.expanduser().absolute()
    check_name(path)
    with replacing(path, history.start.state.recording.origin.files) as scratch:
        write(history, view, path, scratch, task)


def write(
    history: History,
    view: Mapping[str, Any],
    path: Path,
    scratch: Path,
    task: Task,
    identify: bool = False,
) -> None:
    """Into `scratch`, which will be moved to `path`."""
    recording, results = history.start.state.recording, _Results(history, task)
    steps = [results.entry(entry) for entry in history.entries]
    with zipfile.ZipFile(scratch, "w") as archive:
        document: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "source": link(recording, path, archive, scratch.parent, task, identify),
            "history": steps,
            "results": results.items,
            "view": view,
        }
        if "inside" in document["source"] and not identify:
            document = deidentified_document(document, Patient.of(recording.info))

        def encode(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            for name, kind in SUBTRACTIONS.items():
                if type(value) is kind:
                    return {"$taking": name, "fields": as_stored(value)}
            if isinstance(value, Supplied):
                return {"$supplied": value.name}
            name = f"arrays/{len(archive.filelist)}.npy"
            with archive.open(name, "w", force_zip64=True) as file:
                np.save(file, value, allow_pickle=False)
            return {"$array": name}

        archive.writestr(DOCUMENT, json.dumps(document, default=encode, indent=1))
