"""What is taken for each heartbeat: the sources of the mean beat, while the beat lasts.

In MEG that is the whole cycle. In EEG it is the QRS complex alone, since the slower waves cannot
be told from the brain's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.classify.suggestion import PART
from megviewer.cleaning.detectors.beat_scores import QRS, TINY, TOP, Neighbours
from megviewer.cleaning.detectors.context import DetectorContext, around, regularised
from megviewer.methods.pulse_trains import BEATS
from megviewer.methods.whitening import eigh_descending
from megviewer.signals.core.base import Array, Ranges, Samples
from megviewer.signals.dsp.filters import WHOLE, Band
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task

_FADE = 0.03  # s
_SHRINKAGE = 0.04
_LEAST_SHARE = 0.25  # of a source's power during the beats, or it is not the heart's
_DIMENSIONS = 3  # Fact: of the heart's dipole, which turns during a beat


class Sources(NamedTuple):
    """Those that are clearly the heart's, or else the best one."""

    filters: Array  # sources × channels
    patterns: Array  # the same shape
    shares: Array  # of each one's power during a beat is the heart's

    @property
    def are_clear(self) -> bool:
        return bool(self.shares.max() > _LEAST_SHARE)


def is_meg(context: DetectorContext) -> bool:
    return bool(np.isin(context.types, ("mag", "grad")).any())


def _extent(context: DetectorContext) -> tuple[Band, float, float]:
    """The band, and the seconds before and after a peak."""
    if is_meg(context):
        return WHOLE, -BEATS.window[0], BEATS.window[1]
    return context.possible((None, TOP)), QRS, QRS


def _levelled(context: DetectorContext, windows: Ranges, task: Task) -> Iterator[Samples]:
    """For each of some windows of one length, scaled channels × samples as a removal sees them."""
    signal, fade = context.passed(_extent(context)[0]), context.samples(_FADE)
    along = np.linspace(0, 1, windows[0, 1] - windows[0, 0])
    ends, line = np.zeros((len(along), 2)), np.array([1 - along, along])
    ends[:fade, 0] = ends[-fade:, 1] = 1 / fade
    for start, stop in task.each(windows.tolist(), "Averaging heartbeats"):
        x = signal.read(start, stop) / context.scale[:, None]
        yield x - x @ ends @ line


def _averaged(context: DetectorContext, windows: Ranges, task: Task) -> tuple[Array, Array]:
    """The means of the odd and of the even windows, 2 × scaled channels × cosines of their DCT.

    Also channels × channels, the mean of all windows' products.
    """
    size = len(context.scale)
    halves, total = np.zeros((2, size, windows[0, 1] - windows[0, 0])), np.zeros((size, size))
    for number, x in enumerate(_levelled(context, windows, task)):
        halves[number % 2] += x / len(windows[number % 2 :: 2])
        total += x @ x.T
    return scipy.fft.dct(halves, norm="ortho"), total / len(windows)


def _filters(
    halves: Array, total: Array, regularised_total: Array, fast: Array
) -> tuple[Array, Array]:
    """By JD, sources × channels; and the share of each one's power that repeats.

    Over a few beats, a slow rhythm of the brain can keep time with the heart. So a source that
    is not nearly all heart is sought in the QRS complex, by the `fast` weight of each cosine.
    """
    root = np.linalg.cholesky(regularised_total)
    odd, even = (scipy.linalg.solve_triangular(root, half, lower=True) for half in halves)
    count = min(_DIMENSIONS, max(len(total) // 2, 1))

    def axes_of(mean: Array) -> Array:
        return eigh_descending(mean @ mean.T)[1][:, :count]

    leading = axes_of(odd + even)
    pure = leading[:, np.vecdot(leading.T @ odd, leading.T @ even) > 1 - PART]

    def strongest(mean: Array) -> Array:
        axes = np.c_[pure, axes_of((mean - pure @ (pure.T @ mean)) * fast)][:, :count]
        return scipy.linalg.solve_triangular(root.T, axes).T

    def share(filters: Array) -> Array:
        shared = np.vecdot(*(filters @ halves))
        return shared / np.maximum(np.vecdot(filters @ total, filters), TINY)

    # Filters from one half are measured against the other, so that noise adds no power.
    shares = np.mean([share(strongest(half)) for half in (odd, even)], axis=0)
    return strongest(odd + even), shares.clip(0, 1)


def sources_of(context: DetectorContext, samples: Array, task: Task) -> Sources | None:
    """Of the mean beat at these usable sample numbers; None if too few beats are whole."""
    _, before, after = _extent(context)
    windows = context.sampled(around(context, samples, before, after))
    length = context.samples(before) + context.samples(after) + 1
    windows = windows[np.diff(windows)[:, 0] == length]
    if len(windows[1::2]) < 2:
        return None
    halves, total = _averaged(context, windows, task)
    noise = (halves[0] - halves[1])[context.is_good] ** 2
    # The more channels there are for each beat, the more a filter must be kept from fitting noise.
    below_mains = noise[:, : round(2 * TOP * length / context.sfreq)].sum(axis=1)
    ridge = _SHRINKAGE * len(total) * np.median(below_mains) * np.eye(len(total))
    fast = np.minimum(np.arange(length) * context.sfreq / (2 * length) / (BEATS.band[0] or 1), 1)
    inverted = context.ignoring_faulty(regularised(total) + ridge)
    filters, shares = _filters(halves, total, inverted, fast)
    # A field is measured best at the frequencies where the brain is quiet.
    mean = halves.mean(axis=0) * fast / np.sqrt(noise.mean(axis=0) + noise.mean() + TINY)
    is_clear = shares > _LEAST_SHARE
    chosen = is_clear if is_clear.any() else shares == shares.max()
    patterns = np.linalg.lstsq((filters[chosen] @ mean).T, mean.T)[0]
    patterns *= context.scale * context.is_good
    return Sources(filters[chosen] / context.scale, patterns, shares[chosen])


def share_on_scalp(context: DetectorContext, samples: Array, task: Task) -> Array:
    """For each beat, the share of a typical channel's power that repeats in the beats around it.

    It is against the channels' average, so a heart in the reference alone does not count.
    """
    reach, stride = context.samples(QRS), context.samples(1 / (2 * TOP))
    starts = (samples - reach).clip(0, context.signal.n_samples - 2 * reach)
    levelled = _levelled(context, np.c_[starts, starts + 2 * reach], task)
    beats = np.array([x[context.is_good, ::stride].copy() for x in levelled])
    beats -= beats.mean(axis=1, keepdims=True)
    # Each beat is compared with the others' mean, so that noise adds no power.
    among = Neighbours([len(beats)])
    repeated, whole = (among.summed(np.vecdot(beats, x)) for x in (among.of_others(beats), beats))
    return np.median(repeated / np.maximum(whole, TINY), axis=1)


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
