"""A suggested class for one component."""

from collections.abc import Mapping
from typing import NamedTuple

from megviewer.cleaning.classify.classes import OTHER

# Automatic cleaning removes nothing below this confidence.
SURE = 0.7
WORTH_A_LOOK = 0.3  # an event that scores less is not listed
DOUBT = 0.5  # the confidence of what could be either
MOSTLY, PART = 0.5, 0.1  # of some power: most of it, and the least that is worth a word
MOST_NAMED = 6  # Limit: channels or times in one sentence


class Mixture(NamedTuple):
    """The artefact that a component holds beside something else."""

    name: str  # its class: line, ocular or cardiac
    share: float  # of the component's power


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
    mixture : Mixture or None
        The `name` and `share` of an artefact that is only a part of the component.
        ``project_out(..., sparing=True)`` removes that part alone.
    """

    probabilities: dict[str, float] | None = None
    labellers: Mapping[str, dict[str, float]] = {}
    mixture: Mixture | None = None


def keep(reason: str) -> Suggestion:
    return Suggestion(OTHER, DOUBT, f"{reason}: kept, review it", review=True)
