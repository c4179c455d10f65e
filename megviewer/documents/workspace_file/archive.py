"""Reading a .megv file's document and arrays, any of which may be damaged."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.documents.workspace_file.storage import DOCUMENT, FORMAT, VERSION
from megviewer.documents.workspace_file.stored_names import SUBTRACTIONS, events_from, from_stored
from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.methods.fit import Checks, Fit, MethodLabel
from megviewer.recording.model.source_check import digest
from megviewer.signals.core.base import Array
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import Supplied
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations.base import Change, Fitting


def version_of(archive: zipfile.ZipFile) -> str:
    """It changes with anything that the file holds."""
    return digest([(item.filename, item.file_size, item.CRC) for item in archive.infolist()])


@contextmanager
def opened_archive(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """Gives the zip and its document. Whatever fails while they are in use is the file's fault."""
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
                    return from_stored(SUBTRACTIONS[value["$taking"]], value["fields"])
                if value.keys() != {"$array"}:
                    return value
                return np.load(io.BytesIO(archive.read(value["$array"])), allow_pickle=False)

            document = json.loads(archive.read(DOCUMENT), object_hook=decode)
            if document["format"] != FORMAT:
                raise ValueError("it is another kind of file")
            if document["version"] > VERSION:
                raise InputError(f"{path.name} was saved by a newer MEGViewer. Update to open it.")
            yield archive, document
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path.name} is damaged, is no workspace, or belongs to another recording ({error!r})."
        ) from error


def _rows(rows: Array, state: State) -> Array:
    is_list = rows.dtype.kind == "i" and rows.ndim == 1
    if not is_list or not 0 <= rows.min() <= rows.max() < state.signal.n_channels:
        raise ValueError("it names channels that the recording does not have")
    return rows


def stored_state(parent: State, operation: Change, measured: dict[str, Any]) -> State:
    state = operation.follow(parent, measured)
    if state.signal is not parent.signal:
        _rows(state.effects[-1].rows, state)
    return state


def stored_fit(state: State, operation: Fitting, stored: dict[str, Any]) -> DecompositionModel:
    fit = from_stored(Fit, stored["fit"])
    fit = replace(
        fit,
        method_labels=tuple(MethodLabel(*each) for each in fit.method_labels),
        events=tuple(each and events_from(each) for each in fit.events),
    )
    rows = _rows(stored["rows"], state)
    shape = (len(fit.scores), len(rows) * len(fit.delays))
    found = fit.filters.shape, fit.patterns.T.shape, fit.variance.shape + fit.scale.shape
    optional = set(
        map(len, (fit.bands, fit.method_labels, fit.subtractions, fit.events, fit.event_kinds))
    )
    if set(found) != {shape} or not optional <= {0, len(fit.scores)}:
        raise ValueError("a decomposition's arrays do not match")
    parts = operation.restored(state, rows, fit)
    parts.has_checks = bool(stored["has_checks"])
    if stored["checks"]:
        parts.known_checks = from_stored(Checks, stored["checks"])
    return parts
