"""Between trials that were cut here and the continuous data behind them."""

from dataclasses import replace

import numpy as np

from megviewer.recording.model.epoched import cut_signal, cut_source
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.retimed_source import RetimedSource
from megviewer.signals.core import spans
from megviewer.signals.core.axes import AxisChange, Cut, IntoTrials
from megviewer.signals.core.base import Array, Buffered, Ranges, Signal
from megviewer.signals.dsp.baseline import Baselined
from megviewer.signals.dsp.isolate_bad_spans import NO_BAD_SAMPLES
from megviewer.signals.removal import layers
from megviewer.workspace.data.state import Effect, State


def _axes(state: State) -> tuple[IntoTrials, list[AxisChange]]:
    """The cut, and the crops and resamplings of the trials since."""
    cut, *later = state.recording.source.axes[len(state.whole.recording.source.axes) :]
    assert isinstance(cut, IntoTrials)
    return cut, later


def cut_like(state: State, signal: Signal, baseline: bool = False) -> Signal:
    """A signal on the axis of `state.whole` as the state's trials, or less their `baseline`."""
    if state.uncut is None:
        return signal
    cut, later = _axes(state)
    signal = cut.applied(Buffered(signal))  # or each trial would be filtered with its own margins
    if baseline and (how := state.recording.timeline.cut) and how.baseline:
        signal = Baselined(signal, range(signal.n_channels), how.baseline)
    for axis in later:
        signal = axis.applied(signal)
    return signal


def in_trials(state: State, ranges: Ranges) -> tuple[Ranges, Array]:
    """What the trials hold of these ranges of the uncut data, and each piece's range."""
    cut, later = _axes(state)
    pieces, which = cut.pieces(ranges)
    for axis in later:
        at = np.reshape([axis.position(each) for each in pieces.ravel().tolist()], (-1, 2))
        pieces = np.c_[np.floor(at[:, 0]), np.ceil(at[:, 1])].astype(int)
    left = pieces[:, 1] > pieces[:, 0]
    return pieces[left], which[left]


def origins(state: State, ranges: Ranges) -> Ranges:
    """The sorted, separate ranges of the uncut data that these of the trials come from."""
    cut, later = _axes(state)
    found = spans.within(state.signal.segments, ranges).tolist() if len(ranges) else []
    for axis in (*reversed(later), cut):
        found = [axis.covering(start, stop) for start, stop in found]
    return spans.merged(np.array(found, int))


def _kept(state: State) -> tuple[Span, ...]:
    pieces = spans.merged(in_trials(state, state.whole.kept_samples)[0]) / state.signal.sfreq
    # `kept_samples` takes in the sample at a span's end.
    step = 1 / state.signal.sfreq
    return tuple(Span(start, stop - start - step, "keep") for start, stop in pieces.tolist())


def _signal(state: State) -> Signal:
    """From `state.uncut`. As in MNE, the baseline goes before the trials are cropped."""
    (cut, later), recording = _axes(state), state.recording
    assert state.uncut is not None and recording.timeline.cut is not None
    if state.uncut.signal is state.uncut.recording.source:
        return recording.source
    signal = cut_signal(state.uncut.signal, cut, recording.types, recording.timeline.cut.baseline)
    triggers = np.flatnonzero(recording.types == "stim")
    for axis in later:
        is_cheap = isinstance(axis, Cut)
        signal = axis.applied(signal, triggers)
        signal = signal if is_cheap else layers.retimed(signal, lambda x: x)
    return signal


def as_trials(uncut: State, recording: Recording, sentence: str) -> State:
    """The state after the cut. No trial touches a BAD span."""
    state = replace(uncut, recording=recording, uncut=uncut, bad_spans=())
    effect = Effect(sentence, np.arange(len(recording.names)), uncut.signal)
    return replace(state.showing(_signal(state), effect), kept=_kept(state))


def _recording(state: State, uncut: Recording) -> Recording:
    """Its trials and their events, with the channels and header of the uncut recording."""
    (cut, later), old = _axes(state), state.recording
    assert old.timeline.cut is not None
    source, info = cut_source(uncut, cut, old.timeline.cut.baseline), uncut.info.copy()
    for axis in later:
        source = RetimedSource(source, axis, np.flatnonzero(uncut.types == "stim").tolist())
    with info._unlock():
        info["sfreq"], info["lowpass"] = old.sfreq, min(info["lowpass"], old.info["lowpass"])
    return replace(
        uncut, instance=old.instance, info=info, source=source, timeline=old.timeline, breaks=()
    )


def cut_from(state: State, uncut: State) -> State:
    """The same trials with the same marks, from other continuous data on the same axis."""
    recording = _recording(state, uncut.recording)
    new = replace(uncut, recording=recording, uncut=uncut, bad_spans=state.bad_spans, made=None)
    return replace(new, signal=_signal(new), kept=state.kept)


def cut_again(state: State, uncut: State) -> State:
    """The same trials with the same marks, from what a step has made of `state.uncut`."""
    if uncut is (before := state.whole):
        return state
    new = replace(state, uncut=uncut, bads=uncut.bads, choices=uncut.choices)
    if uncut.recording is not before.recording:
        new = replace(new, recording=_recording(state, uncut.recording))
    if uncut.kept != before.kept:
        new = replace(new, kept=_kept(new))
    if uncut.signal is not before.signal:
        effect = replace(uncut.effects[-1], before=state.signal, shielded=NO_BAD_SAMPLES)
        return new.showing(_signal(new), effect)
    retyped = np.flatnonzero(new.recording.types != state.recording.types)
    if len(retyped):  # the baseline goes by type
        effect = Effect("Correct the baseline by the new types", retyped, state.signal)
        return new.showing(_signal(new), effect)
    return new
