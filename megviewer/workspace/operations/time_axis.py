"""Operations that change the time axis: cropping and resampling."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from megviewer.errors import InputError
from megviewer.limits import MAX_AXIS_CHANGES, MAX_RATE_FACTOR
from megviewer.methods.parameters import parameter
from megviewer.recording.model.retiming import moved_spans, retimed
from megviewer.signals.core.axes import AxisChange, Cut
from megviewer.signals.core.base import Array, Picked, Signal
from megviewer.signals.dsp.bridge_bad_spans import bridged_when_read
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES, Patched, with_large_ends
from megviewer.signals.dsp.resampling import BETA, NewRate
from megviewer.signals.removal import layers
from megviewer.signals.removal.spatial import Replaced
from megviewer.task import Task
from megviewer.workspace.data.state import Effect, State
from megviewer.workspace.data.time_shift import Shift
from megviewer.workspace.operations.base import Change, Entry, Operation, Values
from megviewer.workspace.operations.fields import required
from megviewer.workspace.snapshot import Snapshot

_FEWEST_SAMPLES = 2
_SAME_RATE = 1e-6  # MNE's: a smaller relative change is none
_IN_TRIALS = "For trials, in seconds from their event."


def _on_axis(
    state: State, axis: AxisChange, sentence: str, bad_samples: Array = NO_BAD_SAMPLES, **more: Any
) -> State:
    old = state.recording
    if len(old.source.axes) >= MAX_AXIS_CHANGES:
        raise InputError(
            f"A workspace takes at most {MAX_AXIS_CHANGES} crops and resamplings. Edit an earlier "
            "one instead."
        )
    recording, triggers = retimed(old, axis), np.flatnonzero(old.types == "stim")
    bad_spans, kept = (
        tuple(sorted(span.from_zero() for span in moved_spans(each, axis, old)))
        for each in (state.bad_spans, state.kept)
    )

    def applied(signal: Signal) -> Signal:
        plain, rows = axis.applied(signal, triggers), np.flatnonzero(old.types != "stim")
        if not len(bad_samples) or not len(rows):
            return plain
        # Only BAD spans with huge values are bridged, so that beside any other the result is MNE's.
        channels = Picked(signal, rows)
        huge = cache(lambda: with_large_ends(channels, bad_samples))
        bridged = Replaced(signal, rows, bridged_when_read(channels, huge))
        moved = State(recording, plain, state.bads, bad_spans).bad_samples
        return Patched(plain, axis.applied(bridged, triggers), moved)

    is_source = state.signal is old.source and not len(bad_samples)
    signal = recording.source if is_source else layers.retimed(state.signal, applied)
    effect = Effect(sentence, np.arange(len(old.names)), state.signal, shielded=bad_samples, **more)
    return replace(
        state.showing(signal, effect), recording=recording, bad_spans=bad_spans, kept=kept
    )


@dataclass(frozen=True)
class Crop(Change):
    call, times, on_trials = "crop", ("start", "stop"), True
    start: float | None = parameter(None, "number", "From", _IN_TRIALS, unit="s", blank="the start")
    stop: float | None = parameter(None, "number", "To", _IN_TRIALS, unit="s", blank="the end")

    def change(self, state: State, measured: Values) -> State:
        timing, tmin = state.signal.timing, state.recording.timeline.tmin or 0.0
        sfreq, length = timing.sfreq, timing.trial_length or timing.n_samples
        # As in MNE, a time goes to the nearest multiple of the sampling interval.
        zero = round(tmin * sfreq)
        first = 0 if self.start is None else round(self.start * sfreq) - zero
        last = length - 1 if self.stop is None else round(self.stop * sfreq) - zero
        for name, is_outside in (("start", not 0 <= first < length), ("stop", last > length)):
            if is_outside:
                what = "each trial" if timing.trial_length else "the recording"
                raise InputError(
                    f"{name} is {getattr(self, name):g} s, but {what} runs from {tmin:g} to "
                    f"{tmin + length / sfreq:g} s.",
                    name,
                )
        kept = Cut(timing, first, min(last + 1, length))
        if kept.stop - kept.start < _FEWEST_SAMPLES:
            raise InputError("stop must be at least one sample later than start.", "stop")
        if kept.stop - kept.start == length:
            return state
        return _on_axis(state, kept, self._in_words(state))

    def why_lost(self, shift: Shift) -> str | None:
        if shift.old.is_continuous == shift.new.is_continuous:
            return None
        if shift.new.is_continuous:
            return "It crops each trial, and no trials are cut before it."
        return "It crops the continuous data, and these are cut into trials before it."

    def moved(self, shift: Shift, entry: Entry) -> Operation:
        """It keeps what is left of its span. If nothing is, it is refused."""
        if self.why_lost(shift):
            return self
        start, stop, new = self.start, self.stop, shift.new
        if new.is_continuous:  # times in a trial count from its event, and do not move
            start, stop = (end if end is None else shift.time(end) for end in (start, stop))
        zero, length = new.trial_zero or 0, new.source.trial_length or new.source.n_samples
        first = 0 if start is None else round(start * new.sfreq) + zero
        last = length if stop is None else round(stop * new.sfreq) + zero
        if first < length and last > 0:
            start, stop = None if first < 0 else start, None if last > length else stop
        return Crop(start, stop)

    def _range(self) -> str:
        start = "the start" if self.start is None else f"{self.start:.10g} s"
        return f"from {start} to {'the end' if self.stop is None else f'{self.stop:.10g} s'}"

    def _in_words(self, state: State) -> str:
        what = "" if state.recording.is_continuous else "each trial "
        return f"Crop: keep {what}{self._range()}"

    def sentence(self, entry: Entry) -> str:
        return self._in_words(entry.before.state)

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        what = "The recording" if entry.before.state.recording.is_continuous else "Each trial"
        return f"{what} was cropped to the part {self._range()}."


@dataclass(frozen=True)
class Resample(Change):
    call, on_trials = "resample", True
    sfreq: float = required("number", "Rate", "The new sampling rate.", unit="Hz")

    def change(self, state: State, measured: Values) -> State:
        old = state.signal.sfreq
        if not old / MAX_RATE_FACTOR <= self.sfreq <= old * MAX_RATE_FACTOR:
            raise InputError(
                f"sfreq is {self.sfreq:g} Hz, but one step can change the rate only by a factor "
                f"of {MAX_RATE_FACTOR}: give {old / MAX_RATE_FACTOR:g} to "
                f"{old * MAX_RATE_FACTOR:g} Hz.",
                "sfreq",
            )
        if math.isclose(self.sfreq, old, rel_tol=_SAME_RATE):
            return state
        if (low := state.current_info()["highpass"]) >= self.sfreq / 2:
            raise InputError(
                f"The data are high-passed at {low:g} Hz, so nothing would be left. Choose a "
                f"rate well above {2 * low:g} Hz.",
                "sfreq",
            )
        rate = NewRate(state.signal.timing, self.sfreq)
        if (rate.after.trial_length or rate.after.n_samples) < _FEWEST_SAMPLES:
            raise InputError("Fewer than 2 samples would be left. Choose a higher rate.", "sfreq")
        band = None, min(old, self.sfreq) / 2
        # Cut trials are made anew after each later step, from their axes alone.
        bad_samples = NO_BAD_SAMPLES if state.uncut else state.bad_samples
        return _on_axis(state, rate, self.sentence(), bad_samples, band=band)

    def sentence(self, entry: Entry | None = None) -> str:
        return f"Resample to {self.sfreq:g} Hz"

    def prose(self, entry: Entry, final: Snapshot, task: Task) -> str:
        return (
            f"The data were resampled from {entry.before.state.signal.sfreq:g} to {self.sfreq:g} "
            f"Hz (zero-phase polyphase FIR filter, Kaiser window with β = {BETA:g})."
        )
