"""The checks of each automatic removal: no channel grows, and nothing goes that must stay."""

import numpy as np

from megviewer.cleaning.finding import Finding, Ground
from megviewer.cleaning.suggestion import Confidence
from megviewer.recording.channels import display_unit
from megviewer.signals import spans
from megviewer.signals.base import Array, Signal
from megviewer.signals.spatial import Summed
from megviewer.signals.taking import take_anything
from megviewer.task import Task

TAKEN_BACK = "its removal was taken back"
# All chosen by judgement.
_TOLERATED = 1.1  # growth of a channel's RMS
_CHECKED_VALUES, _PIECE_SECONDS, _LEVEL_SECONDS = 4e6, 10, 1.0
_NEGLIGIBLE = 0.01  # of its type's usual size; a channel that stays below this is flat still
_SECONDS_AN_EXAMPLE, _LIKE_THE_REST = 2.5, 0.5  # at most; its share of the typical event's size
_EVENT_SECONDS, _MOST_COMPARED = 0.2, 30


def doubted(finding: Finding, why: str) -> Finding:
    reason = f"{finding.suggestion.reason}; {why}"
    lower = finding.suggestion._replace(confidence=Confidence.DOUBT, reason=reason, review=True)
    return finding._replace(suggestion=lower, on_request=False)


def _sizes(x: Array, block: int) -> Array:
    """Power about the mean, and about each second's mean, since drift would hide all else."""
    x = x - x.mean(axis=1, keepdims=True)
    whole = x[:, : x.shape[1] // block * block].reshape(len(x), -1, block)
    total, rest = np.vecdot(x, x), x[:, whole[0].size :]
    between = ((whole @ np.ones(block)) ** 2).sum(axis=1) / block
    return np.array([total, np.maximum(total - np.vecdot(rest, rest) - between, 0)])


def _checked(ground: Ground, finding: Finding) -> Array:
    """A bounded sample of the recording, from where the removal acts."""
    piece, stretches = ground.samples(_PIECE_SECONDS), ground.stretches
    budget, windows = (
        int(_CHECKED_VALUES / len(ground.names)),
        getattr(finding.takings[0], "windows", None),
    )
    if windows is not None and np.diff(stretches).sum() > budget:
        stretches = spans.within(stretches, windows + [-piece // 4, piece // 4])
    return spans.thinned(ground.sampled(stretches), budget, piece)


def unless_harmful(ground: Ground, after: Signal, finding: Finding, task: Task) -> Finding:
    """The finding itself; or, if it makes a channel worse, one that is left for review."""
    sums, count = np.zeros((2, 2, len(ground.names))), 0
    for first, last in _checked(ground, finding).tolist():
        for start, stop in task.each(ground.signal.ranges(first, last), "Checking the result"):
            block, count = min(ground.samples(_LEVEL_SECONDS), stop - start), count + stop - start
            sums += [_sizes(each.read(start, stop), block) for each in (ground.signal, after)]
    old, new = np.sqrt(sums / max(count, 1))
    growth = new / np.maximum(old, _NEGLIGIBLE * ground.scale)
    measure, row = np.unravel_index(growth.argmax(), growth.shape)
    if growth[measure, row] <= _TOLERATED:
        return finding
    unit, scale = display_unit(str(ground.types[row]))
    sizes = f"{old[measure, row] / scale:.3g} to {new[measure, row] / scale:.3g} {unit}"
    return doubted(finding, f"{TAKEN_BACK}, since {ground.names[row]} grew from {sizes}")


def example_of(ground: Ground, after: Signal, finding: Finding, task: Task) -> str:
    """Where the user has given an example of this finding to keep, in words; or nothing."""
    if not len(ground.kept):
        return ""
    if not take_anything(finding.takings, ground.signal, ground.kept):
        return "all of it lies in what you marked to keep"
    if finding.events is None or not len(samples := finding.events[1]):
        return ""
    taken, reach = Summed([ground.signal, after], sign=-1), ground.samples(_EVENT_SECONDS)

    def size(sample: int) -> float:
        task.check()
        first, last = taken.piece_at(sample)
        x = taken.read(max(sample - reach, first), min(sample + reach, last))
        return float((x.std(axis=1) / ground.scale).max())

    typical = np.median(
        [size(at) for at in samples[:: len(samples) // _MOST_COMPARED + 1].tolist()]
    )
    for start, stop in ground.kept.tolist():
        within = samples[(start <= samples) & (samples < stop)][:_MOST_COMPARED].tolist()
        count = sum(size(at) > _LIKE_THE_REST * typical for at in within)
        # A long span that happens to hold a few events is an example of something else.
        short = min(stop - start, _MOST_COMPARED * ground.samples(_SECONDS_AN_EXAMPLE))
        if (
            count
            and short <= count * ground.samples(_SECONDS_AN_EXAMPLE)
            and not _are_beats(finding)
        ):
            return f"it is what you marked to keep at {start / ground.sfreq:.1f} s"
    return ""


def _are_beats(finding: Finding) -> bool:
    """Every span holds some, so none is an example of them."""
    return finding.suggestion.name == "cardiac"
