"""Finding artefacts unattended, and removing them without spreading drift."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.cleaning.drift import SLOW_RATE, safe_edge
from megviewer.cleaning.rules import SURE
from megviewer.errors import InputError
from megviewer.signals import spans
from megviewer.signals.base import Picked
from megviewer.signals.trend import block_means
from megviewer.task import QUIET, Task
from megviewer.workspace.state import State
from megviewer.workspace.steps import band_in_words

if TYPE_CHECKING:
    from megviewer.workspace.decomposition import Decomposition
    from megviewer.workspace.workspace import Workspace

FINDABLE = ("ocular", "cardiac", "line")


def drift_edge(
    parts: "Decomposition", components: Sequence[int], state: State, task: Task
) -> float | None:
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
    slow = slow[:, spans.contains(state.unmarked, np.arange(slow.shape[1]) * size, size)]
    chosen = list(components)
    return safe_edge(
        slow, state.signal.sfreq / size, parts.filters[chosen], parts.patterns[:, chosen]
    )


@dataclass(frozen=True)
class Artefacts:
    """What the search found: the components to remove, and those to look at first."""

    parts: "Decomposition"
    components: list[int]
    review: list[int]
    wanted: tuple[str, ...]

    def in_brief(self) -> str:
        names = [self.parts.suggestions[k].name for k in self.components]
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
        suggestions, bands = self.parts.suggestions, self.parts.fit.bands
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
    names = tuple(
        name.strip() for name in (remove.split(",") if isinstance(remove, str) else remove)
    )
    if not names or set(names) - set(FINDABLE):
        raise InputError(f"remove takes some of {', '.join(FINDABLE)}, not {remove!r}.", "remove")
    return names


def find_artefacts(
    work: "Workspace",
    remove: Iterable[str] = FINDABLE,
    task: Task = QUIET,
    parameters: dict[str, Any] | None = None,
) -> Artefacts:
    wanted, state = checked_classes(remove), work.state
    parts = work.fit("artefacts", parameters or {}, task, state)
    suggestions = parts.profile(task).suggestions
    chosen = [k for k, s in enumerate(suggestions) if s.name in wanted and s.confidence >= SURE]
    bands = list(parts.fit.bands)
    for name in wanted:
        whole = [k for k in chosen if suggestions[k].name == name and bands[k] == (None, None)]
        edge = drift_edge(parts, whole, state, task)
        for k in whole:
            bands[k] = edge, None
    parts.fit = replace(parts.fit, bands=tuple(bands))
    unsure = [
        k for k, s in enumerate(suggestions) if s.review or s.name in wanted and k not in chosen
    ]
    return Artefacts(parts, chosen, unsure, wanted)
