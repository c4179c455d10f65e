"""Event averages and spectra of some sensors, through the display filters."""

from typing import NamedTuple

import numpy as np

from megviewer.analysis.layout import Layout, layouts
from megviewer.analysis.spectra import Spectrum, sample_of, welch
from megviewer.display.filters import filtered
from megviewer.display.viewport import Filters
from megviewer.errors import InputError
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.task import Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.trials import windows

_SPECTRUM_SECONDS = 120
_FEWEST_FREQUENCIES = 3


class AtSensors(NamedTuple):
    """A spectrum for each signal; and an average for each, unless there is a `problem`."""

    names: list[str]
    spectra: list[Spectrum]
    spectral_filters: Filters
    filters: Filters
    problem: str = ""
    layout: Layout | None = None
    times: Array = np.zeros(0)
    averages: tuple[Array, ...] = ()  # channels × times, less their means before the event


def _spectrum(signal: Signal, state: State, low_pass: float | None, task: Task) -> Spectrum:
    """Up to the low-pass, beyond which it would be the filter's own."""
    freqs, power = welch(sample_of(signal, state.unmarked, task, _SPECTRUM_SECONDS), signal.sfreq)
    count = max(int(np.searchsorted(freqs, low_pass or np.inf, "right")), _FEWEST_FREQUENCIES)
    return Spectrum(freqs[:count], power[:, :count])


def at_sensors(
    state: State,
    rows: Array,
    event: str,
    signals: list[Signal],
    filters: Filters,
    spectral_filters: Filters,
    task: Task,
) -> AtSensors:
    def through(setting: Filters) -> list[Signal]:
        return [filtered(Picked(each, rows), setting, state.bad_samples) for each in signals]

    recording = state.recording
    spectra = [
        _spectrum(each, state, spectral_filters[1], task) for each in through(spectral_filters)
    ]
    found = AtSensors([recording.names[row] for row in rows], spectra, spectral_filters, filters)
    if not event:
        return found._replace(problem="There are no events to average on.")
    try:
        where = windows(state, event, None, task)
        averages = [where.average(each, task) for each in through(filters)]
    except InputError as error:
        return found._replace(problem=str(error))
    before = where.times < 0 if (where.times < 0).any() else slice(None)
    return found._replace(
        layout=layouts(recording.info, rows)[0],
        times=where.times,
        averages=tuple(x - x[:, before].mean(axis=1, keepdims=True) for x in averages),
    )
