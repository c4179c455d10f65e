"""The model of blinks in EEG with positions."""

from pathlib import Path

from megviewer.cleaning.detectors.blinks import candidates
from training.eye_scenes import LEARNING, examples_of
from training.forests import Examples

SETTINGS = {**LEARNING, "passes": 12}


def examples(recordings: Path) -> Examples:
    return examples_of(recordings, 9000, candidates)
