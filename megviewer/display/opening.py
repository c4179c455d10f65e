"""The settings that a file opens with."""

from typing import Any

import numpy as np

from megviewer.analysis.spectra import welch
from megviewer.display.filters import group_of, possible
from megviewer.display.viewport import BRAIN, Viewport
from megviewer.methods.mains_frequency import MAINS, likelier_mains
from megviewer.recording import montages
from megviewer.recording.model.names import bipolar_names
from megviewer.recording.model.recording import Recording
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal

# High-pass and low-pass in Hz, as is usual in clinical and sleep recordings.
_BANDS = {BRAIN: (0.5, 70.0), "ecg": (0.3, 70.0), "eog": (0.3, 35.0), "emg": (10.0, 100.0)}
_SCALP = {"eeg", "mag", "grad"}  # other brain signals are read for their fast activity too
# The rest are chosen by judgement.
_SAMPLED_SECONDS, _SAMPLED_SEGMENTS, _SAMPLED_VALUES = 24, 3, 2e6
_PEAK_HZ, _NEIGHBOURS_HZ = 1.0, (2.5, 7.0)
_MAINS_RATIO = 5  # of a peak's power to its neighbours'
# Of the power above _LOWEST_HZ. The harmonics that rounding gives a pure sine hold far less.
_LEAST_SHARE, _LOWEST_HZ = 1e-4, 1.0
_JOLT = 10  # times the largest step of a usual second, on most channels
_FEWEST_WINDOWS = 8  # with fewer, noise alone gives such peaks, so the ratio must be larger


def _prominence(freqs: Array, power: Array, at: float) -> Array:
    """For each row of `power` (channels × freqs): its peak near `at` Hz over its neighbours."""
    apart = np.abs(freqs - at)
    near = apart <= max(_PEAK_HZ, apart.min())
    around = (apart > _NEIGHBOURS_HZ[0]) & (apart < _NEIGHBOURS_HZ[1]) & ~near
    if not around.any():
        return np.zeros(len(power))
    # The higher side, so that the edge of a file's own low-pass is no peak.
    sides = [side for side in (around & (freqs < at), around & (freqs > at)) if side.any()]
    beside = np.max([power[:, side].mean(axis=1) for side in sides], axis=0)
    matters = power[:, near].sum(axis=1) > _LEAST_SHARE * power[:, freqs >= _LOWEST_HZ].sum(axis=1)
    peak = power[:, near].max(axis=1)
    return np.divide(peak, beside, np.zeros(len(power)), where=matters & (beside > 0))


def _without_jolts(x: Array, sfreq: float) -> list[Array]:
    """`x` (channels × samples) less the seconds of a jolt, whose spectrum would bury any peak."""
    starts = np.arange(0, x.shape[1], max(round(sfreq), 1))
    steps = np.maximum.reduceat(np.abs(np.diff(x, prepend=x[:, :1])), starts, axis=1)
    is_jolt = (steps > _JOLT * np.median(steps, axis=1, keepdims=True)).mean(axis=0) > 0.5
    edges = np.r_[starts, x.shape[1]]
    return [x[:, a:b] for a, b in edges[spans.runs(~is_jolt)].tolist()] or [x]


def mains_in(signal: Signal, groups: dict[str, Array]) -> dict[str, float]:
    """The mains frequency of each group of rows where a tenth of them, or one, shows a peak."""
    budget = int(min(_SAMPLED_SECONDS * signal.sfreq, _SAMPLED_VALUES / signal.n_channels))
    chosen = spans.thinned(signal.segments, budget, max(budget // _SAMPLED_SEGMENTS, 1))
    sampled = (signal.read(*ends) for ends in chosen.tolist())
    segments = [segment for x in sampled for segment in _without_jolts(x, signal.sfreq)]
    freqs, power = welch(segments, signal.sfreq)
    if len(freqs) < 2:
        return {}
    windows = 2 * sum(segment.shape[1] for segment in segments) / signal.sfreq * freqs[1]
    least, found = _MAINS_RATIO * max(_FEWEST_WINDOWS / windows, 1), {}
    peaks = {at: _prominence(freqs, power, at) for at in MAINS if at <= signal.sfreq / 2}
    for group, rows in groups.items():
        heights = {at: np.quantile(each[rows], 0.9, method="higher") for at, each in peaks.items()}
        if mains := likelier_mains(heights, least):
            found[group] = mains
    return found


def opening(
    recording: Recording, signal: Signal, stored: Any = None, negative_up: bool | None = None
) -> Viewport:
    """What is `stored` in a workspace goes first. It reads a few segments of the signal."""
    montage = montages.opening(recording)
    stored_bipolar = len(bipolar_names(recording.names)) > len(recording.brain_rows) / 2
    clinical = montage != montages.AS_RECORDED or stored_bipolar
    view = Viewport(montage=montage, time_of_day=clinical)
    view.negative_up = clinical if negative_up is None else negative_up
    if not (isinstance(stored, dict) and "filters" in stored):
        groups = np.array([group_of(kind) for kind in recording.types])
        rows = {group: np.flatnonzero(groups == group) for group in _BANDS if group in groups}
        mains = mains_in(signal, rows)
        for group in rows:
            low, high = _BANDS[group]
            fast = group == BRAIN and not _SCALP.intersection(recording.types)
            # Trials were filtered before they were cut, and filtering each alone misleads.
            edges = (low, None if fast else high) if recording.is_continuous else (None, None)
            notch = mains.get(group, mains.get(BRAIN))
            view.filters[group] = possible((edges[0], edges[1], notch), signal.sfreq)
    return Viewport.restored(stored, view)
