"""A search's events as one table, and which of them go."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from megviewer.cleaning.classify.classes import CLASS_OF_EVENT
from megviewer.signals.core.base import Array
from megviewer.signals.core.cache import WeakCache
from megviewer.workspace.data.event_choices import REMOVE, UNDECIDED, EventChoices, as_opened
from megviewer.workspace.decomposition.model import DecompositionModel

_SAME_EVENT = 0.1  # s; a peak moves by less when a filter changes, and two beats are further apart

_TABLES: WeakCache["EventTable"] = WeakCache()


@dataclass(frozen=True, eq=False)
class EventTable:
    """One row for each event, component after component. Times are as from `as_opened`."""

    rows: dict[int, slice]  # by component
    kinds: dict[int, str]
    components: Array
    samples: Array  # on the fit's own axis
    times: Array
    reach: Array  # events × 2: the seconds from its peak to its start and its stop
    scores: Array
    reasons: list[str]

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def by_score(self) -> Array:
        """The rows, surest first."""
        return np.argsort(-self.scores, kind="stable")

    @cached_property
    def by_time(self) -> Array:
        return np.argsort(self.times, kind="stable")

    def of(self, components: Iterable[int]) -> Array:
        """A mask of their events."""
        mask = np.zeros(len(self), bool)
        for k in self.rows.keys() & set(components):
            mask[self.rows[k]] = True
        return mask

    def of_kinds(self, kinds: Collection[str]) -> Array:
        return self.of(k for k, kind in self.kinds.items() if kind in kinds)

    def same(self, kind: str, times: Array) -> Iterable[tuple[Array, Array]]:
        """For each component of that kind: the times that it has an event at, and their rows."""
        for rows in (self.rows[k] for k, each in self.kinds.items() if each == kind):
            own = self.times[rows]
            nearest = np.searchsorted((own[1:] + own[:-1]) / 2, times)
            is_same = np.abs(own[nearest] - times) <= _SAME_EVENT
            yield is_same, rows.start + nearest[is_same]

    def verdicts(self, choices: EventChoices) -> Array:
        """A person's, for each event."""
        found = np.full(len(self), UNDECIDED)
        for kind, times, verdicts in choices.decisions:
            for is_same, rows in self.same(kind, times):
                found[rows] = verdicts[is_same]
        return found

    def going(self, choices: EventChoices, covered: Collection[int] | None) -> Array:
        """A mask of what a removal of these components takes. None stands for no removal."""
        if covered is None:
            return np.zeros(len(self), bool)
        verdicts, by_score = self.verdicts(choices), self.scores >= choices.threshold
        return np.where(verdicts == UNDECIDED, by_score & self.of(covered), verdicts == REMOVE)


def _kind(parts: DecompositionModel, k: int) -> str:
    name = parts.fit.method_labels[k].name
    usual = next((kind for kind, of in CLASS_OF_EVENT.items() if of == name), "event")
    return parts.fit.event_kinds and parts.fit.event_kinds[k] or usual


def _table(parts: DecompositionModel) -> EventTable:
    scored = {k: each for k, each in enumerate(parts.fit.events) if each and len(each.samples)}
    events, recording = scored.values(), parts.state.recording
    sizes = [len(each.samples) for each in events]
    ends = np.cumsum([0, *sizes]).tolist()
    samples = np.concatenate([np.zeros(0, int), *(each.samples for each in events)])
    windows = np.concatenate([np.zeros((0, 2), int), *(each.windows for each in events)])
    return EventTable(
        dict(zip(scored, map(slice, ends, ends[1:]), strict=True)),
        {k: _kind(parts, k) for k in scored},
        np.repeat(np.array(list(scored), int), sizes),
        samples,
        as_opened(recording, samples / recording.sfreq),
        (windows - samples[:, None]) / recording.sfreq,
        np.concatenate([np.zeros(0), *(each.scores for each in events)]),
        [reason for each in events for reason in each.reasons],
    )


def table_of(parts: DecompositionModel) -> EventTable:
    """It is empty for a fit that scores no events."""
    return _TABLES.get(parts, lambda: _table(parts))


def taken(parts: DecompositionModel, choices: EventChoices) -> Array:
    """A mask of the events that the removals so far take."""
    return table_of(parts).going(choices, choices.covered.get(parts))
