"""What a study proposes to remove from one recording, and the steps that accepting it takes."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from megviewer.cleaning.classify.classes import ARTEFACTS
from megviewer.documents.exporting import component_table
from megviewer.errors import InputError
from megviewer.task import Task
from megviewer.workspace.autoclean import choice
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.operations.base import SWITCHED_OFF, Operation
from megviewer.workspace.operations.labels import AddClass, Label
from megviewer.workspace.operations.removals import ProjectOut
from megviewer.workspace.snapshot import Snapshot


def latest(now: Snapshot) -> DecompositionModel | None:
    """The decomposition that a study shows, matches and proposes from."""
    current = [parts for parts in now.fits.values() if len(parts) and not now.why_outdated(parts)]
    return max(current, key=lambda parts: parts.born, default=None)


def outdated(now: Snapshot) -> DecompositionModel | None:
    """The newest fit, if a later step has outdated it before anything was removed with it."""
    parts = max(filter(len, now.fits.values()), key=lambda parts: parts.born, default=None)
    if parts is None or now.why_outdated(parts) in (None, SWITCHED_OFF) or taken_out(parts, now):
        return None
    return parts


def why_outdated(now: Snapshot) -> str:
    parts = outdated(now)
    return f"{parts.title} is out of date: {now.why_outdated(parts)}" if parts else ""


def require_current(now: Snapshot) -> None:
    if reason := why_outdated(now):
        raise InputError(f"{reason}. Fit it again before you accept the recording.")


def identity(parts: DecompositionModel | None) -> str:
    """The same after saving and reopening, unlike its number."""
    return hashlib.sha256(parts.filters.tobytes()).hexdigest()[:16] if parts else ""


def taken_out(parts: DecompositionModel, now: Snapshot) -> list[int]:
    gone: set[int] = set()
    for effect in now.state.effects:
        if (removal := effect.removal) and removal.parts == parts.number:
            chosen = set(removal.components)
            gone |= set(range(len(parts))) - chosen if removal.keep else chosen
    return sorted(gone)


def in_use(now: Snapshot) -> list[DecompositionModel]:
    """The fits that removed something or, where none did, the latest."""
    used = [parts for parts in now.fits.values() if taken_out(parts, now)]
    return used or list(filter(None, [latest(now)]))


def component_rows(now: Snapshot) -> list[tuple[tuple[Any, ...], str, bool]]:
    """For the fits in use: each row of their tables, its fit, and whether it was removed."""
    rows = []
    for parts in in_use(now):
        title, gone = f"{[*now.fits].index(parts.number) + 1}. {parts.title}", taken_out(parts, now)
        rows += [(row, title, row[0] in gone) for row in component_table(now, parts)]
    return rows


def by_rule(parts: DecompositionModel, now: Snapshot, task: Task) -> list[int]:
    """What `clean` would remove: line noise, eyes and heart, where they are sure."""
    classes = choice.REMOVED_BY_DEFAULT
    sure = choice.of_classes(parts, classes, now, task, only_sure=True)
    return sorted({*sure, *choice.with_chosen_events(parts, classes, now.state)})


def proposed(parts: DecompositionModel, now: Snapshot, task: Task) -> list[int]:
    """A person's label counts for more than the rule."""
    labels = {k: name for k in range(len(parts)) if (name := now.user_label(parts, k))}
    chosen = {k for k in by_rule(parts, now, task) if k not in labels}
    chosen |= {k for k, name in labels.items() if name in ARTEFACTS}
    return sorted(chosen - set(taken_out(parts, now)))


def accepting(
    parts: DecompositionModel,
    chosen: Sequence[int],
    matched: Mapping[int, str],
    now: Snapshot,
    task: Task,
) -> list[Operation]:
    """A matched artefact that the person has not chosen is not labelled either."""
    steps: list[Operation] = []
    for k, name in matched.items():
        if not now.user_label(parts, k) and (k in chosen or name not in ARTEFACTS):
            steps += [AddClass(name), Label(parts.number, (k,), name)]
    left = tuple(sorted(set(parts.indices(chosen)) - set(taken_out(parts, now))))
    if not left:
        return steps
    removal = ProjectOut.of(parts=parts.number, components=left).by_default(now)
    if set(left) == set(by_rule(parts, now, task)):
        removal = replace(
            removal, chosen_by=choice.REMOVED_BY_DEFAULT, only_sure=not parts.method.searches
        )
    return [*steps, *(each.checked(now, task) for each in removal.with_line_apart(now))]
