"""EEGLAB's table of events, with the fields that users add to it."""

from typing import Any, NamedTuple

import numpy as np

from megviewer.recording.model.read_report import ReadReport
from megviewer.recording.readers.eeglab_fields import Fields, number, records, text

# Where event types are numbers, EEGLAB and ERPLAB can write a boundary as -99.
BOUNDARY_CODE = -99
STANDARD_FIELDS = ("type", "latency", "duration", "epoch", "urevent")
# An annotation's extras cannot have these names, so there they end in an underscore.
RESERVED_BY_MNE = ("onset", "description", "ch_names")


class Event(NamedTuple):
    name: str
    at: float  # in samples from 0, which need not be whole
    duration: float  # in samples
    trial: float  # from 0, or NaN
    fields: Fields

    @property
    def is_boundary(self) -> bool:
        return self.name.strip().lower() == "boundary" or number(self.name) == BOUNDARY_CODE


def _plain(value: Any) -> Any:
    """A number or a text, which is all that MNE's annotations can hold."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value if isinstance(value, int | float) else text(value)


def _fields(event: Fields) -> Fields:
    return {
        f"{name}_" if name in RESERVED_BY_MNE else name: plain
        for name, value in event.items()
        if name not in STANDARD_FIELDS and (plain := _plain(value)) != ""
    }


def events_of(eeg: Fields, read_report: ReadReport) -> list[Event]:
    events = [
        Event(
            text(event.get("type")) or "unknown",
            number(event.get("latency")) - 1,
            max(np.nan_to_num(number(event.get("duration")), posinf=0), 0),
            number(event.get("epoch")) - 1,
            _fields(event),
        )
        for event in records(eeg.get("event"), "latency")
    ]
    timed = [event for event in events if np.isfinite(event.at)]
    if lost := len(events) - len(timed):
        read_report.notices.append(f"Events that have no latency are left out: {lost}.")
    return timed
