"""Channels that hold no finite sample at all."""

import numpy as np

from megviewer.recording.model.recording import Recording
from megviewer.recording.model.source import Source
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import WeakCache
from megviewer.task import QUIET, Task

_known: WeakCache[Array] = WeakCache()


def _search(source: Source, task: Task) -> Array:
    left = np.ones(source.n_channels, bool)
    for start, stop in task.each(source.ranges(), "Reading"):
        nothing = np.broadcast_to(0.0, (source.n_channels, stop - start))
        left &= ~np.isfinite(source.restore(nothing, start)).any(axis=1)
        if not left.any():
            break
    return left


def wholly_missing(recording: Recording, task: Task = QUIET) -> Array:
    """A mask of rows. It reads on only while some channel has shown no value."""
    return _known.get(recording.source, lambda: _search(recording.source, task), task=task)


def missing_names(recording: Recording, task: Task = QUIET) -> frozenset[str]:
    rows = np.flatnonzero(wholly_missing(recording, task))
    return frozenset(recording.names[row] for row in rows)
