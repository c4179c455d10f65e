"""Eye movements in any recording. Where it has EEG and MEG, each is judged once, by both."""

import numpy as np
import scipy

from megviewer.cleaning.classify.suggestion import WORTH_A_LOOK
from megviewer.cleaning.detectors import blinks, meg_eyes
from megviewer.cleaning.detectors.context import Detection, DetectorContext
from megviewer.cleaning.detectors.eye_events import Judged, blink_detection
from megviewer.cleaning.detectors.waves import CORE, RATE
from megviewer.task import Task


def by_both(eeg: Judged | None, meg: Judged | None, sfreq: float) -> Judged | None:
    """Their odds are multiplied. An event that one does not list gets the least that it would."""
    if eeg is None or meg is None:
        return eeg or meg
    every = Judged(*map(np.concatenate, zip(eeg, meg, strict=True)))
    odds = scipy.special.logit(every.scores.clip(np.finfo(float).eps, 1 - np.finfo(float).eps))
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


def find_blinks(context: DetectorContext, task: Task) -> Detection | None:
    if context.helmet is None:
        return blinks.find_blinks(context, task)
    found = meg_eyes.judge(context, task)
    return found and blink_detection(context, found, task)
