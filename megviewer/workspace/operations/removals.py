"""Operations that take components out of the data, and the one that protects a span from them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import parameter
from megviewer.methods.registry import FINDER
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.dsp.filters import WHOLE, Band, check_band
from megviewer.signals.removal import layers
from megviewer.signals.removal.spatial import Scaled
from megviewer.signals.removal.windowed import Subtraction, moved_ranges, take_anything
from megviewer.task import Task
from megviewer.wording import series
from megviewer.workspace.autoclean import choice, targeted_removal
from megviewer.workspace.autoclean.review import gone_whole
from megviewer.workspace.autoclean.scored_events import table_of, taken
from megviewer.workspace.data import meg_references, usable
from megviewer.workspace.data.cutting import origins
from megviewer.workspace.data.state import Effect, Removal, State
from megviewer.workspace.decomposition import fit_input, safe_band
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations import fields
from megviewer.workspace.operations import removal_wording as wording
from megviewer.workspace.operations.base import Call, Change, Entry, Operation, Values
from megviewer.workspace.operations.earlier_removals import is_all_but_drift, is_out, removals_since
from megviewer.workspace.operations.marks import OnSpan
from megviewer.workspace.operations.on_components import OnComponents
from megviewer.workspace.snapshot import Snapshot


def _is_unlimited(subtraction: Any) -> bool:
    if not isinstance(subtraction, Subtraction) or subtraction.windows is not None:
        return False
    return is_all_but_drift(subtraction.band)


def _uncut(state: State, subtraction: Subtraction) -> Subtraction:
    windows = subtraction.windows
    return subtraction if windows is None else replace(subtraction, windows=origins(state, windows))


@dataclass(frozen=True)
class ProjectOut(OnComponents):
    call, keep = "project_out", False
    own_fields = (*OnComponents.own_fields, "safe")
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

    def with_line_apart(self, now: Snapshot) -> list["ProjectOut"]:
        """As the window and studies take it: what is shown as line noise goes only in its band.

        Even a component that is nearly all mains can hold a third of a discharge.
        """
        parts = now.fitted(self.parts)
        if not self.safe or (profile := now.known_profile(parts)) is None:
            return [self]
        names = [each.name for each in profile.suggestions]
        lines = tuple(k for k in parts.indices(self.components) if names[k] == "line")
        others = tuple(k for k in self.components if k not in lines)
        rule = tuple(name for name in self.chosen_by if name != "line")
        rest = replace(self, components=others, chosen_by=rule)
        band, rule = targeted_removal.line_band(parts), ("line",) * (rule != self.chosen_by)
        line = replace(self, components=lines, chosen_by=rule, band=band, safe=False)
        steps = [line, rest] if (band[0] or 0) < now.state.signal.sfreq / 2 else [rest]
        return [each for each in steps if each.components or each.is_rule]

    def checked(self, now: Snapshot, task: Task) -> "ProjectOut":
        """In the band that is safe on these data, unless its band was given."""
        if not self.safe or not replace(self, band=None).by_default(now).safe:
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
        # It keeps within the earlier bands too, so that no component is taken twice.
        out = {k for each in earlier for k in each.components}
        new = [k for k in parts.indices(self.components) if k not in out]
        bands = [safe_band.safe_band(parts, new, now.state, task), *(each.band for each in earlier)]
        lows, highs = zip(*(band or WHOLE for band in bands), strict=True)
        band = max(filter(None, lows), default=None), min(filter(None, highs), default=None)
        return replace(self, band=None if band == WHOLE else band)

    def reenter(self, entry: Entry, now: Snapshot, task: Task) -> Entry:
        removal = self
        if entry.on and repr(self) not in now.state.children:
            with suppress(InputError):  # it is then the entry's problem
                removal = self.checked(now, task)
        return Change.reenter(removal, entry, now, task)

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

    def is_targeted(self, parts: DecompositionModel) -> bool:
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
        if parts.state.uncut:  # they are found in the trials, and taken from the uncut data
            subtractions = [tuple(_uncut(parts.state, one) for one in k) for k in subtractions]
        bad_samples = usable.bad_samples(parts.state.whole, parts.rows, task)
        return {"parts": parts, "takings": subtractions, "holes": bad_samples}

    def covers(self, parts: DecompositionModel) -> tuple[int, ...]:
        """A rule also stands for components with no sure event, should the threshold be lowered."""
        if not self.is_targeted(parts):
            return self.components
        more = choice.without_sure_events(parts, self.chosen_by)
        return tuple(dict.fromkeys([*self.components, *more]))

    def spelt_out(self, entry: Entry) -> Operation:
        return replace(self, components=self.covers(entry.before.fitted(self.parts)))

    def _with_events(
        self, state: State, parts: DecompositionModel
    ) -> tuple[State, dict[int, Array]]:
        """The state that has noted this removal, and by component the peaks that go only now."""
        table, old = table_of(parts), state.choices
        if not len(table) or not self.is_targeted(parts):
            return state, {}
        covered = frozenset({*old.covered.get(parts, ()), *self.covers(parts)})
        if covered == old.covered.get(parts):
            return state, {}
        new = replace(old, covered={**old.covered, parts: covered})
        going = taken(parts, new) & ~taken(parts, old) & ~table.of(gone_whole(state, parts))
        peaks = {k: table.samples[rows][going[rows]] for k, rows in table.rows.items()}
        return replace(state, choices=new), {k: each for k, each in peaks.items() if len(each)}

    def _subtractions(
        self, state: State, measured: Values, chosen: list[int], peaks: dict[int, Array]
    ) -> tuple[dict[int, list[Any]], Array]:
        """Those of each component, and the bad samples that they skip, on the present time axis."""
        parts: DecompositionModel = measured["parts"]
        stored = measured.get("takings", ())
        by_hand = dict(zip(parts.indices(self.components), stored, strict=False))
        axes = state.recording.source.axes[len(parts.state.whole.recording.source.axes) :]
        subtractions = {}
        for k in chosen:
            own = by_hand.get(k) or parts.fit.subtractions[k]
            own = [each.only(peaks[k]) for each in own] if k in peaks else own
            subtractions[k] = [
                each.moved(axes) if isinstance(each, Subtraction) else each for each in own
            ]
        bad_samples = moved_ranges(measured["holes"] if by_hand else parts.fit.bad_samples, axes)
        return subtractions, spans.merged(np.r_[bad_samples, state.marked])

    def bands(self, parts: DecompositionModel) -> tuple[Band, ...]:
        if self.band is None:
            return tuple(parts.fit.bands[k] if parts.fit.bands else WHOLE for k in self.components)
        low, high = self.band
        band = low, None if high == parts.state.signal.sfreq / 2 else high
        return (band,) * len(self.components)

    def _still_to_take(self, state: State, parts: DecompositionModel) -> dict[int, Band]:
        """The band of each component that is not out yet."""
        wanted = dict(zip(parts.indices(self.components), self.bands(parts), strict=True))
        if self.band is None:  # the fit's bands may reach beyond what a lower rate has left
            nyquist = state.signal.sfreq / 2
            wanted = {
                k: (low, high if (high or 0) < nyquist else None)
                for k, (low, high) in wanted.items()
                if (low or 0) < nyquist
            }
        for band in wanted.values():
            check_band(band, state.signal.sfreq, ("band's low edge", "band's high edge"))
        targeted = self.is_targeted(parts)
        return {
            k: band for k, band in wanted.items() if not is_out(state, parts, k, band, targeted)
        }

    def change(self, state: State, measured: Values) -> State:
        parts: DecompositionModel = measured["parts"]
        left, targeted = self._still_to_take(state, parts), self.is_targeted(parts)
        state, peaks = self._with_events(state, parts)
        if targeted:
            left = {k: band for k, band in left.items() if k not in table_of(parts).rows}
            left |= dict.fromkeys(peaks, WHOLE)
        # In one order, so that the same choice gives the same rounding, which a later blind fit
        # would magnify.
        chosen = sorted(left)
        if targeted and chosen:
            subtractions, skipped = self._subtractions(state, measured, chosen, peaks)
            acts = partial(take_anything, signal=state.signal, kept=state.kept_samples)
            chosen = [k for k in chosen if acts(subtractions[k])]
        if not chosen or state.keeps_all:
            return state
        bands = tuple(left[k] for k in chosen)
        bad_samples = state.marked if targeted else state.bad_samples

        def remove(signal: Signal) -> Signal:
            if targeted:
                each = [subtractions[k] for k in chosen]
                rest = layers.taken(signal, parts.rows, each, skipped)
                return meg_references.without_mains(
                    rest, state.recording, parts.rows, each, skipped
                )
            filters, patterns = parts.filters[chosen], parts.patterns[:, chosen]
            delays, margin = parts.fit.delays, parts.margin
            return layers.without(
                signal, parts.rows, filters, patterns, delays, bands, bad_samples, margin
            )

        signal = layers.except_within(state.signal, state.kept_samples, remove)
        throughout = tuple(
            k for k in chosen if targeted and any(map(_is_unlimited, subtractions[k]))
        )
        removal = Removal(parts.number, tuple(chosen), bands, False, targeted, throughout)
        return state.showing(signal, self._effect(state, parts, removal, bad_samples))

    @property
    def is_rule(self) -> bool:
        return bool(self.chosen_by)

    def as_done(self, entry: Entry) -> Operation:
        removal = entry.effect and entry.effect.removal
        return replace(self, components=removal.components if removal else ())

    def sentence(self, entry: Entry) -> str:
        parts = entry.before.fitted(self.parts)
        done = self.as_done(entry).values()["components"] if entry.active else self.components
        if self.chosen_by and not self.components and not done:
            outcome = "none is sure" if self.covers(parts) else "none found"
            which = "artefact" if choice.ALL in self.chosen_by else series(self.chosen_by)
            return f"Project out the {which} components of {parts.title}: {outcome}"
        state, targeted = entry.before.state, self.is_targeted(parts)
        bands = dict(zip(self.components, self.bands(parts), strict=True))
        skipped = sorted(set(self.components) - set(done))
        out = [k for k in skipped if is_out(state, parts, k, bands[k], targeted)]
        named = replace(self, components=tuple(dict.fromkeys([*self.components, *done])))
        return named._in_words(entry) + wording.not_taken(out, [k for k in skipped if k not in out])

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
        is_automatic = choice.is_automatic(parts, self.chosen_by)
        return Call("clean", (), {"remove": self.chosen_by}) if is_automatic else None


@dataclass(frozen=True)
class KeepOnly(OnComponents):
    call, keep = "keep_only", True

    def change(self, state: State, measured: Values) -> State:
        parts: DecompositionModel = measured["parts"]
        chosen = sorted(parts.indices(self.components))
        if state.keeps_all:
            return state
        if parts.has_delays and any(
            removal.keep and set(removal.components) == set(chosen)
            for removal, _ in removals_since(state, parts)[:1]
        ):
            return state

        def kept(signal: Signal) -> Signal:
            if not chosen:
                return Scaled(signal, 0.0)
            return parts.back_projection(signal, chosen, state.bad_samples)

        signal = layers.except_within(
            state.signal, state.kept_samples, lambda x: layers.changed(x, parts.rows, kept)
        )
        effect = self._effect(state, parts, self._removal(parts), state.bad_samples)
        return state.showing(signal, effect)


@dataclass(frozen=True)
class KeepSpan(OnSpan):
    """Within the span, the data are what the other steps alone make of the source."""

    call = "keep_span"

    def before_cut(self, state: State) -> "KeepSpan":
        """With what lies between the trials that it touches."""
        span, sfreq = self.span_in(state, "keep", "A span to keep"), state.signal.sfreq
        start, stop = (round(at * sfreq) for at in (span.onset, span.onset + span.duration))
        start = min(start, state.signal.n_samples - 1)
        found = origins(state, np.array([[start, max(stop, start + 1)]])) / state.whole.signal.sfreq
        return KeepSpan(float(found.min()), float(found.max()))

    def change(self, state: State, measured: Values) -> State:
        span = self.span_in(state, "keep", "A span to keep")
        if span in state.kept:
            return state
        marked = replace(state, kept=tuple(sorted([*state.kept, span])))
        if (unremoved := state.unremoved) is state:
            return marked
        signal = layers.spared(unremoved.signal, state.signal, marked.kept_samples)
        effect = Effect(self.sentence(), np.arange(signal.n_channels), state.signal, restores=True)
        return marked.showing(signal, effect)

    def sentence(self, entry: Entry | None = None) -> str:
        return f"Keep {self.start:.2f}–{self.stop:.2f} s"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return f"The data from {self.start:g} to {self.stop:g} s were protected from removal."
