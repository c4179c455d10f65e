"""Heartbeats in EEG and MEG. An ECG or the sensors propose them, and a model judges each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from megviewer.cleaning.classify.classes import BEAT
from megviewer.cleaning.classify.suggestion import MOSTLY, SURE, WORTH_A_LOOK, Suggestion
from megviewer.cleaning.detectors import beat_removal
from megviewer.cleaning.detectors.beat_field import FarField
from megviewer.cleaning.detectors.beat_removal import Sources
from megviewer.cleaning.detectors.beat_scores import (
    AMONG,
    TOP,
    WITH_ECG,
    Lead,
    Scored,
    Train,
    scored,
)
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.methods.fit import ScoredEvents
from megviewer.methods.pulse_trains import BEATS, is_searchable, spiky_components
from megviewer.methods.pulses import beat_peaks
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Buffered, Signal
from megviewer.signals.dsp.filters import band_passed
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task
from megviewer.wording import counted


def _leads(context: DetectorContext, signal: Signal, task: Task) -> list[Lead]:
    """One for each row."""
    signal, bands = Buffered(signal), ((None, TOP), BEATS.band)
    broad, sharp = (band_passed(signal, context.possible(band)).load(task) for band in bands)
    return [Lead(x, y, context.sfreq) for x, y in zip(broad, sharp, strict=True)]


def _peaks(context: DetectorContext, lead: Lead) -> Array:
    """Among the usable samples, since the others would set the height that a pulse must reach."""
    usable = np.flatnonzero(spans.as_mask(context.good_segments, len(lead.sharp)))
    return usable[beat_peaks(lead.sharp[usable], context.sfreq)]


def ecg_leads(context: DetectorContext, task: Task) -> list[Lead]:
    """Those that are not flat."""
    if "ecg" not in context.references:
        return []
    return [lead for lead in _leads(context, context.references["ecg"], task) if lead.sharp.any()]


def _train_of(context: DetectorContext, far: FarField, sources: Sources, task: Task) -> Train:
    """The pulses of the strongest source."""
    (lead,) = _leads(context, Mixed(context.signal, sources.filters[:1]), task)
    return Train(lead, _peaks(context, lead), far.describe(sources.patterns[0]))


def from_ecg(
    context: DetectorContext, far: FarField, ecg: Lead, task: Task
) -> tuple[Train, Sources] | None:
    """The ECG's pulses, with what the sensors hold at those times."""
    samples = _peaks(context, ecg)
    if (sources := beat_removal.sources_of(context, samples, task)) is None:
        return None
    return _train_of(context, far, sources, task)._replace(samples=samples), sources


def from_sensors(context: DetectorContext, far: FarField, task: Task) -> list[Train]:
    """The pulses of each of the spikiest components."""
    assert context.white is not None
    white = replace(context.white, forward=context.white.forward * context.is_good)
    signal, segments = context.signal, context.good_segments
    filters, patterns = spiky_components(signal, segments, white, BEATS, 0, task)
    leads = _leads(context, Mixed(signal, filters), task) if len(filters) else []
    return [
        Train(lead, _peaks(context, lead), far.describe(pattern))
        for lead, pattern in zip(leads, patterns, strict=True)
    ]


def _glimpsed(train: Train) -> Train:
    """With only the pulses that lie at its start, in its middle and at its end. Limit: time."""
    starts = np.linspace(0, max(len(train.samples) - AMONG, 0), 3, dtype=int)
    chosen = np.unique(starts[:, None] + np.arange(min(AMONG, len(train.samples))))
    return train._replace(samples=train.samples[chosen])


class _Heart(NamedTuple):
    beats: Scored  # those that are worth a look
    by_ecg: bool
    sources: Sources | None = None  # of its sure beats, if they are known

    @property
    def sure(self) -> Array:
        return self.beats.samples[self.beats.scores >= SURE]

    @property
    def weight(self) -> float:
        """A few sure beats outweigh many doubtful ones."""
        return float(((self.beats.scores - WORTH_A_LOOK) ** 2).sum())


def _likeliest(context: DetectorContext, task: Task) -> _Heart | None:
    """The sensors are searched only if no ECG channel gives a heartbeat."""
    far, ecgs = FarField(context.electrodes, context.helmet), ecg_leads(context, task)

    def judged(trains: list[Train], ecg: Lead | None, by_ecg: bool = False) -> list[_Heart]:
        task.check()
        every = scored(trains, ecg, context.stimuli)
        return [_Heart(beats.where(beats.scores >= WORTH_A_LOOK), by_ecg) for beats in every]

    found = []
    for ecg in ecgs:
        if proposed := from_ecg(context, far, ecg, task):
            train, own = proposed
            (heart,) = judged([train], ecg, by_ecg=True)
            if len(heart.sure) == len(train.samples):
                return heart._replace(sources=own)
            if len(heart.sure) > len(train.samples) - len(heart.sure):
                return heart
            found.append(heart)
    witness = next(iter(ecgs), None)
    trains = from_sensors(context, far, task)
    # Most recordings show no heart, so each train gets a glance, and only the best a full reading.
    glances = [each.weight for each in judged(list(map(_glimpsed, trains)), witness)]
    if any(glances):
        found += judged([trains[int(np.argmax(glances))]], witness)
    best = max(found, key=lambda each: each.weight, default=None)
    if best is None or not (sources := beat_removal.sources_of(context, best.sure, task)):
        return best
    # ICA mixes the heart with whatever falls on some of its beats; JD of the rest finds those too.
    (again,) = judged([_train_of(context, far, sources, task)], witness)
    return again if len(again.sure) > len(best.sure) else best._replace(sources=sources)


def _detection(
    context: DetectorContext, beats: Scored, sources: Sources, by_ecg: bool, on_request: bool
) -> Detection:
    subtraction = beat_removal.subtraction_of(context, sources, beats.samples)
    assert subtraction.windows is not None
    events = ScoredEvents(beats.samples, subtraction.windows, beats.scores, beats.reasons())
    is_sure = beats.scores >= SURE
    told = is_sure if is_sure.any() else ~is_sure
    reasons = np.array(events.reasons)[told].tolist()
    reason = counted(len(reasons), "beat" if is_sure.any() else "possible beat")
    if len(reasons) > 1:
        pace = 60 * context.sfreq / np.median(np.diff(beats.samples))
        reason += f", {pace:.0f} a minute"
    commonest = max(sorted(set(reasons)), key=reasons.count)
    reason += f"; {WITH_ECG if by_ecg and is_sure.any() else commonest}"
    confidence = float(np.median(beats.scores[told]))
    return Detection(
        Suggestion("cardiac", confidence, reason, review=not is_sure.any()),
        sources.patterns[0],
        float(sources.shares.max()),
        (subtraction,),
        (BEAT, beats.samples[is_sure]),
        on_request,
        events,
    )


def find_beats(context: DetectorContext, task: Task) -> list[Detection]:
    """The beats that go only on request make a detection of their own.

    Those are the faint ones in EEG, and all that neither an ECG nor their field in MEG confirms.
    """
    if not is_searchable(context.seconds, context.sfreq, BEATS):
        return []
    if (heart := _likeliest(context, task)) is None:
        return []
    beats, averaged = heart.beats, heart.sure if len(heart.sure) else heart.beats.samples
    sources = heart.sources or beat_removal.sources_of(context, averaged, task)
    if sources is None or not sources.are_clear:
        return []
    is_plain = np.full(len(beats.samples), heart.by_ecg or context.helmet is not None)
    if heart.by_ecg and not beat_removal.is_meg(context):
        # A heart that is fainter on the scalp misleads nobody.
        is_plain = beat_removal.share_on_scalp(context, beats.samples, task) > MOSTLY
    return [
        _detection(context, beats.where(chosen), sources, heart.by_ecg, on_request)
        for on_request, chosen in ((False, is_plain), (True, ~is_plain))
        if chosen.any()
    ]
