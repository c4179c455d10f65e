"""Finding blinks and heartbeats in a recording, with or without an EOG or ECG channel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from megviewer.methods.data import Data
from megviewer.methods.ica import deflation_ica, kurtosis
from megviewer.methods.jd_trials import power_of
from megviewer.methods.pulses import BEAT_BAND, BLINK_BAND, Pulses, find_beats, find_blinks
from megviewer.methods.whitening import Whitener, eigh_descending
from megviewer.signals import spans
from megviewer.signals.base import Array
from megviewer.signals.filters import band_pass
from megviewer.signals.spatial import Mixed
from megviewer.task import Task


@dataclass(frozen=True)
class Target:
    event: str
    reference: str
    band: tuple[float, float]
    window: tuple[float, float]
    find: Callable[[Array, float], Pulses]
    accepts: Callable[[Pulses], bool]


BLINKS = Target("blink", "eog", BLINK_BAND, (-0.3, 0.3), find_blinks, lambda p: p.are_blinks)
BEATS = Target("beat", "ecg", BEAT_BAND, (-0.25, 0.45), find_beats, lambda p: p.are_periodic)


class Train(NamedTuple):
    pulses: Pulses
    merit: float


def traces(data: Data, filters: Array, task: Task) -> Array:
    """Component traces over the whole recording, bridged where samples are unusable."""
    out = Mixed(data.signal, filters).load(task, dtype=np.float32)
    usable = spans.as_mask(data.stretches, data.signal.n_samples)
    if not usable.all():
        good, bad = np.flatnonzero(usable), np.flatnonzero(~usable)
        for row in out:
            row[bad] = np.interp(bad, good, row[good])
    return out


def _spiky_filters(data: Data, white: Whitener, target: Target, seed: int, task: Task) -> Array:
    """A quick ICA within the target's band; its most heavy-tailed components are candidates."""
    white = white.cut(64)
    sample = data.within(spans.thinned(data.stretches, data.samples(240), data.samples(20)))
    stride = max(int(data.sfreq / (4 * target.band[1])), 1)
    pieces = []
    for start, stop in task.each(sample.stretches.tolist(), f"Looking for {target.event}s"):
        z = Mixed(data.signal, white.forward).load(task, start, stop)
        pieces.append(band_pass(z, data.sfreq, target.band)[:, ::stride])
    size = np.sqrt(white.variances)
    scaled = np.concatenate(pieces, axis=1) * size[:, None]
    scaled -= scaled.mean(axis=1, keepdims=True)
    variances, axes = eigh_descending(power_of(scaled))
    count = min(32, int((variances > 1e-10 * variances[0]).sum()), max(scaled.shape[1] // 100, 2))
    sphere = (axes[:, :count] / np.sqrt(variances[:count])).T
    z = sphere @ scaled
    rotation = deflation_ica(z, seed, task, max_iterations=60)
    spikiest = np.argsort(-kurtosis(rotation @ z))[:10]
    return (rotation[spikiest] @ sphere * size) @ white.forward


def find_trains(data: Data, white: Whitener, target: Target, seed: int, task: Task) -> list[Train]:
    """Every distinct train of pulses of the target's shape, the likeliest first."""
    if data.n_samples < 2 * data.sfreq or data.sfreq < 3 * target.band[0]:
        return []
    trains = []
    reference = data.references.get(target.reference)
    recorded = [] if reference is None else list(reference.load(task))
    for trace in recorded:
        pulses = target.find(trace, data.sfreq)
        if target.accepts(pulses):
            trains.append(Train(pulses, 1000 + pulses.height))
    filters = _spiky_filters(data, white, target, seed, task)
    patterns = (data.moments(task).covariance @ filters.T / white.scale[:, None]).T
    for trace, pattern in zip(traces(data, filters, task), patterns, strict=True):
        task.check()
        pulses = target.find(trace, data.sfreq)
        if not target.accepts(pulses):
            continue
        # One sensor's glitches have a map of one channel; a far-off heart reaches them all.
        energy = pattern**2 / (pattern**2).sum()
        merit = np.log(pulses.height) * (1.2 - energy.max())
        if target is BLINKS:
            merit *= 0.2 if pulses.are_periodic and pulses.irregularity < 0.15 else 1
            if data.sensors.frontness is not None:
                merit *= energy @ data.sensors.frontness
        else:
            merit /= 0.02 + pulses.width
        trains.append(Train(pulses, float(merit)))
    distinct: list[Train] = []
    for train in sorted(trains, key=lambda train: -train.merit):
        if not any(_coincide(train.pulses, kept.pulses, data.sfreq) for kept in distinct):
            distinct.append(train)
    return distinct


def _coincide(a: Pulses, b: Pulses, sfreq: float) -> bool:
    """Whether most of the rarer train's pulses keep one short lag from the other's."""
    rare, common = sorted((a.samples, b.samples), key=len)
    after = np.clip(np.searchsorted(common, rare), 1, len(common) - 1)
    lags = np.array([common[after - 1], common[after]]) - rare
    lags = lags[np.abs(lags).argmin(axis=0), np.arange(len(rare))] / sfreq
    return bool(abs(np.median(lags)) < 0.4 and np.mean(np.abs(lags - np.median(lags)) < 0.05) > 0.7)


def around(data: Data, samples: Array, target: Target) -> Array:
    """The usable windows around events, as (start, stop) rows."""
    first, last = map(data.samples, target.window)
    starts = samples + first
    starts = starts[spans.contains(data.stretches, starts, last - first + 1)]
    return np.c_[starts, starts + last - first + 1]


def average_power(data: Data, white: Whitener, windows: Array, task: Task) -> Array:
    total = np.zeros((data.signal.n_channels, int(windows[0, 1] - windows[0, 0])))
    for start, stop in task.each(windows.tolist(), "Averaging"):
        total += data.signal.read(start, stop)
    return power_of(white.apply(total / len(windows)))


def refined(data: Data, white: Whitener, samples: Array, target: Target, task: Task) -> Array:
    """Detect the events again on the component that their average gives, which is cleaner."""
    windows = around(data, samples, target)
    if len(windows) < 2:
        return samples
    best = eigh_descending(average_power(data, white, windows, task))[1][:, :1].T
    again = target.find(traces(data, best @ white.forward, task)[0], data.sfreq)
    return again.samples if target.accepts(again) else samples
