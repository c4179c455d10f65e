"""Spectra, features and suggested classes for all the components of a decomposition."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from megviewer.analysis.layout import frontness
from megviewer.analysis.spectra import Spectrum, sampled, welch
from megviewer.cleaning.classify.classes import OTHER
from megviewer.cleaning.classify.features import (
    REFERENCE_BANDS,
    Features,
    MapFeatures,
    Rhythm,
    rhythm_of,
    shape_of,
)
from megviewer.cleaning.classify.origin import Locator
from megviewer.cleaning.classify.rules import suggest_all
from megviewer.cleaning.classify.suggestion import Suggestion
from megviewer.errors import InputError
from megviewer.recording.model.recording import Recording
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.core.cache import Cache, WeakCache
from megviewer.signals.dsp.filters import band_pass, levelled
from megviewer.task import Task
from megviewer.workspace.classification.eeg_maps import with_fields
from megviewer.workspace.classification.spectral_peaks import peaks_of, reported_peak
from megviewer.workspace.data.usable import guarded, usable_segments
from megviewer.workspace.decomposition.fit_input import reference_rows
from megviewer.workspace.decomposition.model import DecompositionModel

_LOCATORS: Cache[Locator] = Cache(2)
# All chosen by judgement.
_OPPOSITE_SIDES = -0.25  # the product of the two frontal extremes, each as a share of the peak
_TRIAL_SECONDS = 0.5  # where an evoked response is sought
_FEWEST_TRIALS = 10
_MOST_EVENTS = 4
_SPIKY_KURTOSIS = 8
_SNIPPET_SECONDS = 3
_LIVELY_SHARE = 0.8  # a lively snippet has more power than this share of the others
_AT_CHANCE_CONFIDENCE = 0.3
_OUTPUT_MAINS = 0.4  # the share of an embed-ICA filter's output that makes its component mains


@dataclass(frozen=True)
class Profile:
    spectrum: Spectrum
    snippets: Array  # components × samples: a few telling seconds of each
    features: list[Features]
    suggestions: list[Suggestion]


# For each fit, by the positions and types that were used.
_PROFILES: WeakCache[Profile] = WeakCache(2)


def _map_features(parts: DecompositionModel, recording: Recording, task: Task) -> list[MapFeatures]:
    names = parts.channel_names
    if parts.method.single_channel:
        return [MapFeatures(1, names[0], 1.0)] * len(parts)
    maps = parts.maps(task)
    front, locator = frontness(recording.info, parts.rows), None
    places = np.array([recording.info["chs"][row]["loc"] for row in parts.rows])
    if not parts.has_delays:
        with suppress(InputError):
            info = recording.info
            head = info["dev_head_t"] and info["dev_head_t"]["trans"].tobytes()
            points = tuple((int(d["kind"]), *map(float, d["r"])) for d in info["dig"] or ())
            coils = tuple(int(info["chs"][row]["coil_type"]) for row in parts.rows)
            key = (places.tobytes(), parts.rows.tobytes(), coils, head, points)
            locator = _LOCATORS.get(key, lambda: Locator(recording.info, parts.rows))
    found = []
    for pattern in task.each(list(maps.T), "Reading maps"):
        scaled = pattern / parts.fit.scale[:: len(parts.fit.delays)]
        energy = scaled**2 / max((scaled**2).sum(), 1e-300)
        peak = int(energy.argmax())
        place = locator.place(pattern) if locator else None
        if front is None:
            found.append(MapFeatures(len(names), names[peak], float(energy[peak])))
            continue
        left, right = (scaled * front * (side * places[:, 0] > 0) for side in (-1, 1))
        ends = [side[np.abs(side).argmax()] / np.abs(scaled).max() for side in (left, right)]
        found.append(
            MapFeatures(
                len(names), names[peak], float(energy[peak]), float(energy @ front),
                float(front[peak]), bool(ends[0] * ends[1] < _OPPOSITE_SIDES), place,
            )
        )  # fmt: skip
    return with_fields(found, parts, recording)


def _trial_indices(parts: DecompositionModel, good_segments: Array, task: Task) -> dict[str, Array]:
    """For the commonest events, trials × samples of indices into the joined good segments."""
    length = max(round(_TRIAL_SECONDS * parts.state.signal.sfreq), 1)
    offsets = np.r_[0, np.cumsum(np.diff(good_segments)[:, 0])]
    events = sorted(parts.state.recording.events(task).items(), key=lambda item: -len(item[1]))
    found = {}
    for name, samples in events[:_MOST_EVENTS]:
        samples = samples[spans.contains(good_segments, samples, length)]
        segment = np.searchsorted(good_segments[:, 0], samples, "right") - 1
        if len(samples) >= _FEWEST_TRIALS:
            starts = samples - good_segments[segment, 0] + offsets[segment]
            found[name] = starts[:, None] + np.arange(length)
    return found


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
    at_chance = Suggestion(
        OTHER, _AT_CHANCE_CONFIDENCE, "its average is no larger than such a fit makes of noise"
    )
    return [
        at_chance if each.name == "evoked" and beyond is not None and not beyond[k] else each
        for k, each in enumerate(found)
    ]


def _rhythms(parts: DecompositionModel, spectrum: Spectrum, task: Task) -> list[Rhythm]:
    found = [rhythm_of(spectrum, k, parts.band) for k in range(len(parts))]
    if not parts.method.single_channel:
        return found
    # A waveform is filtered twice, and a trace of strong mains can outweigh all else that its
    # component takes. The filter's own output shows what the component is.
    outputs = welch([parts.signal.load(task, *parts.segment)], parts.state.signal.sfreq)
    return [
        each if rhythm_of(outputs, k).mains_share > _OUTPUT_MAINS else replace(each, mains_share=0)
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


def _references(
    parts: DecompositionModel, recording: Recording, good_segments: Array, task: Task
) -> dict[str, dict[str, Array]]:
    """The EOG and ECG traces by kind and name, in their bands, with the good segments joined."""
    state, found = parts.state, {}
    for kind, band in REFERENCE_BANDS.items():
        # A channel that is split by itself is no witness for its own components.
        rows = [r for r in reference_rows(state, kind) if len(parts.rows) > 1 or r != parts.rows[0]]
        if rows:
            picked = levelled(guarded(state, np.array(rows), task), band)
            joined = np.hstack([picked.load(task, a, b) for a, b in good_segments.tolist()])
            filtered = band_pass(joined, state.signal.sfreq, band)
            found[kind] = {recording.names[r]: x for r, x in zip(rows, filtered, strict=True)}
    return found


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
    segments = np.split(traces, np.diff(good_segments).cumsum()[:-1], axis=1)
    spectrum = welch(segments, sfreq)
    peaks = peaks_of(parts, good_segments, segments, spectrum, task)
    references = _references(parts, recording, good_segments, task)
    trials = _trial_indices(parts, good_segments, task)
    rhythms, maps = _rhythms(parts, spectrum, task), _map_features(parts, recording, task)
    features = []
    for k in task.each(range(len(parts)), "Suggesting classes"):
        peak = reported_peak([x[k] for x in segments], sfreq, spectrum, rhythms[k].bump, peaks[k])
        shape = shape_of(traces[k].astype(float), sfreq=sfreq, references=references, trials=trials)
        features.append(Features(replace(rhythms[k], peak=peak), shape, maps[k], peaks[k]))
    length = min(round(_SNIPPET_SECONDS * sfreq), traces.shape[1])
    snippets = np.array([_snippet(x, f, length) for x, f in zip(traces, features, strict=True)])
    suggestions = own_suggestions(parts) or _without_circularity(
        parts, suggest_all(features, sfreq), task
    )
    return Profile(spectrum, snippets.astype(float), features, suggestions)


def profile_of(parts: DecompositionModel, recording: Recording, task: Task) -> Profile:
    return _PROFILES.get(parts, lambda: _build(parts, recording, task), recording.sensors_key, task)


def known_profile(parts: DecompositionModel, recording: Recording) -> Profile | None:
    return _PROFILES.of(parts).peek(recording.sensors_key)
