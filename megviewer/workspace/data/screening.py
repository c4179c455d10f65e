"""Finding bad channels and spans. Nothing is marked."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from megviewer.analysis.spectra import sampled
from megviewer.cleaning.bad_data import bad_spans as criteria
from megviewer.cleaning.bad_data.bad_channels import can_compare, judge_channels
from megviewer.cleaning.bad_data.bridges import bridged
from megviewer.cleaning.bad_data.windows import FEWEST, Windows, spectra_of
from megviewer.limits import require_square
from megviewer.methods.cross_spectra import WINDOW_SECONDS
from megviewer.recording.model.channels import INTRACRANIAL
from megviewer.recording.model.names import bipolar_names
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.core.cache import WeakCache
from megviewer.task import Task
from megviewer.wording import series
from megviewer.workspace.data import usable
from megviewer.workspace.data.glitches import glitches
from megviewer.workspace.data.jumps import jump_spans
from megviewer.workspace.data.state import State

T = TypeVar("T")
BadSpan = tuple[float, float, str]  # start and stop in seconds, and the reason
# Chosen by judgement.
_JUDGED_SECONDS = 120  # spread over the recording; a channel is bad if it is so in most of them
_SHORTEST_WINDOW = 16  # samples
_SAME_FAULT = 0.5  # s between two intervals that are reported as one

_KNOWN: WeakCache[Any] = WeakCache(8)


def _cached(find: Callable[[State, Task], T], state: State, task: Task) -> T:
    key = (find, state.recording.sensors_key, state.bads, state.bad_spans)
    return _KNOWN.get(state.signal, lambda: find(state, task), key, task)


def _by_type(state: State, rows: Array) -> dict[str, Array]:
    """Each channel type's places among `rows`."""
    types = state.recording.types[rows]
    return {kind: np.flatnonzero(types == kind) for kind in dict.fromkeys(types.tolist())}


def _window_length(good_segments: Array, sfreq: float) -> int:
    """Shorter than usual where the trials are. It is 0 where nothing can be judged."""
    length = min(round(WINDOW_SECONDS * sfreq), int(np.diff(good_segments).max(initial=0)))
    return length if length >= _SHORTEST_WINDOW else 0


def _windows(
    signal: Signal, good_segments: Array, length: int, hop: int, task: Task, text: str
) -> Iterator[tuple[Array, Array]]:
    """First samples, and windows × channels × samples in the good segments, a chunk at a time."""
    batch = max(signal.chunk_length // length, 1)
    batches = [
        starts[at : at + batch]
        for starts in (np.arange(a, b - length + 1, hop) for a, b in good_segments.tolist())
        for at in range(0, len(starts), batch)
    ]
    for starts in task.each(batches, text):
        x = signal.read(int(starts[0]), int(starts[-1]) + length)
        yield starts, sliding_window_view(x, length, axis=1)[:, ::hop].swapaxes(0, 1)


def _judged_windows(state: State, rows: Array, task: Task) -> Windows | None:
    sfreq = state.signal.sfreq
    good_segments = usable.usable_segments(state, rows, task)
    # One channel's many dropouts must not leave the others unjudged, so windows may cross them.
    if np.diff(good_segments).max(initial=0) < WINDOW_SECONDS * sfreq:
        good_segments = state.unmarked
    good_segments = sampled(good_segments, sfreq, len(rows), _JUDGED_SECONDS)
    if not (length := _window_length(good_segments, sfreq)):
        return None
    signal = usable.guarded(state, rows, task)
    batches = _windows(signal, good_segments, length, length, task, "Judging channels")
    chunks = [spectra_of(x, sfreq, with_above=True) for _, x in batches]
    return chunks[0]._replace(
        spectra=np.concatenate([each.spectra for each in chunks]),
        above=np.concatenate([each.above for each in chunks]),
    )


def _bridges(windows: Windows, names: list[str]) -> dict[str, str]:
    joined = bridged(windows) if can_compare(windows) else {}
    return {
        names[k]: f"bridged: the same signal as {series([names[other] for other in others])}"
        for k, others in joined.items()
    }


def _bad_channels(state: State, task: Task) -> tuple[dict[str, str], dict[str, str]]:
    """The broken channels, and the bridged ones."""
    names, rows = state.recording.names, state.good_brain_rows
    require_square(len(rows), "Screening")
    empty = usable.empty_rows(state, task)[rows]
    found, joined = dict.fromkeys(rows[empty].tolist(), "flat: constant or missing"), {}
    if len(rows := rows[~empty]) and (windows := _judged_windows(state, rows, task)):
        bipolar = np.isin(names, list(bipolar_names(names)))[rows]
        for kind, group in _by_type(state, rows).items():
            reasons = judge_channels(windows.of(group), bipolar[group], kind)
            found |= {int(rows[group[k]]): reason for k, reason in reasons.items()}
            if kind == "eeg":
                sound = group[~bipolar[group] & ~np.isin(rows[group], list(found))]
                joined = _bridges(windows.of(sound), [names[row] for row in rows[sound]])
    return {names[row]: found[row] for row in sorted(found)}, joined


def _stuck(state: State, rows: Array, task: Task) -> Iterator[tuple[int, int, str]]:
    """In the source, since a filter or a reference sets a stuck channel moving."""
    source = state.recording.source
    rows = np.setdiff1d(rows, source.rebuilt)
    if not len(rows):
        return
    signal, overlap = Picked(source, rows), round(criteria.LONGEST_NEEDED * source.sfreq) + 1
    segments = state.unmarked.tolist()
    chunks = [(a, b, last) for first, last in segments for a, b in signal.ranges(first, last)]
    for start, stop, last in task.each(chunks, "Looking for flat intervals"):
        x = signal.read(start, min(stop + overlap, last))
        yield from ((start + a, start + b, why) for a, b, why in criteria.stuck(x, source.sfreq))


def _movement(state: State, rows: Array, task: Task) -> Iterator[tuple[int, int, str]]:
    groups = [
        group
        for kind, group in _by_type(state, rows).items()
        if len(group) >= FEWEST and kind not in INTRACRANIAL
    ]
    good_segments = usable.usable_segments(state, rows, task)
    if not groups or not (length := _window_length(good_segments, state.signal.sfreq)):
        return
    signal, starts, measures = Picked(state.signal, rows), [], []
    for at, x in _windows(signal, good_segments, length, length // 2, task, "Looking for movement"):
        windows = spectra_of(x, signal.sfreq)
        starts.append(at)
        measures.append([criteria.unexplained(windows.of(group)) for group in groups])
    for unexplained in np.concatenate(measures, axis=1):
        for start in np.concatenate(starts)[criteria.are_movement(unexplained)].tolist():
            yield start, start + length, "movement"


def _bad_spans(state: State, task: Task) -> list[BadSpan]:
    rows, sfreq = state.good_brain_rows, state.signal.sfreq
    rows = np.setdiff1d(rows, state.recording.rows(list(broken_channels(state, task))))
    if not len(rows):
        return []
    broken, names = broken_channels(state, task), state.recording.names
    jumps = [(a, b) for row, a, b in jump_spans(state, task) if names[row] not in broken]
    # A window with a jump in it looks like movement, and is sound once that is repaired.
    moved = [
        m for m in _movement(state, rows, task) if not any(m[0] < b and a < m[1] for a, b in jumps)
    ]
    faults = [*_stuck(state, rows, task), *moved]
    ranges = {"glitch": glitches(state, rows, task), "jump": spans.merged(np.array(jumps))}
    for reason in ("flat", "saturated", "movement"):
        intervals = np.array([(a, b) for a, b, why in faults if why == reason], int).reshape(-1, 2)
        gap = [0, round(_SAME_FAULT * sfreq) if state.recording.is_continuous else 0]
        ranges[reason] = spans.merged(intervals + gap) - gap
    found, taken = [], state.marked
    for reason, intervals in ranges.items():
        found += [(a, b, reason) for a, b in (spans.without(intervals, taken) / sfreq).tolist()]
        taken = np.r_[taken, intervals]
    return sorted(found)


def bad_channels(state: State, task: Task) -> dict[str, str]:
    """Name → reason, for brain channels that are not marked yet."""
    broken, joined = _cached(_bad_channels, state.whole, task)
    found = broken | joined
    return {name: found[name] for name in state.recording.names if name in found}


def broken_channels(state: State, task: Task) -> dict[str, str]:
    """The same without bridged electrodes, whose signal is real."""
    return dict(_cached(_bad_channels, state.whole, task)[0])


def bad_spans(state: State, task: Task) -> list[BadSpan]:
    """In order and separate, outside BAD spans, on the channels that are not found bad."""
    return list(_cached(_bad_spans, state, task))
