"""The model of blinks in EEG without positions."""

from pathlib import Path

from megviewer.cleaning.detectors.blinks import candidates
from training.eye_scenes import BOOSTING, examples_of
from training.forests import Examples

SETTINGS = {**BOOSTING, "max_iter": 300}


def examples(recordings: Path) -> Examples:
    return examples_of(recordings, 3600, candidates, placed=False)
