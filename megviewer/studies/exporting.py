"""A study's cleaned recordings, each with its table of components."""

from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.exporting import export_data, export_table
from megviewer.errors import InputError
from megviewer.recording.export import check_export, writer_for
from megviewer.recording.safe_write import write_csv
from megviewer.studies import derivatives, finding, proposal, rounds, table
from megviewer.studies.batch import Leftovers, output_stems, reason_of
from megviewer.studies.model import FAILED, StudyModel
from megviewer.studies.store import EXCLUDED, Record
from megviewer.studies.workers import run_jobs
from megviewer.task import QUIET, Task
from megviewer.wording import counted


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
        if parts := proposal.latest(history.now):
            export_table(
                history.now, parts, job.target.with_name(f"{job.target.stem}_components.csv")
            )
    except InputError as error:
        return InputError(str(error))
    return job.target


def _prepare(study: StudyModel, folder: Path, as_bids: bool) -> None:
    try:
        if as_bids:
            assert study.content.root is not None
            derivatives.begin(folder, study.content.root)
        else:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / finding.HOLDS_RESULTS).touch()
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be written: {error.strerror}.") from error


def unaccepted(study: StudyModel) -> str:
    """What to tell before an export that would leave proposed artefacts in; or else nothing."""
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
    _prepare(study, folder, as_bids)
    stems = output_stems([Path(name.replace("/", "_")) for name in study.names])
    jobs, result = [], Exported({}, {})
    for n, (file, stem) in enumerate(zip(content.recordings, stems, strict=True)):
        target = folder if as_bids else folder / f"{stem}{finding.CLEAN}{ending}"
        sources = tuple(content.recordings) if target.is_file() else ()
        work, record = study.folder / content.keys[n], study.record(n)
        if study.state(n) == FAILED:
            result.failed[n] = record.failure
        elif record.decision != EXCLUDED and (record.decision or not study.is_due(n)):
            jobs.append(_Job(n, file, content.options, work, record, target, sources, as_bids))
        elif record.decision != EXCLUDED:
            result.failed[n] = "It has not been fitted yet."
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
    summary = folder / ("code" if as_bids else "") / "summary.csv"
    write_csv(summary, [(*table.HEADINGS, "file", "why not written"), *lines], content.recordings)
    return result


def _outcome(n: int, result: Exported, folder: Path) -> tuple[str, str]:
    if n in result.written:
        return result.written[n].relative_to(folder).as_posix(), ""
    return "", result.failed.get(n, EXCLUDED)
