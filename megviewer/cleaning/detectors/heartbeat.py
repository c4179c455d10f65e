"""The heartbeat in EEG. It is taken only for the moment of each beat."""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import BEAT
from megviewer.cleaning.classify.suggestion import Suggestion, keep
from megviewer.cleaning.detectors.context import Detection, DetectorContext, around, regularised
from megviewer.methods.pulses import Pulses, find_beats
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Buffered, Topography
from megviewer.signals.dsp.filters import levelled
from megviewer.signals.removal.spatial import Mixed
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task

# All set on the tuning recordings that the manual names.
_BAND, _REACH, _FADE = (4.0, 45.0), 0.09, 0.03  # Hz; s either side of a beat; s
_BROAD, _LEVEL_AFTER = (1.0, 45.0), (0.08, 0.18)  # Hz; s
_LEVEL, _LEVEL_WITH_ECG = 0.27, 0.6  # the most that is left then, as a share of the peak
_PLAIN_SHARE = 0.5  # a heart that is fainter on the scalp misleads nobody, and is left by default
_MOST_AVERAGED, _FEWEST = 600, 12
_MOST_SOURCES, _LEAST_SHARE, _SHRINKAGE = 2, 0.25, 0.01
_ECG_LIKENESS, _ECG_HEIGHT, _ECG_PACE = 0.7, 5, (30, 200)  # an ECG need not be regular
# With no ECG channel: a heart is sharp, never pauses, is no clock, and slopes across the scalp.
_SHARP, _UNBROKEN, _LEAST_IRREGULARITY, _EVEN_SLOPE = 0.03, 0.8, 0.005, 0.8
_SLOWEST, _MOST_IRREGULARITY = 45, 0.15
_WITH_ECG, _WITHOUT = 0.95, 0.75


def _after_wave(context: DetectorContext, weights: Array, samples: Array, task: Task) -> float:
    """After the beats' sample numbers a trace is level; a discharge's slow wave fills that time."""
    reach = context.samples(_LEVEL_AFTER[1])
    trace, mean = Buffered(Mixed(context.passed(_BROAD), weights[None])), np.zeros(2 * reach + 1)
    for at in task.each(
        samples[context.is_usable(samples, reach)].tolist(), "Averaging heartbeats"
    ):
        mean += trace.read(at - reach, at + reach + 1)[0]
    half = context.samples(_LEVEL_AFTER[0])
    mean -= np.median(mean[: reach - half + 1])
    return float(
        np.abs(mean[reach + half :]).max()
        / (np.abs(mean[reach - half : reach + half]).max() or np.inf)
    )


class _Beat(NamedTuple):
    subtraction: Subtraction
    share: float  # of its source's power, during the beat
    on_scalp: float  # the same, in the typical channel
    after_wave: float


def _taken(context: DetectorContext, samples: Array, task: Task) -> _Beat | None:
    """JD of the mean beat at these sample numbers, from two halves so that noise adds no power."""
    samples = samples[context.is_usable(samples)]
    windows = around(context, samples, _REACH, _REACH)
    whole = context.sampled(windows)
    whole = whole[np.diff(whole)[:, 0] == 2 * context.samples(_REACH) + 1]
    whole = whole[:: len(whole) // _MOST_AVERAGED + 1]
    if len(whole) < _FEWEST:
        return None
    signal, fade = context.passed(_BAND), context.samples(_FADE)
    sums = np.zeros((2, signal.n_channels, whole[0, 1] - whole[0, 0] - 2 * fade))
    total = np.zeros((signal.n_channels,) * 2)
    for number, (start, stop) in enumerate(task.each(whole.tolist(), "Averaging heartbeats")):
        x = signal.read(start + fade, stop - fade) / context.scale[:, None]
        sums[number % 2] += x
        total += x @ x.T
    total = context.ignoring_faulty(regularised(total / len(whole), _SHRINKAGE))
    shared = sums[0] @ sums[1].T / len(whole[::2]) / len(whole[1::2])
    shares, filters = scipy.linalg.eigh((shared + shared.T) / 2, total)
    count = max(min(int((shares > _LEAST_SHARE).sum()), _MOST_SOURCES, len(total) // 2), 1)
    shares, filters = shares[::-1][:count].clip(0, 1), filters.T[::-1][:count]
    patterns = shares[:, None] * (filters @ total) * context.scale * context.is_good
    beats = whole[:, 0] + context.samples(_REACH)
    windows = spans.merged(windows, touching=False)
    return _Beat(
        Subtraction(
            filters / context.scale, patterns, context.possible(_BAND), windows, None, _FADE
        ),
        float(shares[0]),
        float(np.median(np.diag(shared) / np.diag(total))),
        _after_wave(context, filters[0] / context.scale, beats, task),
    )


def beats_of_ecg(context: DetectorContext, task: Task) -> Pulses | None:
    if "ecg" not in context.references:
        return None
    for trace in levelled(context.references["ecg"], _BAND).load(task, dtype=np.float32):
        beats = find_beats(trace, context.sfreq)
        paced = _ECG_PACE[0] < beats.per_minute < _ECG_PACE[1]
        clear = beats.likeness > _ECG_LIKENESS and beats.height > _ECG_HEIGHT
        if beats.are_periodic or paced and clear:
            return beats
    return None


def with_ecg(context: DetectorContext, beats: Pulses, task: Task) -> Detection | None:
    if (found := _taken(context, beats.samples, task)) is None:
        return None
    subtraction, share, on_scalp, after_wave = found
    # The ECG channel may hold some other rhythm.
    if share < _LEAST_SHARE or after_wave > _LEVEL_WITH_ECG:
        return None
    reason = f"it keeps time with the ECG's {beats.per_minute:.0f} beats a minute"
    suggestion = Suggestion("cardiac", _WITH_ECG, reason)
    events, is_faint = (BEAT, beats.samples), on_scalp < _PLAIN_SHARE
    return Detection(suggestion, subtraction.patterns[0], share, (subtraction,), events, is_faint)


def _evenness(context: DetectorContext, pattern: Topography) -> float:
    """The share of a field that a slope through the head explains, as a far source's does."""
    assert context.electrodes is not None
    field = context.electrodes.field(pattern)
    sites, groups = context.electrodes.sites, context.electrodes.groups
    angle = np.pi / 2 * np.linalg.norm(sites, axis=1)
    levels = (groups[:, None] == np.unique(groups)).astype(float)
    slope = np.c_[sites * np.sinc(angle / np.pi)[:, None], np.cos(angle), levels]
    left, whole = (
        float(np.linalg.norm(field - basis @ np.linalg.lstsq(basis, field)[0]))
        for basis in (slope, levels)
    )
    return float(1 - (left / max(whole, 1e-300)) ** 2)


def without_ecg(context: DetectorContext, beats: Pulses, task: Task) -> Detection | None:
    """Periodic discharges come here too, and are kept."""
    if (found := _taken(context, beats.samples, task)) is None:
        return None
    subtraction, share, _, after_wave = found
    pace = f"it repeats {beats.per_minute:.0f} times a minute"
    doubts = {
        "is too broad for a heartbeat": beats.width > _SHARP,
        "has a slow wave after each, as a discharge has": after_wave > _LEVEL,
        "is too slow or uneven for a heart": beats.per_minute < _SLOWEST
        or beats.irregularity > _MOST_IRREGULARITY,
        "is faint": share < _LEAST_SHARE,
        "pauses": len(beats.samples) < _UNBROKEN * context.seconds * beats.per_minute / 60,
        "is steadier than a heart": beats.irregularity < _LEAST_IRREGULARITY,
        "has the field of a source in the head": _evenness(context, subtraction.patterns[0])
        < _EVEN_SLOPE,
    }
    if why := next((text for text, holds in doubts.items() if holds), None):
        suggestion = keep(f"{pace}, but {why}")
    else:
        reason = f"{pace} without a pause; sharp peaks; an even slope across the scalp"
        suggestion = Suggestion("cardiac", _WITHOUT, reason)
    events = "periodic pulse" if why else BEAT, beats.samples
    return Detection(
        suggestion, subtraction.patterns[0], share, (subtraction,), events, on_request=not why
    )
