"""For a component that was chosen by hand: the band that it fills, and the times when it acts."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from megviewer.cleaning.detectors import eye_sources, muscle
from megviewer.cleaning.detectors.context import DetectorContext
from megviewer.errors import InputError
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.filters import WHOLE, Band, band_pass
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task
from megviewer.workspace.classification.features import profile_of
from megviewer.workspace.classification.sensors import sure_times
from megviewer.workspace.data import usable
from megviewer.workspace.decomposition.model import DecompositionModel

# All chosen by judgement.
_SMOOTHED = 0.1  # s over which power is averaged
_QUIET_QUANTILE = 0.4
_EVENT = 12.0  # an event has this many times the quiet power
_BEFORE, _AFTER = 0.25, 0.45  # s around an event that go with it
_EPISODIC = 0.5  # events hold this share of its power, and last under half of the time
_ONE_BAND = 0.85  # of the events' power
_TAIL = 0.025  # of a steady component's power is left at each end of its band
_NEAR_MAINS = 2.0  # Hz
_LOWEST_EDGE, _BELOW_NYQUIST = 2.0, 0.9  # Hz, and a share; beyond them a band has no edge

_KNOWN: WeakCache[tuple[Subtraction, ...]] = WeakCache(sys.maxsize)  # every component's


def _events(trace: Array, sfreq: float, good_segments: Array) -> Array | None:
    """(start, stop) rows of the samples where a trace is large; None if it is steady."""
    power = scipy.ndimage.uniform_filter1d(trace**2, max(round(_SMOOTHED * sfreq), 1))
    good = spans.as_mask(good_segments, len(trace))
    large = good & (power > _EVENT * np.quantile(power[good], _QUIET_QUANTILE))
    episodic = power[large].sum() > _EPISODIC * power[good].sum()
    return spans.runs(large) if episodic else None


def _steady_band(parts: DecompositionModel, k: int, task: Task) -> Band:
    profile, nyquist = profile_of(parts, parts.state.recording, task), parts.state.signal.sfreq / 2
    if (profile.suggestions[k].mixture or profile.suggestions[k]).name == "line":
        mains = profile.features[k].rhythm.mains
        low, high = mains - _NEAR_MAINS, mains + _NEAR_MAINS if 2 * mains > nyquist else nyquist
    else:
        freqs, shares = profile.spectrum.freqs, np.cumsum(profile.spectrum.power[k])
        low, high = freqs[np.searchsorted(shares, np.array([_TAIL, 1 - _TAIL]) * shares[-1])]
        low, high = np.floor(low), np.ceil(high) + 1
    return (
        float(low) if low >= _LOWEST_EDGE else None,
        float(high) if high < _BELOW_NYQUIST * nyquist else None,
    )


def _of_mixture(parts: DecompositionModel, k: int, artefact: str, task: Task) -> Subtraction:
    """The artefact alone: line noise in its band, and eyes or heart at their times."""
    filters, patterns = parts.filters[[k]], parts.patterns[:, [k]].T
    if artefact == "line":
        return Subtraction(filters, patterns, _steady_band(parts, k, task))
    windows = sure_times(parts, k, artefact, task)
    windows = spans.within(usable.usable_segments(parts.state, parts.rows, task), windows)
    return Subtraction(filters, patterns, WHOLE, windows, levelled=True)


def _targeted(parts: DecompositionModel, k: int, task: Task) -> tuple[Subtraction, ...]:
    if mixture := profile_of(parts, parts.state.recording, task).suggestions[k].mixture:
        return (_of_mixture(parts, k, mixture.name, task),)
    state, rows, sfreq = parts.state, parts.rows, parts.state.signal.sfreq
    filters, patterns = parts.filters[[k]], parts.patterns[:, [k]].T
    good_segments, trace = usable.usable_segments(state, rows, task), parts.course(k, task)
    if (events := _events(trace, sfreq, good_segments)) is None:
        return (Subtraction(filters, patterns, _steady_band(parts, k, task)),)
    context = DetectorContext(
        usable.guarded(state, rows, task), good_segments, tuple(parts.channel_names),
        state.recording.types[rows], parts.fit.scale, np.ones(len(rows), bool),
        electrodes=None, references={}, kept=events[:0],
    )  # fmt: skip
    during = spans.as_mask(events, len(trace))
    slow = band_pass(trace, sfreq, (None, eye_sources.EYE_TOP))[during]
    slow_share = float(slow @ slow / (trace[during] @ trace[during]))
    reach = np.array([-context.samples(_BEFORE), context.samples(_AFTER)])
    windows = context.within_segments(events + reach, events[:, 0])
    if slow_share < 1 - _ONE_BAND:
        band, windows = context.possible(muscle.BAND), spans.merged(windows, touching=False)
        return (Subtraction(filters, patterns, band, windows, None, eye_sources.FADE),)
    (subtraction,) = eye_sources.in_windows(
        context, windows, eye_sources.Sources(filters, patterns, 1), task
    )
    return (subtraction if slow_share > _ONE_BAND else replace(subtraction, band=WHOLE),)


def is_known(parts: DecompositionModel, components: Sequence[int]) -> bool:
    """Whether `subtractions_of` would answer without reading the recording."""
    return bool(parts.fit.subtractions) or all(map(_KNOWN.of(parts).peek, components))


def subtractions_of(
    parts: DecompositionModel, components: Sequence[int], task: Task
) -> list[tuple[Subtraction, ...]]:
    if parts.fit.subtractions:
        return [parts.fit.subtractions[k] for k in components]
    if parts.has_delays:
        raise InputError(
            f"The components of {parts.title} have delays, so they can only be removed whole or "
            "within a band that you give.",
            "sparing",
        )
    return [
        _KNOWN.get(parts, partial(_targeted, parts, k, task), k, task)
        for k in task.each(list(components), "Finding when they act")
    ]
