"""A fit's components in the trials as they are now, though those were cut or marked since."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from megviewer.errors import InputError
from megviewer.signals.core.cache import WeakCache
from megviewer.task import QUIET
from megviewer.workspace.data.cutting import cut_from
from megviewer.workspace.data.state import State
from megviewer.workspace.data.trial_marks import has_trials
from megviewer.workspace.decomposition.fitted_events import with_later_events
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.trials import samples_of

_KNOWN: WeakCache[DecompositionModel] = WeakCache(2)


def _on_axis_of(fitted: State, now: State) -> State:
    """The fitted data after the crops and resamplings since, and no other step."""
    for parent, child in pairwise(now.lineage()):
        axes = parent.recording.source.axes, child.recording.source.axes
        if child.made and axes[0] == fitted.recording.source.axes != axes[1]:
            fitted = child.made.operation.change(fitted, child.made.measured)
    return fitted


def _on_present_trials(parts: DecompositionModel, now: State) -> DecompositionModel | None:
    """None where there are no trials, or its traces cannot be laid on them."""
    then = parts.state
    fitted, present = then.whole.recording.source.axes, now.whole.recording.source.axes
    if not has_trials(now) or present[: len(fitted)] != fitted or parts.method.single_channel:
        return None
    if parts.has_delays and then.signal.sfreq != now.signal.sfreq:
        return None
    if then.recording.timeline is now.recording.timeline and then.bad_spans == now.bad_spans:
        return parts

    def moved() -> DecompositionModel:
        state = _on_axis_of(then.whole, now.whole)
        if now.uncut:
            state = cut_from(now, state)
        else:
            recording = replace(state.recording, timeline=now.recording.timeline)
            state = replace(state, recording=recording, bad_spans=now.bad_spans)
        return DecompositionModel(parts.method, state, parts.parameters, parts.rows, parts.fit)

    return _KNOWN.get(parts, moved, (now.recording.timeline, now.bad_spans))


def as_shown(parts: DecompositionModel, now: State) -> DecompositionModel:
    """A fit that was made on events stays with those, since its tests and held-out trials do."""
    has_events = parts.has_checks or parts.fit.found or "event" in parts.fit.chosen
    moved = None if has_events else _on_present_trials(parts, now)
    return with_later_events(parts, now) if moved is None else moved


def as_averaged(parts: DecompositionModel, now: State, event: Any) -> DecompositionModel:
    """On the present trials, unless they lack the event or the fit found that itself."""
    event = parts.fit.chosen.get("event") if event is None else event
    is_own = parts.fit.found and (event is None or str(event) in parts.fit.found)
    if is_own or (moved := _on_present_trials(parts, now)) is None:
        return with_later_events(parts, now)
    try:
        if event is not None:
            samples_of(now, event, QUIET)
    except InputError:
        return with_later_events(parts, now)
    return moved
