"""From the times of blinks or gaze shifts to what is taken for each of them, in EEG and in MEG."""

from dataclasses import replace

import numpy as np

from megviewer.cleaning.classify.suggestion import SURE
from megviewer.cleaning.detectors.context import DetectorContext, around, regularised
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Signal, Topography
from megviewer.signals.removal.eyes import (
    LEAST_WIDTH,
    RATE,
    REACH,
    ROUNDS,
    EyeSubtraction,
    reach,
    thinned,
)
from megviewer.signals.removal.windowed import Subtraction
from megviewer.task import Task

# Set on real blinks with planted sharp waves. Shrinkages are in a channel's usual variance.
_EEG_SHRINKAGE = 5.0  # much, since on the scalp the eyes' field varies from blink to blink
_LEAST_SHRINKAGE = 0.001
_FOCUS_WIDTHS = np.geomspace(0.3, 0.85, 4)  # head radii
_FOCUS_DEPTH = 0.6  # of the way from the head's centre to an MEG sensor
_OUT_OF_RUN = 2.0  # s at most are read beyond an event
_DEAF = 0.9  # the share of the reference's power that the search for the field ignores
_TALLEST = 30.0  # times the noise; no course is known so well that less noise would help
_FOREIGN = 0.2  # of the mean blink; no more is left of it, unless something else comes with it
_MOST, _MOST_EVENTS = 100, 30  # foci and seconds of rest; events in the mean. For speed


def windows_of(context: DetectorContext, samples: Array, widths: Array) -> Ranges:
    """Where events last, from their peaks' sample numbers and their widths in s."""
    return around(context, samples, *reach(widths).T)


def _fitted_in(context: DetectorContext, samples: Array, widths: Array) -> Ranges:
    """Each event's window. It reaches out of a fast run, in which the eyes are never at rest."""
    lasts = reach(widths)
    windows = around(context, samples, *(lasts + LEAST_WIDTH).T)
    # What an end of the data cuts off is read on the other side, or the level would be unknown.
    cut = lasts + LEAST_WIDTH - np.abs(windows - samples[:, None]) / context.sfreq
    windows = around(context, samples, *(lasts + LEAST_WIDTH + cut.clip(0)[:, ::-1]).T)
    apart = np.diff(samples) > lasts[:-1, 1] * context.sfreq
    firsts, run = np.flatnonzero(np.r_[True, apart]), np.r_[0, np.cumsum(apart)]
    runs = np.c_[
        np.minimum.reduceat(windows[:, 0], firsts), np.maximum.reduceat(windows[:, 1], firsts)
    ]
    longest = around(context, samples, *(lasts + _OUT_OF_RUN).T)
    return runs[run].clip(longest[:, :1], longest[:, 1:])


def _rest(context: DetectorContext, busy: Ranges, task: Task) -> Array:
    """Scaled channels × scaled channels between the events, or with them if little lies between."""
    quiet, second = spans.without(context.good_segments, busy), context.samples(1)
    if np.diff(quiet).sum() < second:
        quiet = context.good_segments
    chosen = spans.thinned(context.sampled(quiet), _MOST * second, second).tolist()
    pieces = [(a, min(a + second, b)) for first, b in chosen for a in range(first, b, second)]
    parts = (context.signal.read(*each) for each in task.each(pieces, "Reading"))
    x = np.hstack([thinned(each, context.sfreq) for each in parts]) / context.scale[:, None]
    # No moment counts for more than a usual one, or one movement would hide every focus near it.
    inverse = np.linalg.inv(regularised(x @ x.T / x.shape[1], _LEAST_SHRINKAGE))
    return x * _capped((inverse @ x * x).sum(axis=0)) @ x.T / x.shape[1]


def _capped(sizes: Array) -> Array:
    """The factors that bring sizes down to their median, for which flat data do not count."""
    usual = np.median(sizes[sizes > 0]) if (sizes > 0).any() else 1.0
    return usual / np.maximum(sizes, usual)


def _events(context: DetectorContext, signal: Signal, samples: Array, task: Task) -> Array:
    """Events × scaled channels × ticks, centred on these sample numbers."""
    half = context.samples(REACH[0] * LEAST_WIDTH)
    events = [
        thinned(signal.mirrored(at - half, at + half + 1, at), context.sfreq)
        for at in task.each(samples.tolist(), "Reading")
    ]
    return np.array(events) / context.scale[:, None]


def _heeded(samples: Array, doubtful: Array, ticks: int, sfreq: float) -> Array:
    """Events × ticks, as from `_events`: nearly 0 beside the doubtful sample numbers, else 1."""
    along = np.linspace(-REACH[0], REACH[0], ticks)  # in widths
    moments = samples[:, None] + along * LEAST_WIDTH * sfreq
    before, after = (np.searchsorted(doubtful, moments + k * LEAST_WIDTH * sfreq) for k in (-2, 2))
    return np.where((before == after) | (np.abs(along) < 1 / 2), 1, np.finfo(np.float32).eps)


def _unreferenced(context: DetectorContext, inverse: Array) -> Array:
    """An inverse covariance that hardly hears the reference, where a wave may come with blinks."""
    is_eeg = context.types == "eeg"
    common = inverse @ is_eeg
    return inverse - _DEAF * np.outer(common, common) / (common @ is_eeg or 1)


def _field(events: Array, heeded: Array, soft: Array, sharp: Array) -> Topography:
    """What events × scaled channels × ticks have in common around their middles, of either sign.

    It is a regression on their usual course. A moment counts the less, the more it holds of other
    fields, so that sharp waves stay out of it even if one comes with every blink. `soft` and
    `sharp` are the inverses of the rest's covariance, with much and with little shrinkage.
    """
    along = np.linspace(-REACH[0], REACH[0], events.shape[2])  # in widths
    line, root, white = np.vander(along, 2), np.linalg.cholesky(soft), np.linalg.cholesky(sharp)
    middles = root.T @ events * heeded[:, None] * np.exp(-(along**2))
    shares = _capped((middles**2).sum(axis=(1, 2)))[:, None]
    middles = np.hstack(middles * np.sqrt(shares)[..., None])
    field = np.linalg.solve(root.T, np.linalg.eigh(middles @ middles.T)[1][:, -1])
    for _ in range(ROUNDS + 1):
        x, axis = white.T @ events, white.T @ field / np.linalg.norm(white.T @ field)
        weights = heeded * shares * _capped((x**2).sum(axis=1) - (axis @ x) ** 2) ** 2
        weighted = line.T * weights[:, None]
        lines = line @ np.linalg.solve(weighted @ line, weighted)
        events = events - events @ lines.mT
        traces = soft @ field @ events
        course = np.linalg.svd(traces * np.sqrt(shares), full_matrices=False)[2][0]
        field = np.einsum("ect,et->c", events, np.outer(traces @ course, course) * weights)
    return field / np.abs(field).max()


def _foci(context: DetectorContext) -> Array:
    """Foci × scaled channels: the fields of one sensor and of small sources. Each peaks at 1."""
    fields = [np.eye(len(context.names))[context.is_good] * context.scale]
    if (electrodes := context.electrodes) is not None:
        apart = np.linalg.norm(electrodes.directions[:, None] - electrodes.directions, axis=2)
        fields += [np.exp(-((apart / each) ** 2)) @ electrodes.wiring.T for each in _FOCUS_WIDTHS]
    if (helmet := context.helmet) is not None:
        dipoles = np.concatenate(helmet.of_dipoles(_FOCUS_DEPTH * helmet.places).mT)
        fields.append(dipoles @ np.eye(len(context.names))[helmet.columns])
    scaled = np.vstack(fields) / context.scale
    scaled = scaled[scaled.any(axis=1)]
    return scaled / np.abs(scaled).max(axis=1, keepdims=True)


def _listening(foci: Array, field: Topography, rest: Array, sharp: Array) -> tuple[Array, Array]:
    """For foci × scaled channels: filters that are blind to the field, and their precisions.

    A filter's gain for its focus is that precision, and so is its variance at rest.
    """
    filters = (foci - np.outer(foci @ sharp @ field, field) / (field @ sharp @ field)) @ sharp
    gains, variances = np.vecdot(filters, foci), np.vecdot(filters @ regularised(rest), filters)
    factors = gains / np.maximum(variances, np.finfo(float).tiny)
    return filters * factors[:, None], gains * factors


def _refined(
    context: DetectorContext,
    subtraction: EyeSubtraction,
    samples: Array,
    events: Array,
    heeded: Array,
    task: Task,
) -> EyeSubtraction:
    """With its patterns fitted to what it leaves of the mean of some events (as from `_events`).

    Lids and eyeballs do not move together, so the field changes a little in the course of a blink.
    The second pattern follows that, as it goes with the course's slope.
    """
    if not (rows := context.is_good & (context.types == "eeg")).any():  # in MEG it would add noise
        return subtraction
    taken = _events(context, subtraction.only(samples).part(context.signal), samples, task)
    shares = _capped(np.ptp(events - taken, axis=2).max(axis=1))
    courses = subtraction.filters[0] * context.scale @ taken
    shares *= np.sign(np.linalg.svd(courses, full_matrices=False)[0][:, 0])  # gaze turns both ways
    left, taken, course = (
        np.tensordot(shares, each, 1) for each in (events - taken, taken, courses)
    )
    along = np.linspace(-REACH[0], REACH[0], len(course))  # in widths
    slope = np.gradient(course) * min(RATE, context.sfreq)
    design = np.c_[course, slope, np.vander(along, 2)]
    foreign = np.abs(left[rows]).max(axis=0) / (_FOREIGN * np.abs(taken).max() or 1)
    weights = heeded.mean(axis=0) * np.exp(-((along / 2) ** 2)) / (1 + foreign**4)
    fitted = np.linalg.lstsq(design * weights[:, None], (left * weights).T)[0][:2]
    return replace(subtraction, patterns=subtraction.patterns + fitted * context.scale * rows)


def removal_of(
    context: DetectorContext, samples: Array, widths: Array, scores: Array, task: Task
) -> tuple[tuple[Subtraction, ...], Topography, float]:
    """The subtractions of all events, their field, and the eyes' share of their trace's power.

    `samples` are sorted, usable peaks or steps, one at least. `widths` are at half height, in s.
    The field is that of the events whose `scores` are sure, or of all if none is.
    """
    is_sure = scores >= SURE
    typical = is_sure if is_sure.any() else ~is_sure
    rest = _rest(context, windows_of(context, samples, widths)[typical], task)
    much = np.where(context.types == "eeg", _EEG_SHRINKAGE, _LEAST_SHRINKAGE)
    soft, sharp = (
        np.linalg.inv(context.ignoring_faulty(regularised(rest, each)))
        for each in (much, _LEAST_SHRINKAGE)
    )
    events = _events(context, context.signal, samples, task)
    heeded = _heeded(samples, samples[~typical], events.shape[2], context.sfreq)
    field = _field(events[typical], heeded[typical], _unreferenced(context, soft), sharp)
    eyes = soft @ field / np.sqrt(field @ soft @ regularised(rest) @ soft @ field)
    heights = np.ptp(eyes @ events, axis=1)
    height = max(float(np.median(heights[typical])), 1)
    eyes, heights = (each * min(_TALLEST / height, 1) for each in (eyes, heights))
    field /= eyes @ field
    peak = field * min(height, _TALLEST)
    # A faulty channel is cleaned as far as the eyes stand out in it.
    field *= np.where(context.is_good, 1, peak**2 / (peak**2 + np.diag(regularised(rest))))
    # A focus may be as large as a blink. It is seen in the data's own reference and rank.
    foci = _foci(context) * np.abs(peak[context.is_good]).max()
    foci = foci[np.argsort(-np.abs(foci @ eyes))[:_MOST]] @ sharp @ rest
    listening, precisions = _listening(foci, field, rest, sharp)
    windows = _fitted_in(context, samples, widths)
    order = np.argsort(windows[:, 0], kind="stable")
    subtraction = EyeSubtraction(
        np.vstack([eyes, listening]) / context.scale, np.array([field, 0 * field]) * context.scale,
        windows=windows[order], fade=LEAST_WIDTH / 2, peaks=samples[order], numbers=order,
        foci=np.c_[precisions, foci @ eyes], times=samples, widths=widths, heights=heights,
        is_sure=is_sure,
    )  # fmt: skip
    some = np.flatnonzero(typical)[:: typical.sum() // _MOST_EVENTS + 1]
    subtraction = _refined(context, subtraction, samples[some], events[some], heeded[some], task)
    return (subtraction,), subtraction.patterns[0], 1 - 1 / height**2
