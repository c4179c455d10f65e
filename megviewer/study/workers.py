"""Running jobs in worker processes or on a Dask cluster, so that a death costs one job only.

Each runner yields a job with its result, or with the exception that took the result's place.
"""

import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, TypeVar

from megviewer.errors import InputError

J = TypeVar("J", bound=tuple[Any, ...])
R = TypeVar("R")

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_IDLE_SECONDS = 60  # after which a worker ends by itself, should its parent have been killed


class WorkerDied(Exception):
    """The process that ran a job was killed, or crashed."""


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _in_processes(
    work: Callable[..., R], jobs: Sequence[J], slots: int
) -> Generator[tuple[J, R | BaseException], None, None]:
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    threads = str(max(cpu_count() // slots, 1))
    env = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}

    def new_pool() -> Any:
        return ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_leave_interrupts_to_the_parent, env=env
        )

    # A death breaks every job in a pool, so each slot has a pool of its own.
    pools = [new_pool() for _ in range(slots)]
    waiting = deque(jobs)
    running: dict[Future[R], tuple[int, J]] = {}

    def start_next(slot: int) -> None:
        if not waiting:
            return
        job = waiting.popleft()
        try:
            future = pools[slot].submit(work, *job)
        except BrokenExecutor:
            pools[slot].shutdown()
            pools[slot] = new_pool()
            future = pools[slot].submit(work, *job)
        running[future] = slot, job

    try:
        for slot in range(slots):
            start_next(slot)
        while running:
            # On Windows, Ctrl-C does not break a wait without a timeout.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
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
    work: Callable[..., R], jobs: Sequence[J], slots: int
) -> Generator[tuple[J, R | BaseException], None, None]:
    from joblib import Parallel, delayed

    parallel = Parallel(slots, backend="threading", return_as="generator_unordered")
    yield from parallel(delayed(lambda job: (job, work(*job)))(job) for job in jobs)


def on_this_machine(
    work: Callable[..., R], jobs: Sequence[J], n_jobs: int
) -> Generator[tuple[J, R | BaseException], None, None]:
    # A frozen application cannot start joblib's worker processes; NumPy runs well on threads.
    run = _on_threads if getattr(sys, "frozen", False) else _in_processes
    return run(work, jobs, max(min(n_jobs, len(jobs)), 1))


def _submitted(
    client: Any, work: Callable[..., R], jobs: Sequence[J]
) -> Generator[tuple[J, R | BaseException], None, None]:
    from distributed import KilledWorker, as_completed

    running = {client.submit(work, *job, pure=False): job for job in jobs}
    for future in as_completed(running):
        try:
            result = future.result()
        except KilledWorker:
            result = WorkerDied()
        except Exception as error:
            result = error
        job = running.pop(future)
        future.release()  # or the job would run again if the worker that holds its result died
        yield job, result


def on_cluster(
    work: Callable[..., R], jobs: Sequence[J], address: str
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
        for job, result in _submitted(client, work, jobs):
            if isinstance(result, WorkerDied):
                suspects.append(job)
            else:
                yield job, result
        # Dask blames a death on every job that the worker held, so each is tried again alone.
        for job in suspects:
            yield from _submitted(client, work, [job])
