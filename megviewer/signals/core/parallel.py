"""A pass over the data on several threads.

Reading and filtering use one core, so it pays to give each thread its own range and one BLAS
thread. The groups are fixed, which keeps sums the same on any number of cores.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from megviewer.task import Task

T = TypeVar("T")
R = TypeVar("R")
_GROUPS = 4
_AHEAD = 2  # more would cost memory, and wait for the interpreter
_LOCK = threading.Lock()
_LIMITS: list[Any] = []  # one for each pass that is running; the first knows what to restore


@cache
def _loaded(with_scipy: bool) -> Any:
    """A controller knows only the libraries that were loaded before it was made."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _controller() -> Any:
    return _loaded("scipy.linalg" in sys.modules)


@contextmanager
def one_blas_thread(libraries: Any = None) -> Iterator[None]:
    with _LOCK:
        controller = _controller() if libraries is None else libraries
        _LIMITS.append(controller.limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            _LIMITS.pop().restore_original_limits()


def scipy_on_one_thread() -> AbstractContextManager[None]:
    """For a solver that alternates NumPy's products with SciPy's small eigenproblems.

    Where each has its own BLAS, SciPy's threads wait for NumPy's while holding the interpreter.
    """
    import_module("scipy.linalg")
    paths = [each["filepath"] for each in _controller().info()]
    of_scipy = [path for path in paths if any("scipy" in part for part in Path(path).parts[-3:-1])]
    return one_blas_thread(_controller().select(filepath=of_scipy)) if of_scipy else nullcontext()


def in_parallel(
    work: Callable[[Iterator[T]], R], items: Sequence[T], task: Task, text: str
) -> list[R]:
    """`work` is given consecutive groups of the items; its results come back in their order."""
    done = count()

    def group(number: int, of: int) -> Iterator[T]:
        for item in items[len(items) * number // of : len(items) * (number + 1) // of]:
            task.report(text, next(done) / len(items))
            yield item

    if len(items) < 2 * _GROUPS:
        return [work(group(0, 1))]
    workers = min(os.cpu_count() or 1, _GROUPS)
    with one_blas_thread(), ThreadPoolExecutor(workers, "megviewer pass") as pool:
        return list(pool.map(lambda number: work(group(number, _GROUPS)), range(_GROUPS)))


def side_by_side(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """For a few items whose matrix products are too thin to share out well."""
    if (os.cpu_count() or 1) > _GROUPS:  # BLAS then has more threads than there are items
        return list(map(work, items))
    with one_blas_thread(), ThreadPoolExecutor(len(items), "megviewer pass") as pool:
        return list(pool.map(work, items))


def in_order(
    work: Callable[[T], R], items: Sequence[T], task: Task, text: str
) -> Generator[R, None, None]:
    """Each item's result in turn, while the next ones are being computed."""
    if len(items) < 2:
        yield from map(work, task.each(items, text))
        return
    waiting: deque[Future[R]] = deque()
    with one_blas_thread(), ThreadPoolExecutor(_AHEAD, "megviewer pass") as pool:
        for item in task.each(items, text):
            waiting.append(pool.submit(work, item))
            if len(waiting) > _AHEAD:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
