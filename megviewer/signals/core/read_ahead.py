"""Reading for a writer that asks for one small range after another."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

import numpy as np

from megviewer.signals.core.base import Samples
from megviewer.signals.core.parallel import in_order
from megviewer.task import Task

Read = Callable[[int, int], Samples]


@contextmanager
def read_ahead(
    read: Read, ranges: Sequence[tuple[int, int]], task: Task, text: str
) -> Iterator[Read]:
    """The same as `read`, while other threads compute the next of these consecutive ranges."""
    chunks = in_order(lambda ends: (*ends, read(*ends)), ranges, task, text)
    first, last, x = 0, 0, np.zeros((0, 0))

    def ahead(start: int, stop: int) -> Samples:
        nonlocal first, last, x
        if start < first:
            return read(start, stop)
        parts = []
        while start < stop:
            while last <= start:
                first, last, x = next(chunks)
            parts.append(x[:, start - first : stop - first])
            start = last
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    with closing(chunks):
        yield ahead
