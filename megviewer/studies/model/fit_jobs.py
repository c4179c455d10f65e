"""One recording's share of the fitting, as a worker process does it."""

import json
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.opening import open_work
from megviewer.documents.recipe import Step, follow
from megviewer.errors import InputError, SourceChanged
from megviewer.studies.model import proposal, source_changes, store
from megviewer.studies.model.summary import Summary
from megviewer.task import QUIET
from megviewer.workspace.operations.fits import Decompose, fitting_of
from megviewer.workspace.work import Work

Round = list[Step]  # a recipe; a study follows its rounds in turn


class Job(NamedTuple):
    number: int
    recording: Path
    options: dict[str, Any]
    folder: Path
    record: store.Record
    rounds: list[Round]
    afresh: bool  # its file has changed, so the record's work is another recording's


class FitResult(NamedTuple):
    files: str
    summary: Summary
    seen: source_changes.Seen


def fitting(method: str, parameters: Mapping[str, Any]) -> Round:
    """The round of one fit, checked, and as it reads back from a file."""
    Decompose.check_recipe({"method": method, "parameters": parameters})
    values = Decompose.of(method=method, parameters=parameters).values()
    if not isinstance(values["parameters"].get("other"), str | None):
        raise InputError("In a study, the other recording must be a file.", "other")
    return [json.loads(json.dumps({"step": "decompose", "id": 1, **values}))]


def only_fits(steps: Round) -> bool:
    return all(step["step"] == "decompose" for step in steps)


def opened(recording: Path, options: dict[str, Any], folder: Path, record: store.Record) -> Work:
    if file := store.workspace_file(folder, record):
        try:
            return open_work(file, recording=recording)
        except SourceChanged as error:
            raise SourceChanged(source_changes.changed(recording)) from error
    return open_work(recording, **options)


def _put_last(work: Work, steps: Round) -> bool:
    """If this fit has been made on these very data, it becomes the latest again."""
    if len(steps) != 1 or not only_fits(steps):
        return False
    wanted = Decompose.of(method=steps[0]["method"], parameters=steps[0].get("parameters", {}))
    fits = sorted(work.now.fits.values(), key=lambda parts: parts.born)
    for fit in reversed(fits):
        is_current = fit.state is work.state and not work.now.why_outdated(fit)
        if is_current and fit.method.name == wanted.method and wanted.made(fit):
            order = [*(parts for parts in fits if parts is not fit), fit]
            for parts, place in zip(order, [parts.born for parts in fits], strict=True):
                parts.born = place
            return True
    return False


def work_through(job: Job) -> FitResult | InputError:
    """It only adds files. The study decides whether they count."""
    recording, options, folder = job.recording, job.options, job.folder
    record = store.Record() if job.afresh else job.record
    try:
        work = opened(recording, options, folder, record)
        left = job.rounds[record.done :]
        for steps, following in zip_longest(left, left[1:]):
            # Only the latest fit shows, so one that has been overtaken is not caught up on.
            is_overtaken = following is not None and only_fits([*steps, *following])
            try:
                if not is_overtaken and not _put_last(work, steps):
                    follow(work, steps)
            except InputError:
                # An earlier fit that this recording cannot have must not bar a recipe.
                if following is None or not only_fits(steps):
                    raise
        if not record.decision and (outdated := proposal.outdated(work.now)):
            work.do(fitting_of(outdated))
        summary = Summary.of(work.history, QUIET, record.summary, by_person=False)
        files = store.write_work(folder, work.history, work.view, QUIET)
        return FitResult(
            files, summary, source_changes.look(folder / f"{files}.megv", recording, options)
        )
    except InputError as error:
        return InputError(str(error))
