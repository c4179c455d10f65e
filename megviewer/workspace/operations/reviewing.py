"""Operations that choose which scored events go. They also reach the removals made before them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from megviewer.cleaning.classify.suggestion import SURE, WORTH_A_LOOK
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, number, parameter
from megviewer.signals.core.base import Signal
from megviewer.signals.dsp.filters import WHOLE
from megviewer.signals.removal import layers
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.autoclean.review import DIGITS, Review, noun
from megviewer.workspace.autoclean.scored_events import table_of, taken
from megviewer.workspace.data.event_choices import (
    KEEP,
    REMOVE,
    UNDECIDED,
    Decisions,
    EventChoices,
    as_now,
    as_opened,
)
from megviewer.workspace.data.state import Effect, Removal, State
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.operations import fields
from megviewer.workspace.operations.base import (
    Call,
    Change,
    Counterparts,
    Entry,
    Operation,
    Values,
)
from megviewer.workspace.snapshot import Snapshot

VERDICTS = {"remove": REMOVE, "keep": KEEP, "reset": UNDECIDED}
_MOST_TIMES = 3  # in a step's sentence


def _redone(state: State, choices: EventChoices) -> Signal:
    """The steps since the first removal of events, as if these had been the choices all along."""
    lineage = state.lineage()
    first = next(n for n, each in enumerate(lineage) if each.choices.covered)
    redone = replace(lineage[first - 1], choices=replace(choices, covered={}))
    for _, operation, measured in filter(None, (each.made for each in lineage[first:])):
        if not isinstance(operation, OnEvents):
            redone = operation.follow(redone, measured)
    return redone.signal


def _first_taken(state: State, choices: EventChoices) -> Removal | None:
    """The components that lose their first events."""
    removals = [effect.removal for effect in state.effects if effect.removal]
    for parts in choices.covered:
        known = {k for each in removals if each.parts == parts.number for k in each.components}
        if new := sorted(set(table_of(parts).components[taken(parts, choices)].tolist()) - known):
            return Removal(parts.number, tuple(new), (WHOLE,) * len(new), False, sparing=True)
    return None


@dataclass(frozen=True)
class OnEvents(Change):
    about_removals = True

    def sentence(self, entry: Entry | None = None) -> str:
        raise NotImplementedError

    def choosing(self, state: State, choices: EventChoices) -> State:
        """The removals are made anew, so that no number of these steps deepens the stack."""
        chosen = replace(state, choices=choices)
        changed = [
            parts.rows
            for parts in choices.covered
            if not np.array_equal(taken(parts, state.choices), taken(parts, choices))
        ]
        if not changed:
            return chosen
        # Undo holds on to every one of these, so only the latest are kept built.
        built = partial(state.redone.get, object(), partial(_redone, state, choices))
        effect = Effect(
            self.sentence(), np.unique(np.concatenate(changed)), state.signal,
            removal=_first_taken(state, choices), restores=True,
        )  # fmt: skip
        return chosen.showing(layers.in_place_of(state.signal, built), effect)


@dataclass(frozen=True)
class SetThreshold(OnEvents):
    call = "set_threshold"
    threshold: float = fields.required(
        "number", "Threshold", f"Events that score this or more go; usually {SURE:g}.",
        low=WORTH_A_LOOK, high=1,
    )  # fmt: skip

    def change(self, state: State, measured: Values) -> State:
        if self.threshold == state.choices.threshold:
            return state
        return self.choosing(state, replace(state.choices, threshold=self.threshold))

    def sentence(self, entry: Entry | None = None) -> str:
        return f"Set the threshold for events to {self.threshold:g}"


def _times(name: str, value: Any) -> tuple[float, ...]:
    items = [value] if isinstance(value, Real) else listed(name, value)
    return tuple(sorted({number(name, item) for item in items}))


def _kind(name: str, value: Any) -> str:
    return fields.texts(name, [value])[0]


@dataclass(frozen=True)
class ChooseEvents(OnEvents):
    call, carries_over = "choose_events", False
    fixed_fields = ("parts", "kind", *VERDICTS)  # the list of events is the place for that
    parts: int = fields.parts_field()
    kind: str = fields.required("text", "Kind", check=_kind)
    remove: tuple[float, ...] = parameter((), "times", "Remove", "", unit="s", check=_times)
    keep: tuple[float, ...] = parameter((), "times", "Keep", "", unit="s", check=_times)
    reset: tuple[float, ...] = parameter((), "times", "Reset", "", unit="s", check=_times)

    @classmethod
    def deciding(cls, parts: int, kind: str, verdicts: Mapping[float, int]) -> "ChooseEvents":
        times = {
            name: [time for time, each in verdicts.items() if each == verdict]
            for name, verdict in VERDICTS.items()
        }
        return cls.of(parts=parts, kind=kind, **times)

    @property
    def verdicts(self) -> dict[float, int]:
        return {time: each for name, each in VERDICTS.items() for time in getattr(self, name)}

    def check(self, now: Snapshot) -> None:
        parts = now.fitted(self.parts)
        if reason := now.stale.get(self.parts):
            raise InputError(f"{parts.title} is out of date: {reason}. Fit it again.")

    def measure(self, now: Snapshot, task: Task) -> Values:
        return {"parts": now.fitted(self.parts)}

    def change(self, state: State, measured: Values) -> State:
        table, old, verdicts = table_of(measured["parts"]), state.choices, self.verdicts
        times = as_opened(state.recording, np.array(list(verdicts)))
        decided = Decisions(self.kind, times, np.array(list(verdicts.values()), int))
        new = replace(old, decisions=(*old.decisions, decided))
        is_same = np.array_equal(table.verdicts(old), table.verdicts(new))
        return state if is_same else self.choosing(state, new)

    def before_cut(self, state: State) -> "ChooseEvents":
        opened = as_opened(state.recording, np.array(list(self.verdicts)))
        times = as_now(state.whole.recording, opened).tolist()
        verdicts = zip(times, self.verdicts.values(), strict=True)
        return self.deciding(self.parts, self.kind, {t: each for t, each in verdicts if t == t})

    def as_call(self) -> Call:
        return Call(self.call, (), {k: v for k, v in self.arguments().items() if v != ()})

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        moved = {round(shift.time(time), DIGITS): each for time, each in self.verdicts.items()}
        left = {time: each for time, each in moved.items() if 0 <= time < shift.new.duration}
        return self.deciding(self.parts, self.kind, left)

    def after_refit(
        self, counterparts: Counterparts, now: Snapshot, task: Task
    ) -> Operation | None:
        """Each decision goes to the new fit's event at that time, if it has one."""
        parts, _ = counterparts(self.parts, ())
        review, verdicts = Review(parts, now.state), self.verdicts
        times, found = as_opened(now.state.recording, np.array(list(verdicts))), {}
        for is_same, rows in review.table.same(self.kind, times):
            for row, verdict in zip(rows, np.array([*verdicts.values()])[is_same], strict=True):
                if review.is_listed[row]:
                    found[review.event(row).time] = verdict
        return self.deciding(parts.number, self.kind, found) if found else None

    def sentence(self, entry: Entry | None = None) -> str:
        said = [
            f"{name} {counted(len(times), noun(self.kind))} at "
            + (f"{series(f'{t:.2f}' for t in times)} s" if len(times) <= _MOST_TIMES else
               f"{times[0]:.2f} to {times[-1]:.2f} s")
            for name in VERDICTS
            if (times := getattr(self, name))
        ]  # fmt: skip
        return "; ".join(said).capitalize() or f"Choose no {noun(self.kind)}: all are cut off"


def decisions(review: Review, rows: Iterable[int], verdict: int) -> list[OnEvents]:
    """One operation for each kind among these events."""
    return [
        ChooseEvents.deciding(review.parts.number, kind, dict.fromkeys(times, verdict))
        for kind, times in review.by_kind(rows).items()
    ]
