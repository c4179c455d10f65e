"""The model of blinks in EEG with positions."""

from pathlib import Path

from megviewer.cleaning.detectors.blinks import candidates
from training.eye_scenes import BOOSTING, examples_of
from training.forests import Examples

SETTINGS = {**BOOSTING, "max_iter": 400}


def examples(recordings: Path) -> Examples:
    return examples_of(recordings, 6500, candidates)
