"""The artefact finder: one component for each kind that is found, with its own way of removal.

It is the same for EEG and MEG. Each kind is sought in what the sure events before it have left.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from megviewer import heap
from megviewer.cleaning.classify.suggestion import MOST_NAMED, SURE, Suggestion
from megviewer.cleaning.detectors import (
    drift,
    eyes,
    harm,
    heartbeat,
    muscle,
    pops,
    sections,
)
from megviewer.cleaning.detectors.components import as_fit
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.helmet import helmet_of
from megviewer.methods.data import Data
from megviewer.methods.fit import SAMPLES_PER_DIMENSION, reduced
from megviewer.methods.mains import find_mains
from megviewer.methods.parameters import Common
from megviewer.methods.registry import Method
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Buffered, Ranges, Signal
from megviewer.signals.core.parallel import in_order
from megviewer.signals.core.segments import Section
from megviewer.signals.removal.spatial import Summed
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.data import screening, usable
from megviewer.workspace.data.jumps import jump_spans, while_sharp
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.topography import electrodes_of

Detector = Callable[[DetectorContext, Task], Detection | list[Detection] | None]

# Section by section, without the bad spans. They lie below the mains, so it need not go first.
_EYES_AND_HEART: tuple[Detector, ...] = (eyes.find_blinks, eyes.find_gaze, heartbeat.find_beats)
# Section by section, with the bad spans: a pop or a burst may be what made one bad.
_POPS_AND_BURSTS: tuple[Detector, ...] = (pops.find_pops, muscle.find_bursts)
# Once, from samples of the whole recording.
_STEADY: tuple[Detector, ...] = (muscle.find_steady,)


def _screened(state: State, data: Data, task: Task) -> tuple[Data, Array, list[str]]:
    """The data less the bad spans that screening finds, a mask of the good channels, and notes."""
    suspect, notes = screening.broken_channels(state, task), []
    is_good = np.array([name not in suspect for name in data.names])
    is_good |= not is_good.any()  # as when most of the recording is flat
    if not is_good.all():
        names = series([name for name in data.names if name in suspect], MOST_NAMED)
        notes.append(f"Eyes and heart were sought without {names}, which may be faulty.")
    found = [(a, b) for a, b, _ in screening.bad_spans(state, task)]
    left = spans.without(data.good_segments, np.round(np.multiply(found, data.sfreq)))
    n_left = np.diff(left).sum()
    if 0 < (n_lost := data.n_samples - n_left) < n_left:  # what is usual is not bad
        lost = f"{counted(len(found), 'bad span')}, {n_lost / data.sfreq:.3g} s"
        return data.within(left), is_good, [*notes, f"Left out of the fit: {lost}."]
    return data, is_good, notes


def _context(
    state: State, data: Data, rows: Array, is_good: Array, record: Common, task: Task
) -> DetectorContext:
    others = [row for kind in ("eog", "ecg") for row in fit_input.reference_rows(state, kind)]
    white = reduced(data, record, task, lambda _: data.n_samples // SAMPLES_PER_DIMENSION)
    # Taken for a pop, a lasting step would become a ramp. So it parts the data.
    jumps = [ends for _, *ends in jump_spans(state, task)] if while_sharp(state) is state else []
    return DetectorContext(
        usable.guarded(state, rows, task),
        spans.without(data.good_segments, np.array(jumps)),
        data.names,
        data.sensors.types,
        white.scale,
        is_good,
        electrodes_of(state.recording, rows, is_good & ~np.isin(rows, others)),
        data.references,
        state.kept_samples,
        helmet=helmet_of(state.recording.info, rows, is_good),
        bad_samples=usable.bad_samples(state, rows, task),
        stimuli=np.unique(np.concatenate([np.zeros(0, int), *data.events.values()])),
        white=white,
    )


class _Computed(NamedTuple):
    """Stands for a subtraction whose part is at hand, so that a search computes it once."""

    signal: Signal

    def part(self, _: Signal) -> Signal:
        return self.signal


def _less(signal: Signal, mains: Signal | None) -> Signal:
    return Summed([signal, mains], sign=-1) if mains else signal


def _mains(
    data: Data, context: DetectorContext, task: Task
) -> tuple[list[Detection], float | None, Signal | None]:
    """Its detection, if any; its frequency in Hz; and what it takes, unless it is in doubt."""
    # A high-pass would cost a pass, and change nothing so far above it.
    if (found := find_mains(replace(data, signal=context.signal), task)) is None:
        return [], None, None
    suggestion = Suggestion("line", max(found.share, SURE), found.reason)
    part = found.subtraction.part(context.signal)
    tried = Detection(suggestion, found.field, found.share, (_Computed(part),))
    tried = harm.checked(context, tried, task)[0]
    detection = tried._replace(subtractions=(found.subtraction,))
    return [detection], found.frequency, part if tried.sure_subtractions else None


def _seek(
    detectors: Sequence[Detector], context: DetectorContext, task: Task
) -> tuple[list[Detection], DetectorContext]:
    """What they find in turn, and the data without the sure part of it."""
    detections = []
    for detector in detectors if len(context.good_segments) else ():
        found = detector(context, task) or []
        for each in [found] if isinstance(found, Detection) else found:
            detection, context = harm.checked(context, each, task)
            detections.append(detection)
    return detections, context


def _events(
    context: DetectorContext, screened: Ranges, mains: Signal | None, task: Task
) -> tuple[list[Detection], DetectorContext]:
    """As `_seek`, for one section. `screened` is its good segments without the bad spans."""
    first, left = _seek(_EYES_AND_HEART, replace(context, good_segments=screened), task)
    signal = Buffered(_less(left.signal, mains)) if mains else left.signal
    left = replace(left, signal=signal, good_segments=context.good_segments)
    second, left = _seek(_POPS_AND_BURSTS, left, task)
    return first + second, left


def _events_by_section(
    context: DetectorContext, screened: Ranges, mains: Signal | None, task: Task
) -> tuple[list[Detection], DetectorContext]:
    ranges = sections.sections_of(context, task)
    if len(ranges) == 1:
        return _events(context, screened, mains, task)

    def within(section: tuple[int, int]) -> list[Detection]:
        part = sections.context_within(context, *section)
        own = sections.ranges_within(screened, *section)
        found = _events(part, own, mains and Section(mains, *section), task.unwatched())[0]
        heap.give_back()
        return [sections.placed(each, part.first) for each in found]

    found = list(in_order(within, ranges, task, "Searching section by section"))
    joined = sections.joined(found, context.sfreq)
    left = replace(context, signal=_less(context.signal, mains))
    return joined, left.without(joined, sampled=True)


def search(
    state: State, method: Method, values: Mapping[str, Any], task: Task
) -> DecompositionModel:
    record = fit_input.record_for(state, method, values)
    data, rows, notes = fit_input.prepare(state, record, False, task)
    screened, is_good, more_notes = _screened(state, data, task)
    context = _context(state, data, rows, is_good, record, task)
    line, frequency, mains = _mains(
        screened, replace(context, good_segments=screened.good_segments), task
    )
    events, left = _events_by_section(context, screened.good_segments, mains, task)
    steady, left = _seek(_STEADY, left, task)
    steady += filter(None, [drift.find_drift(left, task)])  # a high-pass makes no channel grow
    found = harm.sparing_examples(context, line + events + steady)
    fit = as_fit(data, found, record, frequency)
    fit = replace(fit, notes=(*notes, *more_notes), bad_samples=context.bad_samples)
    given = {key: getattr(record, key) for key in [*values, "highpass"]}
    return DecompositionModel(method, state, given, rows, fit)
