"""An ICA from another program, as a decomposition."""

from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.analysis.spectra import sample_of
from megviewer.errors import InputError
from megviewer.methods.fit import Fit
from megviewer.methods.ica import SCORE, kurtosis
from megviewer.methods.parameters import Common
from megviewer.methods.registry import Method
from megviewer.methods.whitening import type_scale
from megviewer.recording.foreign_ica import read_ica
from megviewer.task import QUIET, Task
from megviewer.workspace import fitting
from megviewer.workspace.decomposition import Decomposition

if TYPE_CHECKING:
    from megviewer.workspace.workspace import Workspace


def _cannot_refit(*_: Any) -> Fit:
    raise InputError("An imported ICA cannot be refitted. Run ICA here instead.")


IMPORTED = Method("imported", "Imported ICA", "", Common, _cannot_refit, "ICA from another program")


def imported_ica(work: "Workspace", source: Any, task: Task = QUIET) -> Decomposition:
    """The components keep the other program's order, so their scores are not sorted."""
    state = work.state
    source = source or state.recording.origin.path
    if source is None:
        raise InputError("Give an MNE ICA, an -ica.fif file or an EEGLAB file.")
    names, filters, patterns = read_ica(source)
    rows = np.array(state.recording.rows(names))
    order = np.argsort(rows)
    rows, filters, patterns = rows[order], filters[:, order], patterns[order]
    highpass = 1.0 if state.recording.is_continuous else None
    signal = fitting.fitted_signal(state, rows, highpass)
    x = np.concatenate(sample_of(signal, state.unmarked, task), axis=1)
    sources = filters @ x
    size = np.maximum(sources.std(axis=1), 1e-300)
    filters, patterns = filters / size[:, None], patterns * size
    scale = type_scale(x.var(axis=1), state.recording.types[rows])
    variance = ((patterns.T / scale) ** 2).sum(axis=1) / (x.var(axis=1) / scale**2).sum()
    scores = kurtosis(sources / size[:, None])
    fit = Fit(filters, patterns, scores, SCORE, variance, scale, len(filters), len(filters))
    given = {"highpass": highpass, "source": source if isinstance(source, str) else str(source)}
    return Decomposition(work, IMPORTED, given, state, rows, fit)
