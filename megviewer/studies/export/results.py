"""A study's cleaned recordings, each with its table of components."""

import shutil
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.exporting import TABLE_HEADER, export_data
from megviewer.errors import InputError
from megviewer.recording.files.safe_write import put_csv
from megviewer.recording.io.export import writer_for
from megviewer.recording.model.fingerprint import fingerprint
from megviewer.recording.model.patient import Patient
from megviewer.studies.batch import deidentify, discover, staging
from megviewer.studies.batch.running import empty_scratch, output_stems, run_writers
from megviewer.studies.export import derivatives
from megviewer.studies.export.manifest import Manifest, Staged
from megviewer.studies.group import table
from megviewer.studies.model import fit_jobs, proposal
from megviewer.studies.model.store import EXCLUDED, Record
from megviewer.studies.model.study import StudyModel
from megviewer.task import QUIET, Task
from megviewer.wording import counted
from megviewer.workspace.history import History

_HEADINGS = (*table.HEADINGS, "file", "why not written", "notes")
_TRIES = 3  # at a recording that someone is working on
_IN_USE = "Its work kept changing while it was written. Export again."


class _Job(NamedTuple):
    number: int
    recording: Path
    options: dict[str, Any]
    folder: Path
    record: Record
    scratch: Path  # it is written apart, and moved in once it is whole
    stem: str
    ending: str  # none in BIDS, which has its own names
    identify: bool


class _Result(NamedTuple):
    staged: Staged
    notes: str
    is_renamed: bool


class Exported(NamedTuple):
    written: dict[int, Path]
    failed: dict[int, str]
    renamed: set[int]  # those that go by their number, since their file's name tells the patient

    @property
    def about_names(self) -> str:
        if not self.renamed:
            return ""
        return (
            f"In {counted(len(self.renamed), 'recording')}, the file's name tells the patient, so "
            f"the result is named by its number, as in {self.written[min(self.renamed)].name}."
        )


def _write_components(history: History, target: Path, patient: Patient) -> None:
    if found := proposal.component_rows(history.now):
        header = (*TABLE_HEADER, "decomposition", "removed")
        rows = [(*row, title, "yes" if is_gone else "no") for row, title, is_gone in found]
        hidden = ([patient.hidden_in(c) if isinstance(c, str) else c for c in row] for row in rows)
        put_csv(target.with_name(f"{target.stem}_components.csv"), [header, *hidden])


def _written(job: _Job) -> _Result:
    history = fit_jobs.opened(job.recording, job.options, job.folder, job.record).history
    recording, is_renamed = history.start.state.recording, False
    empty_scratch(job.scratch)
    if job.ending:
        is_renamed = not job.identify and deidentify.names_patient(job.stem, recording)
        stem = f"recording-{job.number + 1}" if is_renamed else job.stem
        kind = "-epo" if history.now.state.uncut and job.ending.startswith(".fif") else ""
        main = job.scratch / f"{stem}{discover.CLEAN}{kind}{job.ending}"
        notes = export_data(history, main, True, identify=job.identify)
        _write_components(history, main, deidentify.patient_to_hide(recording, job.identify))
    else:
        main = derivatives.write(history, job.recording, job.scratch, job.identify)
        notes = [f"Out of date, and without effect: {e.sentence}." for e in history.suspended]
    name = main.relative_to(job.scratch).as_posix()
    staged = Staged(job.scratch, name, fingerprint(recording), recording.origin.files)
    return _Result(staged, deidentify.export_notes(notes, recording, job.identify), is_renamed)


def _write(job: _Job) -> _Result | InputError:
    try:
        return _written(job)
    except InputError as error:
        return InputError(str(error))
    except OSError as error:
        return InputError(f"{job.scratch} could not be written: {error.strerror or error}.")
    finally:
        # A thread or a cluster's worker goes on after the export has ended and cleared up.
        if not (job.scratch.parent / staging.OF_A_STUDY).exists():
            shutil.rmtree(job.scratch.parent, ignore_errors=True)


def unaccepted(study: StudyModel) -> str:
    """What to tell before an export that would leave artefacts in; or else nothing."""
    if not study.content.rounds and not any(study.record(n).files for n in range(len(study))):
        return "Nothing has been fitted or removed, so the recordings are written as they are."
    if not (n_proposed := sum(bool(study.proposed(n)) for n in range(len(study)))):
        return ""
    where = counted(n_proposed, "recording")
    return f"In {where}, the proposed removal has not been accepted, so it is not made."


class _Export:
    """One export, while it has the folder to itself."""

    def __init__(
        self, study: StudyModel, folder: Path, ending: str, identify: bool, manifest: Manifest
    ) -> None:
        self._study, self._folder, self._manifest = study, folder, manifest
        self._ending, self._identify = ending, identify
        self._stems = output_stems([Path(name.replace("/", "_")) for name in study.names])
        self._dealt_with: dict[int, Record] = {}
        self._notes: dict[int, str] = {}
        self.result = Exported({}, {}, set())

    def due(self) -> list[int]:
        """At first all; then those that someone has changed or excluded meanwhile."""
        return [n for n in range(len(self._stems)) if self._is_due(n)]

    def _is_due(self, n: int) -> bool:
        self._study.catch_up(n)
        return n not in self._dealt_with or not self._dealt_with[n].is_like(self._study.record(n))

    def withdraw_excluded(self, due: list[int]) -> None:
        for n in (n for n in due if self._study.record(n).decision == EXCLUDED):
            self._begin(n)
            if reason := self._manifest.withdraw(n):
                self.result.failed[n] = reason

    def _begin(self, n: int) -> Record:
        self._dealt_with[n] = self._study.record(n)
        self.result.renamed.discard(n)
        for each in (self.result.written, self.result.failed, self._notes):
            each.pop(n, None)
        return self._dealt_with[n]

    def jobs(self, due: list[int], scratch: Path) -> Iterator[_Job]:
        study = self._study
        for n in due:
            study.catch_up(n)
            if study.record(n).decision == EXCLUDED:
                continue
            record = self._begin(n)
            if reason := study.why_not_ready(n):
                self.result.failed[n] = reason
                continue
            yield _Job(
                n, study.content.recordings[n], study.content.options, study.folder_of(n), record,
                scratch / str(n), self._stems[n], self._ending, self._identify,
            )  # fmt: skip

    def settle(self, job: _Job, made: _Result | str) -> None:
        n, result = job.number, self.result
        try:
            if self._is_due(n):
                result.failed[n] = _IN_USE
            elif isinstance(made, str):
                result.failed[n] = made.replace(str(job.scratch), str(self._folder))
            elif (main := self._folder / made.staged.main) in result.written.values():
                result.failed[n] = f"{main} is the result of another recording of the study."
            else:
                self._manifest.take_in(n, job.ending, made.staged)
                if not job.ending and (root := self._study.content.root):
                    derivatives.copy_stimuli(self._folder, root, main)
                result.written[n], self._notes[n] = main, made.notes
                if made.is_renamed:
                    result.renamed.add(n)
        except InputError as error:
            result.failed[n] = str(error)
        except OSError as error:
            result.failed[n] = f"{self._folder} could not be written: {error.strerror}."

    def summary(self) -> list[tuple[str, ...]]:
        lines: list[tuple[str, ...]] = [_HEADINGS]
        for n, row in enumerate(table.rows(self._study, self._identify)[: len(self._stems)]):
            if n in self.result.written:
                outcome = self.result.written[n].relative_to(self._folder).as_posix(), ""
            else:
                why = self.result.failed.get(n, EXCLUDED)
                result = self._folder / f"{self._stems[n]}{self._ending}"
                if not self._identify:
                    why = table.deidentified(why, self._study, n, result)
                outcome = "", why
            lines.append((*table.cells(row), *outcome, self._notes.get(n, "")))
        return lines


def export(
    study: StudyModel,
    folder: Path,
    ending: str = ".fif",
    n_jobs: int = 1,
    scheduler: str | None = None,
    task: Task = QUIET,
    overwrite: bool | None = None,
    identify: bool = False,
) -> Exported:
    """Each recording as its workspace has it. One that is excluded or has failed is left out.

    If another export is writing into the folder, it waits for that.
    """
    writer_for(Path(f"clean{ending}"))
    study.examine(task)
    root, folder = study.content.root, folder.expanduser().absolute()
    bids = root if root is not None and discover.is_bids(root) else None
    sources = discover.files_of_all(study.content.recordings)
    with staging.writing_into(folder):
        if bids:
            derivatives.require_own_folder(folder, bids)
    staging.make_folder(folder, sources)
    with staging.turn_to_write(folder, task), staging.writing_into(folder):
        staging.clear_up(folder)
        manifest = Manifest(folder, study.content, sources, overwrite, task)
        summary = manifest.name_for_summary("code/" if bids else "")
        if bids:
            derivatives.begin(folder, bids, sources)
        manifest.write()
        run = _Export(study, folder, "" if bids else ending, identify, manifest)
        with staging.staging(folder) as scratch, study.exporting_into(folder):
            (scratch / staging.OF_A_STUDY).mkdir()
            for tries_left in range(_TRIES, -1, -1):
                due, subjects = run.due(), derivatives.subjects_in(folder)
                run.withdraw_excluded(due)
                if bids:  # at once, since a later export cannot tell who was here
                    derivatives.list_participants(folder, subjects, sources)
                if not tries_left or not (due := run.due()):
                    break
                jobs, slots = run.jobs(due, scratch), min(n_jobs, len(due))
                with closing(run_writers(_write, jobs, slots, scheduler, task)) as ran:
                    for done, (job, made) in enumerate(ran, 1):
                        run.settle(job, made)
                        task.report("Writing recordings", done / len(due))
            put_csv(scratch / "summary.csv", run.summary())
            manifest.take_in_summary(scratch / "summary.csv", summary)
        manifest.write()
    return run.result
