"""The model of blinks in EEG without positions."""

from pathlib import Path

from megviewer.cleaning.detectors.blinks import candidates
from training.eye_scenes import LEARNING, examples_of
from training.forests import Examples

SETTINGS = {**LEARNING, "passes": 14, "count": 4, "noise": 0.12}


def examples(recordings: Path) -> Examples:
    return examples_of(recordings, 3600, candidates, placed=False)
