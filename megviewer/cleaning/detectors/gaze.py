"""Sideways shifts of gaze in EEG: sudden steps of opposite sign at the two temples."""

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import GAZE_SHIFT
from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.classify.suggestion import Suggestion
from megviewer.cleaning.detectors.context import Detection, DetectorContext, around, thinned_traces
from megviewer.cleaning.detectors.eye_sources import EYE_TOP, in_windows, slow_stride, sources_of
from megviewer.methods.pulses import robust_sd
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.wording import counted

# Places on the map.
_TEMPLE, _CENTRAL, _NEAR, _BEHIND = (0.8, 0.65), (0.55, 0.1), 0.4, -0.3
# The rest were set on the tuning recordings that the manual names.
_JUMP, _HELD, _STILL_HELD = 0.04, 0.18, 0.3  # s from the step
_LEAST_SDS = 4.5
_SUDDEN, _LASTING = 0.55, 0.45  # shares of the step within the jump, and still there later
_WEAKER_SIDE = 0.15  # of the stronger, the other way
_REACHES_CENTRE = 0.6  # at most
_FITTED, _WINDOW = (0.15, 0.25), (0.25, 1.0)  # s around a step
_LONGEST_HELD = 4.0  # s
_FEWEST, _FEWEST_FOR_EOG, _EOG_R = 2, 5, 0.8
_SURE = 0.8


def _temples(electrodes: Electrodes) -> Array | None:
    """Sides × (temple, central row) × channels: weights, each less the back of the head."""
    found = []
    for side in (-1, 1):
        temple = electrodes.nearest(np.multiply(_TEMPLE, (side, 1)), _NEAR)
        if temple is None:
            return None
        joined = electrodes.groups == electrodes.groups[temple]
        joined[temple] = False
        centre = electrodes.nearest(np.multiply(_CENTRAL, (side, 1)), _NEAR, joined)
        back = joined & (electrodes.sites[:, 1] < _BEHIND)
        if centre is None or not back.any():
            return None
        found.append([electrodes.difference(each, back) for each in (temple, centre)])
    return np.array(found)


def _change(x: Array, near: float, far: float, rate: float) -> Array:
    """Along the last axis: the mean from `near` to `far` s after a sample, less that before."""
    first, last = max(round(near * rate), 1), max(round(far * rate), 1)
    half = np.r_[np.zeros(first - 1), np.full(last - first + 1, 1 / (last - first + 1))]
    return scipy.ndimage.correlate1d(x, np.r_[-half[::-1], 0, half], mode="nearest")


def _follows_eog(
    context: DetectorContext, peaks: Array, sizes: Array, stride: int, task: Task
) -> bool:
    """`peaks` count every `stride`th sample, and there is a size for each."""
    if "eog" not in context.references or len(peaks) < _FEWEST_FOR_EOG:
        return False
    eog = thinned_traces(context.references["eog"], context.possible((None, EYE_TOP)), stride, task)
    theirs = _change(eog, _JUMP, _HELD, context.sfreq / stride)[:, peaks]
    theirs = np.r_[theirs, np.diff(theirs, axis=0)]
    lengths = np.linalg.norm(theirs, axis=1) * np.linalg.norm(sizes)
    return bool((np.abs(theirs @ sizes) > _EOG_R * lengths).any())


def find_gaze(context: DetectorContext, task: Task) -> Detection | None:
    if context.electrodes is None or (weights := _temples(context.electrodes)) is None:
        return None
    stride = slow_stride(context)
    rate = context.sfreq / stride
    x = context.traces(weights.reshape(4, -1), (None, EYE_TOP), stride, task)
    left, left_centre, right, right_centre = _change(x, _JUMP, _HELD, rate)
    step, lead = left - right, x[0] - x[2]
    jump = _change(lead, _JUMP, _JUMP, rate)
    peaks, _ = scipy.signal.find_peaks(np.abs(jump), distance=max(_HELD * rate, 1))
    peaks = peaks[np.abs(step[peaks]) > _LEAST_SDS * robust_sd(step)]
    # A break is a step too.
    peaks = peaks[context.is_usable(peaks * stride, context.samples(_STILL_HELD))]
    sizes = step[peaks]
    sides = np.array([left[peaks], -right[peaks]]) / sizes
    peaks = peaks[
        (jump[peaks] / sizes > _SUDDEN)
        & (_change(lead, _HELD, _STILL_HELD, rate)[peaks] / sizes > _LASTING)
        & (sides.min(axis=0) > _WEAKER_SIDE * sides.max(axis=0))
        & (np.abs((left_centre - right_centre)[peaks] / sizes) < _REACHES_CENTRE)
    ]
    if len(peaks) < _FEWEST:
        return None
    samples = peaks * stride
    # A gaze that is held is taken up to its return.
    held = np.diff(samples) / context.sfreq
    returns = (held < _LONGEST_HELD) & (np.diff(np.sign(step[peaks])) != 0)
    after = np.r_[np.maximum(held * returns, _WINDOW[1]), _WINDOW[1]]
    windows = around(context, samples, np.full(len(samples), _WINDOW[0]), after)
    sources = sources_of(context, around(context, samples, *_FITTED), windows, 1, task)
    confirmed = _follows_eog(context, peaks, step[peaks], stride, task)
    reason = f"{counted(len(peaks), 'gaze shift')}: sudden steps, opposite at the two temples"
    if confirmed:
        reason += "; the EOG follows"
    return Detection(
        Suggestion("ocular", _SURE, reason),
        sources.patterns[0],
        sources.share,
        in_windows(context, windows, sources, task),
        (GAZE_SHIFT, samples),
        on_request=not confirmed,
    )
