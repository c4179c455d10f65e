"""A refit on half of the data, so that a figure can show the half that its filters never saw."""

from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from megviewer.errors import InputError
from megviewer.figures.subject import Subject
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit
from megviewer.methods.parameters import parameter
from megviewer.methods.trials import cut_trials
from megviewer.methods.whitened_trials import Trials
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.wording import numbered
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel

# Chosen by judgement.
_SAME_COMPONENT = 0.7  # correlation; below it the two share less than half of their power

_OPTIMISTIC = (
    "The filter was fitted on these data, so this flatters it: such a fit makes noise look "
    "reliable too."
)
_KEPT = (
    "An earlier step kept only components that were fitted on trials, which flatters any figure of "
    "those trials, held out or not."
)
_TOO_FEW = "The trials are too few to hold half of them out. Switch held_out off."


class Shown(NamedTuple):
    subject: Subject
    good_segments: Array  # what the figure may use
    notes: tuple[str, ...]


_REFITS: WeakKeyDictionary[DecompositionModel, tuple[DecompositionModel, Array]] = (
    WeakKeyDictionary()
)


def held_out_parameter() -> bool:
    return parameter(
        False, "flag", "Held out", "Fit again on half of the data, and show only the other half. "
        "This is the fair view of a filter that was fitted on trials.",
    )  # fmt: skip


def data_of(parts: DecompositionModel, task: Task) -> Data:
    """What the method was given."""
    record = fit_input.record_for(parts.state, parts.method, parts.parameters)
    return fit_input.prepare(parts.state, record, parts.method.single_channel, task).data


def _halves(parts: DecompositionModel, data: Data, record: Any, task: Task) -> tuple[Array, Array]:
    """The stretches that the refit must not see, and those that the figure must not show."""
    if data.other is not None:
        middle = min(data.signal.n_samples, data.other.signal.n_samples) // 2
        return np.array([[middle, data.signal.n_samples]]), np.array([[0, middle]])
    cut = cut_trials(data, record, parts.fit.chosen.get("versus"))
    groups = [group for group in map(np.flatnonzero, (~cut.second, cut.second)) if len(group)]
    if parts.method.name == "corrca":  # its trials pair up in order, and must stay paired
        groups = [group[: min(map(len, groups))] for group in groups]
    # The same halves as those of the held-out scores.
    folds = Trials.of(cut, cut.data.whitener(record.rank, task), task).line.folds(groups)
    if min(len(group) for fold in folds for group in fold) < 2:
        raise InputError(_TOO_FEW, "held_out")
    everything = spans.merged(cut.data.good_segments)
    fitted, tested = (cut.data.good_segments[np.concatenate(fold)] for fold in folds)
    return spans.without(everything, fitted), spans.without(everything, tested)


def _in_order_of(fit: Fit, parts: DecompositionModel) -> Fit:
    """With the full fit's signs. Of fewer components, the last must still be the last."""
    places = np.arange(len(parts))
    if parts.fit.two_ended:
        from_the_end = places >= len(parts) / 2
        places = (places + from_the_end * (len(fit.scores) - len(parts))).clip(
            0, len(fit.scores) - 1
        )
    else:
        places = places[: len(fit.scores)]
    filters, patterns = fit.filters[places], fit.patterns[:, places]
    signs = np.where((filters * parts.patterns.T[: len(places)]).sum(axis=1) < 0, -1, 1)
    return replace(
        fit, filters=filters * signs[:, None], patterns=patterns * signs, scores=fit.scores[places],
        check=None,
    )  # fmt: skip


def _refitted(parts: DecompositionModel, task: Task) -> tuple[DecompositionModel, Array]:
    data = data_of(parts, task)
    record = fit_input.record_for(parts.state, parts.method, parts.parameters)
    hidden, seen = _halves(parts, data, record, task)
    try:
        fit = parts.method.fit(data.within(spans.without(data.good_segments, hidden)), record, task)
    except InputError as error:
        raise InputError(_TOO_FEW, "held_out") from error
    fit = _in_order_of(fit, parts)
    return DecompositionModel(parts.method, parts.state, parts.parameters, parts.rows, fit), seen


def _kept_earlier(subject: Subject) -> tuple[str, ...]:
    kept = (effect.kept_from for effect in subject.state.effects)
    return (_KEPT,) * any(parts is not None and parts.has_checks for parts in kept)


def shown(subject: Subject, held_out: bool, task: Task) -> Shown:
    """The subject as it was fitted, with its warning; or its refit, on what that never saw."""
    parts, good_segments = subject.parts, subject.good_segments(task)
    if not held_out:
        advice = " Choose Held out for a fair view." * subject.can_hold_out
        warning = (_OPTIMISTIC + advice,) * subject.is_fitted_on_trials
        return Shown(subject, good_segments, warning + _kept_earlier(subject))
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
    notes += _kept_earlier(subject)
    return Shown(replace(subject, parts=refit), spans.without(good_segments, seen), tuple(notes))
