"""Sideways shifts of gaze in EEG: each step between the two temples is scored on its own."""

import numpy as np
import scipy

from megviewer.cleaning import networks
from megviewer.cleaning.classify.classes import GAZE_SHIFT
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.eye_events import BLINK_WORDS, Judged, detection_of, judged
from megviewer.cleaning.detectors.scalp import (
    Scalp,
    coverage,
    in_eog,
    mean_of,
    paired,
    scalp_of,
    site_weights,
    standing_out,
    unrest,
)
from megviewer.cleaning.detectors.waves import (
    CORE,
    Waves,
    among_like,
    amounts_in,
    lead_of,
    waves_of,
)
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array
from megviewer.signals.removal.eyes import REACH
from megviewer.task import Task

LEAD = mean_of("F7") - mean_of("F8")
_CENTRAL = mean_of("C3") - mean_of("C4")
_HELD = 1.0  # s after a step are taken with it
GAZE_WORDS = {
    **BLINK_WORDS,
    "shape": ("a sudden step", "shape could be a brain wave's"),
    "course": ("the step is held", "course is unusual for a gaze shift"),
    "field": ("opposite at the two temples", "field could be the brain's"),
}


def steps(x: Array) -> Array:
    """Along the ticks: the mean just after each, less that just before. A step gives a peak."""
    half = np.ones(CORE // 2) / (CORE // 2)
    return scipy.ndimage.correlate1d(x, np.r_[-half, 0, half], mode="nearest")


def candidates(scalp: Scalp, task: Task) -> list[Waves]:
    """The steps with all their features, if there are any and the electrodes are known."""
    if scalp.electrodes is None:
        return []
    weights, band = site_weights(scalp.electrodes), (None, BLINK_BAND[1])
    traces = steps(scalp.traces(weights, band, task))
    lead = lead_of(scalp.combined(LEAD @ weights), task, LEAD @ traces)
    if (waves := waves_of(lead)) is None:
        return []
    amounts, rest = amounts_in(traces, lead, waves)
    sums, sides = paired(amounts)
    side = np.where(sums[:, 1:2] < 0, -1, 1)  # so that left and right count alike
    misfit = rest.sum(axis=1) / ((amounts**2).sum(axis=1) + rest.sum(axis=1))
    chief = np.c_[np.arctan(np.c_[side * sums[:, :2], sides[:, [0, 2, 3, 4]]]), misfit]
    eog = scalp.eog_traces(band, task)
    waves.features.update(
        field=np.c_[
            chief,
            np.arctan(side * np.c_[sums[:, 2:], amounts[:, -3:]]),
            standing_out(_CENTRAL @ traces, waves),
        ],
        background=unrest(np.array([_CENTRAL, mean_of("Fz")]) @ traces, waves),
        cap=coverage(scalp.electrodes, len(amounts)),
        like=among_like(waves, amounts, [chief]),
        eog=in_eog(None if eog is None else steps(eog), lead, waves, amounts),
    )
    return [waves]


def shifts_in(scalp: Scalp, task: Task) -> Judged | None:
    model, words = networks.load("gaze"), scalp.words(GAZE_WORDS)
    return next((judged(waves, model, words) for waves in candidates(scalp, task)), None)


def judge_gaze(context: DetectorContext, task: Task) -> Judged | None:
    return None if (scalp := scalp_of(context)) is None else shifts_in(scalp, task)


def gaze_detection(context: DetectorContext, found: Judged, task: Task) -> Detection | None:
    """They go only on request, since temporal slow waves can look much the same."""
    widths = np.full(len(found.samples), _HELD / REACH[1])
    detection = detection_of(context, GAZE_SHIFT, found._replace(widths=widths), task)
    return detection and detection._replace(on_request=not detection.suggestion.review)
