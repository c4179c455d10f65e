"""What has become of each event of a search: for the list, the traces and every summary."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from megviewer.cleaning.classify.classes import BEAT, BLINK, BURST, GAZE_SHIFT, POP
from megviewer.errors import InputError
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array
from megviewer.wording import counted, series
from megviewer.workspace.autoclean.scored_events import table_of, taken
from megviewer.workspace.data.event_choices import KEEP, UNDECIDED, as_now
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.snapshot import Snapshot

STATES = ("removed", "will go", "in doubt", "kept", "stays")
REMOVED, WILL_GO, IN_DOUBT, KEPT, STAYS = range(len(STATES))
# In the order in which they matter to a reader, and in which a time picks among them.
NOUNS = {
    BLINK: "blink", GAZE_SHIFT: "gaze shift", POP: "pop", BURST: "muscle burst", BEAT: "heartbeat",
}  # fmt: skip
DIGITS = 3  # Limit: digits of an event's time in seconds


class Event(NamedTuple):
    """One row of `Workspace.scored_events`."""

    time: float
    kind: str
    score: float
    state: str
    decided: bool
    reason: str


def noun(kind: str) -> str:
    return NOUNS.get(kind, kind)


def searches(now: Snapshot) -> list[DecompositionModel]:
    """The fits whose events can be chosen, oldest first."""
    fits = (each for each in now.fits.values() if each.number not in now.stale)
    return sorted((each for each in fits if len(table_of(each))), key=lambda each: each.born)


def gone_whole(state: State, parts: DecompositionModel) -> set[int]:
    """The components that were not taken event by event, so that no event can be chosen."""
    gone: set[int] = set()
    for removal in filter(None, (effect.removal for effect in state.effects)):
        if removal.parts == parts.number and not removal.sparing:
            chosen = set(removal.components)
            gone |= set(range(len(parts))) - chosen if removal.keep else chosen
    return gone


class Review:
    """Its arrays have the rows of `table`. Times are seconds in the present data."""

    def __init__(
        self,
        parts: DecompositionModel,
        state: State,
        sought: Collection[int] = (),
        previewed: Collection[int] | None = None,
    ) -> None:
        """Doubts count in the `sought` components, and in those that are removed or `previewed`."""
        self.parts, self.table, choices = parts, table_of(parts), state.choices
        self.threshold, self._sfreq = choices.threshold, state.signal.sfreq
        table, covered = self.table, {*choices.covered.get(parts, ()), *(previewed or ())}
        self.times = as_now(state.recording, table.times)
        self.is_listed = np.isfinite(self.times) & ~table.of(gone_whole(state, parts))
        self.is_sought = table.of({*sought, *covered}) & self.is_listed
        self.verdicts = table.verdicts(choices)
        self.is_protected = spans.contains(state.kept_samples, self.samples, 1)
        conditions = {
            KEPT: self.is_protected | (self.verdicts == KEEP),
            REMOVED: taken(parts, choices),
            WILL_GO: table.going(choices, None if previewed is None else covered),
            IN_DOUBT: (self.verdicts == UNDECIDED) & (table.scores < self.threshold),
        }
        self.states = np.select(list(conditions.values()), list(conditions), STAYS)

    @cached_property
    def samples(self) -> Array:
        return np.round(np.nan_to_num(self.times) * self._sfreq).astype(int)

    @cached_property
    def kinds(self) -> dict[str, Array]:
        """A mask of the listed events of each kind that has some."""
        names = dict.fromkeys([*NOUNS, *self.table.kinds.values()])
        masks = {kind: self.table.of_kinds([kind]) & self.is_listed for kind in names}
        return {kind: mask for kind, mask in masks.items() if mask.any()}

    @cached_property
    def going(self) -> Array:
        return ((self.states == REMOVED) | (self.states == WILL_GO)) & self.is_listed

    @property
    def left_out(self) -> Array:
        """Those that stay only since no removal takes them."""
        return (self.states == STAYS) & self.is_listed

    @cached_property
    def doubts(self) -> Array:
        return (self.states == IN_DOUBT) & self.is_sought

    def event(self, row: int) -> Event:
        table = self.table
        return Event(
            round(float(self.times[row]), DIGITS),
            table.kinds[int(table.components[row])],
            float(table.scores[row]),
            STATES[self.states[row]],
            bool(self.verdicts[row] != UNDECIDED),
            table.reasons[row],
        )

    def events(self, mask: Array | None = None) -> Iterator[Event]:
        """In time order; by default, all."""
        order, wanted = (
            self.table.by_time,
            self.is_listed if mask is None else self.is_listed & mask,
        )
        return map(self.event, order[wanted[order]].tolist())

    def row_at(self, time: float, kind: str | None, name: str) -> int:
        """The event with that peak, or else one that lasts over that time. `name` is for errors."""
        apart, (before, after) = time - self.times, self.table.reach.T
        masks = [mask for each, mask in self.kinds.items() if kind in (None, each)]
        at_peak = np.abs(apart) <= 10.0**-DIGITS  # Fact: a decimal place
        for is_there in (at_peak, (before <= apart) & (apart <= after)):
            for rows in (np.flatnonzero(is_there & mask) for mask in masks):
                if len(rows):
                    return int(rows[np.abs(apart[rows]).argmin()])
        if not masks:
            found = series(map(repr, self.kinds))
            raise InputError(f"The search has no {kind!r} events. It has {found}.", "kind")
        nearest = self.event(int(np.where(np.any(masks, axis=0), np.abs(apart), np.inf).argmin()))
        raise InputError(
            f"No {noun(kind or 'event')} was found at {time:g} s. The nearest is the "
            f"{noun(nearest.kind)} at {nearest.time:.10g} s.",
            name,
        )

    def by_kind(self, rows: Iterable[int]) -> dict[str, list[float]]:
        """The times of these events."""
        found: dict[str, list[float]] = {}
        for event in map(self.event, rows):
            found.setdefault(event.kind, []).append(event.time)
        return found

    def in_words(self, mask: Array) -> str:
        """As in "15 blinks and 60 heartbeats"; empty if there are none."""
        counts = {kind: int((mask & each).sum()) for kind, each in self.kinds.items()}
        return series(counted(n, noun(kind)) for kind, n in counts.items() if n)

    def in_brief(self) -> str:
        """How many go, and how many are in doubt. It is empty where there are neither."""
        if not (self.going | self.doubts).any():
            return ""
        done = "Will go" if (self.going & (self.states == WILL_GO)).any() else "Removed"
        going, doubts = (self.in_words(each) or "none" for each in (self.going, self.doubts))
        return f"{done}: {going}. In doubt: {doubts}."
