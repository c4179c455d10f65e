"""Running jobs in worker processes or on a Dask cluster, so that a death costs one job only.

Each runner yields a job with its result, or with the exception that took the result's place. It
asks for a job only when it has room for one, so the caller can change their order as it goes.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

from megviewer.errors import InputError
from megviewer.task import QUIET, Task

J = TypeVar("J")
R = TypeVar("R")

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MOST_USUAL_JOBS = 4  # each holds a recording's fit in memory
_POLL_SECONDS = 0.1  # between looks at Cancel; on Windows, Ctrl-C too needs the wait to end
_IDLE_SECONDS = 60  # after which a worker gives its memory back


class WorkerDied(Exception):
    """The process that ran a job was killed, or crashed."""


def reason_of(error: BaseException) -> str:
    """Why a job failed, in one line."""
    if isinstance(error, WorkerDied):
        return (
            "The process that worked on this file was killed or crashed, perhaps for lack of "
            "memory. Try it again with fewer files at a time."
        )
    return " ".join((str(error) if isinstance(error, InputError) else repr(error)).split())


def usual_jobs() -> int:
    return min(os.cpu_count() or 1, _MOST_USUAL_JOBS)


def _follow(parent: int) -> None:
    """Interrupts are the parent's to handle. If it is killed, nothing more may be written."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    work: Callable[[J], R], jobs: Iterator[J], slots: int, task: Task
) -> Generator[tuple[J, R | BaseException], None, None]:
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    threads = str(max(cpu_count() // slots, 1))
    env = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}

    def new_pool() -> Any:
        return ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_follow, initargs=(os.getpid(),), env=env
        )

    # A death breaks every job in a pool, so each slot has a pool of its own.
    pools = [new_pool() for _ in range(slots)]
    running: dict[Future[R], tuple[int, J]] = {}

    def start_next(slot: int) -> None:
        if (job := next(jobs, None)) is None:
            return
        try:
            future = pools[slot].submit(work, job)
        except BrokenExecutor:
            pools[slot].shutdown()
            pools[slot] = new_pool()
            future = pools[slot].submit(work, job)
        running[future] = slot, job

    try:
        for slot in range(slots):
            start_next(slot)
        while running:
            task.check()
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                slot, job = running.pop(future)
                error = future.exception()
                if isinstance(error, BrokenExecutor):
                    error = WorkerDied()
                yield job, error or future.result()
                start_next(slot)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _on_threads(
    work: Callable[[J], R], jobs: Iterator[J], slots: int, task: Task
) -> Generator[tuple[J, R | BaseException], None, None]:
    pool = ThreadPoolExecutor(slots)
    running: dict[Future[R], J] = {}
    try:
        while True:
            running |= {pool.submit(work, job): job for job in islice(jobs, slots - len(running))}
            if not running:
                return
            task.check()
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future.exception() or future.result()
    finally:
        pool.shutdown(wait=False)


def _submitted(
    client: Any, work: Callable[[J], R], jobs: Iterator[J], task: Task
) -> Generator[tuple[J, R | BaseException], None, None]:
    from distributed import KilledWorker

    running: dict[Any, J] = {}
    while True:
        room = max(sum(client.nthreads().values()), 1) - len(running)
        running |= {client.submit(work, j, pure=False): j for j in islice(jobs, max(room, 0))}
        if not running:
            return
        task.check()
        if not (finished := [future for future in running if future.done()]):
            time.sleep(_POLL_SECONDS)
        for future in finished:
            try:
                result = future.result()
            except KilledWorker:
                result = WorkerDied()
            except Exception as error:
                result = error
            job = running.pop(future)
            future.release()  # or the job would run again if the worker with its result died
            yield job, result


def _on_cluster(
    work: Callable[[J], R], jobs: Iterator[J], address: str, task: Task
) -> Generator[tuple[J, R | BaseException], None, None]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'A scheduler needs Dask: pip install ".[dask]" in the checkout.'
        ) from error
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"The Dask scheduler at {address} cannot be reached: {error}") from error
    with client:
        suspects = []
        for job, result in _submitted(client, work, jobs, task):
            if isinstance(result, WorkerDied):
                suspects.append(job)
            else:
                yield job, result
        # Dask blames a death on every job that the worker held, so each is tried again alone.
        for job in suspects:
            yield from _submitted(client, work, iter([job]), task)


def run_jobs(
    work: Callable[[J], R],
    jobs: Iterator[J],
    slots: int,
    scheduler: str | None = None,
    task: Task = QUIET,
) -> Generator[tuple[J, R | BaseException], None, None]:
    """`slots` jobs at a time on this machine, or as many as the scheduler's workers take."""
    if scheduler:
        return _on_cluster(work, jobs, scheduler, task)
    # A frozen application cannot start joblib's worker processes; NumPy runs well on threads.
    run = _on_threads if getattr(sys, "frozen", False) else _in_processes
    return run(work, jobs, slots, task)
