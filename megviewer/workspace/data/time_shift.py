"""Times that were given on one axis, once an earlier crop or the cut into trials has changed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array
from megviewer.workspace.data.event_choices import as_opened, trial_starts

_DIGITS = 9  # of a second, so that a script shows 2.3 and not 2.3000000000000003
_NOWHERE = -1.0  # a time that every step refuses
_SAME_TRIAL = 0.1  # s; a new rate moves an event by less


def _nearest(among: Array, wanted: Array) -> Array:
    order = np.argsort(among, kind="stable")
    return order[np.searchsorted((among[order[1:]] + among[order[:-1]]) / 2, wanted)]


def _trial_seconds(recording: Recording) -> float:
    return (recording.source.trial_length or 0) / recording.sfreq


@dataclass(frozen=True)
class Shift:
    old: Recording
    new: Recording

    @property
    def seconds(self) -> float:
        return self.old.timeline.cropped - self.new.timeline.cropped

    @cached_property
    def trials(self) -> Array:
        """Each old trial's new number, or -1 where its event has no trial now."""
        old, new = self.old.timeline.cut, self.new.timeline.cut
        numbers = np.arange(self.old.n_trials or 0)
        if old is None or new is None:
            return numbers if old is new else np.full(len(numbers), -1)
        then, now = (cut.zeros - cut.delays for cut in (old, new))
        there = _nearest(now, then)
        is_mutual = _nearest(then, now)[there] == numbers
        return np.where(is_mutual & (abs(now[there] - then) <= _SAME_TRIAL), there, -1)

    @property
    def moves(self) -> bool:
        old, new = trial_starts(self.old), trial_starts(self.new)
        if old is not None or new is not None:
            is_same = old is not None and new is not None and np.array_equal(old, new)
            return not is_same or _trial_seconds(self.old) != _trial_seconds(self.new)
        if self.seconds or _trial_seconds(self.old) != _trial_seconds(self.new):
            return True
        # The end has moved by more than a new rate's rounding.
        rate = min(self.old.sfreq, self.new.sfreq)
        return abs(self.old.duration - self.new.duration) * rate > 0.75

    def _place(self, time: float) -> tuple[float, float, float]:
        """The start of its trial, the time from there, and the trial's length."""
        if self.old.timeline.cut or self.new.timeline.cut:
            return self._place_across_cut(time)
        if self.old.is_continuous:
            return 0.0, time + self.seconds, self.new.duration
        was, length = _trial_seconds(self.old), _trial_seconds(self.new)
        trial = round(time / was, _DIGITS) // 1
        return trial * length, time - trial * was + self.seconds, length

    def _place_across_cut(self, time: float) -> tuple[float, float, float]:
        opened, length = float(as_opened(self.old, np.array([time]))[0]), _trial_seconds(self.new)
        if (starts := trial_starts(self.new)) is None:
            return 0.0, opened - self.new.timeline.cropped, self.new.duration
        if self.old.is_continuous:
            trial = min(int(np.searchsorted(starts + length, opened, "right")), len(starts) - 1)
            return trial * length, opened - float(starts[trial]), length
        was = int(round(time / _trial_seconds(self.old), _DIGITS) // 1)
        if 0 <= was < len(self.trials) and (trial := int(self.trials[was])) >= 0:
            return trial * length, opened - float(starts[trial]), length
        # Its trial is gone, so it lies before the next.
        return (int(self.trials[: max(was, 0)].max(initial=-1)) + 1) * length, _NOWHERE, length

    def time(self, time: float) -> float:
        """The same instant. It lies outside the recording if it is cut off."""
        start, within, length = self._place(time)
        is_cut_off = not self.new.is_continuous and not 0 <= round(within, _DIGITS) < length
        return _NOWHERE if is_cut_off else round(start + within, _DIGITS)

    def span(self, start: float, stop: float) -> tuple[float, float] | None:
        """What is left of the same span, if anything is."""
        places = [self._place(start), self._place(stop)]
        if self.old.timeline.cut:  # the end of a trial is not the start of the next
            zero, within, length = self._place(stop - (half := 0.5 / self.old.sfreq))
            places[1] = zero, within + half, length
        first, last = (
            round(zero + min(max(within, 0), length), _DIGITS) for zero, within, length in places
        )
        return (first, last) if first < last else None

    def onset(self, onset: float, duration: float) -> tuple[float, float]:
        """Of an annotation, with its duration."""
        if left := self.span(onset, onset + duration):
            return left[0], round(left[1] - left[0], _DIGITS)
        return self.time(onset), duration
