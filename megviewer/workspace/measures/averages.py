"""Event averages as MNE objects."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from megviewer.analysis.averages import Average
from megviewer.analysis.head import picked_info
from megviewer.methods.parameters import Pair
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.dsp.filters import band_passed
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.task import QUIET, Task
from megviewer.workspace.data import usable
from megviewer.workspace.data.cutting import cut_like
from megviewer.workspace.data.meg_references import with_references
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.present_trials import as_averaged
from megviewer.workspace.decomposition.trials import windows, windows_of
from megviewer.workspace.measures.condition_averages import Averages, averages_of
from megviewer.workspace.measures.rank import ranked_info


def _evoked(info: Any, data: Array, tmin: float, comment: str, count: int) -> Any:
    """`data` is the header's channels × times, in SI units."""
    evoked = mne.EvokedArray(data, info, tmin, comment, count, verbose="error")
    evoked.data = data.copy()  # the constructor applies active projectors once more
    return evoked


def at_all_channels(
    state: State, conditions: Any, extent: Pair | None, baseline: Any, task: Task = QUIET,
    skip_empty: bool = False,
) -> Averages:  # fmt: skip
    """At those that MNE averages: brain channels, bad ones too, and the MEG's references."""
    rows = with_references(state.recording, state.recording.brain_rows)
    return averages_of(state, conditions, extent, baseline, task, rows, skip_empty=skip_empty)


def as_evoked(
    state: State, found: Averages, chosen: Sequence[Average] | None = None, task: Task = QUIET
) -> list[Any]:
    """By default of every condition. Their header states the rank."""
    info, evokeds = picked_info(ranked_info(state, task=task), found.rows), []
    for each in chosen or found.by_condition.values():
        evokeds.append(_evoked(info, each.mean, each.times[0], each.condition, each.count))
        evokeds[-1].baseline = found.baseline
    return evokeds


def of_channels(
    state: State, event: Any, extent: Pair | None, baseline: Any, task: Task = QUIET
) -> Any:
    name = windows(state, event, extent, task).event
    found = at_all_channels(state, {name: event}, extent, baseline, task)
    return as_evoked(state, found, task=task)[0]


def _back_projected(
    parts: DecompositionModel, chosen: list[int], task: Task
) -> tuple[Signal, Pair | None]:
    """The components on the fit's rows, and the baseline in s that was taken off each trial."""
    state, rows = parts.state, parts.rows
    # Delays count samples of the trials, which may have another rate than the uncut data.
    if not state.uncut or parts.has_delays and state.signal.sfreq != state.uncut.signal.sfreq:
        fitted = fit_input.fitted_signal(state, rows, parts.band)
        return parts.back_projection(fitted, chosen, NO_BAD_SAMPLES), None
    fitted = band_passed(usable.before_cut(state, rows, task), parts.band)
    signal = cut_like(state, parts.back_projection(fitted, chosen, NO_BAD_SAMPLES), baseline=True)
    return signal, state.recording.instance.baseline


def of_component(
    parts: DecompositionModel, now: State, component: int, event: Any, task: Task = QUIET
) -> Any:
    """It has the band and reference that the fit saw, and the bad channels of `now`."""
    parts = as_averaged(parts, now, event)
    where = windows_of(parts, event, None, task)
    signal, baseline = _back_projected(parts, parts.indices([component]), task)
    info = parts.state.current_info(parts.band)
    info["bads"] = now.current_info()["bads"]
    comment = f"{parts.title}, component {component}, {where.event}"
    # MNE can model compensated MEG only with its references. The component has no part in them.
    rows = with_references(now.recording, parts.rows) if info.compensation_grade else parts.rows
    data = np.zeros((len(info["ch_names"]), len(where.times)))
    data[parts.rows] = where.average(signal, task)
    count = int(where.usable.sum())
    evoked = _evoked(picked_info(info, rows), data[rows], where.times[0], comment, count)
    evoked.baseline = baseline
    return evoked
