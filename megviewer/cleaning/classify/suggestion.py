"""A suggested class for one component, and the weights that the rules give."""

from collections.abc import Mapping
from typing import NamedTuple

from megviewer.cleaning.classify.classes import OTHER

# Automatic cleaning removes nothing below this confidence.
SURE = 0.7
WORTH_A_LOOK = 0.3  # an event that scores less is not listed
DOUBT = 0.5  # the confidence of what could be either


class Confidence:
    """Each rule's weight, chosen by judgement. What counts is its side of SURE."""

    BLINKS_AT_EYES_AND_EOG = 0.97
    FOLLOWS_ECG = 0.95
    BLINKS_AT_EYES = 0.9
    BEATS_FROM_OUTSIDE = 0.9
    JUMPING_SENSOR = 0.9
    BLINKS_AND_EOG = 0.85
    DIPOLAR_RHYTHM = 0.85
    SLOW_AND_EOG = 0.8
    EVOKED = 0.8
    RUNS_OF_BLINKS = 0.75
    MUSCLE = 0.75
    DIPOLAR = 0.75
    RHYTHM = 0.7
    BLINKS_BY_SHAPE = SURE
    LONE_SENSOR = 0.65
    GAZE = 0.65
    HEARTBEAT_IN_EEG = 0.65
    SOME_MUSCLE = 0.6
    SOME_LINE = 0.6
    BEATS_ACROSS_SCALP = 0.6
    BEATS_BY_SHAPE = 0.55
    EYES_IN_PART = 0.55
    NEAR_DIPOLAR = 0.55
    DOUBT = 0.5
    NO_RULE = 0.3
    # These two rise with the share of the power that is mains or drift.
    LINE_BASE, LINE_SLOPE, LINE_TOP = 0.75, 0.25, 0.99
    DRIFT_BASE, DRIFT_SLOPE = 0.4, 0.5


class _Fields(NamedTuple):
    name: str
    confidence: float
    reason: str
    review: bool = False  # it may be brain though it looks like an artefact, or a labeller objects


class Suggestion(_Fields):
    """A tuple of `name`, `confidence`, `reason` and `review`.

    Attributes
    ----------
    probabilities : dict of str to float, or None
        Each class's probability by ICLabel, or None without it. It is no part of the
        tuple, so it plays no part in unpacking or comparing.
    labellers : dict of str to dict
        The same for each labeller that answered, by its name.
    """

    probabilities: dict[str, float] | None = None
    labellers: Mapping[str, dict[str, float]] = {}


def keep(reason: str) -> Suggestion:
    return Suggestion(OTHER, Confidence.DOUBT, f"{reason}: kept, review it", review=True)
