"""The one notice for a workspace of an earlier version, whose wrong results are now right."""

from typing import Any

import numpy as np

from megviewer.recording.model.positions import positions
from megviewer.recording.model.recording import Recording
from megviewer.signals.dsp.filters import WHOLE
from megviewer.wording import series
from megviewer.workspace.history import History
from megviewer.workspace.operations.base import Entry
from megviewer.workspace.operations.removals import ProjectOut

# Version 2 stored one of these with each filter and removal, but for those of version 1.
_MEASURED_SINCE_VERSION_2 = {"shields_bad_spans", "takings"}


def _steps_of_version_1(document: dict[str, Any], active: list[Entry]) -> list[Entry]:
    """Also those that version 2 has saved again."""
    stored = [item for item in document.get("results", ()) if "measured" in item]
    old = [item for item in stored if _MEASURED_SINCE_VERSION_2.isdisjoint(item["measured"])]
    calls = {item["operation"]["call"] for item in old}
    return [
        entry
        for entry in active
        if document["version"] == 1 or entry.operation.call in calls
        if (made := entry.after.state.made) and not made.measured.keys() & _MEASURED_SINCE_VERSION_2
    ]


def _overshot(entry: Entry) -> bool:
    """Whether it asks again for a component whose second subtraction is not zero."""
    removal = entry.operation
    if not isinstance(removal, ProjectOut):
        return False
    taken = removal.as_done(entry).values()["components"]
    if set(taken) == set(removal.components):
        return False
    parts = entry.before.fitted(removal.parts)
    return parts.has_delays or set(removal.bands(parts)) != {WHOLE}


def _lost_positions(recording: Recording) -> bool:
    """In EEG, version 1 dropped all other positions when some were set."""
    if not recording.position_edits or {"mag", "grad"} & set(recording.types):
        return False
    placed = np.isfinite(positions(recording.info)[:, 0]) & (recording.types == "eeg")
    return any(name not in recording.position_edits for name in np.array(recording.names)[placed])


def _gave_nothing_back(entry: Entry) -> bool:
    """Version 2 left a removal in a kept span, if another change of the samples had followed it."""
    state = entry.before.state
    earlier = state.effects[: len(state.effects) - len(state.last_removals)]
    return entry.operation.call == "keep_span" and any(effect.removal for effect in earlier)


def about(document: dict[str, Any], history: History, changes: list[str]) -> list[str]:
    """One notice, or none. Each of the reader's `changes` completes "MEGViewer now"."""
    if (version := document["version"]) > 2:
        return []
    active = [entry for entry in history.entries if entry.active]
    old = [entry.effect for entry in _steps_of_version_1(document, active) if entry.effect]
    removed = [history.now.fits[effect.removal.parts] for effect in old if effect.removal]
    differs = {
        "lets nothing out of BAD spans in filters and removals": any(len(e.shielded) for e in old),
        "removes embed-ICA's components rightly at the ends": any(fit.margin for fit in removed),
        "takes a component out only once": version == 1 and any(map(_overshot, active)),
        "keeps the other channels' positions when some are set": (
            version == 1 and _lost_positions(history.now.state.recording)
        ),
        "gives a span to keep back from all earlier removals": any(map(_gave_nothing_back, active)),
    }
    if not (changes := [*changes, *(change for change, holds in differs.items() if holds)]):
        return []
    return [
        f"This workspace's results differ from when it was saved, since MEGViewer now "
        f"{series(changes)}. Its fits are as they were: check them, and fit again if need be."
    ]
