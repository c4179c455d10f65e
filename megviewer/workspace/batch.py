"""Applying a recipe to many files, on this machine's cores or on a Dask cluster."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from megviewer.errors import InputError
from megviewer.recording.export import check_export
from megviewer.recording.safe_write import write_csv
from megviewer.workspace.opening import open_workspace
from megviewer.workspace.recipe import Entry, follow


class Outcome(NamedTuple):
    file: str
    status: str  # "ok" or "failed"
    output: str
    detail: str


def _targets(files: Sequence[Path], folder: Path) -> list[Path]:
    """One output name a file. Files of one name in different folders get a number."""
    taken: set[str] = set()
    targets = []
    for file in files:
        stem = name = Path(file.name.removesuffix(".gz")).stem
        copies = 1
        while name.lower() in taken:
            copies += 1
            name = f"{stem}_{copies}"
        taken.add(name.lower())
        targets.append(folder / f"{name}_clean.fif")
    return targets


def _process(
    entries: list[Entry], file: Path, target: Path, sources: tuple[Path, ...], overwrite: bool
) -> Outcome:
    try:
        check_export(target, sources, overwrite)
        work = open_workspace(file)
        follow(work, entries)
        work.export(target, overwrite)
    except Exception as error:  # one bad file must not stop the rest
        reason = str(error) if isinstance(error, InputError) else repr(error)
        return Outcome(str(file), "failed", "", " ".join(reason.split()))
    done = "; ".join(step.describe() for step in work.state.steps) or "nothing to remove"
    return Outcome(str(file), "ok", str(target), done)


def _on_cluster(jobs: list[tuple[Any, ...]], address: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError(
            'A scheduler needs Dask: pip install ".[dask]" in the checkout.'
        ) from error
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"The Dask scheduler at {address} cannot be reached: {error}") from error
    with client:
        files = {client.submit(_process, *job, pure=False): job[1] for job in jobs}
        for future in as_completed(files):
            lost = future.exception()
            yield Outcome(str(files[future]), "failed", "", repr(lost)) if lost else future.result()


def _on_this_machine(jobs: list[tuple[Any, ...]], n_jobs: int) -> Iterator[Outcome]:
    import sys

    from joblib import Parallel, delayed

    # A frozen application cannot start joblib's worker processes; NumPy runs well on threads.
    backend = "threading" if getattr(sys, "frozen", False) else "loky"
    parallel = Parallel(min(n_jobs, len(jobs)), backend=backend, return_as="generator_unordered")
    return parallel(delayed(_process)(*job) for job in jobs)


def apply_recipe(
    entries: list[Entry],
    files: Sequence[Path],
    folder: Path,
    n_jobs: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Iterator[Outcome]:
    """Yields each file's outcome as it comes, and leaves summary.csv in the folder."""
    if n_jobs < 1:
        raise InputError("--jobs must be at least 1.")
    files, folder = [file.absolute() for file in files], folder.absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from error
    jobs = [
        (entries, file, target, tuple(files) if target.exists() else (), overwrite)
        for file, target in zip(files, _targets(files, folder), strict=True)
    ]
    outcomes = []
    for outcome in _on_cluster(jobs, scheduler) if scheduler else _on_this_machine(jobs, n_jobs):
        outcomes.append(outcome)
        yield outcome
    write_csv(folder / "summary.csv", [Outcome._fields, *sorted(outcomes)], files)
