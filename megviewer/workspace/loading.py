"""Loading a .megv workspace, whose every value may be damaged."""

import io
import json
import os
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megviewer.cleaning.rules import Suggestion
from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.methods.fit import Checks, Fit
from megviewer.methods.parameters import checked, number
from megviewer.methods.registry import method_named
from megviewer.recording.events import Span
from megviewer.recording.reading import open_recording
from megviewer.recording.recording import Recording
from megviewer.signals.filters import check_band
from megviewer.workspace import steps
from megviewer.workspace.decomposition import Decomposition
from megviewer.workspace.imported import IMPORTED
from megviewer.workspace.state import State
from megviewer.workspace.storage import DOCUMENT, FORMAT, STEPS, VERSION, fingerprint
from megviewer.workspace.workspace import Workspace


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _open_source(
    path: Path, archive: zipfile.ZipFile, source: dict[str, Any], moved: Any
) -> tuple[Recording, list[str]]:
    if "inside" in source:
        with tempfile.TemporaryDirectory() as folder:
            for name in archive.namelist():
                if name.startswith("source") and Path(name).name == name:
                    archive.extract(name, folder)
            instance = open_recording(Path(folder) / Path(source["inside"]).name).instance
            if hasattr(instance, "load_data"):
                with mne.use_log_level("error"):
                    instance.load_data()
        recording = open_recording(instance)
        return replace(recording, origin=replace(recording.origin, name=str(source["name"]))), []
    places = [path.parent / source["path"], path.parent / Path(source["path"]).name]
    found = moved or next((place for place in places if place.exists()), None)
    if found is None:
        raise InputError(
            f"{path.name} belongs to {source['path']}, which is no longer there. Say where it is "
            "now, with the option recording.",
            "recording",
        )
    recording = open_recording(os.path.normpath(found), **source["options"])
    if fingerprint(recording) == source["fingerprint"]:
        return recording, []
    return recording, [
        f"{recording.origin.name} has changed since this workspace was saved, so its "
        "decompositions may no longer fit."
    ]


class _Loader:
    """Builds steps and decompositions as they are needed, since each may rest on the other."""

    def __init__(self, work: Workspace, document: dict[str, Any]) -> None:
        self._work, self._document = work, document
        self._fresh = work.state
        self._steps: dict[int, steps.Step] = {}
        self._states: dict[tuple[int, ...], State] = {(): work.state}

    def _rows(self, rows: Any) -> Any:
        if (
            rows.dtype.kind != "i"
            or rows.ndim != 1
            or not 0 <= rows.min() <= rows.max() < self._fresh.signal.n_channels
        ):
            raise ValueError("it names channels that the recording does not have")
        return rows

    def _step(self, index: int) -> steps.Step:
        if index not in self._steps:
            values = dict(self._document["steps"][index])
            kind = STEPS[values.pop("kind")]
            self._rows(values["rows"])
            if kind is steps.Projection:
                parts = self._work.decompositions[values["parts"]]
                values |= {
                    "parts": parts,
                    "components": tuple(parts.indices(values["components"])),
                    "bands": _tuples(values["bands"]),
                }
            for band in values.get("bands", [(values.get("highpass"), values.get("lowpass"))]):
                check_band(band, self._fresh.signal.sfreq)
            self._steps[index] = kind(**values)
        return self._steps[index]

    def stepped(self, indices: tuple[int, ...]) -> State:
        for length in range(1, len(indices) + 1):
            if indices[:length] not in self._states:
                before = self._states[indices[: length - 1]]
                self._states[indices[:length]] = before.after(self._step(indices[length - 1]))
        return self._states[indices]

    def state(self, stored: dict[str, Any]) -> State:
        recording = self._fresh.recording
        if stored["types"] or stored["positions"]:
            recording = recording.edited(stored["types"], stored["positions"])
        recording.rows(stored["bads"])
        marked = tuple(
            Span(number("onset", onset), number("duration", duration, 0), str(text), tuple(names))
            for onset, duration, text, names in stored["bad_spans"]
        )
        recording.rows([name for span in marked for name in span.channels])
        stepped = self.stepped(tuple(stored["steps"]))
        return replace(
            stepped, recording=recording, bads=frozenset(stored["bads"]), bad_spans=marked
        )

    def decomposition(self, stored: dict[str, Any]) -> Decomposition:
        values = {key: _tuples(value) for key, value in stored["fit"].items()}
        fit, rows = Fit(**values), self._rows(stored["rows"])
        shape = (len(fit.scores), len(rows) * len(fit.delays))
        if (fit.filters.shape, fit.patterns.T.shape, fit.variance.shape, fit.scale.shape) != (
            shape,
            shape,
            shape[:1],
            shape[1:],
        ):
            raise ValueError("a decomposition's arrays do not match")
        parameters = {key: _tuples(value) for key, value in stored["parameters"].items()}
        method = IMPORTED if stored["method"] == IMPORTED.name else method_named(stored["method"])
        if method is not IMPORTED:
            checked(method.parameters, parameters)
        parts = Decomposition(
            self._work, method, parameters, self.state(stored["state"]), rows, fit
        )
        parts.has_checks = bool(stored["has_checks"])
        parts.known_checks = Checks(**stored["checks"]) if stored["checks"] else None
        parts.spread = {k: Suggestion(*suggestion) for k, suggestion in stored["spread"]}
        return parts


def _restore(work: Workspace, document: dict[str, Any]) -> None:
    loader, labels = _Loader(work, document), {}
    for name in document["classes"]:
        work.add_class(name)
    for stored in document["decompositions"]:
        parts = work.add(loader.decomposition(stored))
        for k, name in stored["labels"]:
            labels[parts.number, parts.indices([k])[0]] = work.classes[work.classes.index(name)]
    final = replace(loader.state(document["state"]), labels=labels)
    indices = tuple(document["state"]["steps"])
    # Each step can still be undone.
    earlier = [loader.stepped(indices[:length]) for length in range(len(indices))]
    work.past = [replace(final, signal=state.signal, steps=state.steps) for state in earlier]
    work.state, work.view, work.unsaved = final, dict(document["view"]), False
    final.signal.read(0, 1)
    for step in final.steps:
        step.describe()


def load(path: Path, moved: Any = None) -> Workspace:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(
                sum(item.file_size for item in archive.infolist()), "It cannot be opened."
            )

            def decode(value: dict[str, Any]) -> Any:
                if value.keys() != {"$array"}:
                    return value
                return np.load(io.BytesIO(archive.read(value["$array"])), allow_pickle=False)

            document = json.loads(archive.read(DOCUMENT), object_hook=decode)
            if document["format"] != FORMAT:
                raise ValueError("it is another kind of file")
            if document["version"] > VERSION:
                raise InputError(f"{path.name} was saved by a newer MEGViewer. Update to open it.")
            recording, notices = _open_source(path, archive, document["source"], moved)
        work = Workspace(recording)
        work.notices += notices
        _restore(work, document)
    except InputError:
        raise
    except Exception as error:  # whatever is wrong with it, the file is at fault
        raise InputError(
            f"{path.name} is damaged, is no workspace, or belongs to another recording ({error!r})."
        ) from error
    return work
