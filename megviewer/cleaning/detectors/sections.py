"""A long recording is searched for events section by section, and the detections are then merged.

Over a night the electrodes change and the patient sleeps, wakes or seizes, so neither one filter
nor one label holds throughout. A section also bounds the memory that a search needs.
"""

from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import chain, pairwise

import numpy as np

from megviewer.cleaning.classify.classes import BURST
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.methods.fit import ScoredEvents
from megviewer.methods.pulses import BLINK_BAND
from megviewer.signals.core.base import Array, Buffered, Ranges
from megviewer.signals.core.segments import Section
from megviewer.signals.dsp.filters import band_pass
from megviewer.task import Task
from megviewer.wording import counted

LONGEST = 600.0  # s
_SLIDE = 10  # s that a section's end may move


def _quietest(context: DetectorContext, near: int) -> int:
    """The middle of the quietest second, so that a section does not end within a blink."""
    second = context.samples(1)
    start = near - _SLIDE * second
    x = context.signal.read(start, near + _SLIDE * second) / context.scale[:, None]
    power = context.is_good @ band_pass(x, context.sfreq, context.possible(BLINK_BAND)) ** 2
    return start + second * int(power.reshape(-1, second).sum(axis=1).argmin()) + second // 2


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
        bad_samples=ranges_within(context.bad_samples, start, stop),
        stimuli=context.stimuli[(start <= context.stimuli) & (context.stimuli < stop)] - start,
        first=start,
    )


def _events(detection: Detection) -> tuple[str, Array]:
    """Their name and sample numbers."""
    assert detection.events is not None
    return detection.events


def placed(detection: Detection, first: int) -> Detection:
    """On the whole recording's time axis."""
    (name, samples), scored = _events(detection), detection.scored
    if scored is not None:
        scored = scored._replace(samples=scored.samples + first, windows=scored.windows + first)
    subtractions = tuple(each.shifted(first) for each in detection.subtractions)
    return detection._replace(
        subtractions=subtractions, events=(name, samples + first), scored=scored
    )


def _all_scored(found: list[Detection]) -> ScoredEvents | None:
    if not (scored := [each.scored for each in found if each.scored is not None]):
        return None
    *arrays, reasons = zip(*scored, strict=True)
    order, every_reason = np.concatenate(arrays[0]).argsort(kind="stable"), list(chain(*reasons))
    samples, windows, scores = (np.concatenate(each)[order] for each in arrays)
    return ScoredEvents(samples, windows, scores, tuple(every_reason[k] for k in order))


def _as_one(found: list[Detection], n_sections: int, sfreq: float) -> Detection:
    """It is described by the section that has the most sure events."""
    chief = max(found, key=lambda each: len(_events(each)[1]))
    name, samples = _events(chief)[0], np.concatenate([_events(each)[1] for each in found])
    reason = f"in {len(found)} of {n_sections} sections; {chief.suggestion.reason}"
    if len(samples):
        hours, minutes = divmod(int(_events(chief)[1][0] / sfreq / 60), 60)
        reason = (
            f"{counted(len(samples), 'burst' if name == BURST else name)} in "
            f"{sum(len(_events(each)[1]) > 0 for each in found)} of {n_sections} sections; "
            f"from {hours} h {minutes} min, {chief.suggestion.reason}"
        )
    return chief._replace(
        suggestion=chief.suggestion._replace(reason=reason),
        score=float(np.median([each.score for each in found])),
        subtractions=tuple(subtraction for each in found for subtraction in each.subtractions),
        events=(name, np.sort(samples)),
        scored=_all_scored(found),
    )


def joined(by_section: list[list[Detection]], sfreq: float) -> list[Detection]:
    """One for each kind of event, in the order in which they were sought.

    A kind makes two if it goes unasked in some sections, and only on request in others.
    """
    groups: dict[tuple[str, bool, bool], list[Detection]] = {}
    for each in chain(*by_section):
        all_in_doubt = each.scored is None and each.suggestion.review
        groups.setdefault((_events(each)[0], each.on_request, all_in_doubt), []).append(each)
    found = [_as_one(group, len(by_section), sfreq) for group in groups.values()]
    turns = TopologicalSorter[str]()
    for section in by_section:
        names = list(dict.fromkeys(each.suggestion.name for each in section))
        for k, name in enumerate(names):
            turns.add(name, *names[:k])
    order = list(turns.static_order())
    return sorted(found, key=lambda each: order.index(each.suggestion.name))
