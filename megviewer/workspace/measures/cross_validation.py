"""Trials that no fit has seen. A filter that was fitted to some trials finds a response in them."""

from dataclasses import replace

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.events import Span
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import Cache
from megviewer.task import Task
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import windows_of

_REFITS: Cache[tuple[Array, Array]] = Cache(2)  # filters and patterns
_TRACES: Cache[Array] = Cache(1)


def _seen_by(parts: DecompositionModel, good_segments: Array, task: Task) -> Array:
    """For each stretch of samples, whether it touches a trial of this fit."""
    seen, chosen = np.zeros(len(good_segments), bool), parts.fit.chosen
    for name in chosen.keys() & {"event", "versus"}:
        own = windows_of(parts, chosen[name], None, task)
        starts = own.starts[own.usable]
        begun = np.searchsorted(starts, good_segments[:, 1], "right")
        seen |= begun > np.searchsorted(starts + len(own.times), good_segments[:, 0], "right")
    return seen


def _refitted(parts: DecompositionModel, component: int, split: int, task: Task) -> Array:
    """The whole trace of the same component, from a fit that sees nothing after `split`."""
    state, sfreq = parts.state, parts.state.signal.sfreq

    def refit() -> tuple[Array, Array]:
        rest = Span(split / sfreq, (state.signal.n_samples - split) / sfreq, "BAD")
        half = replace(state, bad_spans=(*state.bad_spans, rest), made=None, fit_cache=Cache(1))
        fit = fit_input.run(half, parts.method, parts.parameters, task)[2]
        return fit.filters, fit.patterns

    def trace() -> Array:
        filters, patterns = _REFITS.get((parts.number, split), refit)
        from_the_end = parts.fit.two_ended and component >= len(parts) / 2
        k = component + from_the_end * (len(filters) - len(parts))
        if not 0 <= k < len(filters):
            raise InputError("It has fewer components.")
        sign = np.sign(parts.filters[component] @ patterns[:, k]) or 1
        one = replace(parts.fit, filters=sign * filters[[k]], check=None)
        own = DecompositionModel(parts.method, state, parts.parameters, parts.rows, one)
        return own.traces([0]).load(task, dtype=np.float32)[0]

    try:
        return _TRACES.get((parts.number, split, component), trace)
    except InputError as error:
        raise InputError(
            "the component was fitted on these trials, so they would flatter it, and a refit on "
            f"the first half failed. {str(error).rstrip('.')}"
        ) from error


def fair_trials(
    parts: DecompositionModel, component: int, event: str, good_segments: Array, task: Task
) -> tuple[Array, Array | None]:
    """Which trials can test the component; and its trace from a refit, if they need one.

    `good_segments` are the first and last sample of each trial. An error's text says why none can.
    """
    if event in parts.fit.found:
        raise InputError("these events were found in the data themselves")
    fair = np.ones(len(good_segments), bool)
    for effect in parts.state.effects:
        if (kept := effect.kept_from) is not None and "event" in kept.fit.chosen:
            # On another time axis, its trials cannot be told from these.
            retimed = kept.state.signal.timing != parts.state.signal.timing
            fair &= False if retimed else ~_seen_by(kept, good_segments, task)
    if fair.mean() < 0.5:
        raise InputError(
            "an earlier step kept only components that were fitted on these trials, which flatter "
            "whatever is made of them"
        )
    left = fair & ~_seen_by(parts, good_segments, task)
    if left.sum() >= fair.sum() / 2:
        return left, None
    split = int(np.median(windows_of(parts, event, None, task).starts))
    return fair & (good_segments[:, 0] >= split), _refitted(parts, component, split, task)
