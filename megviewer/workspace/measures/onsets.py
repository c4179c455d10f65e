"""A component's single-trial onsets, and their test on trials that no fit has seen."""

from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis import onset_controls
from megviewer.analysis.onset_controls import OnsetTest, with_controls
from megviewer.analysis.onsets import BASELINE, Onsets, find_onsets
from megviewer.errors import InputError
from megviewer.methods.parameters import Pair, number, pair
from megviewer.signals.core.base import Array, ArraySignal, Signal, Trace
from megviewer.signals.dsp.filters import band_passed, check_band
from megviewer.task import QUIET, Task
from megviewer.wording import counted
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import Windows, windows_of
from megviewer.workspace.measures import cross_validation

_SHOWN = (-0.6, 0.8)  # s, at least; chosen by eye
_POLARITIES: dict[Any, int | None] = {
    None: None,
    **dict.fromkeys((1, "positive", "pos", "+"), 1),
    **dict.fromkeys((-1, "negative", "neg", "-"), -1),
}


class Detection(NamedTuple):
    """What the user asks for, as `Decomposition.onsets` takes it."""

    window: Pair
    event: Any = None
    threshold: float | None = None
    polarity: Any = None
    lowpass: float | None = None

    def checked(self, signal: Signal) -> "Detection":
        window, polarity = pair("window", self.window), self.polarity
        if not isinstance(polarity, str | int | float | None) or polarity not in _POLARITIES:
            raise InputError(f"polarity is 1 or -1, not {polarity!r}.", "polarity")
        threshold = None if self.threshold is None else number("threshold", self.threshold)
        if self.lowpass is not None:
            check_band((None, number("lowpass", self.lowpass)), signal.sfreq)
        if max(map(abs, window)) > signal.n_samples / signal.sfreq:
            raise InputError("window is longer than the recording. Give it in seconds.", "window")
        return self._replace(window=window, threshold=threshold, polarity=_POLARITIES[polarity])

    @property
    def lead(self) -> float:
        """Where the baseline starts."""
        return min(self.window[0], 0) - BASELINE

    def trials(self, parts: DecompositionModel, task: Task) -> Windows:
        start, stop = self.window
        return windows_of(parts, self.event, (self.lead - (stop - start), stop), task)

    def smoothed(self, trace: Trace, signal: Signal, task: Task) -> Trace:
        if self.lowpass is None:
            return trace
        whole = ArraySignal(trace[None], signal.sfreq, signal.trial_length, signal.breaks)
        return band_passed(whole, (None, self.lowpass)).load(task)[0]

    def run(self, times: Array, trials: Array) -> Onsets:
        """On trials × times, which are in s."""
        return find_onsets(times, trials, self.window, self.threshold, self.polarity)


def onsets(
    parts: DecompositionModel, component: int, asked: Detection, task: Task = QUIET
) -> Onsets:
    signal = parts.state.signal
    asked = asked.checked(signal)
    trace = asked.smoothed(parts.course(component, task), signal, task)
    where = asked.trials(parts, task)
    return asked.run(where.times, where.trials_of(trace))


def _with_room(state: State, where: Windows, trace: Array, asked: Detection) -> tuple[Array, Array]:
    """Times in s, and trials × times, as far as the controls; NaN beyond a BAD span or break."""
    if not state.recording.is_continuous:
        return where.times, where.trials_of(trace)
    sfreq, whole = state.signal.sfreq, asked.window[1] - asked.lead
    first = round(min(asked.lead - whole, _SHOWN[0]) * sfreq) - 2
    last = round(max(asked.window[1] + whole, _SHOWN[1]) * sfreq) + 2
    lags, good_segments = np.arange(first, last + 1), state.unmarked
    samples = where.zeros(sfreq)[where.usable, None] + lags
    places = np.searchsorted(good_segments[:, 0], where.starts[where.usable], "right") - 1
    segments = good_segments[places]
    trials = np.full((len(where.starts), len(lags)), np.nan)
    inside = (samples >= segments[:, :1]) & (samples < segments[:, 1:])
    trials[where.usable] = np.where(inside, trace[samples.clip(0, len(trace) - 1)], np.nan)
    return lags / sfreq, trials


def onset_test(
    parts: DecompositionModel, component: int, asked: Detection, task: Task = QUIET
) -> OnsetTest:
    state, sfreq = parts.state, parts.state.signal.sfreq
    asked, (component,) = asked.checked(state.signal), parts.indices([component])
    where = asked.trials(parts, task)

    def detected(trace: Array) -> dict[str, Onsets]:
        smooth = asked.smoothed(trace, state.signal, task)
        return with_controls(asked.run(*_with_room(state, where, smooth, asked)))

    shown = detected(parts.course(component, task))
    if len(shown) == 1:
        why = "the trials leave no room for a control. Narrow the window, or use longer trials"
        return OnsetTest(shown, np.nan, why)
    reach = np.array([(each.baseline[0], each.window[1]) for each in shown.values()])
    events = where.zeros(sfreq)
    extents = events[:, None] + np.round(sfreq * np.array([reach.min(), reach.max()]))
    try:
        fair, refitted = cross_validation.fair_trials(parts, component, where.event, extents, task)
    except InputError as error:
        return OnsetTest(shown, np.nan, str(error))
    tested = shown if refitted is None else detected(refitted)
    fair &= np.all([each.usable for each in tested.values()], axis=0)
    note = counted(int(fair.sum()), "trial")
    if refitted is not None:
        note += " of the second half, through a refit on the first"
    groups = onset_controls.groups_of(events[fair], sfreq * float(np.ptp(reach)))
    if not onset_controls.is_enough(groups):
        return OnsetTest(shown, np.nan, f"too few separate trials can be used ({note})")
    response, by_hand = next(iter(tested.values())), None
    if asked.threshold is not None or asked.polarity is not None:
        by_hand = response.polarity, response.threshold
        note += "; it allows for any choice of threshold"
    searched = np.array([each.searched[fair] for each in tested.values()])
    return OnsetTest(shown, onset_controls.p_value(searched, groups, by_hand, task), note)
