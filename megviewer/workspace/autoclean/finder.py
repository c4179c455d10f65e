"""The artefact finder: one component for each kind that is found, with its own way of removal.

Each kind is sought in what the sure ones before it have left.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from megviewer import heap
from megviewer.cleaning.classify.suggestion import SURE, Suggestion
from megviewer.cleaning.detectors import blinks, drift, gaze, heartbeat, muscle, pops, sections
from megviewer.cleaning.detectors.components import as_fit
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.eye_sources import Sources
from megviewer.cleaning.detectors.harm import doubted, example_of, unless_harmful
from megviewer.methods import pulse_trains
from megviewer.methods.data import Data
from megviewer.methods.fit import SAMPLES_PER_DIMENSION, reduced
from megviewer.methods.mains import find_mains
from megviewer.methods.parameters import Common
from megviewer.methods.registry import FINDER, METHODS, Method
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Buffered
from megviewer.signals.core.parallel import in_order
from megviewer.signals.core.segments import Section
from megviewer.signals.removal.windowed import Subtraction, less
from megviewer.task import Task
from megviewer.wording import counted, series
from megviewer.workspace.autoclean import choice
from megviewer.workspace.classification.features import profile_of
from megviewer.workspace.data import screening, usable
from megviewer.workspace.data.state import State
from megviewer.workspace.decomposition import fit_input
from megviewer.workspace.decomposition.model import DecompositionModel
from megviewer.workspace.decomposition.safe_band import leak_free_edge
from megviewer.workspace.decomposition.topography import electrodes_of

# All chosen by judgement.
_MAINS_CONFIDENCE = 0.95
_FAINTEST_MAINS = 0.003  # of a channel's RMS; fainter lines come from rounding a pure tone
_EOG_CONFIRMS = 0.6  # a correlation
_SAFE_EDGE = 1.0  # Hz; a removal that spreads drift is tried again above this
_MOST_TRAINS = 3
_MOST_NAMED = 6
# Only samples of the joined detections are read, and each layer reads a block more on either side.
_SAMPLED_BLOCK = 4096
_LEAST_LEFT = 0.5  # of the samples must pass the screening, or it is not heeded


class _Events(NamedTuple):
    eyes: Detection | None = None
    heart: Detection | None = None
    gaze: Detection | None = None
    pops: Detection | None = None
    bursts: Detection | None = None


def _in_doubt(detection: Detection | None) -> bool:
    return detection is not None and detection.suggestion.review


def _milder(context: DetectorContext, subtractions: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    """A removal; then the same without its slowest part; then that with one source only."""
    yield subtractions
    slow = all(isinstance(each, Subtraction) and not each.band[0] for each in subtractions)
    if slow and context.possible((_SAFE_EDGE, None))[0]:
        above = tuple(replace(each, band=(_SAFE_EDGE, each.band[1])) for each in subtractions)
        yield above
        if len(above) > 1:
            yield above[:1]


class _Search:
    def __init__(self, state: State, record: Common, task: Task) -> None:
        self._state, self._record, self._task = state, record, task
        self.data, self.rows, notes = fit_input.prepare(state, record, False, task)
        self.notes, self.detections = list(notes), list[Detection]()
        self.bad_samples = usable.bad_samples(state, self.rows, task)
        self.white = reduced(
            self.data, record, task, lambda _: self.data.n_samples // SAMPLES_PER_DIMENSION
        )
        self._screened, is_good = self._screen()
        others = [row for kind in ("eog", "ecg") for row in fit_input.reference_rows(state, kind)]
        on_scalp = ~np.isin(self.rows, others)
        self._is_eeg = is_eeg = set(self.data.sensors.types) == {"eeg"}
        self._postponed: tuple[Any, ...] = ()  # mains, until eyes and heart have been sought
        self._with_bad_spans = self.data.good_segments
        self.context = DetectorContext(
            usable.guarded(state, self.rows, task),
            self._screened.good_segments,
            self.data.names,
            self.data.sensors.types,
            self.white.scale,
            is_good,
            electrodes_of(state.recording, self.rows, is_good & on_scalp) if is_eeg else None,
            self.data.references,
            state.kept_samples,
        )

    def _screen(self) -> tuple[Data, Array]:
        """The data less the bad spans that screening finds, and a mask of the good channels."""
        data, suspect = self.data, screening.bad_channels(self._state, self._task)
        is_good = np.array([name not in suspect for name in data.names])
        if not is_good.all():
            names = series([name for name in data.names if name in suspect], _MOST_NAMED)
            self.notes.append(f"Eyes and heart were sought without {names}, which may be faulty.")
        found = [(a, b) for a, b, _ in screening.bad_spans(self._state, self._task)]
        left = spans.without(data.good_segments, np.round(np.multiply(found, data.sfreq)))
        if not _LEAST_LEFT * data.n_samples < np.diff(left).sum() < data.n_samples:
            return data, is_good
        seconds = (data.n_samples - np.diff(left).sum()) / data.sfreq
        self.notes.append(
            f"Left out of the fit: {counted(len(found), 'bad span')}, {seconds:.3g} s."
        )
        return data.within(left), is_good

    def take(self, detection: Detection) -> Detection:
        """Returns it as the checks have left it."""
        if not detection.suggestion.review:
            for subtractions in _milder(self.context, detection.subtractions):
                after = Buffered(less(self.context.signal, subtractions, self.bad_samples))
                milder = detection._replace(subtractions=subtractions)
                tried = unless_harmful(self.context, after, milder, self._task)
                if not tried.suggestion.review:
                    break
            why = not tried.suggestion.review and example_of(self.context, after, tried, self._task)
            detection = doubted(tried, why) if why else tried
            if not detection.suggestion.review and detection.suggestion.confidence >= SURE:
                self.context = replace(self.context, signal=after)
        self.detections.append(detection)
        return detection

    def seek(
        self, detector: Callable[[DetectorContext, Task], Detection | None]
    ) -> Detection | None:
        found = detector(self.context, self._task)
        return None if found is None else self.take(found)

    def mains(self) -> float | None:
        if (found := find_mains(self._screened, self._task)) is None:
            return None
        sizes = np.sqrt(np.diag(self._screened.covariance(self._task)))
        if (np.abs(found.field) <= _FAINTEST_MAINS * sizes).all():
            return None
        suggestion = Suggestion("line", _MAINS_CONFIDENCE, found.reason)
        context = self.context
        self.take(Detection(suggestion, found.field, found.share, (found.subtraction,)))
        # Eyes and heart lie below it, and are found sooner in data that still hold it.
        if self.context is not context:
            self.context, self._postponed = context, (found.subtraction,)
        return found.frequency

    def heart_in_eeg(self, context: DetectorContext, task: Task) -> Detection | None:
        if (beats := heartbeat.beats_of_ecg(context, task)) is not None:
            return heartbeat.with_ecg(context, beats, task)
        trains = pulse_trains.find_trains(
            self._screened, self.white, pulse_trains.BEATS, self._record.seed, task
        )
        found = [
            heartbeat.without_ecg(context, each.pulses, task) for each in trains[:_MOST_TRAINS]
        ]
        return min(filter(None, found), key=lambda each: each.suggestion.review, default=None)

    def by_candidates(self) -> Iterable[Detection]:
        """For MEG, and EEG that lacks the electrodes: JD's candidates, judged by the rules."""
        method, task = METHODS[FINDER], self._task
        fit = method.fit(self._screened, self._record, task)
        given = {"highpass": self._record.highpass, "lowpass": self._record.lowpass}
        parts = DecompositionModel(method, self._state, given, self.rows, fit)
        profile, bands = profile_of(parts, self._state.recording, task), list(fit.bands)
        for name in choice.REMOVED_BY_DEFAULT:  # a low edge where removal would spread drift
            sure = choice.sure(parts, profile.suggestions, [name])
            whole = [k for k in sure if not any(bands[k])]
            edge = leak_free_edge(parts, whole, self._state, task, share=0)
            for k in whole:
                bands[k] = edge, None
        for k, suggestion in enumerate(profile.suggestions):
            shape = profile.features[k].shape
            if not suggestion.review and suggestion.name not in ("ocular", "cardiac"):
                continue
            filters, patterns = parts.filters[[k]], parts.patterns[:, [k]].T
            subtractions: tuple[Subtraction, ...] = (Subtraction(filters, patterns, bands[k]),)
            events, unconfirmed = None, False
            if suggestion.name == "ocular" and (pulses := shape.blinks).are_blinks:
                sources = Sources(filters, patterns, 1.0)
                subtractions, events = blinks.on_source(self.context, sources, pulses.width, task)
                if self._is_eeg and not shape.eog[0] > _EOG_CONFIRMS:
                    suggestion = (
                        blinks.doubt_by_shape(self.context, patterns[0], task) or suggestion
                    )
                    # With positions but no forehead, its field cannot be judged.
                    unconfirmed = self.context.electrodes is not None
            yield Detection(
                suggestion, patterns[0], float(parts.scores[k]), subtractions, events, unconfirmed
            )

    def _prepare_for_pops_and_bursts(self) -> None:
        """Without mains, and with the bad spans: a pop or a burst may be what made one bad."""
        signal = Buffered(less(self.context.signal, self._postponed, self.bad_samples))
        self.context = replace(self.context, signal=signal, good_segments=self._with_bad_spans)

    def _events(self, with_eyes: bool) -> _Events:
        eyes = heart = shifts = None
        if with_eyes and len(self.context.good_segments):
            eyes, heart = self.seek(blinks.find_blinks), self.seek(self.heart_in_eeg)
            # Frontal waves that are to stay would be taken with the gaze shifts among them.
            shifts = None if _in_doubt(eyes) or _in_doubt(heart) else self.seek(gaze.find_gaze)
        self._prepare_for_pops_and_bursts()
        return _Events(eyes, heart, shifts, *map(self.seek, (pops.find_pops, muscle.find_bursts)))

    def _events_within(self, section: tuple[int, int], with_eyes: bool) -> _Events:
        part = copy.copy(self)
        part.context, part.detections = sections.context_within(self.context, *section), []
        part._task = self._task.unwatched()
        part.bad_samples = sections.ranges_within(self.bad_samples, *section)
        part._with_bad_spans = sections.ranges_within(self._with_bad_spans, *section)
        part._screened = replace(
            self._screened,
            signal=Section(self._screened.signal, *section),
            good_segments=part.context.good_segments,
            references=part.context.references,
        )
        found = part._events(with_eyes) if len(part._with_bad_spans) else _Events()
        heap.give_back()
        return _Events(*(each and sections.placed(each, section[0]) for each in found))

    def _join(self, found: list[Detection], n_sections: int) -> bool:
        """Joins one detector's sections. True if a span to keep is an example of them."""
        context, why = self.context, ""
        joined = [sections.as_one(g, n_sections, context.sfreq) for g in sections.by_verdict(found)]
        if len(context.kept):
            every = sections.as_one(found, n_sections, context.sfreq)
            after = Buffered(less(context.signal, every.subtractions, self.bad_samples))
            if why := example_of(context, after, every, self._task):
                joined = [each if each.suggestion.review else doubted(each, why) for each in joined]
        self.detections += joined
        accepted = [each for each in joined if not each.suggestion.review]
        if sure := [subtraction for each in accepted for subtraction in each.subtractions]:
            left = less(context.signal, sure, self.bad_samples)
            self.context = replace(context, signal=Buffered(left, _SAMPLED_BLOCK))
        return bool(why)

    def seek_events(self, with_eyes: bool) -> None:
        ranges = sections.sections_of(self.context, self._task)
        if len(ranges) == 1:
            self._events(with_eyes)
            return
        within = partial(self._events_within, with_eyes=with_eyes)
        found = list(in_order(within, ranges, self._task, "Searching section by section"))

        def join(by_section: Iterable[Detection | None]) -> bool:
            detections = [each for each in by_section if each]
            return bool(detections) and self._join(detections, len(ranges))

        eyes = sections.doubted_beside_doubts([each.eyes for each in found])
        keeps_eyes, keeps_heart = join(eyes), join(each.heart for each in found)
        if not keeps_eyes and not keeps_heart:
            join(each.gaze for each, eye in zip(found, eyes, strict=True) if not _in_doubt(eye))
        self._prepare_for_pops_and_bursts()
        join(each.pops for each in found)
        join(each.bursts for each in found)


def _doubted_together(found: list[Detection]) -> list[Detection]:
    """Discharges spread over several components, of which one may look just like blinks."""
    doubts = [each.suggestion for each in found if each.events and each.suggestion.review]
    return [
        each._replace(suggestion=doubts[0]) if doubts and each.events else each for each in found
    ]


def search(
    state: State, method: Method, values: Mapping[str, Any], task: Task
) -> DecompositionModel:
    record = fit_input.record_for(state, method, values)
    run = _Search(state, record, task)
    mains = run.mains()
    if not (with_eyes := blinks.can_judge_blinks(run.context.electrodes)):
        for detection in _doubted_together(list(run.by_candidates())):
            run.take(detection)
    elif state.passband()[0] > blinks.HIGHEST_EDGE:
        run.notes.append(blinks.BENT)
    run.seek_events(with_eyes)
    run.seek(muscle.find_steady)
    run.seek(drift.find_drift)
    given = {key: getattr(record, key) for key in [*values, "highpass"]}
    fit = as_fit(run.data, run.detections, record, mains)
    fit = replace(fit, notes=tuple(run.notes), bad_samples=run.bad_samples)
    return DecompositionModel(method, state, given, run.rows, fit)
