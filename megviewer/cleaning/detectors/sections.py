"""A long recording is searched for events section by section, and the detections are then merged.

Over a night the electrodes change and the patient sleeps, wakes or seizes, so neither one filter
nor one label holds throughout. A section also bounds the memory that a search needs.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import BURST
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.harm import TAKEN_BACK, doubted
from megviewer.signals.core.base import Array, Buffered, Ranges
from megviewer.signals.core.segments import Section
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import Task
from megviewer.wording import counted

# All chosen by judgement.
LONGEST = 600.0  # s
_SLIDE = 10.0  # s that a section's end may move
_QUIET_SECONDS, _QUIET_BAND = 2.0, (1.0, 10.0)


def _quietest(context: DetectorContext, near: int) -> int:
    """So that a section does not end within a blink."""
    reach = context.samples(_SLIDE)
    x = context.signal.read(near - reach, near + reach) / context.scale[:, None]
    power = context.is_good @ band_pass(x, context.sfreq, _QUIET_BAND) ** 2
    size = context.samples(_QUIET_SECONDS)
    level = scipy.ndimage.uniform_filter1d(power, size)[size:-size]
    return near - reach + size + int(level.argmin())


def sections_of(context: DetectorContext, task: Task) -> list[tuple[int, int]]:
    total = context.signal.n_samples
    count = 1 if context.signal.trial_length else -(-total // context.samples(LONGEST))
    cuts = [_quietest(context, total * k // count) for k in task.each(range(1, count), "Searching")]
    return list(pairwise([0, *cuts, total]))


def ranges_within(ranges: Ranges, start: int, stop: int) -> Ranges:
    """Counted from `start`."""
    clipped = ranges.clip(start, stop) - start
    return clipped[clipped[:, 1] > clipped[:, 0]]


def context_within(context: DetectorContext, start: int, stop: int) -> DetectorContext:
    """The examples to keep stay with the whole, since they speak for every section."""
    return replace(
        context,
        signal=Buffered(Section(context.signal, start, stop)),
        good_segments=ranges_within(context.good_segments, start, stop),
        references={kind: Section(each, start, stop) for kind, each in context.references.items()},
        kept=context.kept[:0],
        whole=context,
        first=start,
    )


def _events(detection: Detection) -> tuple[str, Array]:
    """Their name and sample numbers."""
    assert detection.events is not None
    return detection.events


def placed(detection: Detection, first: int) -> Detection:
    """On the whole recording's time axis."""
    name, samples = _events(detection)
    subtractions = tuple(
        replace(each, windows=each.windows + first) for each in detection.subtractions
    )
    return detection._replace(subtractions=subtractions, events=(name, samples + first))


def doubted_beside_doubts(found: list[Detection | None]) -> list[Detection | None]:
    """One for each section. Sections can part a seizure, whose end alone may pass for blinks."""
    doubts = [
        bool(each and each.suggestion.review and TAKEN_BACK not in each.suggestion.reason)
        for each in found
    ]
    return [
        doubted(each, "frontal waves in a section beside it may be brain")
        if each and not each.suggestion.review and any(doubts[max(k - 1, 0) : k + 2])
        else each
        for k, each in enumerate(found)
    ]


def as_one(found: list[Detection], n_sections: int, sfreq: float) -> Detection:
    """It is described by the section that has the most events."""
    chief = max(found, key=lambda each: len(_events(each)[1]))
    name, samples = _events(chief)[0], np.concatenate([_events(each)[1] for each in found])
    minutes = int(_events(chief)[1].min(initial=samples.max(initial=0)) / sfreq / 60)
    reason = (
        f"{counted(len(samples), 'burst' if name == BURST else name)} in {len(found)} of "
        f"{n_sections} sections; from {minutes // 60} h {minutes % 60} min, "
        f"{chief.suggestion.reason}"
    )
    return chief._replace(
        suggestion=chief.suggestion._replace(reason=reason),
        score=float(np.median([each.score for each in found])),
        subtractions=tuple(subtraction for each in found for subtraction in each.subtractions),
        events=(name, samples),
    )


def by_verdict(found: list[Detection]) -> list[list[Detection]]:
    """Of one detector. What is sure in some sections and not in others makes two components."""
    groups: dict[tuple[bool, str, bool, str, bool], list[Detection]] = {}
    for each in found:
        label = each.suggestion
        is_taken_back = TAKEN_BACK in label.reason
        key = label.review, label.name, each.on_request, _events(each)[0], is_taken_back
        groups.setdefault(key, []).append(each)
    return [groups[key] for key in sorted(groups)]
