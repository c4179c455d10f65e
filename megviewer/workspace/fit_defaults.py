"""What can be fitted to a recording: the window's defaults, and what would stop a fit.

Scripts keep the methods' own defaults, which are the same for every recording.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.corrca import Correlated
from megviewer.methods.data import Data
from megviewer.methods.mains_frequency import MAINS
from megviewer.methods.parameters import TRIAL_BIASES, OnTrials
from megviewer.methods.projections import BetweenMeans, BetweenPowers
from megviewer.methods.registry import METHODS, Method, method_named
from megviewer.methods.trials import DEFAULT_TRIAL, TrialSet, cut_trials
from megviewer.methods.whitening import Sensors
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input

# Chosen by judgement.
_FEWEST_FOR_EVOKED = 5  # trials; a note that a reader made twice is no stimulus
_EVENTS_TRIED = 4  # the commonest
_SHORTER_TRIALS = (2, 4)  # the default trial, divided by these
_EMBED_SECONDS = 8  # a segment of this length is as good for embed-ICA as any longer one
_HIGHPASS_SHARE_OF_RATE = 0.25  # a higher edge would leave too little to fit


def suited_method(state: State, wished: str) -> str:
    """The method wished for, unless there is only one channel to work on."""
    if len(state.good_brain_rows) > 1 or method_named(wished).single_channel:
        return wished
    return next(name for name, method in METHODS.items() if method.single_channel)


def _trials(data: Data, record: Any) -> TrialSet | None:
    """Cut as the method would, which reads no samples. None if it takes no trials."""
    bias, versus = getattr(record, "bias", None), getattr(record, "versus", None)
    if not isinstance(record, OnTrials) or bias not in (None, *TRIAL_BIASES):
        return None
    if isinstance(record, Correlated) and record.other is not None:
        return None
    two = bias == "contrast" or isinstance(record, BetweenMeans | Correlated)
    if isinstance(record, BetweenPowers):
        two = versus is not None or record.baseline is None and len(data.main_events) > 1
    repeats = any(len(samples) > 1 for samples in data.events.values())
    if record.event is None and data.trial_zero is None and data.events and not repeats:
        raise InputError(
            "This method needs an event that repeats, and none in this recording does. Try SOBI "
            "or ICA instead.",
            "event",
        )
    trials = cut_trials(data, record, versus if two else None, two)
    if bias == "interval" or isinstance(record, BetweenPowers) and not two:
        trials.baseline(getattr(record, "baseline", None))
    return trials


def _trial_choices(data: Data, method: Method) -> list[dict[str, Any]]:
    """Ways to cut trials, from the method's own default to the least like it."""
    events = data.main_events
    names = sorted(events, key=lambda name: -len(events[name]))[:_EVENTS_TRIED]
    choices: list[dict[str, Any]] = [{}, *({"event": name} for name in names)]
    if hasattr(method.parameters, "versus"):
        choices += [{"event": a, "versus": b} for a, b in permutations(names, 2)]
    if data.trial_zero is not None:
        return choices
    if issubclass(method.parameters, BetweenPowers):  # one condition against its own baseline
        choices += [{"event": name, "baseline": (DEFAULT_TRIAL[0], 0.0)} for name in names]
    first, last = DEFAULT_TRIAL
    shorter = [{"tmin": first / part, "tmax": last / part} for part in _SHORTER_TRIALS]
    return [{**choice, **extent} for extent in ({}, *shorter) for choice in choices]


def _trial_values(
    state: State, data: Data, method: Method, given: Mapping[str, Any], fewest: int
) -> dict[str, Any] | None:
    for choice in _trial_choices(data, method):
        try:
            trials = _trials(data, fit_input.record_for(state, method, {**choice, **given}))
        except InputError:
            continue
        if trials is None or len(trials.second) >= fewest:
            return choice
    return None


def _clean_start(state: State) -> float:
    lengths = np.minimum(np.diff(state.unmarked)[:, 0], _EMBED_SECONDS * state.signal.sfreq)
    return float(state.unmarked[lengths.argmax(), 0] / state.signal.sfreq) if len(lengths) else 0.0


def _outline(state: State, events: Mapping[str, Array]) -> Data:
    """Enough of the data to cut trials from."""
    recording = state.recording
    return Data(
        state.signal,
        state.unmarked,
        Sensors(recording.types, np.zeros(len(recording.types))),
        events=dict(events) if recording.is_continuous else recording.marked_events,
        trial_zero=recording.trial_zero,
        conditions=tuple(recording.conditions)
        or tuple(name for name in events if name not in recording.defined_events),
    )


def suited_values(
    state: State, events: Mapping[str, Array], method: Method, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The given values, and whatever else must differ from the defaults. It reads no samples."""
    recording, values = state.recording, dict(given)
    usual = method.parameters.highpass or 0
    if not state.whole.recording.is_continuous or usual > _HIGHPASS_SHARE_OF_RATE * recording.sfreq:
        values.setdefault("highpass", None)
    if method.single_channel and (start := _clean_start(state)):
        values.setdefault("start", start)
    if not issubclass(method.parameters, OnTrials):
        return values
    data = _outline(state, events)
    may_change_bias = hasattr(method.parameters, "bias") and "bias" not in given
    fewest = _FEWEST_FOR_EVOKED if may_change_bias else 0
    found = _trial_values(state, data, method, values, fewest)
    if found is None and may_change_bias:
        return {**values, "bias": "band"}  # every recording has a spectrum
    return {**(found or {}), **values}


def _check_bias(record: Any, sfreq: float) -> None:
    bias, freq = getattr(record, "bias", None), getattr(record, "freq", None)
    if bias == "line" and freq is None and min(MAINS) >= sfreq / 2:
        raise InputError(
            f"Mains at 50 or 60 Hz lies above half the sampling rate, {sfreq / 2:g} Hz. If it "
            "shows at a lower frequency, enter that.",
            "freq",
        )
    if bias == "spans" and not record.spans:
        raise InputError("Mark examples first: drag over three or more in the traces.", "spans")


def lasting_values(
    state: State, events: Mapping[str, Array], method: Method, chosen: dict[str, Any]
) -> dict[str, Any]:
    """What the user chose for the last recording, or nothing if it cannot work on this one."""
    try:
        record = fit_input.record_for(state, method, suited_values(state, events, method, chosen))
        _check_bias(record, state.signal.sfreq)
        _trials(_outline(state, events), record)
    except InputError:
        return {}
    return chosen


def obstacle(
    state: State, method: Method, values: Mapping[str, Any], task: Task
) -> InputError | None:
    """Why a fit would be refused, as far as that is known without fitting."""
    try:
        record = fit_input.record_for(state, method, values)
        # These two would read whole recordings.
        light = replace(record, outliers=None, **{"other": None} if "other" in values else {})
        data = fit_input.prepare(state, light, method.single_channel, task).data
        _check_bias(record, data.sfreq)
        trials = _trials(data, record)
        (trials.data if trials else data).check_size()
    except InputError as error:
        return error
    return None
