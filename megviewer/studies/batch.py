"""Applying a recipe to many files, on this machine's cores or on a Dask cluster."""

import os
import shutil
from collections.abc import Generator, Hashable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import mne

from megviewer.documents.exporting import export_data
from megviewer.documents.opening import open_work
from megviewer.documents.recipe import Step, follow
from megviewer.errors import InputError
from megviewer.recording.export import check_export
from megviewer.recording.formats import main_file
from megviewer.recording.paths import beside, suffix
from megviewer.recording.safe_write import write_csv
from megviewer.studies.workers import WorkerDied, run_jobs

_SAMPLES = {".vhdr": (".eeg", ".dat"), ".ahdr": (".eeg",), ".set": (".fdt",)}
_DIED = (
    "The process that worked on this file was killed or crashed, perhaps for lack of memory. "
    "Try it again with fewer files at a time."
)
_STOPPED = "The batch was stopped before this file was finished."


class Outcome(NamedTuple):
    file: str
    status: str  # "ok" or "failed"
    output: str
    detail: str


class _Job(NamedTuple):
    steps: list[Step]
    file: Path
    target: Path
    sources: tuple[Path, ...]
    overwrite: bool
    options: dict[str, Any]


def _samples(header: Path) -> list[Path]:
    for ending in _SAMPLES.get(suffix(header), ()):
        if file := beside(header, header.stem + ending):
            return [file]
    return []


def _recording(file: Path) -> tuple[Path, Hashable]:
    """The file to open, and what is equal for all names of the same recording."""
    file.stat()  # a missing file must not be taken for the header beside it
    main = main_file(file)
    if main.is_symlink() and not _samples(main):
        # The rest of the set may lie where the link leads.
        real = main_file(main.resolve())
        if real != main.resolve() or _samples(real):
            main = real
    # The samples count too: tools that link equal files give two recordings one header.
    stats = {each.resolve(): each.stat() for each in (main, *_samples(main))}
    return main, frozenset((s.st_dev, s.st_ino or path) for path, s in stats.items())


def recordings(files: Sequence[Path]) -> list[Path]:
    """One file for each recording, however many of its files or names are given."""
    found: dict[Hashable, Path] = {}
    for file in (file.absolute() for file in files):
        try:
            with mne.use_log_level("error"):
                main, key = _recording(file)
        except Exception:  # it will fail alone, and with its reason, when it is opened
            main, key = file, file
        if key not in found or found[key].is_symlink() and not main.is_symlink():
            found[key] = main
    return list(found.values())


def output_stems(files: Sequence[Path]) -> list[str]:
    """One name a file. Those that would be the same, even but for their case, get a number."""
    taken: set[str] = set()
    stems = []
    for file in files:
        stem = name = Path(file.name.removesuffix(".gz")).stem
        copies = 1
        while name.lower() in taken:
            copies += 1
            name = f"{stem}_{copies}"
        taken.add(name.lower())
        stems.append(name)
    return stems


def reason_of(error: BaseException) -> str:
    if isinstance(error, WorkerDied):
        return _DIED
    return " ".join((str(error) if isinstance(error, InputError) else repr(error)).split())


def _failed(file: Path, error: BaseException) -> Outcome:
    return Outcome(str(file), "failed", "", reason_of(error))


def _process(
    steps: list[Step],
    file: Path,
    target: Path,
    sources: tuple[Path, ...],
    overwrite: bool,
    options: dict[str, Any],
) -> Outcome:
    try:
        check_export(target, sources, overwrite)
        work = open_work(file, **options)
        follow(work, steps)
        export_data(work.history, target, overwrite)
    except Exception as error:  # one bad file must not stop the rest
        return _failed(file, error)
    done = "; ".join(effect.sentence for effect in work.state.effects) or "nothing to remove"
    return Outcome(str(file), "ok", str(target), done)


class _Leftovers:
    """Scratch folders that workers leave when killed. Those of other programs are let be."""

    PATTERN = ".megviewer-*"

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._earlier = set(folder.glob(self.PATTERN))

    def _new(self) -> set[Path]:
        return set(self._folder.glob(self.PATTERN)) - self._earlier

    def clear(self, *targets: Path) -> None:
        for scratch in self._new():
            if any(os.path.lexists(scratch / target.name) for target in targets):
                shutil.rmtree(scratch, ignore_errors=True)

    def clear_empty(self) -> None:
        """Only once no worker runs, since a live one's folder starts out empty too."""
        for scratch in self._new():
            with suppress(OSError):
                scratch.rmdir()


def apply_recipe(
    steps: list[Step],
    files: Sequence[Path],
    folder: Path,
    n_jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    options: dict[str, Any] | None = None,
) -> Generator[Outcome, None, None]:
    """Yields the outcome for each of `recordings(files)` as it comes, and leaves summary.csv."""
    if n_jobs < 1:
        raise InputError("--jobs must be at least 1.")
    files, folder = recordings(files), folder.absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from error
    targets = [folder / f"{stem}_clean.fif" for stem in output_stems(files)]
    jobs = [
        _Job(steps, file, target, tuple(files) if target.exists() else (), overwrite, options or {})
        for file, target in zip(files, targets, strict=True)
    ]
    leftovers = _Leftovers(folder)
    outcomes = {job.target: Outcome(str(job.file), "failed", "", _STOPPED) for job in jobs}

    def finish() -> None:
        if failed := [target for target, outcome in outcomes.items() if outcome.status != "ok"]:
            leftovers.clear(*failed)
        if failed or scheduler:  # Dask hides a death if the job succeeds on another worker
            leftovers.clear_empty()
        write_csv(folder / "summary.csv", [Outcome._fields, *sorted(outcomes.values())], files)

    results = run_jobs(_process, iter(jobs), max(min(n_jobs, len(jobs)), 1), scheduler)
    try:
        with closing(results):
            for job, result in results:
                outcome = result if isinstance(result, Outcome) else _failed(job.file, result)
                outcomes[job.target] = outcome
                leftovers.clear(job.target)
                yield outcome
    except InputError:  # nothing has run, so an earlier summary stays
        raise
    except BaseException:
        finish()
        raise
    finish()
