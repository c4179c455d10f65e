"""Which events a fit rests on, and how those that were named since reach its components."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace

from megviewer.methods.event_names import members
from megviewer.recording.model.event_edits import Condition
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.cache import WeakCache
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel

_WITH_LATER_EVENTS: WeakCache[DecompositionModel] = WeakCache(2)


def _fitted_names(parts: DecompositionModel) -> list[str]:
    """Names and tags. A pooled name is taken apart."""
    chosen = {} if parts.fit.found else parts.fit.chosen
    known = parts.state.recording.marked_events
    given = filter(None, (chosen.get(name) for name in ("event", "versus")))
    return [member for name in given for member in members(name, known)]


def _meant(name: str, known: Collection[str]) -> list[str]:
    return [name] if name in known else [key for key in known if name in key.split("/")]


def _where(name: str, recording: Recording) -> tuple[set[int], set[str]]:
    """Without reading samples: its marked events, and the triggers that no longer count."""
    marked, replaced = recording.marked_events, recording.timeline.edited.replaced_triggers
    samples = {at for key in _meant(name, marked) for at in marked[key].tolist()}
    return samples, set(_meant(name, replaced))


def _has_its_events(parts: DecompositionModel, recording: Recording) -> bool:
    """For a recording on the fit's own time axis."""
    then = parts.state.recording
    return all(_where(name, then) == _where(name, recording) for name in _fitted_names(parts))


def _without_events(state: State) -> list[str]:
    made = (each.made for each in state.lineage() if each.made)
    return [repr(each.operation) for each in made if not each.operation.about_events]


def is_as_fitted(parts: DecompositionModel, state: State) -> bool:
    """Whether the state differs from the fit's only in events that the fit does not rest on."""
    then = parts.state
    is_alike = (
        state.recording.timeline.edited is not then.recording.timeline.edited
        and state.lineage()[0] is then.lineage()[0]
        and _without_events(state) == _without_events(then)
        and state.recording.source.axes == then.recording.source.axes
        and state.bad_spans == then.bad_spans
    )
    if not is_alike or not _has_its_events(parts, state.recording):
        return False
    edits = [each.whole.recording.timeline.edited.edits for each in (state, then)]
    if parts.method.searches:  # it spares what follows any stimulus
        return [e for e in edits[0] if e.seconds] == [e for e in edits[1] if e.seconds]
    chosen, given = parts.fit.chosen, parts.parameters
    by_default = any(chosen.get(name) and not given.get(name) for name in ("event", "versus"))
    return bool(parts.fit.found) or not by_default or edits[0] == edits[1]


def moved_since(parts: DecompositionModel, now: State) -> str | None:
    """An event of the fit whose delay has been corrected since, if there is one."""
    then, since = (each.whole.recording.timeline.edited for each in (parts.state, now))
    later = [edit for edit in since.edits if edit not in then.edits]
    for fitted in _fitted_names(parts) if later else ():
        own = then.defined.get(fitted)
        names = {span.description for span in own.spans} if own else {fitted}
        for edit in later:
            if touched := [key for name in names for key in _meant(name, edit.names)]:
                if edit.seconds:
                    return fitted
                names.update(map(edit.name, touched))
    return None


def _before_the_cut(now: State) -> dict[str, Condition]:
    """The conditions that only the trials have, as events of the continuous data."""
    recording, uncut = now.recording, now.whole.recording
    assert recording.timeline.cut is not None
    zeros = recording.timeline.cut.samples_in(uncut.timeline, uncut.sfreq) / uncut.sfreq
    zero, length = recording.trial_zero or 0, now.signal.trial_length
    trials = {name: ((at - zero) // length).tolist() for name, at in recording.conditions.items()}
    trials |= {name: each.trials for name, each in recording.timeline.edited.defined.items()}
    return {
        name: Condition(tuple(Span(float(zeros[k]), 0.0, name) for k in numbers))
        for name, numbers in trials.items()
        if numbers and name not in uncut.marked_events and not name.rpartition("/")[2].isdigit()
    }


def with_later_events(parts: DecompositionModel, now: State) -> DecompositionModel:
    """For cutting its traces into trials: it also knows the conditions and names made since.

    Only steps on its own time axis count, and its own events stay as they were fitted.
    """
    then = parts.state.recording
    on_its_axis = (
        state.recording
        for state in reversed(now.lineage())
        if state.recording.source.axes == then.source.axes
    )
    later = next(on_its_axis, then)
    is_cut_since = now.uncut is not None and now.uncut.recording.source.axes == then.source.axes
    of_trials = _before_the_cut(now) if is_cut_since else {}
    if later.timeline.edited is then.timeline.edited and not of_trials:
        return parts

    def knowing() -> DecompositionModel:
        timeline = later.timeline if _has_its_events(parts, later) else then.timeline
        defined = {**of_trials, **later.timeline.edited.defined, **timeline.edited.defined}
        timeline = replace(timeline, edited=replace(timeline.edited, defined=defined))
        twin = copy(parts)
        twin.state = replace(parts.state, recording=replace(then, timeline=timeline))
        return twin

    key = later.timeline, now.recording.timeline if of_trials else None
    return _WITH_LATER_EVENTS.get(parts, knowing, key)
