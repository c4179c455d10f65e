"""Operations that take components out of the data."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from megviewer.cleaning.classify.classes import CLASSES, OTHER
from megviewer.errors import InputError
from megviewer.methods.parameters import listed, parameter
from megviewer.methods.registry import FINDER
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.dsp.filters import WHOLE, Band, check_band
from megviewer.signals.removal import layers
from megviewer.signals.removal.spatial import Scaled, back_projected
from megviewer.signals.removal.windowed import Subtraction, moved_ranges, take_anything
from megviewer.task import QUIET, Task
from megviewer.wording import series
from megviewer.workspace.autoclean import choice, targeted_removal
from megviewer.workspace.data import meg_references
from megviewer.workspace.data.state import Effect, Removal, State
from megviewer.workspace.decomposition import fit_input, safe_band
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations import fields, manual_choice
from megviewer.workspace.operations import removal_wording as wording
from megviewer.workspace.operations.base import (
    SWITCHED_OFF,
    Call,
    Change,
    Counterparts,
    Entry,
    Operation,
    Values,
)
from megviewer.workspace.snapshot import Snapshot

# A low edge up to this, in Hz, only spares drift: wherever a map is fitted, the component is gone.
_DRIFT_EDGE = 1.0


def _classes(name: str, value: Any) -> tuple[str, ...]:
    for each in (names := fields.texts(name, listed(name, value))):
        if each not in (*CLASSES, choice.ALL):
            raise InputError(f"there is no class {each!r}.", name)
    return names


def _covers(outer: Band, inner: Band) -> bool:
    return (outer[0] or 0) <= (inner[0] or 0) and (outer[1] or np.inf) >= (inner[1] or np.inf)


def _is_unlimited(subtraction: Any) -> bool:
    if not isinstance(subtraction, Subtraction) or subtraction.windows is not None:
        return False
    return _covers(subtraction.band, (_DRIFT_EDGE, None))


def _keeps_all(state: State) -> bool:
    return int(np.diff(state.kept_samples).sum()) == state.signal.n_samples


def _removals_since(state: State, parts: DecompositionModel) -> list[tuple[Removal, bool]]:
    """This decomposition's removals, each with whether only such have followed it."""
    found, undisturbed = [], True
    for effect in reversed(state.effects[len(parts.state.effects) :]):
        if effect.removal and effect.removal.parts == parts.number:
            found.append((effect.removal, undisturbed))
        elif not effect.restores:
            undisturbed = False
    return found


def _took(removal: Removal, k: int, band: Band, sparing: bool) -> bool:
    if removal.keep:
        return k not in removal.components
    taken = dict(zip(removal.components, removal.bands, strict=True))
    return k in taken and (sparing or not removal.sparing and _covers(taken[k], band))


def _is_out(
    earlier: list[tuple[Removal, bool]],
    parts: DecompositionModel,
    k: int,
    band: Band,
    sparing: bool,
) -> bool:
    # Taking a whole spatial component again does no harm, and another decomposition's removal may
    # have put some of it back. With delays or in a band, a second subtraction would overshoot.
    harmless = not parts.has_delays and band == WHOLE and not sparing
    return any(
        _took(removal, k, band, sparing) and (undisturbed or not harmless)
        for removal, undisturbed in earlier
    )


@dataclass(frozen=True)
class _OnComponents(Change):
    keep: ClassVar[bool]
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

    def try_out(self, now: Snapshot, task: Task) -> None:
        parts = now.fitted(self.parts)
        measured = self.measure(now, task)
        self.change(parts.state, measured)
        if now.state.signal.sfreq != parts.state.signal.sfreq and not now.why_outdated(parts):
            self.change(now.state, measured)

    def measure(self, now: Snapshot, task: Task) -> Values:
        return {"parts": now.fitted(self.parts)}

    def _effect(
        self, state: State, parts: DecompositionModel, removal: Removal, bad_samples: Array
    ) -> Effect:
        def matrix() -> Array:
            whole = [
                k
                for k, (low, high) in zip(removal.components, removal.bands, strict=True)
                if (low or 0) <= _DRIFT_EDGE and high is None
            ]
            part = parts.patterns[:, whole] @ parts.filters[whole]
            return part if self.keep else np.eye(len(part)) - part

        on_maps = None if parts.has_delays or removal.sparing else matrix
        effect = Effect(
            wording.sentence(parts, removal), parts.rows, state.signal, on_maps,
            removal=removal, shielded=bad_samples,
        )  # fmt: skip
        return replace(effect, kept_from=parts) if self.keep else effect

    def _in_words(self, entry: Entry) -> str:
        parts = entry.before.fitted(self.parts)
        return wording.sentence(parts, self._removal(parts, entry.after.state))

    def _removal(self, parts: DecompositionModel, later: State | None = None) -> Removal:
        """As it was asked for. A `later` state knows which components went throughout."""
        done = _removals_since(later, parts) if later else []
        known = {k for removal, _ in done for k in removal.throughout}
        return Removal(
            parts.number, self.components, self.bands(parts), self.keep, self.spares(parts),
            tuple(k for k in self.components if k in known),
        )  # fmt: skip

    def spares(self, parts: DecompositionModel) -> bool:
        return False

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        removal = self._removal(entry.before.fitted(self.parts), final.state)
        return wording.prose(removal, self.chosen_by, entry.before, final, task)

    def sentence(self, entry: Entry) -> str:
        return self._in_words(entry) + "; it changes nothing" * (entry.active and not entry.effect)

    def edited(self, changes: Values) -> Operation:
        edited = super().edited(changes)
        assert isinstance(edited, _OnComponents)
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
        values = {
            k: v
            for k, v in self.values().items()
            if k != "chosen_by" and v is not None and v is not False
        }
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
        if set(values.pop("components")) != set(by_rule):
            values["seen"] = manual_choice.noted(parts, self.components)
        return values

    @classmethod
    def _from(cls, values: Values, components: Any, chosen_by: Any = ()) -> "_OnComponents":
        own = {k: v for k, v in values.items() if k not in cls.recipe_fields}
        return cls.of(**{**own, "components": components, "chosen_by": chosen_by})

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


@dataclass(frozen=True)
class ProjectOut(_OnComponents):
    call, keep = "project_out", False
    own_fields = (*_OnComponents.own_fields, "safe")
    band: Band | None = parameter(
        None, "band", "Band", "Only this band is removed. One number is a low edge; 0 is all.",
        unit="Hz", blank="what is safe", check=fields.edges,
    )  # fmt: skip
    sparing: bool = parameter(
        False, "flag", "Sparing", "Only the band that each fills, and only while it acts."
    )
    safe: bool = parameter(False, "flag", "Safe", "The band is found anew wherever it is done.")

    def by_default(self, now: Snapshot) -> "ProjectOut":
        """Where nothing else says how much to take, `checked` is to find that."""
        fit = now.fitted(self.parts).fit
        is_open = self.band is None and not (self.sparing or fit.subtractions or fit.bands)
        return replace(self, safe=is_open)

    def checked(self, now: Snapshot, task: Task) -> "ProjectOut":
        """In the band that is safe on these data, unless its band was given."""
        if not self.safe or not (own := replace(self, band=None).by_default(now)).safe:
            return self
        self.check(now)
        parts = now.fitted(self.parts)
        earlier = [
            each
            for state in now.state.lineage()
            if state.made and isinstance(each := state.made.operation, ProjectOut)
            if each.safe and each.band and each.parts == self.parts
            if set(each.components) & set(self.components)
        ]
        # What an earlier check spared stays spared, so that no component is taken twice.
        out = {k for each in earlier for k in each.components}
        new = [k for k in parts.indices(self.components) if k not in out]
        bands = [safe_band.safe_band(parts, new, now.state, task), *(each.band for each in earlier)]
        lows, highs = ([band[end] for band in bands if band and band[end]] for end in (0, 1))
        band = max(filter(None, lows), default=None), min(filter(None, highs), default=None)
        return replace(own, band=None if band == WHOLE else band)

    def reenter(self, entry: Entry, now: Snapshot, task: Task) -> Entry:
        own = self
        if entry.on and repr(self) not in now.state.children:
            with suppress(InputError):  # it is then the entry's problem
                own = self.checked(now, task)
        return Change.reenter(own, entry, now, task)

    def edited(self, changes: Values) -> Operation:
        edited = super().edited(changes)
        assert isinstance(edited, ProjectOut)
        if edited.band != self.band:
            return replace(edited, safe=edited.band is None and not edited.sparing)
        if edited.sparing != self.sparing and (self.safe or self.band is None):
            return replace(edited, band=None, safe=not edited.sparing)
        return edited

    def to_recipe(self, entry: Entry, final: Snapshot) -> Values:
        found_anew = ("safe", "band") if self.safe else ()
        return {k: v for k, v in super().to_recipe(entry, final).items() if k not in found_anew}

    @classmethod
    def check_recipe(cls, values: Values) -> None:
        if "safe" in values:
            raise InputError("project_out takes no 'safe'. Without a band it takes the safe one.")
        super().check_recipe(values)

    @classmethod
    def from_recipe(cls, values: Values, now: Snapshot, task: Task) -> Operation:
        removal = super().from_recipe(values, now, task)
        assert isinstance(removal, ProjectOut)
        return removal.by_default(now).checked(now, task)

    def spares(self, parts: DecompositionModel) -> bool:
        return self.sparing or self.band is None and bool(parts.fit.subtractions)

    def arguments(self) -> Values:
        return {k: v for k, v in super().arguments().items() if k != "sparing" or v}

    def measure(self, now: Snapshot, task: Task) -> Values:
        parts = now.fitted(self.parts)
        if self.sparing and self.band is not None:
            raise InputError("A sparing removal finds its own band. Give one or the other.", "band")
        if not self.sparing or parts.fit.subtractions:
            return super().measure(now, task)
        subtractions = targeted_removal.subtractions_of(parts, parts.indices(self.components), task)
        return {
            "parts": parts,
            "takings": subtractions,
            "holes": targeted_removal.bad_samples_of(parts, task),
        }

    def _subtractions(self, state: State, measured: Values) -> tuple[dict[int, list[Any]], Array]:
        """Those of each component, and their BAD spans, on the present time axis."""
        parts: DecompositionModel = measured["parts"]
        by_hand = dict(
            zip(parts.indices(self.components), measured.get("takings", ()), strict=False)
        )
        axes = state.recording.source.axes[len(parts.state.recording.source.axes) :]
        subtractions = {
            k: [
                each.moved(axes) if isinstance(each, Subtraction) else each
                for each in by_hand.get(k) or parts.fit.subtractions[k]
            ]
            for k in self.components
        }
        bad_samples = moved_ranges(measured["holes"] if by_hand else parts.fit.bad_samples, axes)
        return subtractions, spans.merged(np.r_[bad_samples, state.marked])

    def bands(self, parts: DecompositionModel) -> tuple[Band, ...]:
        if self.band is None:
            return tuple(parts.fit.bands[k] if parts.fit.bands else WHOLE for k in self.components)
        low, high = self.band
        return ((low, None if high == parts.state.signal.sfreq / 2 else high),) * len(
            self.components
        )

    def change(self, state: State, measured: Values) -> State:
        parts: DecompositionModel = measured["parts"]
        parts.indices(self.components)
        wanted, earlier = self.bands(parts), _removals_since(state, parts)
        nyquist = state.signal.sfreq / 2
        if self.band is None:  # the fit's bands may reach beyond what a lower rate has left
            wanted = tuple((low, high if (high or 0) < nyquist else None) for low, high in wanted)
        left = {
            k: band
            for k, band in zip(self.components, wanted, strict=True)
            if self.band is not None or (band[0] or 0) < nyquist
        }
        for band in dict.fromkeys(left.values()):
            check_band(band, state.signal.sfreq, ("band's low edge", "band's high edge"))
        spares = self.spares(parts)
        left = {k: band for k, band in left.items() if not _is_out(earlier, parts, k, band, spares)}
        if not left or _keeps_all(state):
            return state
        if spares:
            subtractions, own_bad_samples = self._subtractions(state, measured)
            acts = partial(take_anything, signal=state.signal, kept=state.kept_samples)
            if not (left := {k: band for k, band in left.items() if acts(subtractions[k])}):
                return state
        # In one order, so that the same choice gives the same rounding, which a later blind fit
        # would magnify.
        chosen = sorted(left)
        bands = tuple(left[k] for k in chosen)
        filters, patterns = parts.filters[chosen], parts.patterns[:, chosen]
        bad_samples = state.marked if spares else state.bad_samples
        margin = parts.margin

        def remove(signal: Signal) -> Signal:
            if spares:
                own = [subtractions[k] for k in chosen]
                rest = layers.taken(signal, parts.rows, own, own_bad_samples)
                return meg_references.without_mains(
                    rest, state.recording, parts.rows, own, own_bad_samples
                )
            return layers.without(
                signal, parts.rows, filters, patterns, parts.fit.delays, bands, bad_samples, margin
            )

        signal = layers.sparing(state.signal, state.kept_samples, remove)
        throughout = tuple(k for k in chosen if spares and any(map(_is_unlimited, subtractions[k])))
        removal = Removal(parts.number, tuple(chosen), bands, False, spares, throughout)
        return state.showing(signal, self._effect(state, parts, removal, bad_samples))

    @property
    def is_rule(self) -> bool:
        return bool(self.chosen_by)

    def as_done(self, entry: Entry) -> Operation:
        removal = entry.effect and entry.effect.removal
        return replace(self, components=removal.components if removal else ())

    def sentence(self, entry: Entry) -> str:
        parts = entry.before.fitted(self.parts)
        if self.chosen_by and not self.components:
            return (
                f"Project out the {series(self.chosen_by)} components of {parts.title}: none found"
            )
        taken = self.as_done(entry).values()["components"] if entry.active else self.components
        earlier, spares = _removals_since(entry.before.state, parts), self.spares(parts)
        bands = dict(zip(self.components, self.bands(parts), strict=True))
        skipped = sorted(set(self.components) - set(taken))
        out = [k for k in skipped if _is_out(earlier, parts, k, bands[k], spares)]
        return self._in_words(entry) + wording.not_taken(out, [k for k in skipped if k not in out])

    def merged(self, following: Operation) -> Operation | None:
        if not isinstance(following, ProjectOut):
            return None
        if replace(following, components=self.components, safe=self.safe) != self:
            return None
        return replace(self, components=tuple({*self.components, *following.components}))

    def shorthand(self, previous: Entry) -> Call | None:
        parts = previous.fitted
        if parts is None or parts.number != self.parts or self.band or not self.chosen_by:
            return None
        usual = {"highpass": fit_input.record_for(parts.state, parts.method, {}).highpass}
        if parts.method.name != FINDER or parts.parameters != usual or self.sparing:
            return None
        if not choice.is_automatic(parts, self.chosen_by):
            return None
        return Call("clean", (), {"remove": self.chosen_by})


@dataclass(frozen=True)
class KeepOnly(_OnComponents):
    call, keep = "keep_only", True

    def change(self, state: State, measured: Values) -> State:
        parts: DecompositionModel = measured["parts"]
        chosen = sorted(parts.indices(self.components))
        if _keeps_all(state):
            return state
        if parts.has_delays and any(
            removal.keep and set(removal.components) == set(chosen)
            for removal, _ in _removals_since(state, parts)[:1]
        ):
            return state

        removal, bad_samples = self._removal(parts), state.bad_samples

        def kept(signal: Signal) -> Signal:
            if not chosen:
                return Scaled(signal, 0.0)
            filters, patterns = parts.filters[chosen], parts.patterns[:, chosen]
            delays, margin = parts.fit.delays, parts.margin
            return back_projected(
                signal, filters, patterns, delays, removal.bands, bad_samples, margin
            )

        signal = layers.sparing(
            state.signal, state.kept_samples, lambda x: layers.changed(x, parts.rows, kept)
        )
        return state.showing(signal, self._effect(state, parts, removal, bad_samples))
