"""The checks of each automatic removal: no channel grows, and nothing goes that must stay."""

import numpy as np

from megviewer.cleaning.classify.suggestion import DOUBT, SURE
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array, Ranges
from megviewer.signals.removal.windowed import take_anything
from megviewer.task import Task
from megviewer.wording import counted

TAKEN_BACK = "its removal was taken back"
# Growth of a channel's RMS. Within one event, an artefact may have cancelled some brain activity.
_TOLERATED, _TOLERATED_IN_EVENT = 1.1, 2.0
_SECONDS_AN_EXAMPLE = 2.5  # at most, in a span that gives an example


def _held_back(detection: Detection, whys: dict[int, str]) -> Detection:
    """With the events of these numbers in doubt, each for its own reason."""
    if (scored := detection.scored) is None or detection.events is None:
        return detection
    scores = scored.scores.copy()
    scores[list(whys)] = DOUBT
    reasons = tuple(whys.get(k, reason) for k, reason in enumerate(scored.reasons))
    name, sure = detection.events
    return detection._replace(
        scored=scored._replace(scores=scores, reasons=reasons),
        events=(name, np.setdiff1d(sure, scored.samples[list(whys)])),
    )


def _doubted(detection: Detection, why: str) -> Detection:
    """All of it is left for review."""
    if detection.scored is not None:
        sure = np.flatnonzero(detection.scored.scores >= SURE)
        detection = _held_back(detection, dict.fromkeys(sure.tolist(), why))
    reason = f"{detection.suggestion.reason}; {why}"
    lower = detection.suggestion._replace(confidence=DOUBT, reason=reason, review=True)
    return detection._replace(suggestion=lower, on_request=False)


def _sizes(before: DetectorContext, after: DetectorContext, windows: Ranges, task: Task) -> Array:
    """(before, after) × windows × channels: the RMS about each window's own mean."""
    sizes = np.zeros((2, len(windows), len(before.names)))
    for k, (start, stop) in enumerate(task.each(windows.tolist(), "Checking the result")):
        x = np.array([each.signal.read(start, stop) for each in (before, after)])
        x -= x.mean(axis=2, keepdims=True)
        sizes[:, k] = np.vecdot(x, x)
    return np.sqrt(sizes / np.diff(windows))


def _growth(context: DetectorContext, old: Array, new: Array) -> Array:
    """Windows × channels. A quiet channel may grow to the size that is usual for its type."""
    usual = np.zeros_like(old)
    for kind in set(context.types):
        of_type = context.types == kind
        usual[:, of_type] = np.median(old[:, of_type], axis=1, keepdims=True)
    return new / np.maximum(old, usual).clip(np.finfo(float).eps * context.scale)


def _grew(context: DetectorContext, old: Array, new: Array, row: int) -> str:
    unit, scale = display_unit(str(context.types[row]))
    sizes = f"{old[row] / scale:.3g} to {new[row] / scale:.3g} {unit}"
    return f"{TAKEN_BACK}, since {context.names[row]} grew from {sizes}"


def _checked_by_event(
    context: DetectorContext, after: DetectorContext, detection: Detection, task: Task
) -> Detection:
    assert detection.scored is not None
    sure = np.flatnonzero(detection.scored.scores >= SURE)
    old, new = _sizes(context, after, detection.scored.windows[sure], task)
    growth = _growth(context, old, new)
    rows, harms = growth.argmax(axis=1), growth.max(axis=1) > _TOLERATED_IN_EVENT
    if not harms.any():
        return detection
    if harms.all():
        return _doubted(detection, _grew(context, old[0], new[0], rows[0]))
    whys = {
        event: f"removing it would make {context.names[row]} larger"
        for event, row in zip(sure[harms].tolist(), rows[harms].tolist(), strict=True)
    }
    left = f"{counted(len(whys), 'event')} of these held back, since a channel would grow"
    suggestion = detection.suggestion._replace(reason=f"{detection.suggestion.reason}; {left}")
    return _held_back(detection._replace(suggestion=suggestion), whys)


def _checked_throughout(
    context: DetectorContext, after: DetectorContext, detection: Detection, task: Task
) -> Detection:
    sizes = _sizes(context, after, context.glimpses(), task)
    old, new = np.sqrt((sizes**2).mean(axis=1, keepdims=True))
    growth = _growth(context, old, new)[0]
    if growth.max() <= _TOLERATED:
        return detection
    return _doubted(detection, _grew(context, old[0], new[0], int(growth.argmax())))


def checked(
    context: DetectorContext, detection: Detection, task: Task
) -> tuple[Detection, DetectorContext]:
    """With what would make a channel worse left for review; and the data without the rest."""
    if not detection.sure_subtractions:
        return detection, context
    after = context.without([detection])
    check = _checked_throughout if detection.scored is None else _checked_by_event
    harmless = check(context, after, detection, task)
    return harmless, after if harmless is detection else context.without([harmless])


def _example(context: DetectorContext, detection: Detection) -> str:
    """Where the user has given an example of these events to keep, in words; or nothing."""
    # Every span holds beats, so none is an example of them.
    if detection.events is None or detection.suggestion.name == "cardiac":
        return ""
    counts = np.diff(np.searchsorted(detection.events[1], context.kept))[:, 0]
    # A long span that happens to hold a few events is an example of something else.
    is_example = np.diff(context.kept)[:, 0] <= counts * context.samples(_SECONDS_AN_EXAMPLE)
    if not is_example.any():
        return ""
    start = context.kept[is_example.argmax(), 0]
    return f"it is what you marked to keep at {start / context.sfreq:.1f} s"


def sparing_examples(context: DetectorContext, detections: list[Detection]) -> list[Detection]:
    """An example speaks for its whole class: gaze shifts would take the "blinks" among them."""
    if not len(context.kept):
        return detections
    whys = {
        each.suggestion.name: why
        for each in detections
        if each.sure_subtractions and (why := _example(context, each))
    }

    def spared(detection: Detection) -> Detection:
        if not (sure := detection.sure_subtractions):
            return detection
        if not take_anything(sure, context.signal, context.kept):
            return _doubted(detection, "all of it lies in what you marked to keep")
        why = detection.events and whys.get(detection.suggestion.name)
        return _doubted(detection, why) if why else detection

    return list(map(spared, detections))
