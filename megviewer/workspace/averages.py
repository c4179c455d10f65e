"""Event averages as MNE objects."""

from typing import Any

import mne

from megviewer.analysis.head import picked_info
from megviewer.methods.parameters import Pair
from megviewer.signals.base import Array, Picked, Signal
from megviewer.task import QUIET, Task
from megviewer.workspace import fitting
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.state import State
from megviewer.workspace.trials import Windows, windows, windows_of


def _evoked(
    info: Any, rows: Array, signal: Signal, where: Windows, comment: str, task: Task
) -> Any:
    data, info = where.average(signal, task), picked_info(info, rows)
    evoked = mne.EvokedArray(
        data, info, where.times[0], comment, int(where.usable.sum()), verbose="error"
    )
    evoked.data = data  # the constructor applies active projectors once more
    return evoked


def of_channels(state: State, event: Any, extent: Pair | None, task: Task = QUIET) -> Any:
    rows, where = state.recording.brain_rows, windows(state, event, extent, task)
    return _evoked(state.current_info(), rows, Picked(state.signal, rows), where, where.event, task)


def of_component(parts: Fitted, now: State, component: int, event: Any, task: Task = QUIET) -> Any:
    """It has the band and reference that the fit saw, and the bad channels of `now`."""
    where = windows_of(parts, event, None, task)
    fitted = fitting.fitted_signal(parts.state, parts.rows, parts.band)
    signal = parts.back_projection(fitted, parts.indices([component]))
    info = parts.state.current_info(parts.band)
    info["bads"] = now.current_info()["bads"]
    comment = f"{parts.title}, component {component}, {where.event}"
    return _evoked(info, parts.rows, signal, where, comment, task)
