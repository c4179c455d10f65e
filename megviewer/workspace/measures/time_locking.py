"""The events that a component can be averaged on, and which of them suit it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.cleaning.naming.features import Shape
from megviewer.errors import InputError
from megviewer.methods.pulse_trains import BEATS, BLINKS, Target
from megviewer.methods.pulses import Pulses
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.filters import levelled
from megviewer.task import Task
from megviewer.workspace.data.usable import guarded, usable_segments
from megviewer.workspace.decomposition.fit_input import reference_rows
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.present_trials import as_shown
from megviewer.workspace.decomposition.trials import Windows, windows, windows_of
from megviewer.workspace.snapshot import Snapshot

# Chosen by judgement.
_FEWEST_FOR_DEFAULT = 5  # a rarer event is offered, but is no default: it may be a mere note
# A heart need not keep time, so pulses this alike and this tall pass for beats at any rhythm.
_BEAT_LIKENESS, _BEAT_HEIGHT, _FEWEST_BEATS = 0.8, 5, 4

Witness = int | str  # where pulses are sought: a component's number, or a channel's name
_PULSES: WeakCache[Pulses] = WeakCache(8)


class Lock(NamedTuple):
    """What a component's trace is cut around: an event, or pulses that are yet to be found."""

    name: str
    event: str | None = None  # of the recording or the fit
    target: Target | None = None
    witnesses: tuple[Witness, ...] = ()  # the first that shows such pulses gives their times


CONTINUOUS, ALL_TRIALS = Lock("whole trace"), Lock("all trials")


def _fitted_lock(parts: DecompositionModel) -> Lock | None:
    event = parts.fit.chosen.get("event")
    if event is None:
        return None if parts.state.recording.is_continuous else ALL_TRIALS
    names = {BLINKS.event: "blinks", BEATS.event: "heartbeats"} if parts.fit.found else {}
    return Lock(names.get(event, event), event)


def is_fitted_on(parts: DecompositionModel, lock: Lock) -> bool:
    return lock == _fitted_lock(parts)


def _are_clear(pulses: Pulses, target: Target) -> bool:
    alike = pulses.likeness > _BEAT_LIKENESS and pulses.height > _BEAT_HEIGHT
    irregular_heart = target is BEATS and alike and len(pulses.samples) >= _FEWEST_BEATS
    return target.accepts(pulses) or irregular_heart


def _artefact_locks(
    parts: DecompositionModel, k: int, labels: list[str], shapes: list[Shape]
) -> dict[str, Lock]:
    """By the class that they suit. Only a component of that class can vouch for its pulses."""
    found, recording = {}, parts.state.recording
    for label, name, target, trains in (
        ("ocular", "blinks", BLINKS, [shape.blinks for shape in shapes]),
        ("cardiac", "heartbeats", BEATS, [shape.beats for shape in shapes]),
    ):
        clear = [
            n for n, each in enumerate(trains) if labels[n] == label and _are_clear(each, target)
        ]
        components = sorted(clear, key=lambda n: (n != k, -trains[n].height))
        channels = [recording.names[row] for row in reference_rows(parts.state, target.reference)]
        # The ECG is the better clock, but an EOG channel may be a horizontal one.
        witnesses: tuple[Witness, ...] = (
            (*channels, *components) if target is BEATS else (*components, *channels)
        )
        if target.event in parts.fit.found:
            found[label] = Lock(name, target.event)
        elif witnesses:
            found[label] = Lock(name, None, target, witnesses)
    return found


def locks(
    parts: DecompositionModel, k: int, now: Snapshot, events: Mapping[str, Array]
) -> tuple[Lock | None, list[Lock]]:
    """The lock that suits the component (None until its class is known), and all that it has.
    `events` holds sample numbers."""
    shown = as_shown(parts, now.state)
    fitted, continuous = _fitted_lock(shown), shown.state.recording.is_continuous
    marked = [Lock(name, name) for name in sorted(events, key=lambda name: -len(events[name]))]
    detected = [
        Lock(name, name) for name in parts.fit.found if fitted is None or name != fitted.event
    ]
    plain = CONTINUOUS if continuous else ALL_TRIALS
    artefacts, pulses, suited = {}, None, None
    if profile := now.known_profile(parts):
        labels, shapes = now.labels(parts), [each.shape for each in profile.features]
        label, artefacts = labels[k], _artefact_locks(parts, k, labels, shapes)
        # What is neither eye nor heart, such as discharges, gets a name that claims nothing.
        are_slow = shapes[k].blinks.are_blinks
        if label not in ARTEFACTS and (are_slow or shapes[k].beats.are_periodic):
            pulses = Lock("its own pulses", None, BLINKS if are_slow else BEATS, (k,))
        # Blinks and beats that a fit found have no bearing on its other components.
        trials = None if parts.fit.found else fitted
        if label in artefacts:
            suited = artefacts[label]
        elif trials or label in ARTEFACTS:
            suited = trials or plain
        elif label == "evoked" and (event := shapes[k].evoked[1]) in events:
            suited = Lock(event, event)
        elif pulses and (profile.suggestions[k].review or not marked):
            suited = pulses
        else:
            common = marked and len(events[marked[0].name]) >= _FEWEST_FOR_DEFAULT
            suited = marked[0] if common else plain
    offered = [fitted, *artefacts.values(), pulses, plain, *marked, *detected]
    return suited, list(dict.fromkeys(filter(None, offered)))


def _pulses_in(parts: DecompositionModel, witness: Witness, target: Target, task: Task) -> Pulses:
    def find() -> Pulses:
        state = parts.state
        if isinstance(witness, int):
            trace, rows = parts.course(witness, task), parts.rows
        else:
            rows = np.array(state.recording.rows(witness))
            trace = levelled(guarded(state, rows, task), target.band).load(task)[0]
        # What BAD spans hold would set the height that a pulse must reach.
        good = np.flatnonzero(spans.as_mask(usable_segments(state, rows, task), len(trace)))
        if 0 < len(good) < len(trace):
            trace = np.interp(np.arange(len(trace)), good, trace[good])
        return target.find(trace, state.signal.sfreq)

    return _PULSES.get(parts, find, (witness, target.event), task)


def _around(
    parts: DecompositionModel, name: str, samples: Array, target: Target, task: Task
) -> Windows:
    """Windows around these sample numbers."""
    sfreq = parts.state.signal.sfreq
    first, last = (round(end * sfreq) for end in target.window)
    good_segments = usable_segments(parts.state, parts.rows, task)
    usable = spans.contains(good_segments, samples + first, last - first + 1)
    return Windows(name, np.arange(first, last + 1) / sfreq, samples + first, usable)


def windows_for(parts: DecompositionModel, k: int, lock: Lock, task: Task) -> tuple[Windows, str]:
    """Where the trials lie, and in words what they are cut around, to follow their count."""
    if lock.target is not None:
        places = {
            each: "this component" if each == k else f"component {each}" if isinstance(each, int)
            else each
            for each in lock.witnesses
        }  # fmt: skip
        name = lock.name.removeprefix("its own ")
        for witness, place in places.items():
            pulses = _pulses_in(parts, witness, lock.target, task)
            if _are_clear(pulses, lock.target):
                where = _around(parts, name, pulses.samples, lock.target, task)
                # A class may be a mere suggestion, and discharges can look like either.
                guessed = isinstance(witness, int) and name == lock.name
                return where, f"{name[:-1] + '-like pulses' if guessed else name} in {place}"
        raise InputError(f"No {name} were found in {' or '.join(list(places.values())[:2])}.")
    if lock.event in parts.fit.found:
        slow = lock.event == BLINKS.event or lock.event.startswith("slow")
        samples = parts.fit.found[lock.event]
        where = _around(parts, lock.event, samples, BLINKS if slow else BEATS, task)
        name = f"× {lock.name}" if lock.name == lock.event else lock.name
        return where, f"{name}, found by the fit"
    # The fit's own window is kept, unless it is that of a blink or beat, or of other trials.
    if parts.fit.found or lock.event is None and not is_fitted_on(parts, lock):
        where = windows(parts.state, lock.event, None, task)
    else:
        where = windows_of(parts, lock.event, None, task)
    return where, "trials" if lock.event is None else f"trials of {lock.event}"
