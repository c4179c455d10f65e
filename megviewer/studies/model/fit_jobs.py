"""One recording's share of the fitting, as a worker process does it."""

import json
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.opening import open_work
from megviewer.documents.recipe import Step, follow, steps_of
from megviewer.errors import InputError, SourceChanged
from megviewer.studies.model import proposal, source_changes, store
from megviewer.studies.model.cutting import cut_anew, cutting_of, only_cuts
from megviewer.studies.model.summary import Summary
from megviewer.task import QUIET
from megviewer.workspace.history import History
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


def as_stored(steps: Round) -> Round:
    return json.loads(json.dumps(steps))


def fitting(method: str, parameters: Mapping[str, Any]) -> Round:
    """The round of one fit, checked, and as it reads back from a file."""
    Decompose.check_recipe({"method": method, "parameters": parameters})
    values = Decompose.of(method=method, parameters=parameters).values()
    if not isinstance(values["parameters"].get("other"), str | None):
        raise InputError("In a study, the other recording must be a file.", "other")
    return as_stored([{"step": "decompose", "id": 1, **values}])


def cutting(history: History, name: str) -> Round:
    return as_stored(cutting_of(history, name))


def only_fits(steps: Round) -> bool:
    return all(step["step"] == "decompose" for step in steps)


def reaches_accepted(steps: Round) -> bool:
    return only_fits(steps) or only_cuts(steps)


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


def _is_from(work: Work, steps: Round) -> bool:
    """Whether the recipe was saved from this very work, which then must not get it twice."""
    try:
        return not only_fits(steps) and as_stored(steps_of(work.history)) == steps
    except InputError:  # its work makes no recipe
        return False


def work_through(job: Job) -> FitResult | InputError:
    """It only adds files. The study decides whether they count."""
    recording, options, folder = job.recording, job.options, job.folder
    record = store.Record() if job.afresh else job.record
    try:
        work = opened(recording, options, folder, record)
        left = job.rounds[record.done :]
        for place, (steps, following) in enumerate(zip_longest(left, left[1:]), record.done):
            # Only the latest fit shows, so one that has been overtaken is not caught up on.
            is_overtaken = following is not None and only_fits([*steps, *following])
            try:
                if only_cuts(steps):
                    work.commit(cut_anew(work.history, steps, job.rounds[:place]))
                elif not (is_overtaken or _put_last(work, steps) or _is_from(work, steps)):
                    follow(work, steps)
            except InputError:
                # An earlier fit or cut that this recording cannot have must not bar a later one.
                is_cut_again = only_cuts(steps) and any(map(only_cuts, job.rounds[place + 1 :]))
                if not is_cut_again and (following is None or not only_fits(steps)):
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
