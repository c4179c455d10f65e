"""A refit on half of the data, so that a figure can show the half that its filters never saw."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from megviewer.errors import InputError
from megviewer.figures.subject import Subject
from megviewer.methods.data import Data
from megviewer.methods.parameters import parameter
from megviewer.methods.trials import cut_trials
from megviewer.signals import spans
from megviewer.signals.base import Array
from megviewer.task import Task
from megviewer.wording import numbered
from megviewer.workspace import fitting
from megviewer.workspace.fitted import Fitted

# Chosen by judgement. Each condition's trials are dealt out in runs: few trials then overlap the
# other half's, and both halves still come from early and late in the recording.
_RUNS = 4
_SAME_COMPONENT = 0.7  # correlation; below it the two share less than half of their power

_OPTIMISTIC = (
    "The filter was fitted on these data, so this flatters it: such a fit makes noise look "
    "reliable too."
)


class Shown(NamedTuple):
    subject: Subject
    stretches: Array  # what the figure may use
    notes: tuple[str, ...]


_REFITS: WeakKeyDictionary[Fitted, tuple[Fitted, Array]] = WeakKeyDictionary()


def held_out_parameter() -> bool:
    return parameter(
        False, "flag", "Held out", "Fit again on half of the data, and show only the other half. "
        "This is the fair view of a filter that was fitted on trials.",
    )  # fmt: skip


def data_of(parts: Fitted, task: Task) -> Data:
    """What the method was given."""
    record = fitting.record_for(parts.state, parts.method, parts.parameters)
    return fitting.prepare(parts.state, record, parts.method.single_channel, task).data


def _halves(parts: Fitted, data: Data, record: object) -> tuple[Array, Array]:
    """The stretches that the refit must not see, and those that it then fits."""
    if data.other is not None:
        common = min(data.signal.n_samples, data.other.signal.n_samples)
        return np.array([[common // 2, data.signal.n_samples]]), np.array([[0, common // 2]])
    cut = cut_trials(data, record, parts.fit.chosen.get("versus"))  # type: ignore[arg-type]
    trials = cut.data.stretches
    groups = [trials[cut.second == second] for second in (False, True)]
    if parts.method.name == "corrca":  # its trials pair up in order, and must stay paired
        groups = [group[: min(map(len, groups))] for group in groups]
    runs = [run for group in groups for run in np.array_split(group, _RUNS)[1::2]]
    hidden = spans.merged(np.concatenate(runs))
    seen = spans.contains(spans.without(data.stretches, hidden), trials[:, 0], cut.length)
    return hidden, trials[seen]


def _refitted(parts: Fitted, task: Task) -> tuple[Fitted, Array]:
    data = data_of(parts, task)
    record = fitting.record_for(parts.state, parts.method, parts.parameters)
    hidden, seen = _halves(parts, data, record)
    try:
        fit = parts.method.fit(data.within(spans.without(data.stretches, hidden)), record, task)
    except InputError as error:
        raise InputError(
            "Half of the trials are too few to fit, so none can be held out. Switch held_out off.",
            "held_out",
        ) from error
    if len(fit.scores) and parts.fit.two_ended:
        # The refit may have fewer components; the last ones must still be the last.
        places = np.arange(len(parts))
        order = np.where(places < len(parts) / 2, places, places + len(fit.scores) - len(parts))
        order = order.clip(0, len(fit.scores) - 1)
        fit = replace(
            fit, filters=fit.filters[order], patterns=fit.patterns[:, order],
            scores=fit.scores[order],
        )  # fmt: skip
    alike = (fit.filters[: len(parts)] * parts.patterns.T[: len(fit.filters)]).sum(axis=1)
    signs = np.r_[np.where(alike < 0, -1, 1), np.ones(len(fit.filters) - len(alike))]
    fit = replace(
        fit, filters=fit.filters * signs[:, None], patterns=fit.patterns * signs, check=None
    )
    return Fitted(parts.method, parts.state, parts.parameters, parts.rows, fit), seen


def shown(subject: Subject, held_out: bool, task: Task) -> Shown:
    """The subject as it was fitted, with its warning; or its refit, on what that never saw."""
    parts, stretches = subject.parts, subject.stretches(task)
    if not held_out:
        advice = " Choose Held out for a fair view." * subject.can_hold_out
        return Shown(subject, stretches, (_OPTIMISTIC + advice,) * subject.is_fitted_on_trials)
    if parts is None or not subject.can_hold_out:
        raise InputError(
            "held_out is for components that were fitted on the trials of an event, or on two "
            "recordings. Switch it off.",
            "held_out",
        )
    if parts not in _REFITS:
        _REFITS[parts] = _refitted(parts, task)
    refit, seen = _REFITS[parts]
    if max(subject.indices) >= len(refit):
        raise InputError(
            f"A fit on half of the trials has only {len(refit)} components. Choose among those.",
            "held_out",
        )
    notes = ["Held out: the filter was fitted again on half of the data; this is the other half."]
    unlike = [
        k for k in subject.indices if refit.filters[k] @ parts.patterns[:, k] < _SAME_COMPONENT
    ]
    if unlike:
        notes.append(f"That fit is unlike the full one in {numbered('component', unlike)}.")
    return Shown(replace(subject, parts=refit), spans.without(stretches, seen), tuple(notes))
