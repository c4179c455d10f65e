"""From a recording to what its view of averages shows."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from megviewer.analysis.averages import Average
from megviewer.analysis.layout import Layout
from megviewer.display.averages import Shown
from megviewer.display.filters import filtered
from megviewer.display.viewport import Filters
from megviewer.methods.parameters import Pair
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.topography import scalp_layouts
from megviewer.workspace.measures.amplitudes import one_type
from megviewer.workspace.measures.condition_averages import AUTO, Averages, averages_of


class Request(NamedTuple):
    """What to average, as `averages_of` takes it."""

    conditions: tuple[str, ...] | None = None
    extent: Pair | None = None
    baseline: Any = AUTO


class Averaged(NamedTuple):
    layers: list[Averages]  # the last is drawn, over any other
    layouts: list[Layout]

    def shown(self, difference: tuple[str, str] | None = None) -> Shown:
        def every(found: Averages) -> tuple[Average, ...]:
            between = (found.difference(*difference),) if difference else ()
            return *found.by_condition.values(), *between

        now, count = every(self.layers[-1]), len(self.layers[-1].by_condition)
        before = every(self.layers[0]) if len(self.layers) > 1 else ()
        return Shown(now[:count], self.layouts, now[-1] if difference else None, before)


def worth_averaging(recording: Recording, events: dict[str, Array]) -> dict[str, Array]:
    """Those of `events` to offer beside the trials' own conditions."""
    own = recording.conditions.values()
    # Trials that overlap hold each other's events, which would only repeat the conditions.
    zeros = np.concatenate([[], *own])
    found = {
        name: at
        for name, at in events.items()
        if name in recording.defined_events or not np.isin(at, zeros).any()
    }
    for name, at in recording.cut_around.items():
        found[name] = at
        if any(np.array_equal(at, each) for each in own):  # a condition under its old name
            del found[name]
    return found


def _layers(
    state: State, request: Request, rows: Array, signals: list[Signal], filters: Filters, task: Task
) -> list[Averages]:
    seen = [filtered(each, filters, state.bad_samples) for each in signals]
    return [averages_of(state, *request, task, rows, each, skip_empty=True) for each in seen]


def averaged(
    state: State, request: Request, signals: list[Signal], filters: Filters, task: Task
) -> Averaged:
    """At the good brain channels of each of these signals."""
    rows = state.good_brain_rows
    layers = _layers(state, request, rows, [Picked(s, rows) for s in signals], filters, task)
    found = Averaged(layers, scalp_layouts(state.recording, rows))
    found.shown().prepared()
    return found


def pool_name(channels: list[str]) -> str:
    return "+".join(channels)


def pooled(
    state: State, request: Request, channels: list[str], signals: list[Signal], filters: Filters,
    task: Task,
) -> Averaged:  # fmt: skip
    """At the mean of these channels. It is taken in each trial, which gives it a band."""
    rows = np.array(state.recording.rows(channels))
    one_type(state.recording.types[rows].tolist())
    means: list[Signal] = [
        Mixed(Picked(each, rows), np.full((1, len(rows)), 1 / len(rows))) for each in signals
    ]
    layers = _layers(state, request, rows[:1], means, filters, task)
    names = (pool_name(channels),)
    for found in layers:
        found.by_condition.update(
            {k: replace(a, names=names) for k, a in found.by_condition.items()}
        )
    return Averaged(layers, [])
