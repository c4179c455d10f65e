"""Searches that fit many times: for more examples, and across frequencies."""

from collections.abc import Mapping
from typing import Any

from megviewer.errors import InputError
from megviewer.methods import examples, jd
from megviewer.methods.registry import method_named
from megviewer.signals.base import Array
from megviewer.task import QUIET, Task
from megviewer.workspace import fitting
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.operations.fits import Decompose
from megviewer.workspace.state import State


def fit_more(parts: Fitted, component: int = 0, task: Task = QUIET) -> Fitted:
    if parts.setting("bias") != "spans" or parts.unsigned:
        raise InputError("Finding more needs a JD fit with the spans bias and no time shifts.")
    record = fitting.record_for(parts.state, parts.method, parts.parameters)
    data = fitting.prepare(parts.state, record, False, task).data
    spans = examples.find_more(
        data, parts.filters[parts.indices([component])[0]], record.spans, task
    )
    values = {**parts.parameters, "spans": spans}
    return Decompose.of(method="jd", parameters=values).fit(parts.state, task)


def scan_frequencies(state: State, values: Mapping[str, Any], task: Task = QUIET) -> Array:
    record = fitting.record_for(state, method_named("jd"), values)
    return jd.scan_frequencies(fitting.prepare(state, record, False, task).data, record, task)
