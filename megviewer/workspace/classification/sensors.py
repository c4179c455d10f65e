"""A decomposition's sensors, through which its topographies are read and its events scored."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from megviewer.cleaning.classify.classes import BEAT, BLINK, GAZE_SHIFT
from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors import component_events, meg_eyes
from megviewer.cleaning.detectors.beat_field import FarField
from megviewer.cleaning.detectors.beat_scores import QRS, beats_of_component
from megviewer.cleaning.detectors.eye_events import Judged
from megviewer.cleaning.detectors.helmet import helmet_of
from megviewer.cleaning.naming.held import windows_from
from megviewer.cleaning.naming.topography import Field, FieldReader, HelmetReader, ScalpReader
from megviewer.limits import MAX_SQUARE
from megviewer.methods.fit import ScoredEvents
from megviewer.methods.pulse_trains import BLINKS
from megviewer.methods.pulses import BEAT_BAND, BLINK_BAND
from megviewer.recording.model.recording import Recording
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, ArraySignal, Ranges, Signal, Trace
from megviewer.signals.dsp.filters import levelled
from megviewer.task import Task
from megviewer.workspace.data.usable import for_fits
from megviewer.workspace.decomposition.fit_input import reference_rows
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.topography import electrodes_of

REFERENCE_BANDS = {"eog": BLINK_BAND, "ecg": BEAT_BAND}


def in_joined(samples: Array, good_segments: Array, length: int) -> Array:
    """Where these sample numbers lie in the joined segments, if `length` good ones follow."""
    offsets = np.r_[0, np.cumsum(np.diff(good_segments)[:, 0])]
    samples = samples[spans.contains(good_segments, samples, length)]
    segment = np.searchsorted(good_segments[:, 0], samples, "right") - 1
    return samples - good_segments[segment, 0] + offsets[segment]


def references(
    parts: DecompositionModel, recording: Recording, kind: str, good_segments: Array, task: Task
) -> dict[str, Array]:
    """The EOG or ECG traces by name, with the good segments joined."""
    # A channel that is split by itself is no witness for its own components.
    state = parts.state
    rows = [r for r in reference_rows(state, kind) if len(parts.rows) > 1 or r != parts.rows[0]]
    if not rows:
        return {}
    picked = for_fits(state, np.array(rows), task, lambda x: levelled(x, REFERENCE_BANDS[kind]))
    joined = np.hstack([picked.load(task, a, b) for a, b in good_segments.tolist()])
    return {recording.names[row]: x for row, x in zip(rows, joined, strict=True)}


def _with_windows(events: Judged, trace: Signal) -> ScoredEvents:
    reach = (BLINKS.window + np.outer(events.widths, [-1, 1])) * trace.sfreq
    windows = (events.samples[:, None] + reach.round().astype(int)).clip(0, trace.n_samples)
    return ScoredEvents(events.samples, windows, events.scores, tuple(events.reasons))


class FittedSensors:
    def __init__(self, parts: DecompositionModel, recording: Recording, task: Task) -> None:
        rows, names = parts.rows, parts.channel_names
        self._parts = parts
        self._electrodes = self._helmet = None
        # With delays a topography holds only amplitudes, and of one channel there is none.
        if not parts.has_delays and len(rows) <= MAX_SQUARE:
            others = [row for kind in ("eog", "ecg") for row in reference_rows(parts.state, kind)]
            self._electrodes = electrodes_of(recording, rows, ~np.isin(rows, others))
            self._helmet = helmet_of(recording.info, rows)
        self._patterns = None if parts.method.single_channel else parts.maps(task)
        self._scale = parts.fit.scale[:: len(parts.fit.delays)]
        self._scalp = self._electrodes and ScalpReader(self._electrodes)
        self._meg = self._helmet and HelmetReader(names, self._helmet)
        self._plain = FieldReader(names, self._scale)
        self._is_eeg = recording.types[rows] == "eeg"

    def _is_in_eeg(self, pattern: Array) -> bool:
        """Where both were fitted, a component is read in those sensors that show it best."""
        return not self._meg or bool(self._is_eeg[np.abs(pattern / self._scale).argmax()])

    def field(self, k: int) -> Field:
        if self._patterns is None:
            return Field()
        pattern = self._patterns[:, k]
        reader = self._scalp if self._is_in_eeg(pattern) else self._meg
        return (reader or self._plain).read(pattern)

    def stimuli(self, good_segments: Ranges, task: Task) -> Array:
        """The recording's events, as indices into the joined segments."""
        events = self._parts.state.recording.events(task).values()
        return in_joined(np.unique(np.concatenate([np.zeros(0, int), *events])), good_segments, 1)

    def eye_events(self, k: int, trace: Signal, task: Task) -> dict[str, ScoredEvents]:
        """By kind, in one component's trace."""
        pattern = np.ones(1) if self._patterns is None else self._patterns[:, k]
        if self._helmet and not self._is_in_eeg(pattern):
            found: Mapping[str, Judged | None] = {
                kind: meg_eyes.judge_component(trace, pattern, self._helmet, task, kind != BLINK)
                for kind in (BLINK, GAZE_SHIFT)
            }
        else:
            found = component_events.judge_component(trace, pattern, self._electrodes, task)
        return {kind: _with_windows(each, trace) for kind, each in found.items() if each}

    @cached_property
    def _far_fields(self) -> tuple[FarField, FarField]:
        return FarField(None, self._helmet), FarField(self._electrodes, None)

    def beats(self, k: int, trace: Trace, ecg: Trace | None, stimuli: Array) -> ScoredEvents:
        pattern = None if self._patterns is None else self._patterns[:, k]
        field = self._far_fields[pattern is None or self._is_in_eeg(pattern)].describe(pattern)
        return beats_of_component(trace, self._parts.state.signal.sfreq, field, ecg, stimuli)


def sure_times(parts: DecompositionModel, k: int, name: str, task: Task) -> Ranges:
    """Where a component's sure ocular or cardiac events last, over the whole recording."""
    signal, recording = parts.state.signal, parts.state.recording
    sensors, trace = FittedSensors(parts, recording, task), parts.course(k, task).astype(float)
    if name == "ocular":
        course = ArraySignal(
            trace[None], signal.sfreq, breaks=tuple(signal.segments[1:, 0].tolist())
        )
        return windows_from(sensors.eye_events(k, course, task), SURE)
    ecgs = references(parts, recording, "ecg", signal.segments, task).values()
    beats = sensors.beats(k, trace, next(iter(ecgs), None), sensors.stimuli(signal.segments, task))
    # Whole cycles would leave no time out, and so take all of the component.
    reach = round(QRS * signal.sfreq)
    complexes = (beats.samples[:, None] + [-reach, reach + 1]).clip(0, len(trace))
    return windows_from({BEAT: beats._replace(windows=complexes)}, SURE)
