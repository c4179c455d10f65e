"""The band to which a removal must keep, so that it spreads nothing that the fit did not see."""

from collections.abc import Sequence

import numpy as np

from megviewer.analysis.spectra import sample_of, sampled
from megviewer.cleaning.leakage import HIGHEST_EDGE, SLIGHT, SLOW_RATE, needed_edges, safe_edge
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Picked
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.dsp.trend import block_means
from megviewer.task import Task
from megviewer.workspace.data.state import State
from megviewer.workspace.data.usable import usable_segments
from megviewer.workspace.decomposition.model import DecompositionModel


def _power(state: State, rows: Array, task: Task) -> Array:
    """Each row's variance in SI units², from a sample. The median is not swayed by a glitch."""
    signal = Picked(state.signal, rows)
    good_segments = sampled(state.unmarked, signal.sfreq, len(rows)).tolist()
    found = [signal.load(task, start, stop).var(axis=1) for start, stop in good_segments]
    return np.median(found, axis=0) if found else np.zeros(len(rows))


def drift_edge(
    parts: DecompositionModel, components: Sequence[int], state: State, task: Task
) -> float | None:
    """The low edge in Hz that removal needs in order not to spread drift, if it needs one."""
    state = state.whole
    passed = (each.rows for each in state.effects if (each.band[0] or 0) >= HIGHEST_EDGE)
    if any(np.isin(parts.rows, rows).all() for rows in passed):
        return None
    on_trials = state.signal.trial_length
    if not components or parts.has_delays or not parts.setting("highpass") or on_trials:
        return None
    size = max(int(state.signal.sfreq / SLOW_RATE), 1)
    slow = block_means(Picked(state.signal, parts.rows), size, task)
    starts = np.arange(slow.shape[1]) * size
    usable = spans.contains(state.unmarked, starts, size)
    if not usable.all():
        for row in slow:  # in place, since a copy would double the memory
            row[: usable.sum()] = row[usable]
    slow = slow[:, : usable.sum()]
    segment = np.searchsorted(state.signal.breaks, starts[usable], "right")
    if state.signal.breaks:  # a step at a break is no drift
        for means in np.split(slow, np.flatnonzero(np.diff(segment)) + 1, axis=1):
            means -= means.mean(axis=1, keepdims=True) if means.size else 0
    chosen = list(components)
    filters, patterns = parts.filters[chosen], parts.patterns[:, chosen]

    def slight() -> Array:
        return SLIGHT * _power(state, parts.rows, task)

    return safe_edge(slow, state.signal.sfreq / size, filters, patterns, slight)


def safe_band(
    parts: DecompositionModel, components: Sequence[int], state: State, task: Task
) -> Band | None:
    """The band that removal must keep to, lest it add to what the fit did not see."""
    (low, high), chosen, state = WHOLE, list(components), state.whole
    is_narrow = parts.band[1] or (parts.band[0] or 0) > HIGHEST_EDGE
    if is_narrow and chosen and not parts.has_delays:
        good_segments = usable_segments(state, parts.rows, task)
        if segments := sample_of(Picked(state.signal, parts.rows), good_segments, task):
            filters, patterns = parts.filters[chosen], parts.patterns[:, chosen]
            low, high = needed_edges(segments, state.signal.sfreq, filters, patterns, parts.band)
    if low is not None and low >= state.signal.sfreq / 2:  # resampled since the fit
        low = None
    band = low or drift_edge(parts, chosen, state, task), high
    return None if band == WHOLE else band
