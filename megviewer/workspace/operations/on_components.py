"""What removals share: their choice of components, in a refit, a recipe and words."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from megviewer.cleaning.classify.classes import CLASSES, OTHER
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, parameter
from megviewer.signals.core.base import Array
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.task import QUIET, Task
from megviewer.workspace.autoclean import choice
from megviewer.workspace.data.state import Effect, Removal, State
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations import fields, manual_choice
from megviewer.workspace.operations import removal_wording as wording
from megviewer.workspace.operations.base import (
    SWITCHED_OFF,
    Change,
    Counterparts,
    Entry,
    Operation,
    Values,
)
from megviewer.workspace.operations.earlier_removals import is_all_but_drift, removals_since
from megviewer.workspace.snapshot import Snapshot


def _classes(name: str, value: Any) -> tuple[str, ...]:
    for each in (names := fields.texts(name, listed(name, value))):
        if each not in (*CLASSES, choice.ALL):
            raise InputError(f"there is no class {each!r}.", name)
    return names


@dataclass(frozen=True)
class OnComponents(Change):
    keep: ClassVar[bool]
    about_removals = True
    own_fields: ClassVar[tuple[str, ...]] = ("chosen_by", "only_sure")
    fixed_fields = ("parts",)
    recipe_fields = ("classes", "seen")
    parts: int = fields.parts_field()
    components: tuple[int, ...] = fields.components_field()
    # The suggested classes that chose them, where no person did.
    chosen_by: tuple[str, ...] = parameter((), "classes", "Chosen by", "", check=_classes)
    only_sure: bool = parameter(False, "flag", "Only sure", "Doubtful ones of those classes stay.")

    def bands(self, parts: DecompositionModel) -> tuple[Band, ...]:
        return (WHOLE,) * len(self.components)

    def check(self, now: Snapshot) -> None:
        parts = now.fitted(self.parts)
        if (reason := now.why_outdated(parts)) == SWITCHED_OFF:
            raise InputError(f"The fit of {parts.title} is switched off. Switch it on again.")
        if reason:
            raise InputError(f"{parts.title} is out of date: {reason}. Fit it again.")
        if parts.has_delays and parts.state.signal.sfreq != now.state.whole.signal.sfreq:
            raise InputError(
                f"The delays of {parts.title} are samples of the resampled trials, but components "
                "are removed before the cut. Resample first, then cut trials and fit it again."
            )

    def try_out(self, now: Snapshot, task: Task) -> None:
        parts = now.fitted(self.parts)
        measured = self.measure(now, task)
        self.change(parts.state.whole, measured)
        if now.state.signal.sfreq != parts.state.signal.sfreq and not now.why_outdated(parts):
            self.change(now.state.whole, measured)

    def measure(self, now: Snapshot, task: Task) -> Values:
        return {"parts": now.fitted(self.parts)}

    def _effect(
        self, state: State, parts: DecompositionModel, removal: Removal, bad_samples: Array
    ) -> Effect:
        def matrix() -> Array:
            taken = zip(removal.components, removal.bands, strict=True)
            whole = [k for k, band in taken if is_all_but_drift(band)]
            part = parts.patterns[:, whole] @ parts.filters[whole]
            return part if self.keep else np.eye(len(part)) - part

        on_maps = None if parts.has_delays or removal.sparing else matrix
        return Effect(
            wording.sentence(parts, removal), parts.rows, state.signal, on_maps,
            removal=removal, shielded=bad_samples, kept_from=parts if self.keep else None,
        )  # fmt: skip

    def _in_words(self, entry: Entry) -> str:
        parts = entry.before.fitted(self.parts)
        return wording.sentence(parts, self._removal(parts, entry.after.state))

    def _removal(self, parts: DecompositionModel, later: State | None = None) -> Removal:
        """As it was asked for. A `later` state knows which components went throughout."""
        done = removals_since(later, parts) if later else []
        known = {k for removal, _ in done for k in removal.throughout}
        return Removal(
            parts.number, self.components, self.bands(parts), self.keep, self.is_targeted(parts),
            tuple(k for k in self.components if k in known),
        )  # fmt: skip

    def is_targeted(self, parts: DecompositionModel) -> bool:
        """Whether each component goes only in its own band, and while it lasts."""
        return False

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        removal = self._removal(entry.before.fitted(self.parts), final.state)
        return wording.prose(removal, self.chosen_by, entry.before, final, task)

    def sentence(self, entry: Entry) -> str:
        is_idle = entry.active and not entry.effect
        return self._in_words(entry) + ("; it changes nothing" if is_idle else "")

    def edited(self, changes: Values) -> Operation:
        edited = super().edited(changes)
        assert isinstance(edited, OnComponents)
        same = set(edited.components) == set(self.components)
        return edited if same else replace(edited, chosen_by=(), only_sure=False)

    def after_refit(
        self, counterparts: Counterparts, now: Snapshot, task: Task
    ) -> Operation | None:
        parts, components = counterparts(self.parts, () if self.chosen_by else self.components)
        if self.chosen_by:
            components = choice.of_classes(parts, self.chosen_by, now, task, self.only_sure)
        moved = replace(self, parts=parts.number, components=components)
        return moved if components or moved.is_rule or not self.components else None

    def to_recipe(self, entry: Entry, final: Snapshot) -> Values:
        parts = entry.before.fitted(self.parts)
        values = {k: v for k, v in self.values().items() if v is not None and v is not False}
        del values["chosen_by"]
        if not self.chosen_by and (parts.method.ordered or not self.components):
            return values
        labels = final.labels(parts)
        classes = self.chosen_by or sorted({labels[k] for k in self.components})
        if set(classes) - ({*CLASSES, choice.ALL} - {OTHER}):
            raise InputError(
                f"A recipe picks the components of {parts.title} by their suggested class. Give "
                "each chosen component a built-in class that is not other."
            )
        values["classes"] = classes
        by_rule = choice.of_classes(parts, classes, final, QUIET, self.only_sure)
        by_threshold = choice.without_sure_events(parts, self.chosen_by)
        if set(values.pop("components")) - set(by_threshold) != set(by_rule):
            values["seen"] = manual_choice.noted(parts, self.components)
        return values

    @classmethod
    def _from(cls, values: Values, components: Any, chosen_by: Any = ()) -> "OnComponents":
        arguments = {k: v for k, v in values.items() if k not in cls.recipe_fields}
        return cls.of(**{**arguments, "components": components, "chosen_by": chosen_by})

    @classmethod
    def check_recipe(cls, values: Values) -> None:
        if ("components" in values) == ("classes" in values):
            raise InputError("give either components or classes.")
        _classes("classes", values.get("classes", ()))
        cls._from(values, values.get("components", ()))
        if "seen" in values:
            manual_choice.check(values["seen"])

    @classmethod
    def from_recipe(cls, values: Values, now: Snapshot, task: Task) -> Operation:
        parts, classes = now.fitted(values["parts"]), values.get("classes")
        if classes is None:
            return cls._from(values, values["components"])
        if "seen" in values and (by_hand := manual_choice.found(values["seen"], parts)):
            return cls._from(values, by_hand)
        chosen = choice.of_classes(parts, classes, now, task, values.get("only_sure", False))
        if cls.keep and not chosen:
            raise InputError(f"No component of {parts.title} is {' or '.join(classes)}.")
        return cls._from(values, chosen, classes)
