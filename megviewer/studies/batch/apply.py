"""Applying a recipe to many files, on this machine's cores or on a Dask cluster."""

import csv
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.documents.exporting import export_data
from megviewer.documents.opening import open_work
from megviewer.documents.recipe import Step, follow
from megviewer.errors import InputError
from megviewer.recording.files.locking import Busy
from megviewer.recording.files.safe_write import check_target, put_csv, replacing
from megviewer.recording.model.fingerprint import fingerprint
from megviewer.studies.batch import deidentify, staging
from megviewer.studies.batch.discover import CLEAN, files_of_all, names_of, recordings
from megviewer.studies.batch.running import empty_scratch, output_stems, run_writers, summary_names
from megviewer.studies.batch.workers import reason_of

_HEADINGS = ["file", "status", "output", "detail", "notes"]
_STOPPED = "The batch was stopped before this file was finished."


class Outcome(NamedTuple):
    file: str
    status: str  # "ok" or "failed"
    output: str
    detail: str


class _Job(NamedTuple):
    steps: list[Step]
    file: Path
    name: str  # which tells it from the others
    target: Path
    folder: Path  # the target's, as the user gave it
    scratch: Path  # it is written apart, and moved in once it is whole
    overwrite: bool
    options: dict[str, Any]
    identify: bool


class _Result(NamedTuple):
    """What the summary may call the recording and its result, and what became of it."""

    name: str
    output: str = ""
    detail: str = ""
    notes: str = ""
    sources: tuple[Path, ...] = ()
    failure: str = ""


def _ending(steps: list[Step]) -> str:
    """MNE warns of trials under any other."""
    return f"{CLEAN}{'-epo' * any(step['step'] == 'epoch' for step in steps)}.fif"


def _process(job: _Job) -> _Result:
    name, target = job.name, job.target
    try:
        work = open_work(job.file, **job.options)
        recording = work.history.start.state.recording
        if not job.identify and deidentify.names_patient(name, recording):
            name = f"recording-{fingerprint(recording)[:8]}"
            target = target.with_name(name + _ending(job.steps))
        check_target(target, recording.origin.files, job.overwrite)
        follow(work, job.steps)
        empty_scratch(job.scratch)
        notes = export_data(work.history, job.scratch / target.name, True, identify=job.identify)
    except Exception as error:  # one bad file must not stop the rest
        reason = reason_of(error).replace(str(job.scratch), str(target.parent))
        return _Result(name, failure=reason)
    done = "; ".join(effect.sentence for effect in work.state.effects) or "nothing to remove"
    done = deidentify.patient_to_hide(recording, job.identify).hidden_in(done)
    output = str(job.folder / target.name)
    if not job.identify and deidentify.names_patient(output, recording):
        output = target.name
    remarks = deidentify.export_notes(notes, recording, job.identify)
    return _Result(name, output, done, remarks, recording.origin.files)


def _move_in(job: _Job, result: _Result, target: Path, sources: Sequence[Path]) -> None:
    with staging.turn_to_write(target.parent):
        for part in job.scratch.iterdir():
            if (old := target.with_name(part.name)).exists():
                check_target(old, sources, job.overwrite)
        with replacing(target, result.sources, job.overwrite) as scratch:
            for part in list(job.scratch.iterdir()):
                part.rename(scratch.with_name(part.name))


def _is_our_summary(file: Path) -> bool:
    with suppress(OSError, ValueError, csv.Error), file.open(encoding="utf-8-sig") as opened:
        return next(csv.reader(opened), [])[:4] == _HEADINGS[:4]
    return False


class _Batch:
    def __init__(self, files: list[Path], folder: Path, overwrite: bool, identify: bool) -> None:
        self._folder, self._overwrite, self._identify = folder.absolute(), overwrite, identify
        self._sources = files_of_all(files)
        alike = Counter(file.name for file in files)
        self.names = {
            file: str(file) if identify else name if alike[file.name] > 1 else file.name
            for file, name in zip(files, names_of(files), strict=True)
        }
        self._made = {file: _Result(name, failure=_STOPPED) for file, name in self.names.items()}

    def begin(self) -> None:
        staging.make_folder(self._folder, self._sources)
        summary = self._folder / next(summary_names())
        check_target(summary, self._sources, self._overwrite or _is_our_summary(summary))
        with suppress(Busy), staging.turn_to_write(self._folder, patience=0):
            staging.clear_up(self._folder)

    def settle(self, job: _Job, result: _Result | str) -> Outcome:
        made = result if isinstance(result, _Result) else _Result(job.name, failure=result)
        target = self._folder / Path(made.output).name
        try:
            if not made.failure:
                with staging.writing_into(self._folder):
                    _move_in(job, made, target, self._sources)
        except InputError as error:
            made = _Result(made.name, failure=reason_of(error))
        self._made[job.file] = made
        if made.failure:
            return Outcome(str(job.file), "failed", "", made.failure)
        detail = made.detail
        if made.name != job.name:
            detail += f" (as {target.name}, since its own name tells the patient)"
        return Outcome(str(job.file), "ok", str(target), detail)

    def _row(self, file: Path) -> tuple[str, ...]:
        made = self._made[file]
        why = made.failure
        if not self._identify:
            why = deidentify.without_files(why, [self._folder / file.name, file])
        return made.name, "failed" if why else "ok", made.output, why or made.detail, made.notes

    def write_summary(self) -> None:
        with staging.turn_to_write(self._folder):
            paths = (self._folder / name for name in summary_names())
            path = next(each for each in paths if self._overwrite or not each.exists())
            with replacing(path, self._sources, self._overwrite) as scratch:
                put_csv(scratch, [_HEADINGS, *map(self._row, sorted(self._made, key=str))])


def apply_recipe(
    steps: list[Step],
    files: Sequence[Path],
    folder: Path,
    n_jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    options: dict[str, Any] | None = None,
    identify: bool = False,
) -> Generator[Outcome, None, None]:
    """Yields the outcome for each of `recordings(files)` as it comes, and leaves a summary."""
    if n_jobs < 1:
        raise InputError("--jobs must be at least 1.")
    files = recordings(files)
    batch = _Batch(files, folder, overwrite, identify)
    batch.begin()
    with staging.staging(folder.absolute()) as scratch:
        jobs = (
            _Job(
                steps, file, batch.names[file], folder.absolute() / (stem + _ending(steps)), folder,
                scratch / str(n), overwrite, options or {}, identify,
            )
            for n, (file, stem) in enumerate(zip(files, output_stems(files), strict=True))
        )  # fmt: skip
        results = run_writers(_process, jobs, max(min(n_jobs, len(files)), 1), scheduler)
        try:
            with closing(results):
                for job, result in results:
                    yield batch.settle(job, result)
        except InputError:  # nothing has run, so there is nothing to tell
            raise
        except BaseException:
            batch.write_summary()
            raise
        batch.write_summary()
