"""Times as a reader sees them: with gaps counted, in seconds or as the time of day."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from megviewer.display.scales import round_size
from megviewer.errors import InputError

if TYPE_CHECKING:
    from megviewer.recording.joins import Clock
    from megviewer.recording.recording import Recording

DAY = 86400
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, DAY)
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_LENGTH = re.compile(rf"(?:{_NUMBER} ?h ?)?(?:{_NUMBER} ?m(?:in)? ?)?(?:{_NUMBER} ?s?)?")
_COLONS = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?(\.\d+)?")


def _seconds_of_day(moment: datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


@dataclass(frozen=True)
class TimeScale:
    """A *place* is in stored seconds, which scripts use; a *time* is what the axis says there."""

    clock: "Clock"
    duration: float
    first: float | None = None  # seconds from midnight to the first sample, if the file says
    of_day: bool = False
    trial: tuple[float, float] | None = None  # each one's length, and its start from its event

    @classmethod
    def of(cls, recording: "Recording", of_day: bool) -> "TimeScale":
        began = recording.began if recording.is_continuous else None
        first = None if began is None else _seconds_of_day(began)
        length = recording.source.trial_length
        trial = (length / recording.sfreq, recording.timeline.tmin or 0.0) if length else None
        return cls(recording.clock, recording.duration, first, of_day and first is not None, trial)

    @property
    def title(self) -> str:
        return "Clock" if self.of_day else "Clock (s)" if self.clock.has_gaps else "Time (s)"

    def time(self, place: float) -> float:
        return float(self.clock.at(place)) + (self.first or 0) * self.of_day

    def text(self, time: float, digits: int | None = None) -> str:
        """With `digits` decimals, or with those that it needs."""
        if not self.of_day:
            return f"{time + 0.0:.8g}" if digits is None else f"{time:.{digits}f}"
        whole, part = divmod(round(time % DAY, 4 if digits is None else digits), 1)
        decimals = f"{part:.4f}".rstrip("0").rstrip(".") if digits is None else f"{part:.{digits}f}"
        minutes, seconds = divmod(int(whole) % DAY, 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{decimals[1:]}"

    def at(self, place: float, digits: int = 3) -> str:
        return self.text(self.time(place), digits) + " s" * (not self.of_day)

    def moment(self, place: float) -> str:
        """As the cursor gives it: within trials, the trial and the time from its event."""
        if self.trial is None:
            return self.at(place)
        length, tmin = self.trial
        before = int(place / length + 1e-9)
        since = round(place - before * length + tmin, 3) + 0.0
        return f"trial {before + 1}, {since:+.3f} s".replace("-", "−")

    def trials(self, left: float, right: float, least: float) -> list[tuple[float, int]]:
        """The place and the number of trials between two places, `least` seconds or more apart."""
        if self.trial is None:
            return []
        length = self.trial[0]
        every = 1 if least <= length else int(round_size(1.6 * least / length))
        numbers = range(int(left / length + 1e-9) + 1, int(right / length - 1e-9) + 2)
        found = [(max((n - 1) * length, left), n) for n in numbers[-numbers[0] % every :: every]]
        is_crowded = len(found) > 1 and found[1][0] - found[0][0] < least
        return found[is_crowded:]

    def step(self, least: float) -> float:
        """A round distance between ticks, of about `least` seconds or more."""
        if self.of_day and 1 <= least <= DAY:
            return next(step for step in _CLOCK_STEPS if step >= least)
        return round_size(1.4 * least)

    def ticks(self, left: float, right: float, step: float) -> list[tuple[float, float]]:
        """The place and the time of each multiple of `step`, none crowding the one before."""
        found: list[tuple[float, float]] = []
        starts = self.clock.starts
        edges = [left, *starts[(left < starts) & (starts < right)].tolist(), right]
        for start, stop in zip(edges, edges[1:], strict=False):
            ahead = self.time(start) - start
            end = (stop + ahead) / step + (1e-9 if stop == right else -1e-9)
            for time in (np.arange(np.ceil((start + ahead) / step - 1e-9), end) * step).tolist():
                if not found or time - ahead - found[-1][0] > 0.7 * step:
                    found.append((time - ahead, time + 0.0))
        return found

    def elapsed(self, text: str, near: float = 0.0) -> float:
        """Seconds since the start, gaps included."""
        text = text.strip().lower().replace(",", ".")
        if text and (match := _LENGTH.fullmatch(text)):
            return sum(
                float(n or 0) * s for n, s in zip(match.groups(), (3600, 60, 1), strict=True)
            )
        if not (match := _COLONS.fullmatch(text)):
            raise InputError(
                f"{text!r} is not a time. Type seconds such as 90, a length such as 2h 5min, or "
                "a time of day such as 14:32:05."
            )
        a, b, c, part = (float(each or 0) for each in match.groups())
        if not self.of_day:
            return part + (3600 * a + 60 * b + c if match[3] else 60 * a + b)
        since = (3600 * a + 60 * b + c + part - (self.first or 0)) % DAY
        end = float(self.clock.at(self.duration, "left"))
        # The first second counts whole, and of several days the nearest is meant.
        days = [at for at in np.arange(since - DAY, end, DAY).tolist() if at > -1]
        return min(days, key=lambda at: abs(at - self.clock.at(near)), default=np.inf)

    def place_of(self, text: str, near: float = 0.0) -> float:
        """Colons give the time of day if the axis does. A time within a gap gives the gap."""
        elapsed = self.elapsed(text, near)
        if elapsed > self.clock.at(self.duration, "left") + 1e-9:
            raise InputError(
                f"{text.strip()} is outside the recording, which runs from {self.at(0, 0)} to "
                f"{self.at(self.duration - 1e-6, 0)}."
            )
        return self.place_after(elapsed)

    def place_after(self, elapsed: float) -> float:
        """Where this many seconds, gaps included, have passed since the start."""
        starts, missing = self.clock.starts, self.clock.missing
        piece = max(int(np.searchsorted(starts + missing, elapsed, "right")) - 1, 0)
        return float(np.clip(elapsed - missing[piece], 0, [*starts, self.duration][piece + 1]))
