"""Reading a .megv file's document and arrays."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from megviewer.documents.workspace_file.storage import DOCUMENT, FORMAT, VERSION
from megviewer.documents.workspace_file.stored_names import SUBTRACTIONS, from_stored
from megviewer.errors import InputError
from megviewer.limits import require_memory
from megviewer.recording.model.source_check import digest
from megviewer.workspace.decomposition.fit_input import Supplied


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
