"""For a component that was chosen by hand: the band that it fills, and the times when it acts."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from megviewer.cleaning import eye_sources, muscle
from megviewer.cleaning.finding import Ground
from megviewer.errors import InputError
from megviewer.signals import spans
from megviewer.signals.base import Array
from megviewer.signals.filters import WHOLE, Band, band_pass
from megviewer.signals.taking import Taking
from megviewer.task import Task
from megviewer.workspace import fitting
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.profile import profile_of

# All chosen by judgement.
_SMOOTHED, _QUIET_QUANTILE, _EVENT, _MARGIN = 0.1, 0.4, 12.0, (0.25, 0.45)  # s; power ratio; s
_EPISODIC = 0.5  # events hold this share of its power, and last under half of the time
_ONE_BAND = 0.85  # of the events' power
_TAIL, _NEAR_MAINS = 0.025, 2.0  # of a steady component's power is left at each end; Hz
_LOWEST_EDGE, _BELOW_NYQUIST = 2.0, 0.9  # Hz, and a share; beyond them a band has no edge

_KNOWN: WeakKeyDictionary[Fitted, dict[int, tuple[Taking, ...]]] = WeakKeyDictionary()


def _events(trace: Array, sfreq: float, stretches: Array) -> Array | None:
    power = scipy.ndimage.uniform_filter1d(trace**2, max(round(_SMOOTHED * sfreq), 1))
    usable = spans.as_mask(stretches, len(trace))
    large = usable & (power > _EVENT * np.quantile(power[usable], _QUIET_QUANTILE))
    episodic = power[large].sum() > _EPISODIC * power[usable].sum()
    return spans.runs(large) if episodic else None


def _steady_band(parts: Fitted, k: int, task: Task) -> Band:
    profile, nyquist = profile_of(parts, parts.state.recording, task), parts.state.signal.sfreq / 2
    if profile.suggestions[k].name == "line":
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


def _sparing(parts: Fitted, k: int, task: Task) -> tuple[Taking, ...]:
    state, rows, sfreq = parts.state, parts.rows, parts.state.signal.sfreq
    filters, patterns = parts.filters[[k]], parts.patterns[:, [k]].T
    stretches, trace = fitting.usable_stretches(state, rows, task), parts.course(k, task)
    if (events := _events(trace, sfreq, stretches)) is None:
        return (Taking(filters, patterns, _steady_band(parts, k, task)),)
    ground = Ground(
        fitting.guarded(state, rows, task), stretches, tuple(parts.channel_names),
        state.recording.types[rows], parts.fit.scale, np.ones(len(rows), bool),
        electrodes=None, references={}, kept=events[:0],
    )  # fmt: skip
    during = spans.as_mask(events, len(trace))
    slow = band_pass(trace, sfreq, (None, eye_sources.EYE_TOP))[during]
    slow_share = float(slow @ slow / (trace[during] @ trace[during]))
    reach = np.array([-ground.samples(_MARGIN[0]), ground.samples(_MARGIN[1])])
    windows = ground.within_pieces(events + reach, events[:, 0])
    if slow_share < 1 - _ONE_BAND:
        band, windows = ground.possible(muscle.BAND), spans.merged(windows, touching=False)
        return (Taking(filters, patterns, band, windows, None, eye_sources.FADE),)
    (taking,) = eye_sources.in_windows(
        ground, windows, eye_sources.Sources(filters, patterns, 1), task
    )
    return (taking if slow_share > _ONE_BAND else replace(taking, band=WHOLE),)


def is_known(parts: Fitted, components: Sequence[int]) -> bool:
    """Whether `takings_of` would answer without reading the recording."""
    return bool(parts.fit.takings) or set(components) <= _KNOWN.get(parts, {}).keys()


def takings_of(parts: Fitted, components: Sequence[int], task: Task) -> list[tuple[Taking, ...]]:
    if parts.fit.takings:
        return [parts.fit.takings[k] for k in components]
    if parts.unsigned:
        raise InputError(
            f"The components of {parts.title} have delays, so they can only be removed whole or "
            "within a band that you give.",
            "sparing",
        )
    known = _KNOWN.setdefault(parts, {})
    for k in task.each([k for k in components if k not in known], "Finding when they act"):
        known[k] = _sparing(parts, k, task)
    return [known[k] for k in components]


def holes_of(parts: Fitted, task: Task) -> Array:
    return fitting.holes(parts.state, parts.rows, task)
