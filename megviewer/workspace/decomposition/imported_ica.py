"""An ICA from another program, as a fit."""

from typing import Any

import numpy as np

from megviewer.analysis.spectra import sample_of
from megviewer.errors import InputError
from megviewer.methods.fit import Fit
from megviewer.methods.ica import SCORE, kurtosis
from megviewer.methods.parameters import Common
from megviewer.methods.registry import Method
from megviewer.methods.whitening import type_scale
from megviewer.recording.io.foreign_ica import read_ica
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel


def _cannot_refit(*_: Any) -> Fit:
    raise InputError("An imported ICA cannot be refitted. Run ICA here instead.")


IMPORTED = Method("imported", "Imported ICA", "", Common, _cannot_refit, "ICA from another program")


def highpass_for(state: State) -> float | None:
    return Common.highpass if state.whole.recording.is_continuous else None


def read(state: State, source: Any, task: Task) -> tuple[Array, Fit]:
    """Rows and fit, from an ICA or its earlier import. The components keep their order."""
    if isinstance(source, DecompositionModel):
        names, filters, patterns = source.channel_names, source.filters, source.patterns
    else:
        names, filters, patterns = read_ica(source)
    rows = np.array(state.recording.rows(names))
    order = np.argsort(rows)
    rows, filters, patterns = rows[order], filters[:, order], patterns[order]
    signal = fit_input.fitted_signal(state, rows, (highpass_for(state), None))
    x = np.concatenate(sample_of(signal, state.unmarked, task), axis=1)
    sources = filters @ x
    size = np.maximum(sources.std(axis=1), 1e-300)
    filters, patterns = filters / size[:, None], patterns * size
    scale = type_scale(x.var(axis=1), state.recording.types[rows])
    variance = ((patterns.T / scale) ** 2).sum(axis=1) / (x.var(axis=1) / scale**2).sum()
    scores = kurtosis(sources / size[:, None])
    return rows, Fit(filters, patterns, scores, SCORE, variance, scale, len(filters), len(filters))
