"""One recording's share of the fitting, as a worker process does it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.opening import open_work
from megviewer.documents.recipe import Step, follow
from megviewer.errors import InputError
from megviewer.studies import store
from megviewer.studies.summary import Summary
from megviewer.task import QUIET
from megviewer.workspace.operations.fits import Decompose
from megviewer.workspace.work import Work

Round = list[Step]  # a recipe; a study follows its rounds in turn


class Job(NamedTuple):
    number: int
    recording: Path
    options: dict[str, Any]
    folder: Path
    record: store.Record
    rounds: list[Round]


class Fitted(NamedTuple):
    files: str
    summary: Summary


def fitting(method: str, parameters: Mapping[str, Any]) -> Round:
    """The round of one fit, checked, and as it reads back from a file."""
    values = Decompose.of(method=method, parameters=parameters).values()
    if not isinstance(values["parameters"].get("other"), str | None):
        raise InputError("In a study, the other recording must be a file.", "other")
    return [json.loads(json.dumps({"step": "decompose", "id": 1, **values}))]


def only_fits(steps: Round) -> bool:
    return all(step["step"] == "decompose" for step in steps)


def opened(recording: Path, options: dict[str, Any], folder: Path, record: store.Record) -> Work:
    if file := store.workspace_file(folder, record):
        return open_work(file, recording=recording)
    return open_work(recording, **options)


def work_through(
    number: int,
    recording: Path,
    options: dict[str, Any],
    folder: Path,
    record: store.Record,
    rounds: list[Round],
) -> Fitted | InputError:
    """It only adds files. The study decides whether they count."""
    try:
        work = opened(recording, options, folder, record)
        for steps in rounds[record.done :]:
            try:
                follow(work, steps)
            except InputError:
                # An earlier fit that this recording cannot have must not bar the one now asked for.
                if steps is rounds[-1] or not only_fits(steps):
                    raise
        summary = Summary.of(work.history, QUIET, record.summary, by_person=False)
        return Fitted(store.write_work(folder, work.history, work.view, QUIET), summary)
    except InputError as error:
        return InputError(str(error))
