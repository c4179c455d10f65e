"""Spectra, features and suggested classes for all the components of a decomposition."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from megviewer.analysis.spectra import Spectrum, sampled, welch
from megviewer.cleaning.classify.classes import OTHER
from megviewer.cleaning.classify.suggestion import DOUBT, MOSTLY, PART, WORTH_A_LOOK, Suggestion
from megviewer.cleaning.naming import held
from megviewer.cleaning.naming.features import (
    Features,
    Rhythm,
    best_correlation,
    repeatability,
    rhythm_of,
    shape_of,
)
from megviewer.cleaning.naming.names import looks, pulsing, suggest
from megviewer.cleaning.naming.topography import Field
from megviewer.methods.pulses import BEAT_BAND, BLINK_BAND, find_beats, find_blinks
from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array, ArraySignal, Signal
from megviewer.signals.core.cache import WeakCache
from megviewer.signals.dsp.filters import Band, band_pass
from megviewer.task import Task
from megviewer.workspace.classification.sensors import FittedSensors, in_joined, references
from megviewer.workspace.classification.spectral_peaks import peaks_of, reported_peak
from megviewer.workspace.data.usable import usable_segments
from megviewer.workspace.decomposition.model import DecompositionModel

# All chosen by judgement.
_TRIAL_SECONDS = 0.5  # where an evoked response is sought
_MOST_EVENTS = 4  # Limit: kinds of event that are averaged
# Limits: which seconds of a trace its small picture shows.
_SPIKY_KURTOSIS = 8
_SNIPPET_SECONDS = 3
_LIVELY_SHARE = 0.8  # a lively snippet has more power than this share of the others


@dataclass(frozen=True)
class Profile:
    spectrum: Spectrum
    snippets: Array  # components × samples: a few telling seconds of each
    features: list[Features]
    suggestions: list[Suggestion]


# For each fit, by the positions and types that were used.
_PROFILES: WeakCache[Profile] = WeakCache(2)  # Limit: memory


def _trial_indices(
    events: dict[str, Array], good_segments: Array, sfreq: float
) -> dict[str, Array]:
    """For the commonest events, trials × samples of indices into the joined good segments."""
    length = max(round(_TRIAL_SECONDS * sfreq), 1)
    common = dict(sorted(events.items(), key=lambda item: -len(item[1]))[:_MOST_EVENTS])
    # Like stimuli often have several codes, each too rare to show a response by itself.
    for first, second in combinations(list(common), 2):
        common[f"{first} or {second}"] = np.union1d(common[first], common[second])
    starts = {name: in_joined(samples, good_segments, length) for name, samples in common.items()}
    return {name: at[:, None] + np.arange(length) for name, at in starts.items() if len(at)}


def _snippet(trace: Array, features: Features, length: int) -> Array:
    """Around the largest pulse of a spiky trace; otherwise a lively but ordinary part."""
    if features.shape.kurtosis > _SPIKY_KURTOSIS:
        start = int(np.clip(np.abs(trace).argmax() - length // 2, 0, len(trace) - length))
    else:
        power = trace[: len(trace) // length * length].reshape(-1, length).var(axis=1)
        start = int(np.argsort(power)[int(_LIVELY_SHARE * len(power))]) * length
    return trace[start : start + length]


def _without_circularity(
    parts: DecompositionModel, found: list[Suggestion], task: Task
) -> list[Suggestion]:
    """A fit to the trials' average makes even noise look evoked, so its surrogates decide."""
    any_evoked = any(each.name == "evoked" for each in found)
    if parts.fit.shows_power or not parts.has_checks or not any_evoked:
        return found
    beyond = parts.checks(task).above_chance(parts.scores)
    at_chance = Suggestion(OTHER, DOUBT, "its average is no larger than such a fit makes of noise")
    return [
        at_chance if each.name == "evoked" and beyond is not None and not beyond[k] else each
        for k, each in enumerate(found)
    ]


def _rhythms(parts: DecompositionModel, spectrum: Spectrum, task: Task) -> list[Rhythm]:
    passed = parts.state.passband(parts.band)
    found = [rhythm_of(spectrum, k, passed) for k in range(len(parts))]
    if not parts.method.single_channel:
        return found
    # A waveform is filtered twice, and a trace of strong mains can outweigh all else that its
    # component takes. The filter's own output shows what the component is.
    outputs = welch([parts.signal.load(task, *parts.segment)], parts.state.signal.sfreq)
    return [
        each if rhythm_of(outputs, k).mains_share > MOSTLY else replace(each, mains_share=0)
        for k, each in enumerate(found)
    ]


def own_suggestions(parts: DecompositionModel) -> list[Suggestion]:
    """Those of a method that judges its components itself."""
    return [Suggestion(*label[:4]) for label in parts.fit.method_labels]


def _end_to_end(signal: Signal, good_segments: Array, task: Task) -> Array:
    """Traces × samples, in single precision, which is ample for unit variance."""
    out, at = np.empty((signal.n_channels, np.diff(good_segments).sum()), np.float32), 0
    for start, stop in good_segments.tolist():
        for _, x in signal.chunks(task, "Computing traces", start, stop):
            out[:, at : at + x.shape[1]] = x
            at += x.shape[1]
    return out


def _correlations(
    traces: Array, references: dict[str, Array], sfreq: float, band: Band
) -> list[tuple[float, str]]:
    passed = {name: band_pass(x, sfreq, band) for name, x in references.items()}
    return [best_correlation(band_pass(x, sfreq, band) if passed else x, passed) for x in traces]


def _with_pulses(features: Features, trace: Array, sfreq: float) -> Features:
    """The times on which the inspector can average."""
    blinks, beats = find_blinks(trace, sfreq), find_beats(trace, sfreq)
    if not beats.are_periodic and (slower := find_beats(trace, sfreq, BLINK_BAND)).are_periodic:
        beats = slower
    return replace(features, shape=replace(features.shape, blinks=blinks, beats=beats))


def _build(parts: DecompositionModel, recording: Recording, task: Task) -> Profile:
    state, sfreq = parts.state, parts.state.signal.sfreq
    if not len(parts):
        return Profile(Spectrum(np.zeros(0), np.zeros((0, 0))), np.zeros((0, 0)), [], [])
    if parts.method.single_channel:
        waves = parts.sources()  # in the channel's unit; other methods' have unit variance
        waves /= np.maximum(waves.std(axis=1, keepdims=True), 1e-300)
        good_segments, traces = np.array([parts.segment]), waves
    else:
        good_segments = sampled(usable_segments(state, parts.rows, task), sfreq, len(parts))
        traces = _end_to_end(parts.signal, good_segments, task)
    segments = np.split(traces, joins := np.diff(good_segments).cumsum()[:-1], axis=1)
    spectrum = welch(segments, sfreq)
    peaks = peaks_of(parts, good_segments, segments, spectrum, task)
    eogs, ecgs = (references(parts, recording, k, good_segments, task) for k in ("eog", "ecg"))
    eog, ecg = (
        _correlations(traces, eogs, sfreq, BLINK_BAND),
        _correlations(traces, ecgs, sfreq, BEAT_BAND),
    )
    events = state.recording.events(task, defined=False)
    trials = _trial_indices(events, good_segments, sfreq)
    suggestions, rhythms = own_suggestions(parts), _rhythms(parts, spectrum, task)
    sensors = None if suggestions else FittedSensors(parts, recording, task)
    features = []
    for k in task.each(range(len(parts)), "Describing the components"):
        trace = traces[k].astype(float)
        peak = reported_peak([x[k] for x in segments], sfreq, spectrum, rhythms[k].bump, peaks[k])
        evoked = repeatability(trace, trials, PART)
        shape = replace(shape_of(trace, sfreq), eog=eog[k], ecg=ecg[k], evoked=evoked)
        found = Features(
            replace(rhythms[k], peak=peak),
            shape,
            sensors.field(k) if sensors else Field(),
            peaks[k],
        )
        features.append(
            _with_pulses(found, trace, sfreq) if shape.may_pulse and not sensors else found
        )
    if sensors:
        stimuli, breaks = sensors.stimuli(good_segments, task), tuple(joins.tolist())
        for k, look in task.each(list(enumerate(looks(features))), "Suggesting classes"):
            f, trace = features[k], traces[k].astype(float)
            # Scoring events takes longer than all else, so it is spared where none can be sure.
            if max(look["ocular"], f.shape.eog[0] ** 2) >= PART:
                moves = sensors.eye_events(k, ArraySignal(trace[None], sfreq, breaks=breaks), task)
                f = replace(f, eyes=held.by_eyes(trace, moves))
            if max(look["cardiac"], f.shape.ecg[0] ** 2) >= PART:
                beats = sensors.beats(k, trace, ecgs.get(f.shape.ecg[1]), stimuli)
                f = replace(f, heart=held.by_heart(trace, beats, sfreq))
            if f.shape.may_pulse and pulsing(look) >= WORTH_A_LOOK:
                f = _with_pulses(f, trace, sfreq)
            features[k] = f
            suggestions.append(suggest(f, look))
        suggestions = _without_circularity(parts, suggestions, task)
    length = min(round(_SNIPPET_SECONDS * sfreq), traces.shape[1])
    snippets = np.array([_snippet(x, f, length) for x, f in zip(traces, features, strict=True)])
    return Profile(spectrum, snippets.astype(float), features, suggestions)


def profile_of(parts: DecompositionModel, recording: Recording, task: Task) -> Profile:
    return _PROFILES.get(parts, lambda: _build(parts, recording, task), recording.sensors_key, task)


def known_profile(parts: DecompositionModel, recording: Recording) -> Profile | None:
    return _PROFILES.of(parts).peek(recording.sensors_key)
