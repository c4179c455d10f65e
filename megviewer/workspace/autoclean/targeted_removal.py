"""For a component that was chosen by hand: the band that it fills, and the times when it acts."""

import sys
from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from megviewer.cleaning.classify.suggestion import PART
from megviewer.cleaning.detectors import muscle
from megviewer.errors import InputError
from megviewer.methods.mains_frequency import MAINS
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.filters import WHOLE, Band, band_pass, within_rate
from megviewer.signals.removal.eyes import LEAST_WIDTH, REACH
from megviewer.signals.removal.mains import REACH as NEAR_MAINS
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task
from megviewer.workspace.classification.features import profile_of
from megviewer.workspace.classification.sensors import sure_times
from megviewer.workspace.data import usable
from megviewer.workspace.decomposition.model import DecompositionModel

# All chosen by judgement.
_EVENT = 10.0  # an event has this many times the median power
_TAIL = 0.025  # of a steady component's power is left at each end of its band

_KNOWN: WeakCache[tuple[Subtraction, ...]] = WeakCache(sys.maxsize)  # every component's


def _events(trace: Array, sfreq: float, good_segments: Array) -> Array | None:
    """(start, stop) rows of the samples where a trace is large; None if it is steady."""
    power = scipy.ndimage.uniform_filter1d(trace**2, max(round(LEAST_WIDTH * sfreq), 1))
    good = spans.as_mask(good_segments, len(trace))
    large = good & (power > _EVENT * np.median(power[good]))
    episodic = power[large].sum() > power[good & ~large].sum()
    return spans.runs(large) if episodic else None


def line_band(parts: DecompositionModel) -> Band:
    """It holds either mains and the harmonics that the fit saw, so a recipe serves on any grid."""
    low, high = min(MAINS) - NEAR_MAINS, parts.band[1]
    return low, high if (high or 0) > max(MAINS) else None


def _steady_band(parts: DecompositionModel, k: int, task: Task) -> Band:
    profile, nyquist = profile_of(parts, parts.state.recording, task), parts.state.signal.sfreq / 2
    if (profile.suggestions[k].mixture or profile.suggestions[k]).name == "line":
        mains = profile.features[k].rhythm.mains
        low, high = mains - NEAR_MAINS, mains + NEAR_MAINS if 2 * mains > nyquist else nyquist
    else:
        freqs, shares = profile.spectrum.freqs, np.cumsum(profile.spectrum.power[k])
        low, high = freqs[np.searchsorted(shares, np.array([_TAIL, 1 - _TAIL]) * shares[-1])]
        low, high = np.ceil(low) - 1, np.ceil(high) + 1
    return float(low) if low > 1 else None, within_rate((None, float(high)), 2 * nyquist)[1]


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
    during, fast = spans.as_mask(events, len(trace)), within_rate(muscle.BAND, sfreq)
    slow = (None, fast[0])
    slow_share = (band_pass(trace, sfreq, slow)[during] ** 2).sum() / (trace[during] ** 2).sum()
    band = slow if slow_share > 1 - PART else fast if slow_share < PART else WHOLE
    # An event is given as long to rise and to fade as a blink.
    margins = np.round((REACH - 1) * [-LEAST_WIDTH, LEAST_WIDTH] * sfreq).astype(int)
    windows = spans.within(good_segments, events + margins)
    return (Subtraction(filters, patterns, band, windows, None, LEAST_WIDTH / 2, not band[0]),)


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
