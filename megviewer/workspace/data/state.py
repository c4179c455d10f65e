"""The data at one moment. States never change, so a background job can hold one safely."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise, takewhile
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_DATA_STEPS
from megviewer.methods.data import Data
from megviewer.recording.meg.projectors import is_average
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.timeline import Timeline
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.core.cache import Cache, WeakCache
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.workspace.data.event_choices import EventChoices

_UNREMOVED: WeakCache["State"] = WeakCache()


class Removal(NamedTuple):
    """The components that a step took out or, with `keep`, the only ones that it left."""

    parts: int  # the decomposition's number
    components: tuple[int, ...]
    bands: tuple[Band, ...]
    keep: bool
    sparing: bool = False  # each went only in its own band, and while it lasted
    throughout: tuple[int, ...] = ()  # but for these, which have no events and no band of their own


@dataclass(frozen=True, eq=False)
class Effect:
    """What a step did to the samples, in the terms that later code asks about."""

    sentence: str
    rows: Array  # the channels that it changed
    before: Signal
    matrix: Callable[[], Array] | None = None  # rows × rows: what it does to a field map
    band: Band = WHOLE  # what it lets through
    notch: float | None = None  # the frequency that it stops, with its harmonics
    gain: float = 1.0
    unit: str | None = None  # what the user says that its rows were in
    outdates: bool = False  # earlier filters on its rows lose their meaning
    rereferences: bool = False
    rebuilt: tuple[int, ...] = ()  # the rows that it made anew from its other rows
    suppresses_room: bool = False  # by projectors, references or SSS
    removal: Removal | None = None
    kept_from: Any = None  # the decomposition that it kept some of; those lie a layer above
    restores: bool = False  # it gives back some of what the removals before it took
    # The BAD spans that it let nothing out of, in the samples of `before`.
    shielded: Array = field(default_factory=lambda: NO_BAD_SAMPLES)

    @property
    def is_filter(self) -> bool:
        return any(self.band) or self.notch is not None

    @property
    def removes_or_restores(self) -> bool:
        return self.removal is not None or self.restores


class Made(NamedTuple):
    """How a state came about, which is enough to make it again without reading the data."""

    parent: "State"
    operation: Any  # a Change; operations lie a layer above
    measured: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class State:
    recording: Recording
    signal: Signal  # the source seen through the effects
    bads: frozenset[str]
    bad_spans: tuple[Span, ...]
    effects: tuple[Effect, ...] = ()
    made: Made | None = None
    kept: tuple[Span, ...] = ()  # no removal takes from these
    choices: EventChoices = field(default_factory=EventChoices)
    # For trials that were cut here: the continuous data behind them, on which later steps act.
    uncut: "State | None" = None
    # These two are shared with descendants.
    redone: Cache[Signal] = field(default_factory=lambda: Cache(3))  # after other choices of events
    fit_cache: Cache[tuple[Timeline, Data]] = field(default_factory=lambda: Cache(2))
    # The same operation on the same state gives the same object, so `is` tells whether a fit
    # still rests on the data that it was given.
    children: WeakValueDictionary[str, "State"] = field(
        default_factory=WeakValueDictionary, init=False
    )

    @classmethod
    def fresh(cls, recording: Recording) -> "State":
        marked = tuple(span for span in recording.annotations if span.is_bad)
        return cls(recording, recording.source, frozenset(recording.info["bads"]), marked)

    @property
    def whole(self) -> "State":
        """What steps act on: itself, unless it was cut into trials."""
        return self.uncut or self

    def effects_since(self, earlier: "State") -> tuple[Effect, ...]:
        """Less the cut into trials, and the crops and resamplings of those."""
        return self.whole.effects[len(earlier.whole.effects) :]

    def showing(self, signal: Signal, effect: Effect) -> "State":
        if len(self.effects) >= MAX_DATA_STEPS:
            raise InputError(
                f"A workspace takes at most {MAX_DATA_STEPS} steps that change the data. Delete "
                "some, or export the data and go on with that file."
            )
        return replace(self, signal=signal, effects=(*self.effects, effect))

    def lineage(self) -> list["State"]:
        """From the recording as it was opened to this state."""
        states = [self]
        while made := states[-1].made:
            states.append(made.parent)
        return states[::-1]

    def marks_since(self, earlier: "State") -> list[Made] | None:
        """What leads here from a state with the same samples; None if that is no ancestor."""
        marks: list[Made] = []
        state = self
        while state is not earlier:
            if state.made is None or state.signal is not earlier.signal:
                return None
            marks.append(state.made)
            state = state.made.parent
        return marks[::-1]

    @cached_property
    def good(self) -> Array:
        return np.array([name not in self.bads for name in self.recording.names])

    @property
    def good_brain_rows(self) -> Array:
        rows = self.recording.brain_rows
        return rows[self.good[rows]]

    @cached_property
    def unmarked(self) -> Array:
        """(start, stop) rows of samples outside BAD spans. None crosses a break or trial end."""
        signal = self.signal
        marked = [(span.onset, span.onset + span.duration) for span in self.bad_spans]
        bad_samples = np.round(np.reshape(marked, (-1, 2)) * signal.sfreq).astype(int)
        # A mark without length still parts the data there.
        bad_samples[:, 1] = np.maximum(bad_samples[:, 1], bad_samples[:, 0] + 1)
        return spans.without(signal.segments, bad_samples)

    @cached_property
    def marked(self) -> Array:
        """(start, stop) rows of samples within BAD spans."""
        return spans.without(np.array([[0, self.signal.n_samples]]), self.unmarked)

    @cached_property
    def bad_samples(self) -> Array:
        """`marked`, less the marks without length, which part the data and hold nothing."""
        lasting = tuple(span for span in self.bad_spans if span.duration)
        return (self if lasting == self.bad_spans else replace(self, bad_spans=lasting)).marked

    @cached_property
    def bad_samples_in_source(self) -> Array:
        """The same on the file's own time axis."""
        if self.uncut:
            return self.uncut.bad_samples_in_source
        bad_samples = self.bad_samples.tolist()
        for axis in reversed(self.recording.source.axes):
            bad_samples = [axis.covering(start, stop) for start, stop in bad_samples]
        return spans.merged(np.array(bad_samples, int))

    @cached_property
    def kept_samples(self) -> Array:
        ends = np.reshape([(span.onset, span.onset + span.duration) for span in self.kept], (-1, 2))
        ends = ends * self.signal.sfreq
        outer = np.c_[np.floor(ends[:, 0]), np.ceil(ends[:, 1]) + 1]
        return spans.merged(outer.clip(0, self.signal.n_samples))

    @property
    def keeps_all(self) -> bool:
        return int(np.diff(self.kept_samples).sum()) == self.signal.n_samples

    @property
    def last_removals(self) -> list[Effect]:
        """Those that no other change of the samples has followed, the latest first."""
        return list(takewhile(lambda each: each.removes_or_restores, reversed(self.effects)))

    @property
    def before_removals(self) -> Signal | None:
        """The signal before the latest removals; before all, if a kept span was given back."""
        if any(effect.restores for effect in self.last_removals):
            return self.unremoved.signal
        return next((effect.before for effect in reversed(self.last_removals)), None)

    @property
    def unremoved(self) -> "State":
        """What the other steps alone make of the source, each with what it measured here."""
        if not any(effect.removal for effect in self.effects):
            return self
        without = None
        for parent, state in pairwise(self.lineage()):
            assert state.made is not None
            is_changed = state.signal is not parent.signal
            restores = is_changed and state.effects[-1].restores
            if restores or state.made.operation.about_removals:
                without = without or parent
            elif without is not None:
                _, operation, measured = state.made
                without = _UNREMOVED.get(state, partial(operation.applied, without, measured))
        return without or self

    @property
    def annotations(self) -> tuple[Span, ...]:
        kept = [span for span in self.recording.annotations if not span.is_bad]
        return tuple(sorted([*kept, *self.bad_spans]))

    @cached_property
    def own_units(self) -> dict[str, str]:
        """The recording's, less those of channels whose unit the user has set."""
        names = self.recording.names
        settled = {names[row] for effect in self.effects if effect.unit for row in effect.rows}
        return {k: unit for k, unit in self.recording.own_units.items() if k not in settled}

    def passband(self, *more: Band) -> tuple[float, float]:
        """In Hz, what the steps' filters and any further ones leave."""
        bands = [*(effect.band for effect in self.effects), *more, WHOLE]
        nyquist = self.signal.sfreq / 2
        return max(low or 0.0 for low, _ in bands), min(high or nyquist for _, high in bands)

    def current_info(self, *more: Band) -> Any:
        """MNE's description of these data: their bad channels, band and reference."""
        info = self.recording.info.copy()
        kept = [name for name in info["bads"] if name in self.bads]
        added = self.bads - set(kept)
        info["bads"] = kept + [name for name in self.recording.names if name in added]
        low, high = self.passband(*more)
        with info._unlock():
            info["highpass"] = max(info["highpass"], low)
            if high < self.signal.sfreq / 2:
                info["lowpass"] = min(info["lowpass"], high)
            if any(effect.rereferences for effect in self.effects):
                info["custom_ref_applied"] = mne.io.constants.FIFF.FIFFV_MNE_CUSTOM_REF_ON
                # MNE would apply it again, and so undo the reference.
                info["projs"] = [each for each in info["projs"] if not is_average(each)]
        return info
