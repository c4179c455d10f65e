"""Progress, live results and cancelling for long computations."""

import threading
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from megviewer.errors import Cancelled

T = TypeVar("T")


class Task:
    """Shared by a computation, which writes to it, and an observer, which polls or cancels it."""

    def __init__(self) -> None:
        self.text = ""
        self.fraction = 0.0
        self.live: Any = None
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        self._cancelled.set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def unwatched(self) -> "Task":
        """For a part of the work: it is cancelled with this one, but its progress is not shown."""
        part = Task()
        part._cancelled = self._cancelled
        return part

    def check(self) -> None:
        if self.cancelled:
            raise Cancelled

    def report(self, text: str, fraction: float) -> None:
        self.check()
        self.text, self.fraction = text, fraction

    def each(self, items: Sequence[T], text: str) -> Iterator[T]:
        for done, item in enumerate(items):
            self.report(text, done / len(items))
            yield item


# For computations that nobody watches. It is never cancelled.
QUIET = Task()
