"""Saving a .megv workspace: a zip of one JSON document and NumPy arrays, without pickle."""

import hashlib
import json
import os
import zipfile
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.errors import InputError
from megviewer.recording import export
from megviewer.recording.recording import Recording
from megviewer.recording.safe_write import replacing
from megviewer.task import QUIET, Task
from megviewer.workspace import exporting, steps
from megviewer.workspace.state import State

if TYPE_CHECKING:
    from megviewer.workspace.workspace import Workspace

FORMAT, VERSION = "megviewer-workspace", 1
DOCUMENT = "workspace.json"
STEPS: dict[str, type[steps.Step]] = {
    "filter": steps.Filter,
    "average-reference": steps.AverageReference,
    "sensor-noise": steps.SensorNoise,
    "detrend": steps.Detrend,
    "rescale": steps.Rescale,
    "projection": steps.Projection,
}


def fingerprint(recording: Recording) -> str:
    """Of the names, the timing and 16 stretches of samples, so a copy has the same one."""
    source = recording.source
    digest = hashlib.sha256(json.dumps([recording.names, *source.timing]).encode())
    size = min(source.n_samples, max(200_000 // source.n_channels, 16))
    for start in np.unique(np.linspace(0, source.n_samples - size, 16).astype(int)).tolist():
        digest.update(source.read(start, start + size).astype("<f4").tobytes())
    return digest.hexdigest()


def _values(item: Any, without: tuple[str, ...] = ()) -> dict[str, Any]:
    return {f.name: getattr(item, f.name) for f in fields(item) if f.name not in without}


def _state_document(state: State, chain: list[steps.Step]) -> dict[str, Any]:
    chain += [step for step in state.steps if step not in chain]
    return {
        "steps": [chain.index(step) for step in state.steps],
        "bads": sorted(state.bads),
        "bad_spans": state.bad_spans,
        "types": state.recording.type_edits,
        "positions": state.recording.position_edits,
    }


def _document(work: "Workspace", task: Task) -> dict[str, Any]:
    state, chain = work.state, list[steps.Step]()
    everything = sorted(work.decompositions, key=lambda parts: parts.number)
    stored = []
    for parts in everything:
        parameters = dict(parts.parameters)
        if not isinstance(parameters.get("other"), str | None):
            parts.checks(task)  # they could not be run again without the other recording
            del parameters["other"]
        stored.append(
            {
                "method": parts.method.name,
                "parameters": parameters,
                "state": _state_document(parts.state, chain),
                "rows": parts.rows,
                "fit": _values(parts.fit, ("check",)),
                "has_checks": parts.has_checks,
                "checks": parts.known_checks and _values(parts.known_checks),
                "labels": [[k, name] for (n, k), name in state.labels.items() if n == parts.number],
                "spread": list(parts.spread.items()),
            }
        )
    document: dict[str, Any] = {
        "state": _state_document(state, chain),
        "decompositions": stored,
        "steps": [],
    }
    kinds = {kind: name for name, kind in STEPS.items()}
    for step in chain:
        values = _values(step)
        if isinstance(step, steps.Projection):
            values["parts"] = everything.index(step.parts)
        document["steps"].append({"kind": kinds[type(step)], **values})
    return {**document, "classes": work.classes, "view": work.view}


def save(work: "Workspace", path: Path, task: Task = QUIET) -> None:
    path = path.expanduser().absolute()
    if path.suffix.lower() != ".megv":
        raise InputError(f"A workspace's name must end in .megv. To save {path.name}, use export.")
    recording = work.state.recording
    origin = recording.origin
    document = {"format": FORMAT, "version": VERSION, **_document(work, task)}
    with replacing(path, origin.files) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        if origin.path is not None:
            try:
                relative = Path(os.path.relpath(origin.path, path.parent)).as_posix()
            except ValueError:  # another drive
                relative = origin.path.as_posix()
            document["source"] = {
                "path": relative,
                "options": origin.options,
                "fingerprint": fingerprint(recording),
            }
        else:
            # Data that came from memory have no file to point to, so they travel inside.
            inside = scratch.with_name("source.fif")
            original = replace(recording, info=recording.instance.info)
            export.WRITERS[".fif"].write(
                exporting.outgoing(State.fresh(original), task), inside, "double"
            )
            for part in sorted(scratch.parent.glob("source*.fif")):
                archive.write(part, part.name)
                part.unlink()
            document["source"] = {"inside": inside.name, "name": origin.name}

        def encode(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            name = f"arrays/{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as file:
                np.save(file, value, allow_pickle=False)
            return {"$array": name}

        archive.writestr(DOCUMENT, json.dumps(document, default=encode, indent=1))
