"""Refits on half of the data. A filter that was fitted to some trials finds a response in them.

Figures hold out the folds of the held-out scores. The onset test reads far beyond each trial, so
it holds out all that follows one moment.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods import trial_checks
from megviewer.methods.data import Data
from megviewer.methods.fit import Fit
from megviewer.methods.trials import cut_trials
from megviewer.methods.whitened_trials import Trials
from megviewer.recording.model.events import Span
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Trace
from megviewer.signals.core.cache import Cache, WeakCache
from megviewer.task import Task
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import windows_of

_TOO_FEW = "The trials are too few to hold half of them out. Switch held_out off."


class Refit(NamedTuple):
    parts: DecompositionModel  # in the full fit's order, and with its signs
    has_counterpart: Array  # for each of the full fit's components
    seen: Ranges  # what a fair view must leave out


_REFITS: WeakCache[Refit] = WeakCache(3)
_TRACES: Cache[Array] = Cache(1)


def fitted_data(parts: DecompositionModel, task: Task) -> tuple[Data, Any]:
    """What the method was given: its data and its parameters."""
    record = fit_input.record_for(parts.state, parts.method, parts.parameters)
    return fit_input.prepare(parts.state, record, parts.method.single_channel, task).data, record


def _aligned(parts: DecompositionModel, fit: Fit, seen: Ranges) -> Refit:
    total = len(fit.scores)
    wanted = trial_checks.counterparts(len(parts), total, parts.fit.two_ended)
    places = wanted.clip(0, total - 1) if parts.fit.two_ended else wanted[:total]
    signs = trial_checks.agreeing_signs(fit.filters[places], parts.patterns.T[: len(places)])
    filters, patterns = fit.filters[places] * signs, fit.patterns[:, places] * signs.T
    fit = replace(fit, filters=filters, patterns=patterns, scores=fit.scores[places], check=None)
    refit = DecompositionModel(parts.method, parts.state, parts.parameters, parts.rows, fit)
    return Refit(refit, (wanted >= 0) & (wanted < total), seen)


def _folds(parts: DecompositionModel, data: Data, record: Any, task: Task) -> tuple[Ranges, Ranges]:
    """What the refit must not see, and what a figure must not show."""
    if data.other is not None:
        middle = min(data.signal.n_samples, data.other.signal.n_samples) // 2
        return np.array([[middle, data.signal.n_samples]]), np.array([[0, middle]])
    epochs = cut_trials(data, record, parts.fit.chosen.get("versus"))
    groups = trial_checks.condition_groups(epochs.second, paired=parts.method.name == "corrca")
    folds = Trials.of(epochs, epochs.data.whitener(record.rank, task), task).layout.folds(groups)
    if not trial_checks.can_cross_validate(*folds):
        raise InputError(_TOO_FEW, "held_out")
    everything = spans.merged(epochs.data.good_segments)
    fitted, tested = (epochs.data.good_segments[np.concatenate(fold)] for fold in folds)
    return spans.without(everything, fitted), spans.without(everything, tested)


def refit_on_half(parts: DecompositionModel, task: Task) -> Refit:
    def refit() -> Refit:
        data, record = fitted_data(parts, task)
        hidden, seen = _folds(parts, data, record, task)
        half = data.within(spans.without(data.good_segments, hidden))
        try:
            return _aligned(parts, parts.method.fit(half, record, task), seen)
        except InputError as error:
            raise InputError(parts.method.unavailable or _TOO_FEW, "held_out") from error

    return _REFITS.get(parts, refit, "folds", task)


def _seen_by(parts: DecompositionModel, extents: Array, task: Task) -> Array:
    """For each range of samples, whether it touches a trial of this fit."""
    seen, chosen = np.zeros(len(extents), bool), parts.fit.chosen
    for name in chosen.keys() & {"event", "versus"}:
        trials = windows_of(parts, chosen[name], None, task)
        starts = trials.starts[trials.usable]
        begun = np.searchsorted(starts, extents[:, 1], "right")
        seen |= begun > np.searchsorted(starts + len(trials.times), extents[:, 0], "right")
    return seen


def _trace_of_refit(parts: DecompositionModel, component: int, split: int, task: Task) -> Trace:
    """The component's samples, in SDs, from a fit that sees nothing after sample `split`."""
    state, sfreq = parts.state, parts.state.signal.sfreq

    def refit() -> Refit:
        # As a BAD span, so that not even the fit's own filter reaches into it.
        rest = Span(split / sfreq, (state.signal.n_samples - split) / sfreq, "BAD")
        half = replace(state, bad_spans=(*state.bad_spans, rest), made=None, fit_cache=Cache(1))
        fit = fit_input.run(half, parts.method, parts.parameters, task)[2]
        return _aligned(parts, fit, np.array([[0, split]]))

    def trace() -> Array:
        found = _REFITS.get(parts, refit, split, task)
        if not found.has_counterpart[component]:
            raise InputError("It has fewer components.")
        return found.parts.traces([component]).load(task, dtype=np.float32)[0]

    try:
        return _TRACES.get((parts.number, split, component), trace)
    except InputError as error:
        raise InputError(
            "the component was fitted on these trials, so they would flatter it, and a refit on "
            f"the first half failed. {str(error).rstrip('.')}"
        ) from error


def fair_trials(
    parts: DecompositionModel, component: int, event: str, extents: Array, task: Task
) -> tuple[Array, Array | None]:
    """Which trials can test the component; and its trace from a refit, if they need one.

    `extents` is trials × 2: the first and last sample. An error's text says why none can.
    """
    if event in parts.fit.found:
        raise InputError("these events were found in the data themselves")
    fair = np.ones(len(extents), bool)
    for effect in parts.state.effects:
        if (kept := effect.kept_from) is not None and "event" in kept.fit.chosen:
            # On another time axis, its trials cannot be told from these.
            retimed = kept.state.signal.timing != parts.state.signal.timing
            fair &= False if retimed else ~_seen_by(kept, extents, task)
    if fair.mean() < 0.5:
        raise InputError(
            "an earlier step kept only components that were fitted on these trials, which flatter "
            "whatever is made of them"
        )
    left = fair & ~_seen_by(parts, extents, task)
    if left.sum() >= fair.sum() / 2:
        return left, None
    split = int(np.median(windows_of(parts, event, None, task).starts))
    return fair & (extents[:, 0] >= split), _trace_of_refit(parts, component, split, task)
