"""What a study proposes to remove from one recording, and the steps that accepting it takes."""

import hashlib
from collections.abc import Mapping, Sequence

from megviewer.cleaning.classes import ARTEFACTS
from megviewer.cleaning.suggestion import SURE
from megviewer.task import Task
from megviewer.workspace import artefacts
from megviewer.workspace.fitted import Fitted
from megviewer.workspace.operations.base import Operation
from megviewer.workspace.operations.labels import AddClass, Label
from megviewer.workspace.operations.removals import ProjectOut
from megviewer.workspace.snapshot import Snapshot


def latest(now: Snapshot) -> Fitted | None:
    """The decomposition that a study shows, matches and proposes from."""
    current = [parts for parts in now.fits.values() if len(parts) and not now.why_outdated(parts)]
    return max(current, key=lambda parts: parts.born, default=None)


def identity(parts: Fitted | None) -> str:
    """The same after saving and reopening, unlike its number."""
    return hashlib.sha256(parts.filters.tobytes()).hexdigest()[:16] if parts else ""


def taken_out(parts: Fitted, now: Snapshot) -> list[int]:
    gone: set[int] = set()
    for effect in now.state.effects:
        if (removal := effect.removal) and removal.parts == parts.number:
            chosen = set(removal.components)
            gone |= set(range(len(parts))) - chosen if removal.keep else chosen
    return sorted(gone)


def by_rule(parts: Fitted, now: Snapshot, task: Task) -> list[int]:
    """What `clean` would take: mains, eyes and heart, where they are sure."""
    suggestions = artefacts.suggested(parts, now, task)
    found = artefacts.of_classes(parts, artefacts.FINDABLE, now, task)
    return [k for k in found if suggestions[k].confidence >= SURE]


def proposed(parts: Fitted, now: Snapshot, task: Task) -> list[int]:
    """A person's label counts for more than the rule."""
    labels = {k: name for k in range(len(parts)) if (name := now.user_label(parts, k))}
    chosen = {k for k in by_rule(parts, now, task) if k not in labels}
    chosen |= {k for k, name in labels.items() if name in ARTEFACTS}
    return sorted(chosen - set(taken_out(parts, now)))


def accepting(
    parts: Fitted, chosen: Sequence[int], matched: Mapping[int, str], now: Snapshot, task: Task
) -> list[Operation]:
    """A matched artefact that the person has not chosen is not labelled either."""
    steps: list[Operation] = []
    for k, name in matched.items():
        if not now.user_label(parts, k) and (k in chosen or name not in ARTEFACTS):
            steps += [AddClass(name), Label(parts.number, (k,), name)]
    left = tuple(sorted(set(parts.indices(chosen)) - set(taken_out(parts, now))))
    if not left:
        return steps
    has_own_way = parts.fit.takings or parts.fit.bands
    band = None if has_own_way else artefacts.safe_band(parts, left, now.state, task)
    is_rules = set(left) == set(artefacts.of_classes(parts, artefacts.FINDABLE, now, task))
    rule = artefacts.FINDABLE if is_rules else ()
    return [*steps, ProjectOut.of(parts=parts.number, components=left, band=band, chosen_by=rule)]
