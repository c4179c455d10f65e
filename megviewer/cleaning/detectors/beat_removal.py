"""What is taken for each heartbeat: the sources of the mean beat, while the beat lasts.

In MEG that is the whole cycle. In EEG it is the QRS complex alone, since the slower waves cannot
be told from the brain's.
"""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.detectors.beat_scores import QRS, TOP, usual
from megviewer.cleaning.detectors.context import DetectorContext, around, regularised
from megviewer.methods.pulse_trains import BEATS
from megviewer.signals.core.base import Array, Ranges, Samples
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task

_FADE = 0.03  # s
_SHRINKAGE = 0.01
_DIMENSIONS = len("xyz")  # the heart's dipole turns during a beat


class Sources(NamedTuple):
    """The strongest first."""

    filters: Array  # sources × channels
    patterns: Array  # the same shape
    shares: Array  # of each one's power during a beat is the heart's
    power: Array  # the heart's in each channel, in units of its type's scale


def is_meg(context: DetectorContext) -> bool:
    return bool(np.isin(context.types, ("mag", "grad")).any())


def _extent(context: DetectorContext) -> tuple[Band, float, float]:
    """The band, and the seconds before and after a peak."""
    if is_meg(context):
        return WHOLE, -BEATS.window[0], BEATS.window[1]
    return context.possible((None, TOP)), QRS, QRS


def _levelled(context: DetectorContext, start: int, stop: int) -> Samples:
    """Scaled channels × the samples of one window, as a removal sees them."""
    x = context.passed(_extent(context)[0]).read(start, stop) / context.scale[:, None]
    fade = context.samples(_FADE)
    first, last = x[:, :fade].mean(axis=1), x[:, -fade:].mean(axis=1)
    return x - np.linspace(first, last, stop - start, axis=1)


def sources_of(context: DetectorContext, samples: Array, task: Task) -> Sources | None:
    """JD of the mean beat at these usable sample numbers; None if too few are whole."""
    _, before, after = _extent(context)
    windows = context.sampled(around(context, samples, before, after))
    length = context.samples(before) + context.samples(after) + 1
    windows = windows[np.diff(windows)[:, 0] == length]
    if len(windows) < 2 * 2:
        return None
    halves, total = np.zeros((2, len(context.scale), length)), np.zeros((len(context.scale),) * 2)
    for number, (start, stop) in enumerate(task.each(windows.tolist(), "Averaging heartbeats")):
        x = _levelled(context, start, stop)
        halves[number % 2] += x / len(windows[number % 2 :: 2])
        total += x @ x.T / len(windows)
    count = min(_DIMENSIONS, max(len(total) // 2, 1))
    root = np.linalg.cholesky(context.ignoring_faulty(regularised(total, _SHRINKAGE)))
    a, b = (scipy.linalg.solve_triangular(root, half, lower=True) for half in halves)

    def strongest(mean: Array) -> Array:
        axes = np.linalg.svd(mean, full_matrices=False)[0][:, :count]
        return scipy.linalg.solve_triangular(root.T, axes).T

    def share(filters: Array) -> Array:
        shared = np.vecdot(filters @ halves[0], filters @ halves[1])
        return shared / np.maximum(np.vecdot(filters @ total, filters), np.finfo(float).tiny)

    # Filters from one half are measured against the other, so that noise adds no power.
    shares = ((share(strongest(a)) + share(strongest(b))) / 2).clip(0, 1)
    filters = strongest(a + b)
    patterns = np.linalg.pinv(filters @ total @ filters.T) @ filters @ total
    patterns *= context.scale * context.is_good
    return Sources(filters / context.scale, patterns, shares, np.vecdot(*halves) / length)


def share_on_scalp(context: DetectorContext, sources: Sources, samples: Array, task: Task) -> Array:
    """For each beat, the heart's share of a typical channel's power in the beats around it."""
    windows = around(context, samples, *_extent(context)[1:]).tolist()
    power = [(_levelled(context, *each) ** 2).mean(axis=1) for each in task.each(windows, "")]
    shares = sources.power / np.maximum(power, np.finfo(float).tiny)
    return usual(np.median(shares[:, context.is_good], axis=1))


def windows_of(context: DetectorContext, samples: Array) -> Ranges:
    """One for each of the sorted beats. Where two meet, they overlap by just their fade."""
    windows = around(context, samples, *_extent(context)[1:])
    windows[:-1, 1] = np.minimum(windows[:-1, 1], samples[1:] - context.samples(QRS))
    windows[1:, 0] = np.maximum(windows[1:, 0], windows[:-1, 1] - round(_FADE * context.sfreq))
    return windows


def subtraction_of(context: DetectorContext, sources: Sources, samples: Array) -> Subtraction:
    # A source that is half noise is taken by three quarters; beats vary, so its share is too low.
    gains = 1 - (1 - sources.shares) ** 2
    patterns, band = gains[:, None] * sources.patterns, _extent(context)[0]
    windows = windows_of(context, samples)
    return Subtraction(sources.filters, patterns, band, windows, None, _FADE, True, samples)
