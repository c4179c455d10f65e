"""The model of blinks in an EOG, beside a cap that leaves the forehead bare."""

from pathlib import Path

from megviewer.cleaning.detectors.blinks import candidates_in_eog
from training.eye_scenes import LEARNING, examples_of
from training.forests import Examples

SETTINGS = {**LEARNING, "passes": 20}


def examples(recordings: Path) -> Examples:
    return examples_of(recordings, 1800, candidates_in_eog, by_eog=True)
