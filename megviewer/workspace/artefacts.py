"""Finding artefacts unattended, and removing them without spreading drift."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from megviewer.cleaning.drift import SLOW_RATE, safe_edge
from megviewer.cleaning.rules import SURE, Suggestion
from megviewer.errors import InputError
from megviewer.methods.parameters import listed
from megviewer.signals import spans
from megviewer.signals.base import Picked
from megviewer.signals.filters import WHOLE, band_in_words
from megviewer.signals.trend import block_means
from megviewer.task import QUIET, Task
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.profile import profile_of
from megviewer.workspace.snapshot import Snapshot
from megviewer.workspace.state import State

FINDABLE = ("ocular", "cardiac", "line")


def drift_edge(parts: Fitted, components: Sequence[int], state: State, task: Task) -> float | None:
    """The low edge that removal needs in order not to spread drift, if it needs one."""
    if (
        not components
        or parts.unsigned
        or not parts.setting("highpass")
        or state.signal.trial_length
    ):
        return None
    size = max(int(state.signal.sfreq / SLOW_RATE), 1)
    slow = block_means(Picked(state.signal, parts.rows), size, task)
    starts = np.arange(slow.shape[1]) * size
    usable = spans.contains(state.unmarked, starts, size)
    slow, piece = slow[:, usable], np.searchsorted(state.signal.joins, starts[usable], "right")
    if state.signal.joins:  # a step at a join is no drift
        for own in np.split(slow, np.flatnonzero(np.diff(piece)) + 1, axis=1):
            own -= own.mean(axis=1, keepdims=True) if own.size else 0
    chosen = list(components)
    return safe_edge(
        slow, state.signal.sfreq / size, parts.filters[chosen], parts.patterns[:, chosen]
    )


@dataclass(frozen=True)
class Artefacts:
    """What the search found: the components to remove, and those to look at first."""

    parts: Fitted
    suggestions: list[Suggestion]
    components: list[int]
    review: list[int]
    wanted: tuple[str, ...]

    def in_brief(self) -> str:
        names = [self.suggestions[k].name for k in self.components]
        sentences = []
        if names:
            kinds = ", ".join(dict.fromkeys(names))
            sentences.append(f"Selected and previewed: {kinds}. Press Project out to accept.")
        if absent := [name for name in self.wanted if name not in names]:
            outcome = "none is clear" if self.review else "none found"
            sentences.append(f"{', '.join(absent).capitalize()}: {outcome}.")
        if self.review:
            numbers = ", ".join(f"#{k}" for k in self.review)
            sentences.append(f"Review {numbers}: not selected, since it may be brain.")
        return " ".join(sentences)

    def describe(self) -> list[str]:
        suggestions, bands = self.suggestions, self.parts.fit.bands
        lines = []
        for name in self.wanted:
            own = [k for k in self.components if suggestions[k].name == name]
            lines += [f"{name}: none found"] * (not own)
            for k in own:
                band = band_in_words(bands[k])
                why = "" if name == "line" else ", so that drift does not spread"
                extent = f" (only {band}{why})" if band else ""
                lines.append(f"{name}: component {k}{extent}: {suggestions[k].reason}")
        return lines + [
            f"kept for review: component {k}: {suggestions[k].reason}" for k in self.review
        ]


def checked_classes(remove: Iterable[str] | str) -> tuple[str, ...]:
    items = remove.split(",") if isinstance(remove, str) else listed("remove", remove)
    names = tuple(str(name).strip() for name in items)
    if not names or set(names) - set(FINDABLE):
        raise InputError(f"remove takes some of {', '.join(FINDABLE)}, not {remove!r}.", "remove")
    return names


def _sure(suggestions: Sequence[Suggestion], classes: Iterable[str]) -> tuple[int, ...]:
    return tuple(k for k, s in enumerate(suggestions) if s.name in classes and s.confidence >= SURE)


def sparing_drift(parts: Fitted, task: Task) -> Fitted:
    """A new search, with a low edge on each artefact whose removal would spread drift."""
    suggestions = profile_of(parts, parts.state.recording, task).suggestions
    bands = list(parts.fit.bands)
    for name in FINDABLE:
        whole = [k for k in _sure(suggestions, [name]) if bands[k] == WHOLE]
        edge = drift_edge(parts, whole, parts.state, task)
        for k in whole:
            bands[k] = edge, None
    parts.fit = replace(parts.fit, bands=tuple(bands))
    return parts


def is_automatic(parts: Fitted, classes: Iterable[str]) -> bool:
    """Whether this choice is automatic cleaning, which takes only what is sure."""
    return parts.method.searches and set(classes) <= set(FINDABLE)


def of_classes(parts: Fitted, classes: Sequence[str], now: Snapshot, task: Task) -> tuple[int, ...]:
    """What a rule may take unattended: never a component that may be brain."""
    suggestions = now.profile(parts, task).suggestions
    if is_automatic(parts, classes):
        return _sure(suggestions, classes)
    return tuple(k for k, s in enumerate(suggestions) if s.name in classes and not s.review)


def rule_behind(parts: Fitted, components: Sequence[int], now: Snapshot) -> tuple[str, ...]:
    """The classes for which automatic cleaning takes just these components, if there are any."""
    profile = now.known_profile(parts)
    if profile is None or not parts.method.searches:
        return ()
    names = {profile.suggestions[k].name for k in components}
    classes = tuple(name for name in FINDABLE if name in names)
    return classes if set(_sure(profile.suggestions, classes)) == set(components) else ()


def verdict(parts: Fitted, wanted: tuple[str, ...] = FINDABLE, task: Task = QUIET) -> Artefacts:
    suggestions = profile_of(parts, parts.state.recording, task).suggestions
    chosen = list(_sure(suggestions, wanted))
    unsure = [
        k for k, s in enumerate(suggestions) if s.review or s.name in wanted and k not in chosen
    ]
    return Artefacts(parts, suggestions, chosen, unsure, wanted)
