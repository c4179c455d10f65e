"""Muscle: broad, fast noise from near the sensors. Each burst gets filters of its own."""

from functools import lru_cache

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import BURST
from megviewer.cleaning.classify.suggestion import Suggestion
from megviewer.cleaning.detectors.context import Detection, DetectorContext, regularised
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Trace
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task
from megviewer.wording import counted, series

# All set on the tuning recordings that the manual names.
BAND = (18.0, None)  # Hz; its slope ends at 13.5, above the alpha band
_FAST, _MIDDLE, _TOP = 30.0, (8.0, 18.0), 100.0  # Hz
_LOWEST_RATE, _SHORTEST = 100.0, 4.0  # Hz; s of data
_BLOCK, _SMOOTHED, _MARGIN, _LONGEST, _FADE = 0.1, 3, 0.15, 2.0, 0.06  # s, but for 3 blocks
_QUIET_QUANTILE, _BURST, _FEWEST_BLOCKS = 0.25, 4.0, 3
_OVER_CHANCE, _LEAST_RATIO, _SHRINKAGE = 1.5, 3.0, 0.005
_MOST_SOURCES = 32
_STEADY, _MOST_STEADY_SHARE = 4.0, 0.25  # times the median channel's fast power; of the channels
_FASTER = 1.5  # and so many times its fast share, or it is only nearer to a source
_LEAST_STEADY = 0.03  # a source's share of a tense channel
_MOSTLY = 0.7
# What the brain does fast is peaked, falls with frequency, or comes as single spikes.
_PEAK_WIDTH, _PEAK_SHARE, _FAST_SHARE, _SPIKY = 8.0, 0.55, 0.4, 6.0
_SURE = 0.8


@lru_cache(512)
def _taper(length: int) -> Trace:
    return scipy.signal.windows.tukey(length, 0.2)


def _are_noise(sources: Array, sfreq: float) -> Array:
    """For each row, which is above the band's edge."""
    length, squares = sources.shape[1], sources**2
    power = np.abs(scipy.fft.rfft(sources * _taper(length))) ** 2
    freqs, total = np.fft.rfftfreq(length, 1 / sfreq), power.sum(axis=1)
    width = max(round(_PEAK_WIDTH / freqs[1]), 1)
    tallest = width * scipy.ndimage.uniform_filter1d(power, width, mode="constant").max(axis=1)
    # Within its strong half, so that a burst's own edges do not count as spikiness.
    level = scipy.ndimage.uniform_filter1d(squares, round(_BLOCK * _SMOOTHED * sfreq))
    strong = level >= level.max(axis=1, keepdims=True) / 4
    squares *= strong
    return (
        (tallest < _PEAK_SHARE * total)
        & (power @ (freqs > _FAST) > _FAST_SHARE * total)
        & (strong.sum(axis=1) * (squares**2).sum(axis=1) < _SPIKY * squares.sum(axis=1) ** 2)
    )


def _is_noise_each_second(source: Trace, sfreq: float) -> bool:
    """Over longer, a rhythm that changes its frequency would look broad."""
    seconds = np.array_split(source, max(int(len(source) / sfreq), 1))
    powers = np.array([each @ each for each in seconds])
    noisy = [_are_noise(each[None], sfreq)[0] for each in seconds]
    return bool(powers @ noisy > _MOSTLY * powers.sum())


def _block_powers(context: DetectorContext, task: Task) -> Array:
    """Channels × blocks, of the first difference, which counts the fast part most."""
    signal, size = context.passed(BAND), context.samples(_BLOCK)
    step, found = max(signal.chunk_length // size, 1) * size, []
    for start in task.each(range(0, signal.n_samples - size + 1, step), "Looking for muscle"):
        x = signal.read(start, min(start + step, signal.n_samples // size * size))
        x = np.diff(x.reshape(len(x), -1, size)) / context.scale[:, None, None]
        if context.electrodes is not None:  # the reference's own noise would hide a burst
            x -= x.mean(axis=0) * (not context.electrodes.is_bipolar)
        found.append((x**2).mean(axis=2).astype(np.float32))
    return np.hstack(found)


def _bursts(context: DetectorContext, active: Array) -> Ranges:
    """From a flag for each block."""
    size, margin, fade = (context.samples(each) for each in (_BLOCK, _MARGIN, _FADE))
    runs = spans.runs(active)
    runs = runs[np.diff(runs)[:, 0] >= _FEWEST_BLOCKS] * size + [-margin, margin]
    found = []
    for start, stop in spans.within(context.good_segments, runs).tolist():
        count = int(np.ceil((stop - start) / context.samples(_LONGEST)))
        cuts = np.linspace(start + fade, stop, count + 1).round().astype(int)
        found += [(a - fade, b) for a, b in zip(cuts, cuts[1:], strict=False) if b - a > 2 * size]
    return np.reshape(found, (-1, 2)).astype(int)


def _leading(patterns: Array, sizes: Array, context: DetectorContext) -> tuple[Array, str]:
    """The main map of sources × channels, each with a variance; and where it is largest."""
    scaled = patterns / context.scale * np.sqrt(sizes)[:, None]
    strongest = np.argsort(-(scaled**2).sum(axis=0))[:2]
    field = np.linalg.eigh(scaled.T @ scaled)[1][:, -1] * context.scale
    return field, series([context.names[row] for row in strongest])


def find_bursts(context: DetectorContext, task: Task) -> Detection | None:
    if context.sfreq < _LOWEST_RATE or context.seconds < _SHORTEST:
        return None
    powers, size = _block_powers(context, task), context.samples(_BLOCK)
    usable = spans.contains(context.good_segments, size * np.arange(powers.shape[1]), size)
    if usable.sum() < _FEWEST_BLOCKS:
        return None
    powers = scipy.ndimage.median_filter(powers, (1, _SMOOTHED))  # a spike fills one block
    usual = np.quantile(powers[:, usable], _QUIET_QUANTILE, axis=1, keepdims=True)
    rise = scipy.ndimage.uniform_filter1d(powers / np.maximum(usual, 1e-30), _SMOOTHED).max(axis=0)
    bursts = _bursts(context, (rise > _BURST) & usable)
    if not len(bursts):
        return None
    quiet = spans.runs(usable & (rise <= max(_BURST, np.quantile(rise[usable], _QUIET_QUANTILE))))
    rest = regularised(context.covariance(BAND, quiet * size, task), _SHRINKAGE)
    root = np.linalg.cholesky(rest)
    white = scipy.linalg.solve_triangular(root, np.diag(1 / context.scale), lower=True)
    bandwidth = min(context.sfreq / 2, _TOP) - BAND[0]
    windows, sizes = list[tuple[int, int, int, int]](), list[float]()
    filters, patterns = list[Array](), list[Array]()
    for start, stop in task.each(bursts.tolist(), "Separating muscle"):
        z = white @ context.passed(BAND).read(start, stop)
        count = min(_MOST_SOURCES, len(z))
        ratios, axes = scipy.linalg.eigh(
            z @ z.T / z.shape[1], subset_by_index=(len(z) - count, len(z) - 1)
        )
        # The largest ratio that rest alone gives in so short a window, after Marchenko and Pastur.
        chance = (1 + np.sqrt(len(z) * context.sfreq / (2 * bandwidth * z.shape[1]))) ** 2
        needed = max(_OVER_CHANCE * chance, _LEAST_RATIO)
        chosen = np.flatnonzero(ratios > needed)
        if len(chosen) and len(chosen := chosen[_are_noise(axes[:, chosen].T @ z, context.sfreq)]):
            windows.append((start, stop, len(filters), len(filters) + len(chosen)))
            filters += list(axes[:, chosen].T @ white)
            patterns += list((root @ axes[:, chosen] * (1 - 1 / ratios[chosen])).T * context.scale)
            sizes += list(ratios[chosen])
    if not windows:
        return None
    table = np.array(windows)
    # A restless night has a hundred thousand of them, so they are kept in single precision.
    subtraction = Subtraction(
        np.array(filters, np.float32), np.array(patterns, np.float32), BAND, table[:, :2],
        table[:, 2:], _FADE,
    )  # fmt: skip
    field, where = _leading(subtraction.patterns, np.array(sizes), context)
    whole = spans.merged(table[:, :2])
    reason = (
        f"{counted(len(whole), 'burst')} of broad, fast noise, "
        f"{np.diff(whole).sum() / context.sfreq:.3g} s in all, most at {where}"
    )
    share = float(1 - 1 / np.median(sizes))
    events = BURST, whole[:, 0]
    return Detection(Suggestion("muscle", _SURE, reason), field, share, (subtraction,), events)


def find_steady(context: DetectorContext, task: Task) -> Detection | None:
    """Canonical correlation with a delay of one sample: muscle is what least resembles its past."""
    if context.sfreq < _LOWEST_RATE or context.seconds < _SHORTEST:
        return None
    chosen = spans.thinned(
        context.sampled(context.good_segments), context.samples(60), context.samples(2)
    ).tolist()
    broad = [
        context.passed((_MIDDLE[0], None)).read(a, b) / context.scale[:, None] for a, b in chosen
    ]
    total = regularised(np.sum([x @ x.T for x in broad], axis=0), _SHRINKAGE)
    changes = np.sum([x @ x.T for x in map(np.diff, broad)], axis=0)
    fast = np.diag(changes)
    tense = np.ones(len(fast), bool)
    for measure, times in ((fast, _STEADY), (fast / np.diag(total), _FASTER)):
        tense &= measure > times * np.array(
            [np.median(measure[context.types == k]) for k in context.types]
        )
    if not tense.any():
        return None
    sizes, filters = scipy.linalg.eigh(changes, total)
    filters, patterns = filters.T, filters.T @ total
    x = np.hstack([context.passed(BAND).read(a, b) for a, b in chosen[:8]]) / context.scale[:, None]
    shares = (sizes[:, None] * patterns**2 / np.maximum(fast, 1e-300))[:, tense].max(axis=1)
    found = [
        k
        for k in np.argsort(-shares)[: max(int(_MOST_STEADY_SHARE * len(fast)), 1)]
        if shares[k] > _LEAST_STEADY
        and sizes[k] > np.median(sizes)
        and _is_noise_each_second(filters[k] @ x, context.sfreq)
    ]
    if not found:
        return None
    subtraction = Subtraction(filters[found] / context.scale, patterns[found] * context.scale, BAND)
    field, _ = _leading(subtraction.patterns, sizes[found], context)
    where = series([name for name, each in zip(context.names, tense, strict=True) if each], 4)
    suggestion = Suggestion("muscle", _SURE, f"steady, broad, fast noise at {where}")
    return Detection(suggestion, field, float(min(shares[found].max(), 1)), (subtraction,))
