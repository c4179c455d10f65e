"""The spectra of some sensors, through the display filters."""

import numpy as np

from megviewer.analysis.spectra import Spectrum, sample_of, welch
from megviewer.display.filters import filtered
from megviewer.display.viewport import Filters
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.task import Task
from megviewer.workspace.data.state import State

_SECONDS = 120
_FEWEST_FREQUENCIES = 3


def spectrum_at(
    state: State, signal: Signal, rows: Array, filters: Filters, task: Task
) -> Spectrum:
    """Up to the low-pass, beyond which it would be the filter's own."""
    signal = filtered(Picked(signal, rows), filters, state.bad_samples)
    freqs, power = welch(sample_of(signal, state.unmarked, task, _SECONDS), signal.sfreq)
    count = max(int(np.searchsorted(freqs, filters[1] or np.inf, "right")), _FEWEST_FREQUENCIES)
    return Spectrum(freqs[:count], power[:, :count])
