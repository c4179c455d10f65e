"""A study's cleaned recordings, each with its table of components."""

import re
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.exporting import TABLE_HEADER, export_data
from megviewer.errors import InputError
from megviewer.recording.export import check_export, writer_for
from megviewer.recording.safe_write import write_csv
from megviewer.studies import derivatives, finding, proposal, rounds, table
from megviewer.studies.batch import Leftovers, output_stems, reason_of
from megviewer.studies.claims import Claims, table_beside
from megviewer.studies.model import FAILED, StudyModel
from megviewer.studies.store import EXCLUDED, Record
from megviewer.studies.workers import run_jobs
from megviewer.task import QUIET, Task
from megviewer.wording import counted

_HEADINGS = (*table.HEADINGS, "file", "why not written")


class _Job(NamedTuple):
    number: int
    recording: Path
    options: dict[str, Any]
    folder: Path
    record: Record
    target: Path
    sources: tuple[Path, ...]
    as_bids: bool


class Exported(NamedTuple):
    written: dict[int, Path]
    failed: dict[int, str]


def _write(*values: Any) -> Path | InputError:
    job = _Job(*values)
    try:
        history = rounds.opened(job.recording, job.options, job.folder, job.record).history
        if job.as_bids:
            return derivatives.write(history, job.recording, job.target)
        check_export(job.target, job.sources, overwrite=True)
        export_data(history, job.target, overwrite=True)
        if found := proposal.component_rows(history.now):
            rows = [(*row, title, "yes" if is_gone else "no") for row, title, is_gone in found]
            header = (*TABLE_HEADER, "decomposition", "removed")
            write_csv(table_beside(job.target), [header, *rows], job.sources)
    except InputError as error:
        return InputError(str(error))
    return job.target


def _require_our_summary(path: Path) -> None:
    with suppress(FileNotFoundError), path.open(encoding="utf-8-sig", errors="replace") as file:
        if re.findall(r"[a-z ]+", file.readline(1000)) != list(_HEADINGS):
            raise InputError(
                f"{path} is not a study's, so it is never written over. Choose another folder."
            )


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


def _planned(
    study: StudyModel, folder: Path, ending: str, as_bids: bool
) -> tuple[list[_Job], dict[int, str]]:
    """It also takes out what earlier exports made of recordings that are now excluded."""
    content, claims, jobs, failed = study.content, Claims(folder), [], {}
    stems = output_stems([Path(name.replace("/", "_")) for name in study.names])
    for n, (file, stem) in enumerate(zip(content.recordings, stems, strict=True)):
        target = folder if as_bids else folder / f"{stem}{finding.CLEAN}{ending}"
        sources = tuple(content.recordings) if target.is_file() else ()
        work, record = study.folder / content.keys[n], study.record(n)
        if record.decision == EXCLUDED and as_bids:
            derivatives.withdraw(file, folder)
        elif record.decision == EXCLUDED:
            claims.withdraw(file, content.recordings)
        elif reason := _why_not(study, n):
            failed[n] = reason
        else:
            try:
                if not as_bids:
                    claims.claim(target, file)
                jobs.append(_Job(n, file, content.options, work, record, target, sources, as_bids))
            except InputError as error:
                failed[n] = str(error)
    if not as_bids:
        claims.save()
    return jobs, failed


def unaccepted(study: StudyModel) -> str:
    """What to tell before an export that would leave artefacts in; or else nothing."""
    if not study.content.rounds and not any(study.record(n).files for n in range(len(study))):
        return "Nothing has been fitted or removed, so the recordings are written as they are."
    if not (unseen := sum(bool(study.proposed(n)) for n in range(len(study)))):
        return ""
    where = counted(unseen, "recording")
    return f"In {where}, the proposed removal has not been accepted, so it is not made."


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
    summary = folder / ("code" if as_bids else "") / "summary.csv"
    try:
        _require_our_summary(summary)
        if as_bids:
            assert content.root is not None
            derivatives.begin(folder, content.root)
        folder.mkdir(parents=True, exist_ok=True)
        jobs, failed = _planned(study, folder, ending, as_bids)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be written: {error.strerror}.") from error
    result = Exported({}, failed)
    leftovers = Leftovers(folder)
    try:
        with closing(
            run_jobs(_write, iter(jobs), min(n_jobs, len(jobs)) or 1, scheduler, task)
        ) as ran:
            for done, (job, outcome) in enumerate(ran, 1):
                if isinstance(outcome, Path):
                    result.written[job.number] = outcome
                else:
                    result.failed[job.number] = reason_of(outcome)
                task.report("Writing recordings", done / len(jobs))
    finally:
        leftovers.clear(*(job.target for job in jobs if job.number not in result.written))
    if as_bids:
        derivatives.list_participants(folder)
    lines = [
        (*table.cells(row), *_outcome(n, result, folder)) for n, row in enumerate(table.rows(study))
    ]
    write_csv(summary, [_HEADINGS, *lines], content.recordings)
    return result


def _outcome(n: int, result: Exported, folder: Path) -> tuple[str, str]:
    if n in result.written:
        return result.written[n].relative_to(folder).as_posix(), ""
    return "", result.failed.get(n, EXCLUDED)
