"""A source on another time axis, with what is known about its samples carried along."""

import copy
from typing import Self

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.source import OpenedSource, Source
from megviewer.recording.model.trigger_lines import code_changes
from megviewer.signals.core import spans
from megviewer.signals.core.axes import AxisChange, Cut
from megviewer.signals.core.base import Array, Derived, Signal, Timing
from megviewer.signals.removal import layers
from megviewer.task import QUIET, Task

# A constant that was resampled before a crop varies by its arithmetic's rounding, and no more.
_ROUNDING = 1e-12


class _Missing(Derived):
    """Zeros, but for the source's non-finite samples."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._source = source

    def read(self, start: int, stop: int) -> Array:
        return self._source.restore(np.zeros((self.n_channels, stop - start)), start)


class _Codes(Signal):
    """A trigger line, from the rows of sample and value where it changes."""

    def __init__(self, changes: Array, timing: Timing) -> None:
        super().__init__(1, timing)
        self._samples, self._values = changes.T.copy()

    def read(self, start: int, stop: int) -> Array:
        latest = np.searchsorted(self._samples, np.arange(start, stop), "right") - 1
        return self._values[None, latest].astype(float)


class RetimedSource(Source):
    def __init__(
        self, parent: Source, axis: AxisChange, triggers: list[int], samples: Signal | None = None
    ) -> None:
        """`samples` are the parent's on the new axis, where more is done to them than that."""
        super().__init__(parent.n_channels, axis.after)
        self.axes, self.rebuilt = (*parent.axes, axis), parent.rebuilt
        self._parent, self._axis, self._triggers = parent, axis, triggers
        self._samples = samples or layers.retimed(parent, lambda x: axis.applied(x, triggers))
        self._missing = axis.gathered(_Missing(parent))
        self._known_flat: Array | None = None
        self._known_gaps: dict[int, Array] | None = None

    @property
    def opened(self) -> OpenedSource:
        return self._parent.opened

    @property
    def chunk_length(self) -> int:
        return self._samples.chunk_length

    def with_triggers(self, triggers: list[int]) -> Self:
        if self.sfreq != self._parent.sfreq and set(triggers) - set(self._triggers):
            raise InputError(
                "Resampling has smoothed that channel, so its codes are gone. Undo the "
                "resampling, set the type, and resample again."
            )
        other = copy.copy(self)
        other._parent = self._parent.with_triggers(triggers)
        return other

    def read(self, start: int, stop: int) -> Array:
        return self._samples.read(start, stop)

    def mean(self, task: Task = QUIET) -> Array:
        return self._samples.mean(task)

    def has_missing(self, start: int, stop: int) -> bool:
        return self._parent.has_missing(*self._axis.covering(start, stop))

    def _with_missing(self, start: int, stop: int) -> Array:
        missing = self._missing.read(start, stop).copy()
        if self.sfreq != self._parent.sfreq:
            missing[self._triggers] = 0  # a blank beside a pulse must not erase it
        return missing

    def _flat(self, task: Task) -> Array:
        if not isinstance(self._axis, Cut):
            return self._parent.flat(task)
        if self._known_flat is None:
            ends = [(x.min(axis=1), x.max(axis=1)) for _, x in self.chunks(task, "Reading")]
            low, high = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
            self._known_flat = high - low <= _ROUNDING * np.abs(high)
        return self._known_flat

    def _gaps(self, task: Task) -> dict[int, Array]:
        if self._known_gaps is None:
            found: dict[int, list[Array]] = {}
            for start, stop in task.each(self.ranges(), "Reading"):
                if self.has_missing(start, stop):
                    missing = ~np.isfinite(self._with_missing(start, stop))
                    for row in np.flatnonzero(missing.any(axis=1)).tolist():
                        found.setdefault(row, []).append(spans.runs(missing[row]) + start)
            self._known_gaps = {row: np.concatenate(runs) for row, runs in found.items()}
        return self._known_gaps

    def trigger_changes(self, task: Task) -> dict[int, Array]:
        found = {}
        for row, changes in self._parent.trigger_changes(task).items():
            line = self._axis.gathered(_Codes(changes, self._axis.before))
            chunks = line.chunks(task, "Reading events")
            found[row] = np.concatenate([code_changes(x[0], start) for start, x in chunks])
        return found
