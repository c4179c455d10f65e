"""A long recording is searched for events section by section, and the findings are then joined.

Over a night the electrodes change and the patient sleeps, wakes or seizes, so neither one filter
nor one verdict holds throughout. A section also bounds the memory that a search needs.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy

from megviewer.cleaning.classes import BURST
from megviewer.cleaning.finding import Finding, Ground
from megviewer.cleaning.harm import TAKEN_BACK, doubted
from megviewer.signals.base import Array, Buffered
from megviewer.signals.filters import band_pass
from megviewer.signals.pieces import Section
from megviewer.task import Task
from megviewer.wording import counted

# All chosen by judgement.
LONGEST = 600.0  # s
_SLIDE, _CALM_FOR, _CALM_BAND = 10.0, 2.0, (1.0, 10.0)  # s; s; Hz


def _calmest(ground: Ground, near: int) -> int:
    """So that a cut does not fall within a blink."""
    reach = ground.samples(_SLIDE)
    x = ground.signal.read(near - reach, near + reach) / ground.scale[:, None]
    power = ground.sound @ band_pass(x, ground.sfreq, _CALM_BAND) ** 2
    size = ground.samples(_CALM_FOR)
    level = scipy.ndimage.uniform_filter1d(power, size)[size:-size]
    return near - reach + size + int(level.argmin())


def sections_of(ground: Ground, task: Task) -> list[tuple[int, int]]:
    total = ground.signal.n_samples
    count = 1 if ground.signal.trial_length else -(-total // ground.samples(LONGEST))
    cuts = [_calmest(ground, total * k // count) for k in task.each(range(1, count), "Searching")]
    return list(pairwise([0, *cuts, total]))


def ranges_within(ranges: Array, start: int, stop: int) -> Array:
    """Counted from `start`."""
    own = ranges.clip(start, stop) - start
    return own[own[:, 1] > own[:, 0]]


def ground_within(ground: Ground, start: int, stop: int) -> Ground:
    """The examples to keep stay with the whole, since they speak for every section."""
    return replace(
        ground,
        signal=Buffered(Section(ground.signal, start, stop)),
        stretches=ranges_within(ground.stretches, start, stop),
        references={kind: Section(own, start, stop) for kind, own in ground.references.items()},
        kept=ground.kept[:0],
        whole=ground,
        first=start,
    )


def _events(finding: Finding) -> tuple[str, Array]:
    assert finding.events is not None
    return finding.events


def placed(finding: Finding, first: int) -> Finding:
    """On the whole recording's time axis."""
    name, samples = _events(finding)
    takings = tuple(replace(each, windows=each.windows + first) for each in finding.takings)
    return finding._replace(takings=takings, events=(name, samples + first))


def doubted_beside_doubts(found: list[Finding | None]) -> list[Finding | None]:
    """One for each section. A cut can part a seizure, whose end alone may pass for blinks."""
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


def as_one(found: list[Finding], n_sections: int, sfreq: float) -> Finding:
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
        takings=tuple(taking for each in found for taking in each.takings),
        events=(name, samples),
    )


def by_verdict(found: list[Finding]) -> list[list[Finding]]:
    """Of one finder. What is sure in some sections and in doubt in others makes two components."""
    groups: dict[tuple[bool, str, bool, str, bool], list[Finding]] = {}
    for each in found:
        own = each.suggestion
        key = own.review, own.name, each.on_request, _events(each)[0], TAKEN_BACK in own.reason
        groups.setdefault(key, []).append(each)
    return [groups[key] for key in sorted(groups)]
