"""Times that were given on one axis, once an earlier crop has changed."""

from dataclasses import dataclass

from megviewer.recording.model.recording import Recording

_DIGITS = 9  # of a second, so that a script shows 2.3 and not 2.3000000000000003
_NOWHERE = -1.0  # a time that every step refuses


def _trial_seconds(recording: Recording) -> float:
    return (recording.source.trial_length or 0) / recording.sfreq


@dataclass(frozen=True)
class Shift:
    old: Recording
    new: Recording

    @property
    def seconds(self) -> float:
        return self.old.timeline.cropped - self.new.timeline.cropped

    @property
    def moves(self) -> bool:
        if self.seconds or _trial_seconds(self.old) != _trial_seconds(self.new):
            return True
        # The end has moved by more than a new rate's rounding.
        rate = min(self.old.sfreq, self.new.sfreq)
        return abs(self.old.duration - self.new.duration) * rate > 0.75

    def _place(self, time: float) -> tuple[float, float, float]:
        """The start of its trial, the time from there, and the trial's length."""
        if self.old.is_continuous:
            return 0.0, time + self.seconds, self.new.duration
        was, length = _trial_seconds(self.old), _trial_seconds(self.new)
        trial = round(time / was, _DIGITS) // 1
        return trial * length, time - trial * was + self.seconds, length

    def time(self, time: float) -> float:
        """The same instant. It lies outside the recording if it is cut off."""
        start, within, length = self._place(time)
        is_cut_off = not self.old.is_continuous and not 0 <= round(within, _DIGITS) < length
        return _NOWHERE if is_cut_off else round(start + within, _DIGITS)

    def span(self, start: float, stop: float) -> tuple[float, float] | None:
        """What is left of the same span, if anything is."""
        first, last = (
            round(zero + min(max(within, 0), length), _DIGITS)
            for zero, within, length in map(self._place, (start, stop))
        )
        return (first, last) if first < last else None

    def onset(self, onset: float, duration: float) -> tuple[float, float]:
        """Of an annotation, with its duration."""
        if left := self.span(onset, onset + duration):
            return left[0], round(left[1] - left[0], _DIGITS)
        return self.time(onset), duration
