"""A continuous recording as trials. It becomes what an opened -epo.fif would be, but lazy."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model import breaks, events
from megviewer.recording.model.channels import BRAIN_TYPES
from megviewer.recording.model.event_edits import Condition, EventEdits
from megviewer.recording.model.event_fields import EventFields, Key
from megviewer.recording.model.event_table import EventTable
from megviewer.recording.model.events import Span
from megviewer.recording.model.recording import Recording
from megviewer.recording.model.retimed_source import RetimedSource
from megviewer.recording.model.timeline import Timeline, TrialCut
from megviewer.recording.model.trial_notes import set_metadata_rows, shallow_copy
from megviewer.signals.core.axes import IntoTrials
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.dsp.baseline import Baseline, Baselined, baseline_slice
from megviewer.wording import counted, series

# MNE's words in a drop log, and what they mean.
IGNORED, NO_DATA, TOO_SHORT, DUPLICATE = "IGNORED", "NO_DATA", "TOO_SHORT", "DROP DUPLICATE"
IN_WORDS = {
    NO_DATA: "before the recording's start",
    TOO_SHORT: "beyond the recording's end",
    breaks.MARKERS[0]: "across a break",
    DUPLICATE: "a second event on one sample",
    "MERGE DUPLICATE": "merged with an event on the same sample",
    "USER": "marked by hand",
}
_CORRECTED = (*BRAIN_TYPES, "ref_meg", "eog", "ecg", "emg", "bio")
_OFF_SAMPLE = 0.45  # an onset stays this near its sample, so that no reader rounds it to another


def _check_repeats(table: EventTable, rows: Array, sfreq: float) -> None:
    if not len(same := np.flatnonzero(np.diff(table.samples[rows]) == 0)):
        return
    names = {code: name for name, code in table.event_id.items()}
    first, second = (names[table.codes[row]] for row in rows[same[0] : same[0] + 2])
    raise InputError(
        f"{first!r} and {second!r} both have an event at {table.samples[rows[same[0]]] / sfreq:g} "
        f"s ({counted(len(same), 'such pair')} in all), and a trial has one condition. Cut "
        'around one of them, or set event_repeated to "drop" or "merge".',
        "event_repeated",
    )


def _reasons(
    recording: Recording, bad_spans: tuple[Span, ...], starts: Array, length: int
) -> Array:
    """Why each trial cannot be cut, or "". Where there are several, MNE would give the same."""
    sfreq, reasons = recording.sfreq, np.full(len(starts), "", object)
    reasons[starts + length > recording.source.n_samples] = TOO_SHORT
    seams = [Span(each.sample / sfreq, 0.0, breaks.MARKERS[0]) for each in recording.breaks]
    begins, ends = starts / sfreq, (starts + length) / sfreq
    for span in sorted([*bad_spans, *seams], key=lambda span: span.onset)[::-1]:
        first = np.searchsorted(ends, span.onset, "right")
        reasons[first : np.searchsorted(begins, span.onset + span.duration)] = span.description
    reasons[starts < 0] = NO_DATA
    return reasons


def _header(recording: Recording) -> Any:
    """The file's own, as that of an opened instance is, but at the present rate."""
    info = recording.instance.info.copy()
    with info._unlock():
        info["sfreq"], info["meas_date"] = recording.sfreq, recording.info["meas_date"]
    return info


def _epochs(
    recording: Recording, table: EventTable, times: Array, baseline: Baseline | None, repeated: str
) -> Any:
    """MNE's Epochs of every event that is wanted, without samples."""
    log: list[tuple[str, ...]] = [() if code else (IGNORED,) for code in table.codes]
    wanted = np.flatnonzero(table.codes)
    # Pooled events on one sample are one trial.
    once = np.unique(np.c_[table.samples, table.codes][wanted], axis=0, return_index=True)[1]
    for row in np.delete(wanted, once).tolist():
        log[row] = (DUPLICATE,)
    rows = wanted[np.sort(once)]
    if repeated == "error":
        _check_repeats(table, rows, recording.sfreq)
    listed = np.c_[table.samples + recording.timeline.first_samp, 0 * table.codes, table.codes]
    epochs = object.__new__(mne.Epochs)
    mne.BaseEpochs.__init__(
        epochs, _header(recording), None, listed[rows], dict(table.event_id), times[0], times[-1],
        baseline, proj=False, selection=rows, drop_log=tuple(log), event_repeated=repeated,
        verbose="error",
    )  # fmt: skip
    epochs.reject_by_annotation, epochs._bad_dropped, epochs._do_baseline = True, True, False
    return epochs


def _annotations(recording: Recording, more: Mapping[str, Array], fields: EventFields) -> Any:
    """Its own that are not BAD, and one for each further event. MNE counts from `first_samp`."""
    sfreq = recording.sfreq
    spans = [span for span in recording.timeline.spans if not span.is_bad and span.onset >= 0]
    known = {(round(span.onset * sfreq), span.description) for span in spans}
    spans += [
        Span(at / sfreq, 0.0, name)
        for name, samples in more.items()
        for at in samples.tolist()
        if (at, name) not in known
    ]
    exact = np.array([span.onset * sfreq for span in spans])
    near = np.round(exact) + np.clip(exact - np.round(exact), -_OFF_SAMPLE, _OFF_SAMPLE)
    return mne.Annotations(
        (near + recording.timeline.first_samp) / sfreq,
        [span.duration for span in spans],
        [span.description for span in spans],
        recording.info["meas_date"],
        [span.channels for span in spans],
        extras=fields.for_each([(round(span.onset * sfreq), span.description) for span in spans]),
    )


def _check_left(wanted: list[str], epochs: Any, left_out: list[tuple[str, str]]) -> None:
    left = {name for name, code in epochs.event_id.items() if code in epochs.events[:, 2]}
    tags = {tag for name in left - set(wanted) for tag in name.split("/")}  # of merged events
    for name in (name for name in wanted if name not in left and not {*name.split("/")} <= tags):
        reasons = Counter(IN_WORDS.get(why, why) for each, why in left_out if each == name)
        raise InputError(
            f"No trial of {name!r} is left ({series(f'{n} {why}' for why, n in reasons.items())}). "
            "Shorten the trials, or leave that condition out.",
            "events",
        )


def _defined(
    recording: Recording, axis: IntoTrials, zeros: Array, taken: Collection[str]
) -> EventEdits:
    """A condition becomes the trials around its events; failing that, its events within trials."""
    found, sfreq = {}, recording.sfreq
    for name, samples in recording.defined_events.items():
        if name in taken:
            continue
        if trials := np.flatnonzero(np.isin(zeros, samples)).tolist():
            found[name] = Condition(trials=tuple(trials))
            continue
        within = (
            span._replace(onset=at / sfreq)
            for span in recording.timeline.edited.defined[name].spans
            for at in axis.moved(np.array([round(span.onset * sfreq)])).tolist()
        )
        found[name] = Condition(tuple(within))
    return EventEdits(found)


def _around(recording: Recording, names: Collection[str], zeros: Array) -> dict[str, Array]:
    """The trials of each event that these names stand for. `zeros` are the trials' samples."""
    defined, own = recording.timeline.edited.defined, recording.events(defined=False)
    behind = [span.description for name in names if name in defined for span in defined[name].spans]
    found = {
        name: np.flatnonzero(np.isin(zeros, own[name]))
        for name in dict.fromkeys([*names, *behind])
        if name in own
    }
    return {name: trials for name, trials in found.items() if len(trials)}


def _delays(recording: Recording, keys: list[Key]) -> Array:
    """In s, by which each of these events has been corrected."""
    edited, by_name = recording.timeline.edited, dict[str, float]()
    for edit in edited.edits:
        for name in edit.names:
            by_name[edit.name(name)] = by_name.pop(name, 0.0) + edit.seconds
    own_names = {
        (round(span.onset * recording.sfreq), name): span.description
        for name, condition in edited.defined.items()
        for span in condition.spans
    }
    return np.array([by_name.get(own_names.get(key, key[1]), 0.0) for key in keys])


def cut_signal(signal: Signal, axis: IntoTrials, types: Array, baseline: slice | None) -> Signal:
    """Every channel as trials. The baseline goes from the channel types that MNE corrects."""
    trials = axis.applied(signal)
    rows = np.flatnonzero(np.isin(types, _CORRECTED) | np.char.startswith(types, "fnirs_"))
    return trials if baseline is None else Baselined(trials, rows, baseline)


def cut_source(uncut: Recording, axis: IntoTrials, baseline: slice | None) -> RetimedSource:
    triggers = np.flatnonzero(uncut.types == "stim").tolist()
    samples = cut_signal(uncut.source, axis, uncut.types, baseline)
    return RetimedSource(uncut.source, axis, triggers, samples)


def epoched(
    recording: Recording,
    bad_spans: tuple[Span, ...],
    table: EventTable,
    times: Array,
    baseline: Baseline | None,
    repeated: str,
) -> Recording:
    """`times` are a trial's, in s from its event. `repeated` is MNE's `event_repeated`."""
    sfreq, length, zero = recording.sfreq, len(times), -round(times[0] * recording.sfreq)
    within = None if baseline is None else baseline_slice(baseline, times, sfreq)
    epochs = _epochs(recording, table, times, baseline, repeated)
    rows = epochs.selection
    reasons = _reasons(recording, bad_spans, table.samples[rows] - zero, length)
    drop(epochs, {k: reason for k, reason in enumerate(reasons) if reason})
    names = {code: name for name, code in table.event_id.items()}
    logged = zip(table.codes.tolist(), epochs.drop_log, strict=True)
    left_out = [(names[code], why[0]) for code, why in logged if code and why]
    _check_left(list(table.event_id), epochs, left_out)

    samples = table.samples[epochs.selection]
    axis = IntoTrials(recording.source.timing, tuple((samples - zero).tolist()), length)
    every = recording.events(defined=False)
    # As in a file, those at time 0 alone are the trials' own events under another name.
    inside = {k: at for k, at in axis.events(every).items() if (at % length != zero).any()}
    fields = EventFields.of(recording)
    notes = _annotations(recording, {name: every[name] for name in inside}, fields)
    epochs.set_annotations(notes or None, on_missing="ignore", verbose="error")
    keys = [(int(table.samples[row]), table.names[row]) for row in epochs.selection.tolist()]
    set_metadata_rows(epochs, fields.for_each(keys))
    epochs.preload, epochs._data = True, np.zeros((0, len(recording.names), length))
    zeros = samples / sfreq + recording.timeline.cropped
    around = _around(recording, dict.fromkeys(name for _, name in keys), samples)
    around = {name: trials for name, trials in around.items() if name not in epochs.event_id}
    timeline = Timeline(
        (),
        tmin=float(times[0]),
        conditions=events.from_epochs(epochs, zero),
        edited=_defined(recording, axis, samples, epochs.event_id),
        within_trials=inside,
        around=around,
        cut=TrialCut(zeros, _delays(recording, keys), within, tuple(left_out)),
    )
    source = cut_source(recording, axis, within)
    return replace(recording, instance=epochs, source=source, timeline=timeline, breaks=())


def drop(epochs: Any, reasons: Mapping[int, str]) -> None:
    """As MNE's `drop`, with a reason for each trial, and without touching the samples."""
    log, kept = list(epochs.drop_log), np.delete(np.arange(len(epochs.events)), list(reasons))
    for trial, reason in reasons.items():
        log[epochs.selection[trial]] = (reason,)
    epochs.drop_log = tuple(log)
    epochs.events, epochs.selection = epochs.events[kept], epochs.selection[kept]
    if isinstance(table := epochs.metadata, list):
        epochs._metadata = [table[k] for k in kept]
    elif table is not None:
        epochs._metadata = table.iloc[kept]


def without_trials(recording: Recording, reasons: Mapping[int, str]) -> Recording:
    """For an export. These trials go to the drop log, and the others close up."""
    length, zero = recording.source.trial_length or 1, recording.trial_zero or 0
    kept = np.delete(np.arange(recording.n_trials or 0), list(reasons))
    axis = IntoTrials(recording.source.timing, tuple((kept * length).tolist()), length)
    drop(epochs := shallow_copy(recording.instance), reasons)
    # Time 0 may lie outside a trial, so a condition goes by the trials' first samples.
    firsts = axis.events({name: at - zero for name, at in recording.conditions.items()})
    timeline = replace(
        recording.timeline,
        spans=closed_up(recording.timeline.spans, axis),
        conditions={name: at + zero for name, at in firsts.items()},
        within_trials=axis.events(recording.timeline.within_trials),
        around={
            name: np.flatnonzero(np.isin(kept, trials))
            for name, trials in recording.timeline.around.items()
        },
    )
    triggers = np.flatnonzero(recording.types == "stim").tolist()
    source = RetimedSource(recording.source, axis, triggers)
    return replace(recording, instance=epochs, source=source, timeline=timeline)


def closed_up(spans: tuple[Span, ...], axis: IntoTrials) -> tuple[Span, ...]:
    """What the trials that are left hold of these spans. Only a BAD one outlives its onset."""
    sfreq, left = axis.before.sfreq, []
    for span in spans:
        start, stop = (round(at * sfreq, 6) for at in (span.onset, span.onset + span.duration))
        onset, end = axis.position(start), axis.position(stop)
        if len(axis.moved(np.array([round(start)]))) or span.is_bad and end > onset:
            left.append(span._replace(onset=onset / sfreq, duration=(end - onset) / sfreq))
    return tuple(left)
