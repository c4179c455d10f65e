"""What `apply` and a study's export share: jobs that each write a result in a scratch folder."""

import shutil
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

from megviewer.studies.batch.workers import reason_of, run_jobs
from megviewer.task import QUIET, Task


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


def summary_names() -> Iterator[str]:
    """An earlier summary of other work stays, so the next free one of these is taken."""
    yield "summary.csv"
    yield from (f"summary_{number}.csv" for number in count(2))


def empty_scratch(scratch: Path) -> None:
    """Dask gives a dead worker's job to another, which must not find half a result."""
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()


def run_writers(
    write: Callable[[Any], Any],
    jobs: Iterator[Any],
    slots: int,
    scheduler: str | None,
    task: Task = QUIET,
) -> Generator[tuple[Any, Any], None, None]:
    """Each job with its result, or with why it failed as text.

    Move a result out of its `job.scratch` before asking for the next, since that is deleted then.
    """
    with closing(run_jobs(write, jobs, slots, scheduler, task)) as results:
        for job, result in results:
            yield job, reason_of(result) if isinstance(result, BaseException) else result
            shutil.rmtree(job.scratch, ignore_errors=True)
