"""Applying a recipe to many files, on this machine's cores or on a Dask cluster."""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import mne

from megviewer.errors import InputError
from megviewer.recording.export import check_export
from megviewer.recording.formats import beside, main_file, suffix
from megviewer.recording.safe_write import write_csv
from megviewer.workspace.opening import open_workspace
from megviewer.workspace.recipe import Entry, follow

_SAMPLES = {".vhdr": (".eeg", ".dat"), ".ahdr": (".eeg",), ".set": (".fdt",)}


class Outcome(NamedTuple):
    file: str
    status: str  # "ok" or "failed"
    output: str
    detail: str


def _samples(header: Path) -> list[Path]:
    for ending in _SAMPLES.get(suffix(header), ()):
        if file := beside(header, header.stem + ending):
            return [file]
    return []


def _main_file(file: Path) -> Path:
    """Also for split epochs, whose parts MNE does not list as it does a continuous file's."""
    main = main_file(file)
    name = re.sub(r"-\d+(?=\.fif(\.gz)?$)", "", re.sub(r"split-\d+", "split-01", main.name))
    first = suffix(main) == ".fif" and name != main.name and beside(main, name)
    if first:
        with suppress(Exception):  # the other file may be anything
            parts = mne.read_epochs(first, preload=False)._raw
            if any(main.samefile(part.fid.name) for part in parts):
                return first
    return main


def _recording(file: Path) -> tuple[Path, Hashable]:
    """The file to open, and what is equal for all names of the same recording."""
    file.stat()  # a missing file must not be taken for the header beside it
    main = _main_file(file)
    if main.is_symlink() and not _samples(main):
        # The rest of the set may lie where the link leads.
        real = _main_file(main.resolve())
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
    """Yields the outcome for each of `recordings(files)` as it comes, and leaves summary.csv."""
    if n_jobs < 1:
        raise InputError("--jobs must be at least 1.")
    files, folder = recordings(files), folder.absolute()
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
