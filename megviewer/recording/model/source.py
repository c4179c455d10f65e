"""An MNE object as a signal, and what one pass over it reveals."""

import copy
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model import trigger_lines
from megviewer.recording.model.source_check import CheckedSignal, SourceCheck
from megviewer.signals.core import spans
from megviewer.signals.core.axes import AxisChange
from megviewer.signals.core.base import Array, Signal, Timing
from megviewer.signals.core.cache import Cache
from megviewer.signals.core.missing import Mix
from megviewer.signals.core.parallel import in_parallel
from megviewer.signals.dsp.bridge_bad_spans import touched
from megviewer.signals.dsp.glitches import NO_GLITCHES, find_glitches
from megviewer.task import QUIET, Task

_KEPT_SEARCHES = 4096  # each is a few numbers


class _Stored(Signal):
    """The samples as MNE gives them, non-finite ones included."""

    def __init__(self, instance: Any, gains: Array | None) -> None:
        self._instance, self._gains = instance, gains
        self._lock = threading.Lock()
        self.array: Array | None = None
        length = None
        if isinstance(instance, mne.BaseEpochs):
            self.array = instance.get_data(copy=False)
            length = len(instance.times)
        elif isinstance(instance, mne.Evoked):
            self.array, length = instance.data[None], len(instance.times)
        elif instance.preload:
            self.array = instance._data[None]
        if self.array is not None and np.iscomplexobj(self.array):
            raise InputError("The data are complex numbers. Give their real part instead.")
        total = instance.n_times if self.array is None else self.array[:, 0].size
        super().__init__(len(instance.ch_names), Timing(instance.info["sfreq"], int(total), length))

    def _read_segment(self, start: int, stop: int) -> Array:
        if self.array is not None:
            trial, at = divmod(start, self.array.shape[2])
            x = np.asarray(self.array[trial, :, at : at + stop - start], float)
        else:
            try:
                with self._lock:
                    x = self._instance.get_data(start=start, stop=stop, verbose="error")
            except (OSError, ValueError, RuntimeError, IndexError, AssertionError) as error:
                raise InputError(
                    f"{self._instance.filenames[0]} cannot be read at {start / self.sfreq:g} s: it "
                    f"has been cut off, moved or changed ({error}). Restore it and try again."
                ) from error
        return x if self._gains is None else x * self._gains[:, None]


@dataclass(frozen=True)
class _Block:
    sums: Array
    first: Array
    varies: Array
    gaps: dict[int, Array]  # row → (start, stop) rows of non-finite samples
    glitches: Array  # as `find_glitches` gives them
    triggers: list[trigger_lines.Block]


def _bridged(x: Array, triggers: list[int]) -> Array:
    x = x.copy()
    x[triggers] = np.nan_to_num(x[triggers], nan=0, posinf=0, neginf=0)  # no value is no event
    for row in np.flatnonzero(~np.isfinite(x).all(axis=1)):
        good = np.isfinite(x[row])
        at = np.arange(x.shape[1])
        x[row, ~good] = np.interp(at[~good], at[good], x[row, good]) if good.any() else 0
    return x


class Source(Signal):
    """Reads give finite values: non-finite samples are bridged, and `restore` puts them back."""

    axes: tuple[AxisChange, ...] = ()  # the crops, resamplings and cuts since it was opened
    rebuilt: tuple[int, ...] = ()  # rows that a step has replaced, so that their faults are gone
    mixes: tuple[Mix, ...] = ()  # how the steps on this time axis have passed missing samples on

    @property
    def opened(self) -> "OpenedSource":
        """On the file's own time axis."""
        raise NotImplementedError

    def with_rebuilt(self, rows: list[int]) -> Self:
        other = copy.copy(self)
        other.rebuilt = (*self.rebuilt, *rows)
        return other

    def with_mix(self, mix: Mix) -> Self:
        other = copy.copy(self)
        other.mixes = (*self.mixes, mix)
        return other

    def restore(self, x: Array, start: int) -> Array:
        """`x`, channels × samples from `start` on, with the source's non-finite samples."""
        stop = start + x.shape[1]
        if not self.has_missing(start, stop):
            return x
        stored = self._with_missing(start, stop)
        missing = in_file = ~np.isfinite(stored)
        for mix in self.mixes:
            missing = mix.of_mask(missing)
        return np.where(missing, np.where(in_file, stored, np.nan), x)

    def flat(self, task: Task) -> Array:
        return self._flat(task) & ~np.isin(np.arange(self.n_channels), self.rebuilt)

    def gaps(self, task: Task) -> dict[int, Array]:
        """For each row that has any, the (start, stop) rows of its non-finite samples."""
        gaps = dict(self._gaps(task))
        for mix in self.mixes:
            gaps = mix.of_gaps(gaps, self.n_samples)
        return gaps

    def with_triggers(self, triggers: list[int]) -> Self:
        raise NotImplementedError

    def trigger_changes(self, task: Task) -> dict[int, Array]:
        """For each trigger channel, rows of sample and code; see `trigger_lines.codes`."""
        raise NotImplementedError

    def has_missing(self, start: int, stop: int) -> bool:
        """Whether these samples may be non-finite."""
        raise NotImplementedError

    def _with_missing(self, start: int, stop: int) -> Array:
        raise NotImplementedError

    def _flat(self, task: Task) -> Array:
        raise NotImplementedError

    def _gaps(self, task: Task) -> dict[int, Array]:
        raise NotImplementedError


class OpenedSource(Source):
    def __init__(
        self,
        instance: Any,
        triggers: list[int],
        gains: Array | None = None,
        breaks: tuple[int, ...] = (),
    ) -> None:
        stored = _Stored(instance, gains)
        super().__init__(stored.n_channels, stored.timing._replace(breaks=breaks))
        in_memory = stored.array is not None
        files = [] if in_memory else [Path(file) for file in instance.filenames if file]
        self.source_check = SourceCheck(stored, files)
        self.stored: Signal = stored if in_memory else CheckedSignal(stored, self.source_check)
        self._triggers = triggers
        self._size = self.trial_length or self.block_length
        self._blocks: dict[int, _Block] = {}
        self._lines: dict[int, trigger_lines.Line] = {}
        self._searched: Cache[Array] = Cache(_KEPT_SEARCHES)

    @property
    def opened(self) -> Self:
        return self

    def with_triggers(self, triggers: list[int]) -> Self:
        other = copy.copy(self)
        other._triggers, other._blocks, other._lines = triggers, {}, {}
        return other

    def _stored_block(self, index: int) -> Array:
        return self.stored.read(index * self._size, min((index + 1) * self._size, self.n_samples))

    def _block(self, index: int) -> _Block:
        if index in self._blocks:
            return self._blocks[index]
        x, start = self._stored_block(index), index * self._size
        with np.errstate(invalid="ignore", over="ignore"):
            sums = x @ np.ones(x.shape[1])
        broken = np.flatnonzero(~np.isfinite(sums))
        gaps = {int(row): spans.runs(~np.isfinite(x[row])) + start for row in broken}
        if gaps:
            x = _bridged(x, self._triggers)
            sums = x.sum(axis=1)
        ranges = np.ptp(x, axis=1)
        glitches = find_glitches(x, ranges, self.sfreq) + [0, start, start, 0]
        triggers = [trigger_lines.Block.of(line, start) for line in x[self._triggers]]
        self._blocks[index] = _Block(sums, x[:, 0].copy(), ranges > 0, gaps, glitches, triggers)
        return self._blocks[index]

    def _covering(self, start: int, stop: int) -> range:
        return range(start // self._size, (stop - 1) // self._size + 1)

    def read(self, start: int, stop: int) -> Array:
        if not self.has_missing(start, stop):
            return self.stored.read(start, stop)
        covering = self._covering(start, stop)
        whole = np.concatenate(
            [_bridged(self._stored_block(index), self._triggers) for index in covering], axis=1
        )
        return whole[:, start - covering[0] * self._size : stop - covering[0] * self._size]

    def mixed(self, matrix: Array, start: int, stop: int) -> Array:
        if self.has_missing(start, stop):
            return super().mixed(matrix, start, stop)
        return self.stored.mixed(matrix, start, stop)

    def has_missing(self, start: int, stop: int) -> bool:
        return any(self._block(index).gaps for index in self._covering(start, stop))

    def _with_missing(self, start: int, stop: int) -> Array:
        return self.stored.read(start, stop)

    def survey(self, task: Task = QUIET, wanted: range | None = None) -> list[_Block]:
        wanted = wanted or self._covering(0, self.n_samples)
        unread = [index for index in wanted if index not in self._blocks]
        in_parallel(lambda group: list(map(self._block, group)), unread, task, "Reading")
        return [self._blocks[index] for index in wanted]

    def glitches(self, task: Task, start: int, stop: int, bad_samples: Array) -> Array:
        """Those of the blocks that hold these samples, as `find_glitches` gives them."""
        wanted = self._covering(max(start, 0), min(stop, self.n_samples))
        found = [NO_GLITCHES]
        for index, block in zip(wanted, self.survey(task, wanted), strict=True):
            first, last = index * self._size, min((index + 1) * self._size, self.n_samples)
            if not (near := touched(bad_samples, first, last)):
                found.append(block.glitches)
                continue
            # Bad samples would set what counts as a usual step, and so hide glitches beside them.
            bad = bad_samples[near.start : near.stop]
            found.append(block.glitches[spans.contains(bad, block.glitches[:, 1], 1)])
            for a, b in spans.without(np.array([[first, last]]), bad).tolist():
                task.check()
                found.append(self._searched.get((a, b), partial(self._glitches_in, a, b)))
        return np.concatenate(found)

    def _glitches_in(self, start: int, stop: int) -> Array:
        x = self.read(start, stop)
        return find_glitches(x, np.ptp(x, axis=1), self.sfreq) + [0, start, start, 0]

    def mean(self, task: Task = QUIET) -> Array:
        return np.sum([block.sums for block in self.survey(task)], axis=0) / self.n_samples

    def _flat(self, task: Task) -> Array:
        blocks = self.survey(task)
        return ~np.any([b.varies | (b.first != blocks[0].first) for b in blocks], axis=0)

    def _gaps(self, task: Task) -> dict[int, Array]:
        found: dict[int, list[Array]] = {}
        for block in self.survey(task):
            for row, runs in block.gaps.items():
                found.setdefault(row, []).append(runs)
        return {row: np.concatenate(runs) for row, runs in found.items()}

    def trigger_changes(self, task: Task) -> dict[int, Array]:
        if self._triggers and not self._lines:
            by_line = zip(*(block.triggers for block in self.survey(task)), strict=True)
            self._lines = dict(zip(self._triggers, map(trigger_lines.Line, by_line), strict=True))
        return trigger_lines.codes(self._lines)
