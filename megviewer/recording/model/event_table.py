"""A continuous recording's events as MNE lists them: in order of time, each with a code."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.methods.event_names import names_meant
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.task import Task

Wanted = Sequence[str] | Mapping[str, Sequence[str]]  # names, or the names of each condition
_LARGEST_CODE = 2**31 - 1  # FIF's


class EventTable(NamedTuple):
    samples: Array  # from the first sample that the user sees
    codes: Array  # a condition's, or 0 for an event that was not asked for
    names: list[str]  # as the recording calls them
    event_id: dict[str, int]  # by condition


def _usual_codes(recording: Recording, triggers: Collection[str]) -> dict[str, int]:
    """As from MNE's `find_events` and `events_from_annotations`."""
    numbering = mne.annotations._check_event_id("auto", recording.instance)
    texts = {span.description for span in recording.timeline.spans}
    codes = {text: int(numbering(text)) for text in sorted(texts & recording.marked_events.keys())}
    return codes | {name: int(name.rpartition("/")[2]) for name in triggers}


def _conditions(wanted: Wanted, known: list[str], codes: dict[str, int]) -> dict[str, list[str]]:
    """Each one's events. As in MNE, a code may stand for its name."""
    by_code = {str(code): name for name, code in codes.items()}
    tags = {tag for name in known for tag in (name, *name.split("/"))}

    def meant(name: str) -> list[str]:
        if name not in tags:  # EEGLAB's numbers are floats
            name = f"{name}.0" if f"{name}.0" in tags else by_code.get(name, name)
        return names_meant(known, name, "events")

    if not isinstance(wanted, Mapping):
        return {name: [name] for each in wanted for name in meant(each)}
    found = {}
    for condition, names in wanted.items():
        try:
            found[condition] = list(dict.fromkeys(name for each in names for name in meant(each)))
        except InputError as error:
            raise InputError(f"{condition!r} has no trials. {error}", "events") from error
    return found


def _event_id(conditions: dict[str, list[str]], codes: dict[str, int]) -> dict[str, int]:
    """Each takes the least free code of its events, or else one that no event has."""
    found: dict[str, int] = {}
    for condition, names in conditions.items():
        own = {codes[name] for name in names if 0 < codes.get(name, 0) <= _LARGEST_CODE}
        used = {*codes.values(), *found.values()}
        unused = set(range(1, len(used) + 2)) - used
        found[condition] = min(own - set(found.values()) or unused)
    return found


def event_table(recording: Recording, wanted: Wanted, task: Task) -> EventTable:
    """It lists the triggers, the annotations or both: whichever hold an event that is wanted."""
    events, triggers = recording.events(task), recording.trigger_events(task)
    codes = _usual_codes(recording, triggers)
    conditions = _conditions(wanted, list(events), codes)
    event_id = _event_id(conditions, codes)
    rows = [
        (sample, event_id[condition], name)
        for condition, names in conditions.items()
        for name in names
        for sample in events[name].tolist()
    ]
    chosen = {name for names in conditions.values() for name in names}
    for kind in (triggers.keys(), codes.keys() - triggers.keys()):
        others = sorted(kind - chosen) if kind & chosen else []
        rows += [(sample, 0, name) for name in others for sample in events[name].tolist()]
    # Events on one sample keep the order of their annotations.
    places = {
        (round(span.onset * recording.sfreq), span.description): place
        for place, span in enumerate(recording.timeline.spans)
    }
    rows.sort(key=lambda row: (row[0], places.get((row[0], row[2]), -1)))
    samples, found, names_in_order = zip(*rows, strict=True)
    return EventTable(np.array(samples), np.array(found), list(names_in_order), event_id)
