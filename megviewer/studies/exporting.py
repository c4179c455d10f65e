"""A study's cleaned recordings, each with its table of components."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.exporting import TABLE_HEADER, export_data
from megviewer.errors import InputError
from megviewer.recording.export import writer_for
from megviewer.recording.fingerprint import fingerprint
from megviewer.recording.safe_write import write_csv
from megviewer.studies import derivatives, finding, proposal, rounds, table
from megviewer.studies.batch import output_stems, reason_of
from megviewer.studies.ledger import Ledger
from megviewer.studies.model import FAILED, StudyModel
from megviewer.studies.store import EXCLUDED, Record
from megviewer.studies.workers import run_jobs
from megviewer.task import QUIET, Task
from megviewer.wording import counted
from megviewer.workspace.history import History

_HEADINGS = (*table.HEADINGS, "file", "why not written")


class _Job(NamedTuple):
    number: int
    recording: Path
    options: dict[str, Any]
    folder: Path
    record: Record
    scratch: Path  # it is written apart, and moved in once it is whole
    name: str  # none in BIDS, which has its own


class _Made(NamedTuple):
    main: str  # relative to the scratch folder
    fingerprint: str


class Exported(NamedTuple):
    written: dict[int, Path]
    failed: dict[int, str]


def _write_plain(history: History, target: Path) -> Path:
    export_data(history, target, overwrite=True)
    if found := proposal.component_rows(history.now):
        rows = [(*row, title, "yes" if is_gone else "no") for row, title, is_gone in found]
        header = (*TABLE_HEADER, "decomposition", "removed")
        write_csv(target.with_name(f"{target.stem}_components.csv"), [header, *rows])
    return target


def _write(*values: Any) -> _Made | InputError:
    job = _Job(*values)
    try:
        history = rounds.opened(job.recording, job.options, job.folder, job.record).history
        job.scratch.mkdir(exist_ok=True)
        if job.name:
            main = _write_plain(history, job.scratch / job.name)
        else:
            main = derivatives.write(history, job.recording, job.scratch)
        mark = fingerprint(history.start.state.recording)
    except InputError as error:
        return InputError(str(error))
    except OSError as error:
        return InputError(f"{job.scratch} could not be written: {error.strerror or error}.")
    return _Made(main.relative_to(job.scratch).as_posix(), mark)


def _why_not(study: StudyModel, n: int) -> str:
    """A further fit that is still to come changes no data, so it bars nothing."""
    record = study.record(n)
    left = study.content.rounds[record.done :]
    if record.decision:
        return ""
    if study.state(n) == FAILED:
        return record.failure
    if left and not record.files:
        return "It has not been fitted yet."
    return "" if all(map(rounds.only_fits, left)) else "The recipe has not reached it yet."


def _jobs(study: StudyModel, scratch: Path, ending: str, result: Exported) -> list[_Job]:
    content, jobs = study.content, []
    stems = output_stems([Path(name.replace("/", "_")) for name in study.names])
    for n, (file, stem) in enumerate(zip(content.recordings, stems, strict=True)):
        work, record = study.folder / content.keys[n], study.record(n)
        if reason := _why_not(study, n):
            result.failed[n] = reason
        elif record.decision != EXCLUDED:
            name = f"{stem}{finding.CLEAN}{ending}" if ending else ""
            jobs.append(_Job(n, file, content.options, work, record, scratch / str(n), name))
    return jobs


def _settle(job: _Job, made: _Made | BaseException, ledger: Ledger, result: Exported) -> None:
    folder = job.scratch.parents[1]
    try:
        if isinstance(made, _Made):
            ending = Path(job.name).suffix
            ledger.take_in(job.number, ending, made.fingerprint, job.scratch, made.main)
            result.written[job.number] = folder / made.main
        else:
            result.failed[job.number] = reason_of(made).replace(str(job.scratch), str(folder))
    except InputError as error:
        result.failed[job.number] = str(error)
    except OSError as error:
        result.failed[job.number] = f"{folder} could not be written: {error.strerror}."
    finally:
        shutil.rmtree(job.scratch, ignore_errors=True)


def unaccepted(study: StudyModel) -> str:
    """What to tell before an export that would leave artefacts in; or else nothing."""
    if not study.content.rounds and not any(study.record(n).files for n in range(len(study))):
        return "Nothing has been fitted or removed, so the recordings are written as they are."
    if not (unseen := sum(bool(study.proposed(n)) for n in range(len(study)))):
        return ""
    where = counted(unseen, "recording")
    return f"In {where}, the proposed removal has not been accepted, so it is not made."


@contextmanager
def _writing_into(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be written: {error.strerror}.") from error


def export(
    study: StudyModel,
    folder: Path,
    ending: str = ".fif",
    n_jobs: int = 1,
    scheduler: str | None = None,
    task: Task = QUIET,
) -> Exported:
    """Each recording as its workspace has it. One that is excluded or has failed is left out."""
    content, folder = study.content, folder.expanduser().absolute()
    writer_for(Path(f"clean{ending}"))
    as_bids = content.root is not None and finding.is_bids(content.root)
    summary, result = "code/summary.csv" if as_bids else "summary.csv", Exported({}, {})
    scratch = folder / f".megviewer-{uuid.uuid4().hex[:12]}"
    try:
        with _writing_into(folder):
            if as_bids:
                assert content.root is not None
                derivatives.require_own_folder(folder, content.root)
            ledger = Ledger(folder, content, task)
            ledger.require_our_summary(summary)
            if as_bids:
                assert content.root is not None
                derivatives.begin(folder, content.root)
            scratch.mkdir(parents=True)
            ledger.begin()
            subjects = derivatives.subjects_in(folder)
            for n in (n for n in range(len(study)) if study.record(n).decision == EXCLUDED):
                if reason := ledger.withdraw(n):
                    result.failed[n] = reason
            if as_bids:  # at once, since a later export cannot tell who was here
                derivatives.list_participants(folder, subjects)
        jobs = _jobs(study, scratch, "" if as_bids else ending, result)
        slots = min(n_jobs, len(jobs)) or 1
        with closing(run_jobs(_write, iter(jobs), slots, scheduler, task)) as ran:
            for done, (job, made) in enumerate(ran, 1):
                _settle(job, made, ledger, result)
                task.report("Writing recordings", done / len(jobs))
        rows = enumerate(table.rows(study))
        lines = [(*table.cells(row), *_outcome(n, result, folder)) for n, row in rows]
        with _writing_into(folder):
            if as_bids:
                derivatives.list_participants(folder, subjects)
            write_csv(scratch / "summary.csv", [_HEADINGS, *lines])
            ledger.take_in_summary(scratch / "summary.csv", summary)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return result


def _outcome(n: int, result: Exported, folder: Path) -> tuple[str, str]:
    if n in result.written:
        return result.written[n].relative_to(folder).as_posix(), ""
    return "", result.failed.get(n, EXCLUDED)
