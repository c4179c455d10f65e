"""Dates and times of day in cells."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from megviewer.signals.core.base import Array

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4}"
_CLOCK = re.compile(
    rf"['\[]*(?:(?P<date>{_DATE})(?:,? +|[T_]))?(?:(?P<hour>\d+):)?(?P<minute>\d\d?):"
    r"(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))? ?(?P<half>[AP]M)? ?"
    r"(?:Z|UTC|GMT|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?['\]]*",
    re.I,
)
_DATE_FORMS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y"),
)
_HOUR = 3600
_DAY = 86400


def is_clock(cell: str) -> bool:
    return ":" in cell and bool(_CLOCK.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(_DATE, cell, re.I))


def _days(dates: set[str]) -> dict[str, int]:
    """Days since the first. Day or month may come first: a recording's dates lie close together."""
    readings = []
    for form in _DATE_FORMS if dates else ():
        with suppress(ValueError):
            days = {
                date: datetime.strptime(re.sub(r"\W+", " ", date), form).toordinal()
                for date in dates
            }
            first = min(days.values())
            readings.append({date: day - first for date, day in days.items()})
    return min(readings, key=lambda days: max(days.values()), default={})


def _seconds_of_day(match: re.Match[str]) -> float:
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    zone = _HOUR * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    whole = _HOUR * hour + 60 * int(match["minute"]) + int(match["second"])
    return whole + (zone if match["sign"] == "-" else -zone) + float(f"0.{match['fraction'] or 0}")


def clock_seconds(cells: Sequence[str]) -> Array:
    """Seconds from some midnight; NaN where a cell does not give the time to the second."""
    matches = {
        row: match
        for row, cell in enumerate(cells)
        # 10:30 may be hours and minutes; 10:30.5 is minutes and seconds.
        if (match := _CLOCK.fullmatch(cell)) and (match["hour"] or match["fraction"])
    }
    days = _days({match["date"] for match in matches.values() if match["date"]})
    seconds = np.array(
        [_seconds_of_day(m) + _DAY * days.get(m["date"], 0) for m in matches.values()]
    )
    if not days:
        period = _DAY if any(match["hour"] for match in matches.values()) else _HOUR
        seconds[1:] += period * np.cumsum(np.diff(seconds) < -period / 2)
    found = np.full(len(cells), np.nan)
    found[list(matches)] = seconds
    return found
