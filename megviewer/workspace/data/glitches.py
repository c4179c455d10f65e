"""Where the source's glitches lie in a state's samples, after all that its steps did to them."""

from functools import lru_cache

import numpy as np

from megviewer.limits import MAX_SQUARE
from megviewer.signals.core import spans
from megviewer.signals.core.axes import AxisChange
from megviewer.signals.core.base import Array, ArraySignal, Signal
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.filters import WHOLE, Band, band_pass
from megviewer.signals.dsp.notch import Notched
from megviewer.signals.dsp.resampling import CROSSINGS
from megviewer.task import Task
from megviewer.workspace.data.cutting import in_trials
from megviewer.workspace.data.state import Effect, State

# All chosen by judgement.
_FARTHEST = 60.0  # s; no filter's tail is followed further
_MOST_LOST = 0.5  # of the samples; beyond it, more of a filter's tail is let in,
_RELAXING = 4  # by this factor at a time
_FEWEST_STIMULI = 5
_STIMULI_SHARE = 0.5  # of an event's occurrences have its artefact
_STIMULUS_JITTER = 2  # samples

_KNOWN: WeakCache[Array] = WeakCache(8)


def _feeding(state: State, rows: Array) -> Array:
    """The source's rows that have a part in these rows."""
    wanted = np.isin(np.arange(state.signal.n_channels), rows)
    for effect in reversed(state.effects):
        fed = wanted[effect.rows]
        if effect.unit:
            continue
        is_unknown = effect.removal or effect.suppresses_room and effect.matrix is None
        if is_unknown or effect.matrix is not None and len(fed) > MAX_SQUARE:
            wanted[effect.rows] = fed.any()
        elif effect.matrix is not None:
            wanted[effect.rows] = effect.matrix()[fed].any(axis=0)
    return np.flatnonzero(wanted)


def _stimulus_artefacts(starts: Array, events: dict[str, Array]) -> Array:
    """A mask of the glitches that are locked to an event. Skipping them would lose every trial."""
    locked, ordered = np.zeros(len(starts), bool), np.unique(starts)
    for samples in events.values():
        after = np.searchsorted(ordered, samples)
        near = ordered.take(np.array([after - 1, after]), mode="clip") - samples
        lags = near[np.abs(near).argmin(axis=0), np.arange(len(samples))]
        if len(lags) >= _FEWEST_STIMULI:
            hits = (samples + lags)[np.abs(lags - np.median(lags)) <= _STIMULUS_JITTER]
            if len(np.unique(hits)) > _STIMULI_SHARE * len(samples):
                reach = np.arange(-_STIMULUS_JITTER, _STIMULUS_JITTER + 1)
                locked |= np.isin(starts, hits[:, None] + reach)
    return locked


@lru_cache(16)
def _tail(band: Band, notch: float | None, sfreq: float) -> Array:
    """The most that a filter leaves of a unit impulse beyond each lag, from the farthest in."""
    half = max(round(_FARTHEST * sfreq), 1)
    impulse = np.eye(1, 2 * half + 1, half)
    if notch:
        impulse = Notched(ArraySignal(impulse, sfreq), notch).load()
    return np.maximum.accumulate(np.abs(band_pass(impulse, sfreq, band)[0, :half]))


def _reach(effect: Effect, areas: Array) -> Array:
    """In samples, how far a step spreads glitches before they sink below one usual step."""
    sfreq, reach = effect.before.sfreq, np.zeros(len(areas), int)
    for band in {effect.band, *(effect.removal.bands if effect.removal else ())}:
        if band != WHOLE or effect.notch:
            tail = _tail(band, effect.notch, sfreq)
            reach = np.maximum(reach, len(tail) - np.searchsorted(tail, 1 / (areas * sfreq)))
    return reach


def _widened(ranges: Array, reach: Array | int, signal: Signal) -> Array:
    segments = np.reshape([signal.segment_at(start) for start in ranges[:, 0].tolist()], (-1, 2))
    return np.clip(ranges + np.outer(reach, [-1, 1]), segments[:, :1], segments[:, 1:]).astype(int)


def _moved(ranges: Array, axis: AxisChange) -> Array:
    at = np.reshape([axis.position(sample) for sample in ranges.ravel().tolist()], (-1, 2))
    return np.c_[np.floor(at[:, 0]), np.ceil(at[:, 1])].astype(int).clip(0, axis.after.n_samples)


def _through_steps(state: State, ranges: Array, areas: Array) -> Array:
    """The source's (start, stop) rows in the state's samples. `areas` are in usual steps × s."""
    axes = iter(state.recording.source.axes)
    signals = [*(effect.before for effect in state.effects), state.signal]
    for effect, after in zip(state.effects, signals[1:], strict=True):
        before = effect.before
        if after.sfreq == before.sfreq:
            reach = _reach(effect, areas)
        else:
            reach = np.ceil(CROSSINGS * max(before.sfreq / after.sfreq, 1)).astype(int)
        is_shielded = spans.contains(effect.shielded, ranges[:, 0], np.diff(ranges)[:, 0])
        ranges = _widened(ranges, np.where(is_shielded, 0, reach), before)
        if after.timing != before.timing:
            ranges = _moved(ranges, next(axes))
            left = ranges[:, 1] > ranges[:, 0]
            ranges, areas = ranges[left], areas[left]
    return spans.merged(ranges)


def _find(state: State, rows: Array, task: Task) -> Array:
    source = state.recording.source
    start, stop = 0, source.n_samples
    for axis in reversed(source.axes):  # so that a crop spares reading the rest
        start, stop = axis.covering(start, stop)
    margin = round(_FARTHEST * source.opened.sfreq)
    found = source.opened.glitches(task, start - margin, stop + margin, state.bad_samples_in_source)
    if len(found):
        found = found[np.isin(found[:, 0], _feeding(state, rows))]
    if len(found) >= _FEWEST_STIMULI * _STIMULI_SHARE:
        events = state.lineage()[0].recording.events(task)
        within = {name: at[(start <= at) & (at < stop)] for name, at in events.items()}
        found = found[~_stimulus_artefacts(found[:, 1], within)]
    if not len(found):
        return np.zeros((0, 2), int)
    ranges = found[:, 1:3]
    areas = found[:, 3] * np.diff(ranges)[:, 0] / source.opened.sfreq
    while True:
        spread = _through_steps(state, ranges, areas)
        is_affordable = np.diff(spread).sum() <= _MOST_LOST * source.n_samples
        if is_affordable or areas.max() * source.opened.sfreq < 1:
            return spread
        areas = areas / _RELAXING


def glitches(state: State, rows: Array, task: Task) -> Array:
    """Sorted (start, stop) rows of samples. They are found in the source, where they are sharp."""
    if state.uncut:
        return spans.merged(in_trials(state, glitches(state.uncut, rows, task))[0])
    key = np.asarray(rows).tobytes(), state.bad_samples.tobytes()
    return _KNOWN.get(state.signal, lambda: _find(state, rows, task), key, task)
