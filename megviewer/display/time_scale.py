"""Times as a reader sees them: stored seconds, or the time of day, which counts the gaps."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from megviewer.display.scales import round_size
from megviewer.recording.model.times import DAY, clock_lost_at, day_time_in_words, seconds_of_day

if TYPE_CHECKING:
    from megviewer.recording.model.breaks import Clock
    from megviewer.recording.model.recording import Recording

_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, DAY)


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
        began = recording.began if clock_lost_at(recording) is None else None
        first = None if began is None else seconds_of_day(began)
        length = recording.source.trial_length
        trial = (length / recording.sfreq, recording.timeline.tmin or 0.0) if length else None
        return cls(recording.clock, recording.duration, first, of_day and first is not None, trial)

    @property
    def title(self) -> str:
        return "Clock" if self.of_day else "Time (s)"

    def time(self, place: float) -> float:
        return float(self.clock.at(place)) + (self.first or 0) if self.of_day else place

    def text(self, time: float, digits: int | None = None) -> str:
        """With `digits` decimals, or with those that it needs."""
        if self.of_day:
            return day_time_in_words(time, digits)
        return f"{time + 0.0:.8g}" if digits is None else f"{time:.{digits}f}"

    def at(self, place: float, digits: int = 3) -> str:
        return self.with_unit(self.time(place), digits)

    def with_unit(self, time: float, digits: int = 3) -> str:
        return self.text(time, digits) + ("" if self.of_day else " s")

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
        return found[1:] if is_crowded else found

    def step(self, least: float) -> float:
        """A round distance between ticks, of about `least` seconds or more."""
        if self.of_day and 1 <= least <= DAY:
            return next(step for step in _CLOCK_STEPS if step >= least)
        return round_size(1.4 * least)

    def grid(self, left: float, right: float, least: float) -> list[float]:
        """The places of the lines behind traces: each second, unless that is under `least`."""
        step = 1.0 if least <= 1 else self.step(4 * least)
        return [place for place, _ in self.ticks(left, right, step)]

    def ticks(self, left: float, right: float, step: float) -> list[tuple[float, float]]:
        """The place and the time of each multiple of `step`, none crowding the one before."""
        found: list[tuple[float, float]] = []
        starts = self.clock.starts if self.of_day else np.zeros(0)
        edges = [left, *starts[(left < starts) & (starts < right)].tolist(), right]
        for start, stop in zip(edges, edges[1:], strict=False):
            ahead = self.time(start) - start
            end = (stop + ahead) / step + (1e-9 if stop == right else -1e-9)
            for time in (np.arange(np.ceil((start + ahead) / step - 1e-9), end) * step).tolist():
                if not found or time - ahead - found[-1][0] > 0.7 * step:
                    found.append((time - ahead, time + 0.0))
        return found
