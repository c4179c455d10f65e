"""Searches that fit many times: for more examples, and across frequencies."""

from collections.abc import Mapping
from typing import Any

from megviewer.errors import InputError
from megviewer.methods import examples, jd
from megviewer.methods.registry import method_named
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.measures.cross_validation import fitted_data
from megviewer.workspace.operations.fits import Decompose


def fit_more(
    parts: DecompositionModel, component: int = 0, task: Task = QUIET
) -> DecompositionModel:
    if parts.setting("bias") != "spans" or parts.has_delays:
        raise InputError("Finding more needs a JD fit with the spans bias and no time shifts.")
    data, record = fitted_data(parts, task)
    spans = examples.find_more(
        data, parts.filters[parts.indices([component])[0]], record.spans, task
    )
    values = {**parts.parameters, "spans": spans}
    return Decompose.of(method="jd", parameters=values).fit(parts.state, task)


def scan_frequencies(state: State, values: Mapping[str, Any], task: Task = QUIET) -> Array:
    """Frequencies × (Hz, and the three best scores)."""
    record = fit_input.record_for(state, method_named("jd"), values)
    return jd.scan_frequencies(fit_input.prepare(state, record, False, task).data, record, task)
