"""The times that users give, as stored seconds: from the first sample, with gaps closed up."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.parameters import listed, number
from megviewer.wording import series

if TYPE_CHECKING:  # it loads MNE, which the window does not wait for
    from megviewer.recording.model.recording import Recording

Time = float | str | time | datetime
DAY = 86400
# The parameters that are a place in the recording, in every call, method and figure.
PLACES = ("start", "stop", "onset", "time")
SPANS = "spans"
_DIGITS = 6  # a clock has microseconds
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_LENGTH = re.compile(rf"(?:{_NUMBER} ?h ?)?(?:{_NUMBER} ?m(?:in)? ?)?(?:{_NUMBER} ?s?)?", re.I)


def seconds_of_day(moment: datetime | time) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def day_time_in_words(seconds: float, digits: int | None = None) -> str:
    """Seconds from midnight as 14:32:05, with `digits` decimals, or with those that it needs."""
    whole, part = divmod(round(seconds % DAY, 4 if digits is None else digits), 1)
    decimals = f"{part:.4f}".rstrip("0").rstrip(".") if digits is None else f"{part:.{digits}f}"
    minutes, second = divmod(int(whole) % DAY, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}{decimals[1:]}"


def clock_lost_at(recording: "Recording") -> float | None:
    """The first break whose length the file does not give. No time of day is known after it."""
    unknown = (break_.sample for break_ in recording.breaks if break_.seconds is None)
    return next((sample / recording.sfreq for sample in unknown), None)


def _parsed(text: str, name: str) -> float | time | datetime:
    plain = text.strip().replace(",", ".").replace("−", "-")
    with suppress(ValueError):
        if re.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?", plain):
            return time.fromisoformat(f"0{plain}" if plain[1] == ":" else plain)
        if ":" in plain:
            return datetime.fromisoformat(plain)
        if plain and (length := _LENGTH.fullmatch(plain)):
            return float(np.dot([float(n or 0) for n in length.groups()], (3600, 60, 1)))
        return float(plain)
    raise InputError(
        f"{text!r} is not a time. Give seconds such as 90, a length such as 2h 5min, or a time "
        "of day such as 14:32:05.",
        name,
    )


def _occurrences(recording: "Recording", moment: time | datetime, name: str) -> list[float]:
    """The seconds that had passed, gaps included, whenever the clock showed this."""
    if (began := recording.began) is None:
        cause = "The file gives no start time" if recording.is_continuous else "These are trials"
        raise InputError(f"{cause}, so no time of day is known. Give seconds, not {moment}.", name)
    first, end = seconds_of_day(began), float(recording.clock.at(recording.duration, "left"))
    if isinstance(moment, datetime):
        from megviewer.recording.model.timeline import is_dated

        if not is_dated(recording.instance.info["meas_date"]):
            raise InputError("The file gives no date. Give the time of day alone.", name)
        # MNE calls the file's own clock UTC, whatever its zone was.
        found = [(moment.replace(tzinfo=moment.tzinfo or UTC) - began).total_seconds()]
    else:
        ahead = offset.total_seconds() if (offset := moment.utcoffset()) else 0
        since = (seconds_of_day(moment) - ahead - first) % DAY
        found = np.arange(since - DAY, end + 1, DAY).tolist()
    # The second in which the recording began counts whole, as a clock shows it.
    found = [max(at, 0.0) for at in found if -(first % 1) - 1e-6 <= at <= end + 1e-6]
    if (lost := clock_lost_at(recording)) is not None:
        found = [at for at in found if at <= recording.clock.at(lost) + 1e-6]
        if not found:
            raise InputError(
                f"The file does not say how long the break at {lost:g} s lasted, so only times "
                f"of day from {day_time_in_words(first)} to "
                f"{day_time_in_words(first + recording.clock.at(lost))} are known. Give seconds.",
                name,
            )
    if not found:
        date = f" on {began:%Y-%m-%d}" if isinstance(moment, datetime) else ""
        raise InputError(
            f"{moment} is outside the recording, which runs from {day_time_in_words(first)}{date} "
            f"to {day_time_in_words(first + end)}.",
            name,
        )
    return found


def _place(recording: "Recording", passed: float, to_sample: bool) -> float:
    starts, missing = recording.clock.starts, recording.clock.missing
    segment = max(int(np.searchsorted(starts + missing, passed + 1e-7, "right")) - 1, 0)
    end = recording.duration
    if segment + 1 < len(starts):
        end = starts[segment + 1] - to_sample / recording.sfreq
    return float(np.clip(round(passed - missing[segment], _DIGITS), starts[segment], end))


def stored_seconds(
    recording: "Recording",
    value: Any,
    name: str = "start",
    *,
    near: float | None = None,
    after: float | None = None,
    to_sample: bool = False,
) -> float:
    """From a number or its text, which stays as it is, or from a time of day, which counts gaps.

    A time within a gap gives the gap's place, which is the first sample after it; or, for an
    interval that runs `to_sample` and includes it, the last one before. A time of day that the
    recording holds more than once must be the only one `after` a place, or else `near` chooses.
    """
    moment = _parsed(value, name) if isinstance(value, str) else value
    if not isinstance(moment, time | datetime):
        return number(name, moment)
    places = [_place(recording, at, to_sample) for at in _occurrences(recording, moment, name)]
    places = [place for place in places if after is None or place > after] or places
    if len(set(places)) > 1 and near is None:
        raise InputError(
            f"The recording holds {moment} more than once: at "
            f"{series((f'{place:.10g}' for place in places), 3)} s. Give those seconds, or the "
            "date too, as in 2024-05-17 14:32:05.",
            name,
        )
    return min(places, key=lambda place: abs(place - (near or 0)))


def stored_times(
    recording: "Recording",
    values: Mapping[str, Any],
    *,
    near: float | None = None,
    to_sample: bool = False,
) -> dict[str, Any]:
    """A call's arguments, with stored seconds for each of its `PLACES` and `SPANS`.

    All else stays as it is, and so does a value that is neither text nor a time of day.
    """

    def stored(value: Any, name: str, **more: Any) -> Any:
        if not isinstance(value, str | time | datetime):
            return value
        return stored_seconds(recording, value, name, near=near, **more)

    def stop(value: Any, name: str, start: Any) -> Any:
        after = start if isinstance(start, int | float) else None
        return stored(value, name, after=after, to_sample=to_sample)

    def span(ends: Any) -> Any:
        if isinstance(ends, str) or not isinstance(ends, Iterable):
            return ends
        ends = list(ends)
        starts = [stored(end, SPANS) for end in ends[:1]]
        return [*starts, *(stop(end, SPANS, starts[0]) for end in ends[1:])]

    found = dict(values)
    for name in filter(found.__contains__, PLACES):
        value, start = found[name], found.get("start")
        found[name] = stop(value, name, start) if name == "stop" else stored(value, name)
    if found.get(SPANS) is not None:
        found[SPANS] = [span(ends) for ends in listed(SPANS, found[SPANS])]
    return found
