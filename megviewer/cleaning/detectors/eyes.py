"""Eye movements in any recording. Where it has EEG and MEG, each is judged once, by both."""

import numpy as np
import scipy

from megviewer.cleaning.classify.suggestion import DOUBT, WORTH_A_LOOK
from megviewer.cleaning.detectors import blinks, gaze, meg_eyes
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.eye_events import Judged, blink_detection, log_odds
from megviewer.cleaning.detectors.scalp import Scalp
from megviewer.cleaning.detectors.waves import CORE, RATE
from megviewer.signals.removal.spatial import Mixed
from megviewer.task import Task


def by_both(eeg: Judged | None, meg: Judged | None, sfreq: float) -> Judged | None:
    """Their odds are multiplied. An event that one does not list counts as barely listed."""
    if eeg is None or meg is None:
        return eeg or meg
    every = Judged(*map(np.concatenate, zip(eeg, meg, strict=True)))
    odds = log_odds(every.scores)
    others = np.full(len(odds), scipy.special.logit(WORTH_A_LOOK))
    stays = np.ones(len(odds), bool)
    apart = np.abs(eeg.samples[:, None] - meg.samples)
    for one, other in np.argwhere(apart < CORE / RATE * sfreq) + [0, len(eeg.samples)]:
        # The reason is that of the judge whose verdict prevails.
        weaker, chief = sorted((one, other), key=lambda k: abs(odds[k]))
        others[chief], stays[weaker] = odds[weaker], False
    every = every._replace(scores=scipy.special.expit(odds + others))
    every = every.where(stays & (every.scores >= WORTH_A_LOOK))
    return every.where(every.samples.argsort())


def _without_positions(context: DetectorContext, task: Task) -> Judged | None:
    """Such MEG shows no field, and no model has learnt from it, so nothing in it is sure."""
    rows = np.flatnonzero(context.is_good & np.isin(context.types, ("mag", "grad")))
    if context.helmet or not len(rows):
        return None
    scaled = Mixed(context.signal, np.diag(1 / context.scale)[rows])
    if (found := blinks.blinks_in(Scalp(scaled, None), task)) is None:
        return None
    why = "it has a blink's shape, but too few sensors have a position to show its field"
    reasons = np.where(found.scores > DOUBT, why, found.reasons)
    return found._replace(scores=np.minimum(found.scores, DOUBT), reasons=reasons)


def find_blinks(context: DetectorContext, task: Task) -> Detection | None:
    in_eeg, in_meg = blinks.judge_blinks(context, task), meg_eyes.judge(context, task)
    found = by_both(in_eeg, in_meg, context.sfreq) or _without_positions(context, task)
    return blink_detection(context, found, task) if found else None


def find_gaze(context: DetectorContext, task: Task) -> Detection | None:
    in_eeg, in_meg = gaze.judge_gaze(context, task), meg_eyes.judge(context, task, sideways=True)
    found = by_both(in_eeg, in_meg, context.sfreq)
    return gaze.gaze_detection(context, found, task) if found else None
