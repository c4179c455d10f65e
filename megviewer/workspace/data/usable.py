"""Which channels and samples of a state can be measured or fitted."""

from collections.abc import Callable

import numpy as np

from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.dsp.bridge_bad_spans import bridged
from megviewer.task import Task
from megviewer.workspace.data.cutting import cut_like, origins
from megviewer.workspace.data.glitches import glitches
from megviewer.workspace.data.state import State


def _mostly_missing(state: State, runs: Array) -> bool:
    missing = np.diff(spans.within(state.unmarked, runs)).sum()
    return bool(missing > np.diff(state.unmarked).sum() / 2)


def flat_rows(state: State, task: Task) -> Array:
    """For each channel, whether it is constant outside BAD spans; within one it may leap."""
    source = state.recording.source
    flat = source.flat(task)
    if not len(state.bad_samples) or not len(state.unmarked):
        return flat
    first = source.read(state.unmarked[0, 0], state.unmarked[0, 0] + 1)
    still = ~flat & (state.recording.types != "stim")
    still[list(source.rebuilt)] = False
    for start, stop in (each for a, b in state.unmarked.tolist() for each in source.ranges(a, b)):
        if not still.any():  # most recordings are cleared by one chunk
            break
        task.check()
        still &= (source.read(start, stop) == first).all(axis=1)
    return flat | still


def empty_rows(state: State, task: Task) -> Array:
    """For each channel, whether it is constant or mostly not finite outside BAD spans."""
    empty = flat_rows(state, task)
    for row, runs in state.recording.source.gaps(task).items():
        empty[row] |= _mostly_missing(state, runs)
    return empty


def finite_segments(state: State, rows: Array, task: Task) -> Array:
    gaps = state.recording.source.gaps(task)
    missing = [gaps[row] for row in rows if row in gaps]
    return spans.without(state.unmarked, np.concatenate(missing)) if missing else state.unmarked


def usable_segments(state: State, rows: Array, task: Task) -> Array:
    """(start, stop) rows of samples without BAD spans, non-finite values or glitches."""
    return spans.without(finite_segments(state, rows, task), glitches(state, rows, task))


def bad_samples(state: State, rows: Array, task: Task) -> Array:
    """BAD spans, non-finite samples and glitches, as `bridged` takes them.

    A channel that is mostly missing makes none, or it would blank the others.
    """
    gaps = state.recording.source.gaps(task)
    missing = [gaps[row] for row in rows if row in gaps and not _mostly_missing(state, gaps[row])]
    return spans.merged(np.concatenate([state.marked, *missing, glitches(state, rows, task)]))


def guarded(state: State, rows: Array, task: Task) -> Signal:
    """Some rows with their bad samples bridged, so that they are safe to filter."""
    return bridged(Picked(state.signal, rows), bad_samples(state, rows, task))


def bad_before_cut(state: State, rows: Array, task: Task) -> Array:
    """The `bad_samples` of `state.whole`, with what is marked in every trial that holds it."""
    if state.uncut is None:
        return bad_samples(state, rows, task)
    marked = spans.without(origins(state, state.marked), origins(state, state.unmarked))
    return spans.merged(np.r_[bad_samples(state.uncut, rows, task), marked])


def before_cut(state: State, rows: Array, task: Task) -> Signal:
    """As `guarded`, but on the axis of `state.whole`."""
    return bridged(Picked(state.whole.signal, rows), bad_before_cut(state, rows, task))


def for_fits(
    state: State, rows: Array, task: Task, change: Callable[[Signal], Signal] = lambda x: x
) -> Signal:
    """`guarded` rows after a `change`. Trials are cut after it, and no baseline is taken off."""
    return cut_like(state, change(before_cut(state, rows, task)))
