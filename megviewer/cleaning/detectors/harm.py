"""The checks of each automatic removal: no channel grows, and nothing goes that must stay."""

import numpy as np

from megviewer.cleaning.classify.suggestion import Confidence
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges, Signal
from megviewer.signals.removal.spatial import Summed
from megviewer.signals.removal.windowed import take_anything
from megviewer.task import Task

TAKEN_BACK = "its removal was taken back"
# All chosen by judgement.
_TOLERATED = 1.1  # growth of a channel's RMS
_CHECKED_VALUES, _SEGMENT_SECONDS = 4e6, 10  # the sample that is checked
_LEVEL_SECONDS = 1.0
_NEGLIGIBLE = 0.01  # of its type's usual size; a channel that stays below this is flat still
_SECONDS_AN_EXAMPLE = 2.5  # at most, in a span that gives an example
_LIKE_THE_REST = 0.5  # an example's share of the typical event's size
_EVENT_SECONDS = 0.2
_MOST_COMPARED = 30  # events


def doubted(detection: Detection, why: str) -> Detection:
    reason = f"{detection.suggestion.reason}; {why}"
    lower = detection.suggestion._replace(confidence=Confidence.DOUBT, reason=reason, review=True)
    return detection._replace(suggestion=lower, on_request=False)


def _sizes(x: Array, block: int) -> Array:
    """2 × channels: power about the mean, and about each block's, since drift hides all else."""
    x = x - x.mean(axis=1, keepdims=True)
    whole = x[:, : x.shape[1] // block * block].reshape(len(x), -1, block)
    total, rest = np.vecdot(x, x), x[:, whole[0].size :]
    between = ((whole @ np.ones(block)) ** 2).sum(axis=1) / block
    return np.array([total, np.maximum(total - np.vecdot(rest, rest) - between, 0)])


def _checked(context: DetectorContext, detection: Detection) -> Ranges:
    """A bounded sample of the recording, from where the removal acts."""
    segment, good_segments = context.samples(_SEGMENT_SECONDS), context.good_segments
    budget = int(_CHECKED_VALUES / len(context.names))
    windows = getattr(detection.subtractions[0], "windows", None)
    if windows is not None and np.diff(good_segments).sum() > budget:
        good_segments = spans.within(good_segments, windows + [-segment // 4, segment // 4])
    return spans.thinned(context.sampled(good_segments), budget, segment)


def unless_harmful(
    context: DetectorContext, after: Signal, detection: Detection, task: Task
) -> Detection:
    """The detection itself; or, if it makes a channel worse, one that is left for review."""
    sums, count = np.zeros((2, 2, len(context.names))), 0
    for first, last in _checked(context, detection).tolist():
        for start, stop in task.each(context.signal.ranges(first, last), "Checking the result"):
            block, count = min(context.samples(_LEVEL_SECONDS), stop - start), count + stop - start
            sums += [_sizes(each.read(start, stop), block) for each in (context.signal, after)]
    old, new = np.sqrt(sums / max(count, 1))
    growth = new / np.maximum(old, _NEGLIGIBLE * context.scale)
    measure, row = np.unravel_index(growth.argmax(), growth.shape)
    if growth[measure, row] <= _TOLERATED:
        return detection
    unit, scale = display_unit(str(context.types[row]))
    sizes = f"{old[measure, row] / scale:.3g} to {new[measure, row] / scale:.3g} {unit}"
    return doubted(detection, f"{TAKEN_BACK}, since {context.names[row]} grew from {sizes}")


def example_of(context: DetectorContext, after: Signal, detection: Detection, task: Task) -> str:
    """Where the user has given an example of this detection to keep, in words; or nothing."""
    if not len(context.kept):
        return ""
    if not take_anything(detection.subtractions, context.signal, context.kept):
        return "all of it lies in what you marked to keep"
    if detection.events is None or not len(samples := detection.events[1]):
        return ""
    if detection.suggestion.name == "cardiac":  # every span holds beats, so none is an example
        return ""
    taken, reach = Summed([context.signal, after], sign=-1), context.samples(_EVENT_SECONDS)

    def size(sample: int) -> float:
        task.check()
        first, last = taken.segment_at(sample)
        x = taken.read(max(sample - reach, first), min(sample + reach, last))
        return float((x.std(axis=1) / context.scale).max())

    compared = samples[:: len(samples) // _MOST_COMPARED + 1]
    typical = np.median([size(at) for at in compared.tolist()])
    for start, stop in context.kept.tolist():
        within = samples[(start <= samples) & (samples < stop)][:_MOST_COMPARED].tolist()
        count = sum(size(at) > _LIKE_THE_REST * typical for at in within)
        # A long span that happens to hold a few events is an example of something else.
        short = min(stop - start, _MOST_COMPARED * context.samples(_SECONDS_AN_EXAMPLE))
        if count and short <= count * context.samples(_SECONDS_AN_EXAMPLE):
            return f"it is what you marked to keep at {start / context.sfreq:.1f} s"
    return ""
