"""From waves and their features to scored eye movements with reasons, in EEG and in MEG."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from megviewer.cleaning.classify.classes import BLINK
from megviewer.cleaning.classify.suggestion import SURE, WORTH_A_LOOK, Suggestion
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.eye_removal import removal_of, windows_of
from megviewer.cleaning.detectors.waves import Features, Waves, among_like
from megviewer.cleaning.forest import Forest
from megviewer.cleaning.networks import Networks
from megviewer.methods.fit import ScoredEvents
from megviewer.signals.core.base import Array
from megviewer.task import Task
from megviewer.wording import counted

EYES = "eyes"  # the class of a model that is an eye movement
# For each topic of the features: what speaks for an eye movement, and what against; or nothing.
Words = Mapping[str, tuple[str, str]]
BLINK_WORDS: Words = {
    "size": ("well above the background", "hardly stands out"),
    "shape": ("a blink's smooth, one-sided shape", "shape could be a discharge's"),
    "course": ("rises and falls like a blink", "course is unusual for a blink"),
    "edge": ("", "cut by an end of the data"),
    "company": ("no part of a rhythm", "may be part of a rhythm"),
    "like": ("", "similar waves nearby could be the brain's"),
    "eog": ("the EOG shows it", "the EOG does not confirm it"),
}


class Judged(NamedTuple):
    """The events that are worth a look, in time order."""

    samples: Array
    widths: Array  # s, at half height
    scores: Array
    reasons: Array  # of strings

    def where(self, chosen: Array) -> "Judged":
        return Judged(*(column[chosen] for column in self))


def as_matrix(features: Features) -> Array:
    """Waves × numbers, as a model learns and reads them."""
    return np.hstack(list(features.values()), dtype=np.float32)


def log_odds(scores: Array) -> Array:
    """They are finite, even where a score is rounded to 0 or 1."""
    return scipy.special.logit(scores.clip(np.finfo(float).eps, 1 - np.finfo(float).eps))


def _is_rebound(waves: Waves, scores: Array) -> Array:
    """For each wave, whether it lies on the flank of a likelier one of the other sign."""
    found = np.zeros(len(scores), bool)
    for way in (-1, 1):
        other = (np.arange(len(scores)) + way).clip(0, len(scores) - 1)
        is_near = (waves.near[other, 0] <= waves.ticks) & (waves.ticks <= waves.near[other, -1])
        found |= is_near & (waves.heights * waves.heights[other] < 0) & (scores[other] > scores)
    return found


def judged(
    waves: Waves, model: Forest | Networks, words: Words, one_signed: bool = False, pooled: int = 0
) -> Judged:
    """A reason names the topics that moved the score most.

    With `one_signed`, the sure waves tell the recording's polarity, and none against it is sure.
    The logarithms of the odds are averaged among like waves within `pooled` ticks.
    """
    matrix = as_matrix(waves.features)
    scores = model.probability(matrix, EYES)
    if pooled and waves.fields is not None:
        odds = log_odds(scores)
        scores = scipy.special.expit(among_like(waves, waves.fields, [odds], pooled)[:, 0])
    polarity = waves.heights[scores >= SURE].sum()
    is_contrary = one_signed & (polarity * waves.heights < 0)
    scores[is_contrary] /= 2
    listed = (scores >= WORTH_A_LOOK) & ~_is_rebound(waves, scores)
    starts = np.cumsum([0, *(each.shape[1] for each in waves.features.values())])[:-1]
    evidence = np.add.reduceat(model.evidence(matrix[listed], EYES), starts, axis=1)
    said = [words.get(topic, ("", "")) for topic in waves.features]
    reasons = []
    for score, order in zip(scores[listed], evidence.argsort(axis=1), strict=True):
        pros = [said[k][0] for k in order[::-1] if said[k][0]]
        con = next(said[k][1] for k in order if said[k][1])
        reasons.append(f"{pros[0]}; {pros[1]}" if score >= SURE else con)
    why = np.where(is_contrary[listed], "opposite in sign to the blinks", np.array(reasons, object))
    return Judged(waves.samples[listed], waves.widths[listed], scores[listed], why)


def suggestion_of(events: Judged, name: str) -> Suggestion:
    """For one event at least. It gives their commonest reasons."""
    is_sure = events.scores >= SURE
    chief = events.where(is_sure) if is_sure.any() else events
    points = Counter(point for reason in chief.reasons for point in reason.split("; "))
    why = "; ".join(point for point, _ in points.most_common(2))
    score = float(np.median(chief.scores))
    if not is_sure.any():
        reason = f"{counted(len(is_sure), f'possible {name}')}: {why}"
        return Suggestion("ocular", score, reason, review=True)
    doubtful = f" ({(~is_sure).sum()} more in doubt)" if not is_sure.all() else ""
    return Suggestion("ocular", score, f"{counted(is_sure.sum(), name)}{doubtful}: {why}")


def detection_of(
    context: DetectorContext, name: str, events: Judged, task: Task
) -> Detection | None:
    """None if no event lies in usable data."""
    events = events.where(context.is_usable(events.samples))
    samples, widths, scores, reasons = events
    if not len(samples):
        return None
    subtractions, field, share = removal_of(context, samples, widths, scores, task)
    return Detection(
        suggestion_of(events, name),
        field,
        share,
        subtractions,
        (name, samples[scores >= SURE]),
        scored=ScoredEvents(samples, windows_of(context, samples, widths), scores, tuple(reasons)),
    )


def blink_detection(context: DetectorContext, blinks: Judged, task: Task) -> Detection | None:
    return detection_of(context, BLINK, blinks, task)
