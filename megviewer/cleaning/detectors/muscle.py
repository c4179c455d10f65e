"""Muscle: broad, fast noise from near the sensors. Each burst has its own filters and score."""

from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.bad_data.windows import QUIET_SHARE
from megviewer.cleaning.classify.classes import BURST, RHYTHMS
from megviewer.cleaning.classify.suggestion import MOST_NAMED, SURE, WORTH_A_LOOK, Suggestion
from megviewer.cleaning.detectors.context import Detection, DetectorContext, regularised
from megviewer.cleaning.detectors.scored import scored_detection
from megviewer.methods.fit import ScoredEvents
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Samples
from megviewer.signals.dsp.quantiles import median
from megviewer.signals.removal.muscle import MuscleSubtraction
from megviewer.task import Task
from megviewer.wording import series

# Set on real muscle with planted rhythms and spikes.
BAND = (18.0, None)  # Hz; its slope ends at 13.5, above the alpha band
_FAST, _FASTEST = RHYTHMS["gamma"]  # in its first octave the brain has only peaks; muscle is level
_BROAD = 0.8  # that level over the mean power from 18 Hz, in plain muscle; 1/f² gives 0.5
_BLOCK, _LONGEST = 0.1, 2.0  # s: the step of the search, and the most that shares filters
_FEWEST_BLOCKS = 3  # in a burst; a spike fills one
_TENSE = 4.0  # times the power of quiet moments, or of the median channel
_FASTER = 1.5  # times the median channel's fast share, or a channel is only nearer to a source
SHRINKAGE = 0.02  # of a usual channel's variance
_MOST_TILES = 30  # Limit: those from which steady muscle is judged


class _Sources(NamedTuple):
    filters: Array  # sources × channels
    patterns: Array  # the same shape
    sizes: Array  # each one's variance
    scores: Array


def _can_judge(context: DetectorContext) -> bool:
    holds_floor = context.sfreq > _FASTEST
    return holds_floor and context.seconds >= 2 * _LONGEST


def _broadness(sources: Samples, sfreq: float) -> Array:
    """For each row, from 0 to 1. What the brain does fast is peaked, or falls with frequency."""
    freqs = np.fft.rfftfreq(sources.shape[1], 1 / sfreq)
    taper = np.sin(np.linspace(0, np.pi, sources.shape[1]))
    power = np.abs(scipy.fft.rfft(sources * taper)[:, freqs < 2 * _FAST]) ** 2
    freqs = freqs[: power.shape[1]]
    floor = median(power[:, freqs > _FAST]) / np.log(2)  # as the mean of noise
    whole = np.maximum(power[:, freqs > BAND[0]].mean(axis=1), np.finfo(float).tiny)
    return np.minimum(floor / whole / _BROAD, 1)


def _block_powers(context: DetectorContext, task: Task) -> Array:
    """Channels × blocks, of the first difference, which counts the fast part most."""
    signal, size = context.passed(BAND), context.samples(_BLOCK)
    step, found = max(signal.chunk_length // size, 1) * size, []
    for start in task.each(range(0, signal.n_samples - size + 1, step), "Looking for muscle"):
        x = signal.read(start, min(start + step, signal.n_samples // size * size))
        x = np.diff(x.reshape(len(x), -1, size)) / context.scale[:, None, None]
        if context.electrodes is not None:  # the reference's own noise would hide a burst
            x -= x.mean(axis=0) * (not context.electrodes.is_bipolar)
        found.append((np.vecdot(x, x) / x.shape[2]).astype(np.float32))
    return np.hstack(found)


def _tiles(context: DetectorContext, start: int, stop: int) -> Ranges:
    """Windows that cover a range, each fading into the next."""
    fade, count = context.samples(_BLOCK / 2), -((start - stop) // context.samples(_LONGEST))
    cuts = np.linspace(start + fade, stop, count + 1).round().astype(int)
    return np.c_[cuts[:-1] - fade, cuts[1:]]


def _bursts_and_quiet(context: DetectorContext, task: Task) -> tuple[Ranges, Ranges]:
    powers, size = _block_powers(context, task), context.samples(_BLOCK)
    usable = spans.contains(context.good_segments, size * np.arange(powers.shape[1]), size)
    if not usable.any():
        return context.good_segments[:0], context.good_segments
    powers = scipy.ndimage.median_filter(powers, (1, _FEWEST_BLOCKS))
    usual = np.quantile(powers[:, usable], QUIET_SHARE, axis=1, keepdims=True)
    rise = scipy.ndimage.uniform_filter1d(powers / np.maximum(usual, 1e-30), _FEWEST_BLOCKS)
    rise = rise.max(axis=0)
    runs = spans.runs((rise > _TENSE) & usable)
    runs = runs[np.diff(runs)[:, 0] >= _FEWEST_BLOCKS] * size + [-size, size]
    bursts = spans.within(context.good_segments, runs)
    bursts = bursts[np.diff(bursts)[:, 0] >= size]  # a sliver beyond a break has no spectrum
    quiet = spans.runs(usable & (rise <= max(_TENSE, np.quantile(rise[usable], QUIET_SHARE))))
    return bursts, quiet * size


def _separated(context: DetectorContext, x: Samples, root: Array, white: Array) -> _Sources:
    """The sources of fast channels × samples that are worth a look.

    `root` is the Cholesky factor of the rest's covariance, and `white` whitens the channels by it.
    """
    z = white @ x
    # The largest ratio that rest alone gives in so short a window, after Marchenko and Pastur.
    independent = 2 * (min(context.sfreq / 2, _FASTEST) - BAND[0]) * z.shape[1] / context.sfreq
    chance = max((1 + np.sqrt(len(z) / independent)) ** 2, _TENSE / 2)
    strong = chance / (1 - WORTH_A_LOOK), np.inf
    ratios, axes = scipy.linalg.eigh(z @ z.T / z.shape[1], subset_by_value=strong)
    axes = axes.T
    scores = (1 - chance / ratios) * _broadness(axes @ z, context.sfreq)
    patterns = (1 - 1 / ratios[:, None]) * axes @ root.T * context.scale
    found = axes @ white, patterns, ratios, scores
    return _Sources(*(each[scores >= WORTH_A_LOOK] for each in found))


def _joined(parts: list[_Sources]) -> _Sources:
    return _Sources(*map(np.concatenate, zip(*parts, strict=True)))


def _leading(sources: _Sources, context: DetectorContext) -> tuple[Array, list[str]]:
    """Their main map, and the two channels at which they are largest."""
    scaled = sources.patterns / context.scale * np.sqrt(sources.sizes)[:, None]
    field = np.linalg.eigh(scaled.T @ scaled)[1][:, -1] * context.scale
    return field, [context.names[row] for row in np.argsort(-(scaled**2).sum(axis=0))[:2]]


def _reason(sources: _Sources, context: DetectorContext) -> str:
    where = context.names[(sources.sizes @ (sources.patterns / context.scale) ** 2).argmax()]
    doubt = "" if sources.scores.max() >= SURE else ", but it is faint or may be the brain's"
    return f"broad, fast noise, most at {where}{doubt}"


def find_bursts(context: DetectorContext, task: Task) -> Detection | None:
    if not _can_judge(context):
        return None
    bursts, quiet = _bursts_and_quiet(context, task)
    if not len(bursts):
        return None
    root = np.linalg.cholesky(regularised(context.covariance(BAND, quiet, task), SHRINKAGE))
    white = scipy.linalg.solve_triangular(root, np.diag(1 / context.scale), lower=True)
    tiles, parts = list[tuple[int, int, int]](), list[_Sources]()
    events, reasons = list[tuple[int, int, int, float]](), list[str]()
    for start, stop in task.each(bursts.tolist(), "Separating muscle"):
        before, middle = len(parts), (start + stop) // 2
        for a, b in _tiles(context, start, stop).tolist():
            sources = _separated(context, context.passed(BAND).read(a, b), root, white)
            if len(sources.scores):
                tiles.append((a, b, middle))
                parts.append(sources)
        if len(parts) > before:
            own = _joined(parts[before:])
            events.append((middle, start, stop, own.scores.max()))
            reasons.append(_reason(own, context))
    if not events:
        return None
    sources, ends = _joined(parts), np.cumsum([0, *(len(each.scores) for each in parts)])
    # A restless night has a hundred thousand of them, so they are kept in single precision.
    subtraction = MuscleSubtraction(
        sources.filters.astype(np.float32), sources.patterns.astype(np.float32), BAND,
        np.array(tiles)[:, :2], np.c_[ends[:-1], ends[1:]], _BLOCK / 2,
        peaks=np.array(tiles)[:, 2], scale=context.scale,
    )  # fmt: skip
    table = np.array(events)
    scored = ScoredEvents(
        table[:, 0].astype(int), table[:, 1:3].astype(int), table[:, 3], tuple(reasons)
    )
    field, where = _leading(sources, context)
    what = f"of broad, fast noise, most at {series(where)}"
    share = float(1 - 1 / np.median(sources.sizes))
    return scored_detection("muscle", BURST, what, scored, field, share, subtraction)


def find_steady(context: DetectorContext, task: Task) -> Detection | None:
    """Canonical correlation with a delay of one sample: muscle is what least resembles its past."""
    if not _can_judge(context):
        return None
    longest = context.samples(_LONGEST)
    sample = spans.thinned(context.sampled(context.good_segments), _MOST_TILES * longest, longest)
    chosen = [tile for each in sample.tolist() for tile in _tiles(context, *each).tolist()]
    wide = [
        context.passed((BAND[0] / 2, None)).read(a, b) / context.scale[:, None] for a, b in chosen
    ]
    total = regularised(np.sum([x @ x.T for x in wide], axis=0), SHRINKAGE)
    changes = np.sum([x @ x.T for x in map(np.diff, wide)], axis=0)
    fast = np.diag(changes)
    tense = np.ones(len(fast), bool)
    for measure, times in ((fast, _TENSE), (fast / np.diag(total), _FASTER)):
        usual = {kind: np.median(measure[context.types == kind]) for kind in set(context.types)}
        tense &= measure > times * np.array([usual[kind] for kind in context.types])
    if not tense.any():
        return None
    sizes, filters = scipy.linalg.eigh(changes, total)
    filters, patterns = filters.T, filters.T @ total
    shares = (sizes[:, None] * patterns**2)[:, tense] / fast[tense]
    large = np.flatnonzero((shares.max(axis=1) > 1 / len(fast)) & (sizes > np.median(sizes)))
    # Tile by tile, since over longer a rhythm that changes its frequency would look broad.
    traces = [filters[large] @ x for x in wide if x.shape[1] > context.samples(_BLOCK)]
    scores = np.mean([_broadness(each, context.sfreq) for each in traces] or [0.0 * large], axis=0)
    scores **= 2  # stricter than for a burst, since it never stood out from quiet times
    if not len(found := large[scores >= SURE]):
        return None
    windows = np.vstack([_tiles(context, *each) for each in context.signal.segments.tolist()])
    sources = _Sources(
        filters[found] / context.scale,
        patterns[found] * context.scale,
        sizes[found],
        scores[scores >= SURE],
    )
    subtraction = MuscleSubtraction(
        sources.filters, sources.patterns, BAND, windows, None, _BLOCK / 2, scale=context.scale
    )
    where = series(
        [name for name, each in zip(context.names, tense, strict=True) if each], MOST_NAMED
    )
    suggestion = Suggestion(
        "muscle", float(sources.scores.min()), f"steady, broad, fast noise at {where}"
    )
    share = float(min(shares[found].max(), 1))
    return Detection(suggestion, _leading(sources, context)[0], share, (subtraction,))
