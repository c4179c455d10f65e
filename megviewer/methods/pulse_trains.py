"""Finding blinks and heartbeats in a recording, with or without an EOG or ECG channel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from megviewer.methods.data import Data
from megviewer.methods.ica import deflation_ica, kurtosis
from megviewer.methods.jd_trials import power_of
from megviewer.methods.pulses import (
    BEAT_BAND,
    BEAT_BLOCK,
    BLINK_BAND,
    Pulses,
    find_beats,
    find_blinks,
)
from megviewer.methods.whitening import Whitener, eigh_descending
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Signal, Topography
from megviewer.signals.dsp.filters import band_pass, levelled
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task

# All chosen by judgement.
_BLINK_WINDOW, _BEAT_WINDOW = (-0.3, 0.3), (-0.25, 0.45)  # s; a beat's takes in its P and T waves
_LOWEST_RATE_FACTOR = 3  # the sampling rate over the band's low edge

# The quick ICA, sized for speed.
_QUICK_SECONDS, _QUICK_SEGMENT_SECONDS = {"blink": 240, "beat": 120}, 20  # blinks are rarer
_QUICK_RATE_FACTOR = 4  # its sampling rate over the band's high edge
_QUICK_PCS, _QUICK_COMPONENTS, _QUICK_CANDIDATES = 64, 32, 10
_QUICK_SAMPLES_PER_COMPONENT = 100
_QUICK_ITERATIONS = 60
_QUICK_RANK_FLOOR = 1e-10  # of the largest variance within the band

# Merit only puts trains in order.
_FOCUS_CEILING = 1.2  # above 1, so that a map of one channel keeps some merit
_CLOCKWORK_MERIT = 0.2  # a factor for blinks that are too regular
_WIDTH_OFFSET = 0.02  # s; bounds what a beat gains by being narrow


@dataclass(frozen=True)
class Target:
    event: str
    reference: str
    band: tuple[float, float]
    window: tuple[float, float]
    find: Callable[[Array, float], Pulses]
    accepts: Callable[[Pulses], bool]


BLINKS = Target("blink", "eog", BLINK_BAND, _BLINK_WINDOW, find_blinks, lambda p: p.are_blinks)
BEATS = Target("beat", "ecg", BEAT_BAND, _BEAT_WINDOW, find_beats, lambda p: p.are_periodic)


def traces(data: Data, filters: Array, task: Task) -> Array:
    """Filters × samples over the whole recording, bridged where samples are unusable."""
    out = Mixed(data.signal, filters).load(task, dtype=np.float32)
    usable = spans.as_mask(data.good_segments, data.signal.n_samples)
    if not usable.all():
        good, bad = np.flatnonzero(usable), np.flatnonzero(~usable)
        for row in out:
            row[bad] = np.interp(bad, good, row[good])
    return out


def is_searchable(seconds: float, sfreq: float, target: Target) -> bool:
    return seconds >= BEAT_BLOCK and sfreq >= _LOWEST_RATE_FACTOR * target.band[0]


def spiky_components(
    signal: Signal, good_segments: Ranges, white: Whitener, target: Target, seed: int, task: Task
) -> tuple[Array, Array]:
    """The most heavy-tailed components of a quick ICA in the target's band.

    Their filters and their patterns are each components × channels.
    """
    white, sfreq = white.truncated(_QUICK_PCS), signal.sfreq
    budget = round(_QUICK_SECONDS[target.event] * sfreq)
    segment = round(_QUICK_SEGMENT_SECONDS * sfreq)
    stride = max(int(sfreq / (_QUICK_RATE_FACTOR * target.band[1])), 1)
    size = np.sqrt(white.variances)
    pcs, segments = Mixed(signal, size[:, None] * white.forward), []
    sample = spans.thinned(good_segments, budget, segment).tolist()
    for start, stop in task.each(sample, f"Looking for {target.event}s"):
        segments.append(band_pass(pcs.load(task, start, stop), sfreq, target.band)[:, ::stride])
    scaled = np.concatenate(segments, axis=1)
    scaled -= scaled.mean(axis=1, keepdims=True)
    variances, axes = eigh_descending(power_of(scaled))
    rank = int((variances > _QUICK_RANK_FLOOR * variances[0]).sum())
    count = min(_QUICK_COMPONENTS, rank, max(scaled.shape[1] // _QUICK_SAMPLES_PER_COMPONENT, 2))
    if not count:
        return white.forward[:0], white.forward[:0]
    axes, sizes = axes[:, :count].T, np.sqrt(variances[:count])
    z = axes / sizes[:, None] @ scaled
    rotation = deflation_ica(z, seed, task, max_iterations=_QUICK_ITERATIONS)
    rotation = rotation[np.argsort(-kurtosis(rotation @ z))[:_QUICK_CANDIDATES]]
    filters = (rotation / sizes @ axes * size) @ white.forward
    return filters, (rotation * sizes @ axes / size) @ white.backward.T


def _merit(data: Data, pulses: Pulses, pattern: Topography, target: Target) -> float:
    # One sensor's glitches have a map of one channel; a far-off heart reaches them all.
    energy = pattern**2 / (pattern**2).sum()
    merit = np.log(pulses.height) * (_FOCUS_CEILING - energy.max())
    if target is BEATS:
        return merit / (_WIDTH_OFFSET + pulses.width)
    merit *= _CLOCKWORK_MERIT if pulses.are_clockwork else 1
    return merit if data.sensors.frontness is None else merit * (energy @ data.sensors.frontness)


def likeliest_train(data: Data, white: Whitener, target: Target, seed: int, task: Task) -> Array:
    """The sample numbers of pulses of the target's shape: in an EOG or ECG, or a component."""
    none = np.zeros(0, int)
    if not is_searchable(data.n_samples / data.sfreq, data.sfreq, target):
        return none
    reference = data.references.get(target.reference)
    recorded = [] if reference is None else list(levelled(reference, target.band).load(task))
    if trains := list(filter(target.accepts, (target.find(x, data.sfreq) for x in recorded))):
        return max(trains, key=lambda each: each.height).samples
    filters = spiky_components(data.signal, data.good_segments, white, target, seed, task)[0]
    patterns = filters @ white.backward @ white.backward.T / white.scale
    found = []
    for trace, pattern in zip(traces(data, filters, task), patterns, strict=True):
        task.check()
        if target.accepts(pulses := target.find(trace, data.sfreq)):
            found.append((_merit(data, pulses, pattern, target), pulses.samples))
    return max(found, key=lambda each: each[0], default=(0, none))[1]


def around(data: Data, samples: Array, target: Target) -> Ranges:
    """The usable windows around these sample numbers."""
    first, last = map(data.samples, target.window)
    starts = samples + first
    starts = starts[spans.contains(data.good_segments, starts, last - first + 1)]
    return np.c_[starts, starts + last - first + 1]


def average_power(data: Data, white: Whitener, windows: Ranges, task: Task) -> Array:
    """PCs × PCs, of the average over the windows."""
    total = np.zeros((data.signal.n_channels, int(windows[0, 1] - windows[0, 0])))
    for start, stop in task.each(windows.tolist(), "Averaging"):
        total += data.signal.read(start, stop)
    return power_of(white.apply(total / len(windows)))


def refined(data: Data, white: Whitener, samples: Array, target: Target, task: Task) -> Array:
    """The events' sample numbers, found again on the cleaner component that their average gives."""
    windows = around(data, samples, target)
    if len(windows) < 2:
        return samples
    best = eigh_descending(average_power(data, white, windows, task))[1][:, :1].T
    again = target.find(traces(data, best @ white.forward, task)[0], data.sfreq)
    return again.samples if target.accepts(again) else samples
