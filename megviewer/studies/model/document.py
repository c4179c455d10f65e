"""The .megs file: a study's recordings and rounds. Its work lies in a folder beside it."""

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from megviewer.documents.recipe import checked_steps
from megviewer.documents.workspace_file.source_link import really_relative
from megviewer.errors import InputError
from megviewer.limits import MAX_STUDY_RECORDINGS
from megviewer.recording.files.safe_write import write_text
from megviewer.recording.text.typed_json import read_json
from megviewer.studies.batch.discover import files_of_all
from megviewer.studies.model.fit_jobs import Round
from megviewer.studies.model.store import read_record
from megviewer.wording import series

FORMAT, VERSION, ENDING = "megviewer-study", 2, ".megs"
_KEY = re.compile(r"[A-Za-z0-9_-]{1,64}")


@dataclass(frozen=True)
class Document:
    root: Path | None  # the folder that it was made from
    recordings: list[Path]
    keys: list[str]  # each recording's folder among the work
    options: dict[str, Any]  # for reading every recording
    rounds: list[Round]
    people: dict[str, str] = field(default_factory=dict)  # by key, where the user has said


def key_for(number: int) -> str:
    return f"{number:04}"


def holds_decisions(content: Document, work: Path) -> bool:
    """Or any other work of a person's."""
    records = (read_record(work / key) for key in content.keys)
    return any(each.decision or each.edits or each.is_damaged for each in records)


def own_study(folder: Path) -> list[Path]:
    """The saved study that the folder stands for, if there is one."""
    if len(found := sorted(folder.glob(f"[!.]*{ENDING}"))) < 2:
        return found
    for path in found:
        try:
            content, work = read(path)
        except InputError:
            continue
        # A new study would not know whom they have excluded.
        if content.root == folder.resolve() and holds_decisions(content, work):
            names = series([each.name for each in found], 4)
            raise InputError(
                f"{folder} holds several studies: {names}. Open the one that you mean."
            )
    return []


def write(document: Document, path: Path, work: Path) -> None:
    content = {
        "format": FORMAT,
        "version": VERSION,
        "work": work.name,
        "root": document.root and really_relative(document.root, path.parent),
        "options": document.options,
        "rounds": document.rounds,
        "recordings": [
            {"path": really_relative(recording, path.parent), "key": key}
            | ({"person": document.people[key]} if key in document.people else {})
            for recording, key in zip(document.recordings, document.keys, strict=True)
        ],
    }
    write_text(path, json.dumps(content, indent=1) + "\n", files_of_all(document.recordings))


def read(path: Path) -> tuple[Document, Path]:
    """The document, and its folder of work."""
    content, folder = read_json(path), path.resolve().parent
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path.name} is not a MEGViewer study.")

    def place(stored: str) -> Path:
        return Path(os.path.normpath(folder / stored))

    try:
        if content["version"] > VERSION:
            raise InputError(f"{path.name} was saved by a newer MEGViewer. Update to open it.")
        keys = [each["key"] for each in content["recordings"]]
        if not all(map(_KEY.fullmatch, keys)) or len(set(keys)) < len(keys):
            raise ValueError("its keys are not plain, separate names")
        if not 0 < len(keys) <= MAX_STUDY_RECORDINGS:
            raise ValueError(f"a study has 1 to {MAX_STUDY_RECORDINGS:,} recordings")
        if Path(content["work"]).name != content["work"] or content["work"] in ("", ".."):
            raise ValueError("its folder of work does not lie beside it")
        recipe_version = 2 if content["version"] == 1 else 3
        document = Document(
            None if content["root"] is None else place(content["root"]),
            [place(each["path"]) for each in content["recordings"]],
            keys,
            dict(content["options"]),
            [checked_steps(steps, path.name, recipe_version) for steps in content["rounds"]],
            {e["key"]: str(e["person"]) for e in content["recordings"] if e.get("person")},
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path.name} is damaged ({error!r}).") from error
    return document, folder / content["work"]
