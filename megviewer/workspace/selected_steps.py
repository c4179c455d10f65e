"""From selected components to the operations that remove or label them."""

from collections.abc import Sequence
from typing import Any

from megviewer.errors import InputError
from megviewer.task import Task
from megviewer.workspace.autoclean import choice
from megviewer.workspace.autoclean.review import Review, searches
from megviewer.workspace.decomposition.model import DecompositionModel, Item
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.labels import Label
from megviewer.workspace.operations.removals import KeepOnly, ProjectOut
from megviewer.workspace.snapshot import Snapshot


def _by_decomposition(items: Sequence[Item]) -> dict[DecompositionModel, tuple[int, ...]]:
    owners = dict.fromkeys(parts for parts, _ in items)
    return {parts: tuple(k for owner, k in items if owner is parts) for parts in owners}


def removals(
    items: Sequence[Item],
    now: Snapshot,
    keep: bool = False,
    band: Any = None,
    sparing: bool = False,
) -> list[Operation]:
    """The operations for each decomposition among the items. Their bands are not `checked` yet."""
    groups = _by_decomposition(items)
    if keep and len(groups) > 1:
        raise InputError("Keep-only takes the components of one decomposition. Select fewer.")
    if keep:
        return [KeepOnly(parts.number, chosen) for parts, chosen in groups.items()]
    steps = [
        ProjectOut.of(
            parts=parts.number,
            components=chosen,
            band=band,
            sparing=sparing and band is None and not parts.fit.subtractions,
            chosen_by=choice.rule_behind(parts, chosen, now.state),
        ).by_default(now)
        for parts, chosen in groups.items()
    ]
    return [each for step in steps for each in step.with_line_apart(now)]


def review_under(
    items: Sequence[Item], current: DecompositionModel | None, now: Snapshot
) -> Review | None:
    """Of the current search, or else the latest, with the selection's removal previewed."""
    if not (found := searches(now)):
        return None
    parts = current if current is not None and current in found else found[-1]
    own = [] if now.why_outdated(parts) else [item for item in items if item[0] is parts]
    steps = [step for step in removals(own, now) if isinstance(step, ProjectOut)]
    review = choice.review_of(parts, now.state, steps[0].covers(parts) if steps else None)
    return review if review.is_listed.any() else None


def with_checked(history: History, unchecked: Sequence[Operation], task: Task) -> History:
    """The history with these removals in their safe bands; itself, if they are so already."""
    for index in range(len(history.entries)):
        entry = history.entries[index]
        step = entry.operation
        if not (entry.active and isinstance(step, ProjectOut) and step in unchecked):
            continue
        if (safe := step.checked(entry.before, task)) != step:
            entries = list(history.entries)
            entries[index] = safe.enter(entry.before, task)
            history = history.replayed(entries, task)
    return history


def labelling(items: Sequence[Item], name: str | None) -> list[Operation]:
    return [Label(parts.number, ks, name) for parts, ks in _by_decomposition(items).items()]
