"""Event averages as MNE objects."""

from typing import Any

import mne
import numpy as np

from megviewer.analysis.head import picked_info
from megviewer.methods.parameters import Pair
from megviewer.signals.core.base import Array, Picked
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.task import QUIET, Task
from megviewer.workspace.data.meg_references import with_references
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import Windows, windows, windows_of
from megviewer.workspace.measures.rank import ranked_info


def _evoked(info: Any, rows: Array, data: Array, where: Windows, comment: str) -> Any:
    """`data` is `rows` × times, in SI units."""
    info = picked_info(info, rows)
    evoked = mne.EvokedArray(
        data, info, where.times[0], comment, int(where.usable.sum()), verbose="error"
    )
    evoked.data = data  # the constructor applies active projectors once more
    return evoked


def of_channels(state: State, event: Any, extent: Pair | None, task: Task = QUIET) -> Any:
    rows = with_references(state.recording, state.recording.brain_rows)
    where = windows(state, event, extent, task)
    data = where.average(Picked(state.signal, rows), task)
    return _evoked(ranked_info(state, task=task), rows, data, where, where.event)


def of_component(
    parts: DecompositionModel, now: State, component: int, event: Any, task: Task = QUIET
) -> Any:
    """It has the band and reference that the fit saw, and the bad channels of `now`."""
    where = windows_of(parts, event, None, task)
    fitted = fit_input.fitted_signal(parts.state, parts.rows, parts.band)
    signal = parts.back_projection(fitted, parts.indices([component]), NO_BAD_SAMPLES)
    info = parts.state.current_info(parts.band)
    info["bads"] = now.current_info()["bads"]
    comment = f"{parts.title}, component {component}, {where.event}"
    # MNE can model compensated MEG only with its references. The component has no part in them.
    rows = with_references(now.recording, parts.rows) if info.compensation_grade else parts.rows
    data = np.zeros((len(info["ch_names"]), len(where.times)))
    data[parts.rows] = where.average(signal, task)
    return _evoked(info, rows, data[rows], where, comment)
