"""Checking a user's wishes against a state, and making the steps that are no projections."""

from collections.abc import Iterable

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import Common, count, number
from megviewer.methods.sensor_noise import suppression_matrix
from megviewer.recording.channels import UNITS, checked_unit
from megviewer.signals import spans
from megviewer.signals.base import Array, Cache, Picked
from megviewer.signals.filters import check_band
from megviewer.signals.trend import fit_trend
from megviewer.task import QUIET, Task
from megviewer.workspace import fitting
from megviewer.workspace.state import State
from megviewer.workspace.steps import AverageReference, Detrend, Filter, Rescale, SensorNoise


def _data_rows(state: State) -> Array:
    """The brain channels; in a recording that has none, whatever is not a trigger."""
    recording = state.recording
    rows = (
        recording.brain_rows
        if len(recording.brain_rows)
        else np.flatnonzero(recording.types != "stim")
    )
    if not len(rows):
        raise InputError("The recording has trigger channels only.")
    return rows


def filter_step(state: State, highpass: float | None, lowpass: float | None) -> Filter:
    if highpass is None and lowpass is None:
        raise InputError("Give a high-pass or a low-pass frequency, or both.", "highpass")
    low = None if highpass is None else number("highpass", highpass)
    high = None if lowpass is None else number("lowpass", lowpass)
    check_band((low, high), state.signal.sfreq)
    return Filter(_data_rows(state), low, high)


def reference_step(state: State) -> AverageReference:
    rows = np.flatnonzero(state.recording.types == "eeg")
    if state.good[rows].sum() < 2:
        raise InputError("An average reference needs at least 2 good EEG channels.")
    return AverageReference(rows, state.good[rows])


def sensor_noise_step(state: State, n_neighbours: int, task: Task = QUIET) -> SensorNoise:
    n_neighbours = count("n_neighbours", n_neighbours, 1, 200)
    record = Common(
        highpass=1.0 if state.recording.is_continuous and state.signal.sfreq > 4 else None
    )
    data, rows, _ = fitting.prepare(state, record, False, Cache(1), task)
    weights = suppression_matrix(
        data.moments(task).covariance, data.sensors.types, n_neighbours, task
    )
    return SensorNoise(rows, weights, n_neighbours)


def detrend_step(state: State, order: int, task: Task = QUIET) -> Detrend:
    order = count("order", order, 0, min(30, state.signal.n_samples // 4))
    if not state.recording.is_continuous:
        raise InputError(
            "Detrending each trial by itself makes repeatable ramps out of drift. Detrend the "
            "continuous recording, before it is cut."
        )
    usable = spans.as_mask(state.unmarked, state.signal.n_samples)
    rows = _data_rows(state)
    return Detrend(rows, fit_trend(Picked(state.signal, rows), order, usable, task))


def unit_step(state: State, channels: Iterable[str] | str, unit: str) -> Rescale:
    rows, unit = np.unique(state.recording.rows(channels)), checked_unit(unit)
    if not len(rows):
        raise InputError("Choose the channels whose unit is to be set.")
    return Rescale(rows, [state.recording.names[row] for row in rows], unit, UNITS[unit][0])
