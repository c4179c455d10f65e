"""Finding artefacts unattended, and removing them without spreading drift."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from megviewer.analysis.spectra import sample_of, sampled
from megviewer.cleaning.band_leakage import needed_edges
from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.cleaning.classify.rules import SURE, Suggestion
from megviewer.cleaning.detectors.blinks import BENT
from megviewer.cleaning.detectors.harm import TAKEN_BACK
from megviewer.cleaning.drift_leakage import HIGHEST_EDGE, SLIGHT, SLOW_RATE, safe_edge
from megviewer.errors import InputError
from megviewer.methods.parameters import listed
from megviewer.methods.registry import FINDER
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Picked
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.dsp.trend import block_means
from megviewer.task import Task
from megviewer.wording import with_local_keys
from megviewer.workspace.classification.features import own_suggestions, profile_of
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition.fit_input import usable_segments
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.snapshot import Snapshot

FINDABLE = ("ocular", "cardiac", "line")  # what is removed by default
ALL = "all"


def _power(state: State, rows: Array, task: Task) -> Array:
    """Of each channel, from a sample. The median is not swayed by a glitch."""
    signal = Picked(state.signal, rows)
    good_segments = sampled(state.unmarked, signal.sfreq, len(rows)).tolist()
    found = [signal.load(task, start, stop).var(axis=1) for start, stop in good_segments]
    return np.median(found, axis=0) if found else np.zeros(len(rows))


def drift_edge(
    parts: DecompositionModel, components: Sequence[int], state: State, task: Task
) -> float | None:
    """The low edge that removal needs in order not to spread drift, if it needs one."""
    passed = (each.rows for each in state.effects if (each.band[0] or 0) >= HIGHEST_EDGE)
    if any(np.isin(parts.rows, rows).all() for rows in passed):
        return None
    return _edge(parts, components, state, task, SLIGHT)


def _edge(
    parts: DecompositionModel, components: Sequence[int], state: State, task: Task, share: float
) -> float | None:
    """A gain of less than this `share` of a channel's whole power needs no edge."""
    if (
        not components
        or parts.has_delays
        or not parts.setting("highpass")
        or state.signal.trial_length
    ):
        return None
    size = max(int(state.signal.sfreq / SLOW_RATE), 1)
    slow = block_means(Picked(state.signal, parts.rows), size, task)
    starts = np.arange(slow.shape[1]) * size
    usable = spans.contains(state.unmarked, starts, size)
    for row in slow if not usable.all() else ():
        row[: usable.sum()] = row[usable]
    slow = slow[:, : usable.sum()]
    segment = np.searchsorted(state.signal.breaks, starts[usable], "right")
    if state.signal.breaks:  # a step at a break is no drift
        for own in np.split(slow, np.flatnonzero(np.diff(segment)) + 1, axis=1):
            own -= own.mean(axis=1, keepdims=True) if own.size else 0
    chosen = list(components)
    filters, patterns = parts.filters[chosen], parts.patterns[:, chosen]

    def slight() -> Array:
        return share * _power(state, parts.rows, task) if share else np.zeros(len(slow))

    return safe_edge(slow, state.signal.sfreq / size, filters, patterns, slight)


def safe_band(
    parts: DecompositionModel, components: Sequence[int], state: State, task: Task
) -> Band | None:
    """The band that removal must keep to, lest it add to what the fit did not see."""
    (low, high), chosen = WHOLE, list(components)
    is_narrow = parts.band[1] or (parts.band[0] or 0) > HIGHEST_EDGE
    if is_narrow and chosen and not parts.has_delays:
        good_segments = usable_segments(state, parts.rows, task)
        if segments := sample_of(Picked(state.signal, parts.rows), good_segments, task):
            filters, patterns = parts.filters[chosen], parts.patterns[:, chosen]
            low, high = needed_edges(segments, state.signal.sfreq, filters, patterns, parts.band)
    if low is not None and low >= state.signal.sfreq / 2:  # resampled since the fit
        low = None
    band = low or drift_edge(parts, chosen, state, task), high
    return None if band == WHOLE else band


@dataclass(frozen=True)
class Artefacts:
    """What the search found: the components to remove, and those to look at first."""

    parts: DecompositionModel
    suggestions: list[Suggestion]
    components: list[int]
    review: list[int]
    wanted: tuple[str, ...]

    @property
    def _unasked(self) -> list[int]:
        """Sure artefacts that were not asked for."""
        return [k for k in _sure(self.parts, self.suggestions, [ALL]) if k not in self.components]

    @property
    def _caveats(self) -> list[str]:
        return [BENT] * (BENT in self.parts.fit.notes and "ocular" in _named(self.wanted))

    def _names(self, components: Iterable[int]) -> str:
        return ", ".join(dict.fromkeys(self.suggestions[k].name for k in components))

    def in_brief(self) -> str:
        sentences, found = [], {self.suggestions[k].name for k in self.components + self._unasked}
        if self.components:
            kinds = self._names(self.components)
            sentences.append(f"Selected and previewed: {kinds}. Press Project out to accept.")
        if absent := [name for name in _named(self.wanted) if name not in found]:
            outcome = "none is clear" if self.review else "none found"
            sentences.append(f"{', '.join(absent).capitalize()}: {outcome}.")
        if self._unasked:
            also = ", ".join(f"#{k} {self.suggestions[k].name}" for k in self._unasked)
            sentences.append(with_local_keys(f"Also found: {also}; Ctrl-click adds one."))
        harmful = [k for k in self.review if TAKEN_BACK in self.suggestions[k].reason]
        sentences += [f"#{k}: {self.suggestions[k].reason.rsplit('; ')[-1]}." for k in harmful]
        if doubted := [k for k in self.review if k not in harmful]:
            numbers = ", ".join(f"#{k}" for k in doubted)
            sentences.append(f"Review {numbers}: not selected, since it may be brain.")
        return " ".join(sentences + self._caveats)

    def describe(self) -> list[str]:
        suggestions, lines = self.suggestions, []
        for name in _named(self.wanted):
            own = [k for k in self.components if suggestions[k].name == name]
            left = any(suggestions[k].name == name for k in self._unasked)
            lines += [f"{name}: none {'removed' if left else 'found'}"] * (not own)
            lines += [f"{name}: component {k}: {suggestions[k].reason}" for k in own]
        lines += [
            f'left unless remove is "{suggestions[k].name}": component {k}: {suggestions[k].reason}'
            for k in self._unasked
        ]
        lines += [f"kept for review: component {k}: {suggestions[k].reason}" for k in self.review]
        return lines + self._caveats


def _named(classes: Iterable[str]) -> tuple[str, ...]:
    return ARTEFACTS if ALL in classes else tuple(classes)


def checked_classes(remove: Iterable[str] | str) -> tuple[str, ...]:
    items = remove.split(",") if isinstance(remove, str) else listed("remove", remove)
    names = tuple(str(name).strip() for name in items)
    if not names or set(names) - {*ARTEFACTS, ALL}:
        raise InputError(
            f"remove takes {ALL!r}, or some of {', '.join(ARTEFACTS)}, not {remove!r}.", "remove"
        )
    return (ALL,) if ALL in names else names


def _sure(
    parts: DecompositionModel, suggestions: Sequence[Suggestion], classes: Iterable[str]
) -> tuple[int, ...]:
    """A class that is named alone, or with one beyond the default, is a request for all of it."""
    names = set(_named(list(classes)))
    requested = len(names) == 1 or not names <= set(FINDABLE)
    held_back = {
        k for k, own in enumerate(parts.fit.method_labels) if own.on_request and not requested
    }
    return tuple(
        k
        for k, own in enumerate(suggestions)
        if own.name in names and own.confidence >= SURE and k not in held_back
    )


def sparing_drift(parts: DecompositionModel, task: Task) -> DecompositionModel:
    """A new search, with a low edge on each artefact whose removal would spread drift."""
    suggestions = profile_of(parts, parts.state.recording, task).suggestions
    bands = list(parts.fit.bands)
    for name in FINDABLE:
        whole = [k for k in _sure(parts, suggestions, [name]) if bands[k] == WHOLE]
        edge = _edge(parts, whole, parts.state, task, share=0)
        for k in whole:
            bands[k] = edge, None
    parts.fit = replace(parts.fit, bands=tuple(bands))
    return parts


def is_automatic(parts: DecompositionModel, classes: Iterable[str]) -> bool:
    """Whether this choice is automatic cleaning, which takes only what is sure."""
    findable = ARTEFACTS if parts.method.name == FINDER else FINDABLE
    return parts.method.searches and set(_named(list(classes))) <= set(findable)


def of_classes(
    parts: DecompositionModel,
    classes: Sequence[str],
    now: Snapshot,
    task: Task,
    only_sure: bool = False,
) -> tuple[int, ...]:
    """What a rule may take unattended: never a component that may be brain."""
    suggestions = own_suggestions(parts) or now.profile(parts, task).suggestions
    if is_automatic(parts, classes):
        return _sure(parts, suggestions, classes)
    return tuple(
        k
        for k, own in enumerate(suggestions)
        if own.name in _named(classes) and not own.review
        if own.confidence >= SURE or not only_sure
    )


def rule_behind(
    parts: DecompositionModel, components: Sequence[int], now: Snapshot
) -> tuple[str, ...]:
    """The classes for which automatic cleaning takes just these components, if there are any."""
    profile = now.known_profile(parts)
    suggestions = own_suggestions(parts) or (profile.suggestions if profile else [])
    if not suggestions or not parts.method.searches:
        return ()
    names = {suggestions[k].name for k in components}
    own = tuple(name for name in ARTEFACTS if name in names)
    tried = [FINDABLE, (ALL,), own] if parts.method.name == FINDER else [own]
    fitting = (
        c
        for c in tried
        if is_automatic(parts, c) and set(_sure(parts, suggestions, c)) == set(components)
    )
    return next(fitting, ())


def verdict(parts: DecompositionModel, wanted: tuple[str, ...] = FINDABLE) -> Artefacts:
    """Of the finder's components."""
    suggestions = own_suggestions(parts)
    unsure = [k for k, own in enumerate(suggestions) if own.review or own.confidence < SURE]
    return Artefacts(parts, suggestions, list(_sure(parts, suggestions, wanted)), unsure, wanted)
