"""A recording after a crop or at a new rate: its breaks, clock, spans and events follow."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta

import numpy as np

from megviewer.recording.model.breaks import Break, is_skipped
from megviewer.recording.model.event_edits import EventEdits
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.retimed_source import RetimedSource
from megviewer.recording.model.timeline import Timeline, is_real
from megviewer.signals.core.axes import AxisChange, Cut, IntoTrials
from megviewer.signals.dsp.resampling import NewRate

_TRIGGER_NAME = re.compile(r"(.*/)?\d+")
_SAMPLE_DIGITS = 6  # seconds times the rate is a whole sample only to rounding


def _moved_span(span: Span, axis: AxisChange, has_triggers: bool) -> Span | None:
    old, new = axis.before, axis.after
    start, stop = (
        round(time * old.sfreq, _SAMPLE_DIGITS) for time in (span.onset, span.onset + span.duration)
    )
    onset, end = axis.position(start), min(axis.position(stop), new.n_samples)
    sample = np.array([min(round(start), old.n_samples - 1)])
    goes_to = axis.moved(sample) if sample[0] >= 0 else sample[:0]
    if not len(goes_to):
        # Its onset is cut off. Unless that lies before 0, it would pass for an event elsewhere.
        if end <= max(onset, 0) or onset >= 0 and not span.is_bad:
            return None
    elif isinstance(axis, NewRate):
        nearest = int(axis.within_segment(np.array([round(onset)]), sample)[0])
        if is_skipped(span.description):  # its ends are breaks
            onset, end = round(round(start) * axis.ratio), round(round(stop) * axis.ratio)
        elif has_triggers and _TRIGGER_NAME.fullmatch(span.description):
            # It may repeat a trigger, and one event must not become two.
            onset, end = goes_to[0], goes_to[0] + end - onset
        elif nearest != round(onset / new.sfreq * new.sfreq) and not (span.is_bad and end > onset):
            onset, end = nearest, end if span.duration else nearest
    length = max(min(end, new.n_samples) - onset, 0)
    return span._replace(onset=float(onset / new.sfreq), duration=float(length / new.sfreq))


def moved_spans(spans: Iterable[Span], axis: AxisChange, recording: Recording) -> tuple[Span, ...]:
    """Less those that are cut off. One that was under way at a crop's start begins before 0."""
    has_triggers = "stim" in recording.types
    moved = (_moved_span(span, axis, has_triggers) for span in spans)
    return tuple(span for span in moved if span is not None)


def _moved_conditions(recording: Recording, axis: AxisChange) -> EventEdits:
    def moved(spans: tuple[Span, ...]) -> tuple[Span, ...]:
        if recording.is_continuous:
            return moved_spans(spans, axis, recording)
        return tuple(  # as the events within trials do, which are whole samples
            span._replace(onset=sample / axis.after.sfreq)
            for span in spans
            for sample in axis.moved(np.array([round(span.onset * recording.sfreq)])).tolist()
        )

    old = recording.timeline.edited
    defined = {name: each._replace(spans=moved(each.spans)) for name, each in old.defined.items()}
    return replace(old, defined=defined) if defined else old


def _moved_breaks(breaks: tuple[Break, ...], axis: AxisChange) -> tuple[tuple[Break, ...], float]:
    """Those that are left, and the seconds of the gaps that now lie before the first sample."""
    left: dict[int, float | None] = {}
    passed = 0.0
    for sample, seconds in breaks:
        at = round(axis.position(sample))
        if at <= 0:
            passed += seconds or 0
        elif at < axis.after.n_samples:
            # Two fall together where the segment between them is shorter than a new sample.
            known = [each for each in (left.get(at), seconds) if each is not None]
            left[at] = sum(known) if known else None
    return tuple(Break(*each) for each in left.items()), passed


def _moved_timeline(recording: Recording, axis: AxisChange) -> Timeline:
    old, (sfreq, _, length, _) = recording.timeline, axis.after
    dropped = axis.start if isinstance(axis, Cut) else 0
    seconds = dropped / recording.sfreq
    new = replace(
        old,
        spans=moved_spans(old.spans, axis, recording),
        within_trials=axis.events(old.within_trials),
        cropped=old.cropped + seconds,
        edited=_moved_conditions(recording, axis),
    )
    if old.tmin is None or length is None:
        first = round((old.first_samp + dropped) * (sfreq / recording.sfreq))
        return replace(new, first_samp=first, first_time=old.first_time + seconds)
    # A trial keeps its condition even where its time 0 is cut off.
    tmin, zero, was = old.tmin + seconds, recording.trial_zero or 0, axis.before.trial_length or 1
    conditions = {
        name: (samples - zero) // was * length - round(tmin * sfreq)
        for name, samples in old.conditions.items()
    }
    # Where the list of all events repeats a trial's own, the two must stay on one sample.
    within = dict(new.within_trials)
    for name in old.within_trials.keys() & conditions.keys():
        at_zero, further = old.conditions[name], old.within_trials[name]
        is_inside = 0 <= -round(tmin * sfreq) < length
        repeated = conditions[name][np.isin(at_zero, further) & is_inside]
        within[name] = np.union1d(repeated, axis.moved(np.setdiff1d(further, at_zero)))
    within = {name: samples for name, samples in within.items() if len(samples)}
    # At a new rate, MNE's own annotations could round to other samples, or out of their trials.
    # Trials that were cut here keep them even so: they often overlap, and would need new `events`.
    held = old.held_by_mne and (isinstance(axis, Cut) or old.cut is not None)
    return replace(new, tmin=tmin, conditions=conditions, within_trials=within, held_by_mne=held)


def retimed(recording: Recording, axis: AxisChange) -> Recording:
    breaks, passed = _moved_breaks(recording.breaks, axis)
    info = recording.info.copy()
    with info._unlock():
        info["sfreq"] = axis.after.sfreq
        info["lowpass"] = min(info["lowpass"], axis.after.sfreq / 2)
        # MNE's first_samp counts stored samples, so only the date can keep the clock right.
        if is_real(info["meas_date"]):
            info["meas_date"] += timedelta(seconds=passed)
    triggers = np.flatnonzero(recording.types == "stim").tolist()
    return replace(
        recording,
        info=info,
        source=RetimedSource(recording.source, axis, triggers),
        timeline=_moved_timeline(recording, axis),
        breaks=breaks,
    )


def axes_within_trials(recording: Recording) -> list[AxisChange]:
    """The crops and resamplings of each trial."""
    axes = recording.source.axes
    return [axis for axis in axes if axis.before.trial_length and not isinstance(axis, IntoTrials)]
