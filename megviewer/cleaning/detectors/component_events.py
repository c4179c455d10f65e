"""The eye movements in one EEG component, scored by the same models as those of a recording."""

from dataclasses import dataclass

import numpy as np

from megviewer.cleaning.classify.classes import BLINK, GAZE_SHIFT
from megviewer.cleaning.classify.electrodes import Electrodes
from megviewer.cleaning.detectors import blinks, gaze
from megviewer.cleaning.detectors.eye_events import Judged
from megviewer.cleaning.detectors.scalp import Scalp, site_weights
from megviewer.cleaning.detectors.waves import in_ticks
from megviewer.signals.core.base import Array, Signal, Topography
from megviewer.signals.dsp.filters import Band
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task


@dataclass(frozen=True, eq=False, kw_only=True)
class _Component(Scalp):
    """Its signal is the one trace, so that nothing is filtered channel by channel."""

    pattern: Topography

    def traces(self, weights: Array, band: Band, task: Task) -> Array:
        return np.outer(weights @ self.pattern, in_ticks(self.signal, band, task))

    def combined(self, weights: Array) -> Signal:
        return Mixed(self.signal, np.reshape(weights @ self.pattern, (1, 1)))

    def peak_sizes(self, task: Task) -> tuple[Array, Array]:
        sizes = np.abs(self.pattern - np.median(self.pattern) * (len(self.pattern) > 2))
        return sizes, sizes


def judge_component(
    trace: Signal, pattern: Topography, electrodes: Electrodes | None, task: Task
) -> dict[str, Judged]:
    """By kind. `pattern` has a value for each of the electrodes' channels, or each EEG channel."""
    scalp = _Component(trace, electrodes, pattern=pattern)
    if electrodes is None:
        found = {BLINK: blinks.blinks_in(scalp, task, leads=1)}
    else:
        # A field that is mostly elsewhere is not the eyes', and scoring is slow.
        field = site_weights(electrodes) @ pattern
        kinds = (BLINK, blinks.LEAD, blinks.blinks_in), (GAZE_SHIFT, gaze.LEAD, gaze.shifts_in)
        found = {
            kind: judge(scalp, task)
            for kind, lead, judge in kinds
            if abs(lead @ field) > np.ptp(electrodes.at_sites() @ pattern) / 3
        }
    return {kind: each for kind, each in found.items() if each and len(each.samples)}
