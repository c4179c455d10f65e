"""The waves of one lead trace, and what a model is told of each: size, shape and company.

All is measured within a few seconds of the wave, and relative to its own height and sign. So no
unit, polarity or distant part of the recording bears on its verdict.

Model inputs: to change a number here, train the models of eye movements again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.detectors.context import thinned_traces
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array, Signal, Trace
from megviewer.signals.dsp.filters import Band
from megviewer.signals.dsp.quantiles import median, quantiles
from megviewer.task import Task

RATE = 100  # ticks a second; every recording is judged at this rate
_FAST_BAND = (15.0, 35.0)  # Hz, where a spike shows and mains does not
_LEAST = 8.0  # Threshold: times the lower quartile of the lead's size; 2.5 SDs of Gaussian noise
CORE, _NEAR, AROUND = 15, 60, 500  # ticks either side: a wave, its flanks, and its company
STEP = CORE // 5  # ticks between the values that are enough for the narrow band

Features = dict[str, Array]  # a topic, such as "shape" → waves × numbers


class Lead(NamedTuple):
    """One trace in three bands, with a value for each tick."""

    narrow: Trace  # in which waves are sought
    broad: Trace  # with its slow part
    fast: Trace
    segments: Array  # (start, stop) ticks of the trials, or of what lies between breaks
    sfreq: float  # the recording's


class Waves(NamedTuple):
    ticks: Array
    samples: Array  # the same peaks, in the recording
    heights: Array  # signed
    widths: Array  # s, at half height
    near: Array  # waves × lags: the ticks of each one's flanks, held at its segment's ends
    features: Features
    fields: Array | None = None  # waves × sensors, as `amounts_in` gives them

    @property
    def core(self) -> Array:
        """Waves × lags: the ticks of the wave itself."""
        return self.near[:, _NEAR - CORE : _NEAR + CORE + 1]


def in_ticks(signal: Signal, band: Band, task: Task) -> Array:
    """Channels × ticks, within a band. An edge that the rate cannot hold is left out."""
    low, high = (edge if edge and edge < signal.sfreq / 2 else None for edge in band)
    stride = max(int(signal.sfreq / RATE), 1)
    x = thinned_traces(signal, (low, high), stride, task)
    at = np.arange(0, signal.n_samples, signal.sfreq / RATE) / stride
    every = np.arange(x.shape[1], dtype=float)
    return np.array([np.interp(at, every, row) for row in x])


def lead_of(signal: Signal, task: Task, narrow: Trace | None = None) -> Lead:
    """Of a signal with one channel. Waves are sought in the blinks' band, or else in `narrow`."""
    if narrow is None:
        narrow = in_ticks(signal, BLINK_BAND, task)[0]
    broad, fast = (in_ticks(signal, band, task)[0] for band in ((None, _FAST_BAND[1]), _FAST_BAND))
    # A tick between two segments would hold the step from one to the other.
    ticks = signal.segments * RATE / signal.sfreq
    segments = np.c_[np.ceil(ticks[:, 0]), np.floor(ticks[:, 1]) - 1].astype(int)
    return Lead(narrow, broad, fast, segments.clip(0, len(narrow)), signal.sfreq)


def noise_of(trace: Trace, step: int = 1) -> Trace:
    """For each tick, the lower quartile of the size around it, which blinks hardly swell.

    It is quicker and rougher if only every `step`th tick is read.
    """
    size = np.abs(trace[::step])
    usual = scipy.ndimage.percentile_filter(size, 25, min(2 * AROUND // step, len(size)))
    return usual.repeat(step)[: len(trace)] + 1e-9 * size.max() + 1e-300


def _half_widths(x: Array) -> Array:
    """Waves × (rise, fall) in ticks, between half of the middle lag's value and that lag."""
    found = []
    for flank in (x[:, _NEAR::-1], x[:, _NEAR:]):
        over = np.c_[flank - flank[:, :1] / 2, -np.ones(len(x))]
        first = (over < 0).argmax(axis=1).clip(1)
        above, below = (over[np.arange(len(x)), first + k] for k in (-1, 0))
        found.append(first - 1 + (above / np.maximum(above - below, 1e-9)).clip(0, 1))
    return np.array(found).T


def _extremes(x: Array) -> Array:
    """Waves × 4: the lowest and highest of the flank before, and of the flank after."""
    flanks = x[:, : _NEAR - CORE // 2], x[:, _NEAR + CORE // 2 :]
    return np.array([pick(flank, axis=1) for flank in flanks for pick in (np.min, np.max)]).T


def _shape(narrow: Array, broad: Array, fast: Array) -> tuple[Array, Array]:
    """From waves × lags of height 1: the few numbers that say most, and the rest."""
    # The level before a wave is its baseline; what follows may be a filter's rebound.
    broad = broad - median(broad[:, : _NEAR - CORE])[:, None]
    smooth = scipy.ndimage.uniform_filter1d(broad, CORE // 3)
    fast, slope = np.abs(fast), np.diff(smooth)
    usual = median(fast) + 1e-9
    before, during, after = (part.max(axis=1) for part in np.array_split(fast, 3, axis=1))
    onset = fast[:, _NEAR - 2 * CORE : _NEAR - CORE // 3].max(axis=1)
    halves, own = _half_widths(narrow), _half_widths(smooth)
    dip = smooth[:, _NEAR - 2 * CORE : _NEAR].min(axis=1)
    chief = np.c_[
        np.log(halves.sum(axis=1)), np.log(own.sum(axis=1) + 1), dip, smooth[:, _NEAR], onset,
        during, np.log(during / usual + 1), np.log(onset / usual + 1), _extremes(narrow)[:, ::2],
        slope.max(axis=1), slope.min(axis=1),
    ]  # fmt: skip
    lags = np.geomspace(CORE / 4, _NEAR, 7).astype(int)
    lags = _NEAR + np.r_[-lags, lags]
    return chief, np.c_[
        narrow[:, lags], smooth[:, lags], _extremes(smooth), halves, np.log(own + 1),
        halves[:, 0] / halves.sum(axis=1), before, after, usual,
        narrow[:, :_NEAR].min(axis=1) - narrow[:, _NEAR:].min(axis=1),
    ]  # fmt: skip


def _spacing(is_like: Array) -> Array:
    """Waves × numbers, from waves × lags that flag like peaks: how many, how near, how even."""
    middle = is_like.shape[1] // 2
    lags = np.arange(1, middle + 1)
    sides = is_like[:, middle - 1 :: -1], is_like[:, middle + 1 :]
    # The nearest two on either side; one that is lacking lies beyond the reach.
    (last, last_but), (next_, next_but) = (
        np.sort(np.where(side, lags, 2 * middle), axis=1)[:, :2].T for side in sides
    )
    gaps = np.c_[last_but - last, last, next_, next_but - next_].astype(float)
    gaps[np.c_[last_but, last, next_, next_but] > middle] = np.nan
    uneven = np.nan_to_num(np.abs(np.diff(np.log(gaps))), nan=np.log(middle))
    counts = [sum(side[:, : middle // k].sum(axis=1) for side in sides) for k in (1, 2, 5)]
    nearest = np.log(np.sort(np.c_[last, next_]))
    return np.c_[np.transpose(counts), nearest, np.log(np.sort(uneven) + 1 / CORE)]


def _company(lead: Lead, ticks: Array, heights: Array) -> Array:
    """Waves × numbers: the like peaks around each, and the rhythm and unrest that it lies in."""
    lags = STEP * np.arange(-(AROUND // STEP), AROUND // STEP + 1)
    at, middle = ticks[:, None] + lags, len(lags) // 2
    inside = (at >= 0) & (at < len(lead.narrow))
    at = at.clip(0, len(lead.narrow) - 1)
    x = inside * lead.narrow[at] / heights[:, None]
    reach = 2 * (CORE // STEP) - 1
    is_peak = (x == scipy.ndimage.maximum_filter1d(x, reach)) & (np.abs(lags) > CORE)
    is_trough = x == scipy.ndimage.minimum_filter1d(x, reach)
    length = scipy.fft.next_fast_len(len(lags) + middle, True)
    echo = scipy.fft.irfft(np.abs(scipy.fft.rfft(x, length)) ** 2, length)[:, :middle]
    echo = echo / echo[:, :1]
    echoes = [part.max(axis=1) for part in np.split(echo, [CORE // STEP, _NEAR // STEP], 1)[1:]]
    flank = _NEAR // STEP
    beside = x[:, middle - 3 * flank : middle - flank], x[:, middle + flank : middle + 3 * flank]
    broad = lead.broad[at[:, middle - 3 * flank : middle + 3 * flank]] / heights[:, None]
    levels = np.array(quantiles(broad, (0.1, 0.5, 0.9))) - lead.broad[ticks] / heights
    return np.c_[
        _spacing(is_peak & (x > 1 / 2)), (is_peak & (x > 1 / 4)).sum(axis=1),
        (is_trough & (x < -1 / 2)).sum(axis=1), np.log(x.max(axis=1)), np.log1p(-x.min(axis=1)),
        np.transpose(echoes), np.log(np.sort([each.std(axis=1) for each in beside], 0).T + 1e-3),
        np.vecdot(x**2, x) / np.vecdot(x, x) ** 1.5, np.arcsinh(levels.T), inside.mean(axis=1),
    ]  # fmt: skip


def waves_of(lead: Lead) -> Waves | None:
    """Every peak of either sign that stands out at all, or None if there is none."""
    if lead.sfreq < 2 * BLINK_BAND[1]:  # such a rate cannot show the shape of an eye movement
        return None
    # Frequent blinks fill the gaps with their rebounds, which hardly swell the lead's changes.
    changes = lead.narrow - np.roll(lead.narrow, CORE // 2)
    noise = np.array([noise_of(lead.narrow), noise_of(changes)])
    found = [
        scipy.signal.find_peaks(sign * lead.narrow, _LEAST * noise.min(axis=0), distance=CORE)[0]
        for sign in (1, -1)
    ]
    ticks = np.sort(np.concatenate(found))
    ends = lead.segments[np.searchsorted(lead.segments[:, 0], ticks, "right") - 1]
    if not len(ticks := ticks[(is_whole := ticks < ends[:, 1])]):
        return None
    ends, heights = ends[is_whole], lead.narrow[ticks]
    near = (ticks[:, None] + np.arange(-_NEAR, _NEAR + 1)).clip(ends[:, :1], ends[:, 1:] - 1)
    chief, rest = _shape(*(trace[near] / heights[:, None] for trace in lead[:3]))
    # In batches, since all the trials of an epoched recording come at once.
    batches = np.array_split(np.arange(len(ticks)), len(ticks) // AROUND + 1)
    features = {
        "size": np.log(np.abs(heights) / noise[:, ticks]).T,
        "shape": np.arcsinh(chief),
        "course": np.arcsinh(rest),
        "edge": np.abs(near[:, [0, -1]] - ticks[:, None]),
        "company": np.vstack([_company(lead, ticks[each], heights[each]) for each in batches]),
    }
    samples = np.round(ticks * lead.sfreq / RATE).astype(int)
    return Waves(ticks, samples, heights, np.exp(chief[:, 0]) / RATE, near, features)


def amounts_in(traces: Array, lead: Lead, waves: Waves) -> tuple[Array, Array]:
    """How much of each wave the traces (× ticks) hold, and the power that this leaves in them.

    Both are waves × traces, and count the lead's own wave as 1.
    """
    own, theirs = lead.narrow[waves.core], traces[:, waves.core]
    power = (own**2).sum(axis=1)
    amounts = np.einsum("twl,wl->tw", theirs, own) / power
    return amounts.T, np.maximum(np.einsum("twl,twl->tw", theirs, theirs) / power - amounts**2, 0).T


def among_like(waves: Waves, fields: Array, numbers: Sequence[Array], reach: int = AROUND) -> Array:
    """Waves × numbers: their means over the nearby waves of like size and field, and its weight.

    One discharge may look like a blink by chance, but not the mean of its train. `fields` is
    waves × sensors, as `amounts_in` gives it, and each of `numbers` has a row for each wave.
    `reach` is in ticks.
    """
    fields = fields * (np.sign(waves.heights) / np.linalg.norm(fields, axis=1))[:, None]
    values = np.column_stack([*numbers, waves.features["size"], waves.features["shape"]])
    sums, like, unlike = values.copy(), np.ones(len(values)), np.zeros(len(values))
    for k in range(1, len(values)):
        is_near = waves.ticks[k:] - waves.ticks[:-k] <= reach
        if not is_near.any():
            break
        sizes = np.sort(np.abs([waves.heights[k:], waves.heights[:-k]]), axis=0)
        alike, cosine = is_near * (sizes[0] / sizes[1]) ** 2, (fields[k:] * fields[:-k]).sum(axis=1)
        weight = alike * cosine.clip(0) ** 8
        for one, other in ((slice(k, None), slice(-k)), (slice(-k), slice(k, None))):
            sums[one] += weight[:, None] * values[other]
            like[one] += weight
            unlike[one] += alike * (1 - cosine**2)
    return np.c_[sums / like[:, None], np.log(like), np.log1p(unlike)]
