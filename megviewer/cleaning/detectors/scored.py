"""From events with scores to a detection that says how many of them are sure."""

import numpy as np

from megviewer.cleaning.classify.classes import BURST
from megviewer.cleaning.classify.suggestion import SURE, Suggestion
from megviewer.cleaning.detectors.context import Detection
from megviewer.methods.fit import ScoredEvents
from megviewer.signals.core.base import Topography
from megviewer.signals.removal.windowed import Subtraction
from megviewer.wording import counted


def scored_detection(
    name: str,
    kind: str,
    what: str,
    scored: ScoredEvents,
    field: Topography,
    share: float,
    subtraction: Subtraction,
) -> Detection:
    """Of the class `name`, from one event of this `kind` at least. `what` follows their count."""
    is_sure = scored.scores >= SURE
    noun = "burst" if kind == BURST else kind
    if is_sure.any():
        doubtful = f" ({(~is_sure).sum()} more in doubt)" if not is_sure.all() else ""
        reason = f"{counted(is_sure.sum(), noun)}{doubtful} {what}"
    else:
        reason = f"{counted(len(is_sure), f'possible {noun}')} {what}"
    score = float(np.median(scored.scores[is_sure] if is_sure.any() else scored.scores))
    suggestion = Suggestion(name, score, reason, review=not is_sure.any())
    events = kind, scored.samples[is_sure]
    return Detection(suggestion, field, share, (subtraction,), events, scored=scored)
