"""The model of blinks in an EOG, beside a cap that leaves the forehead bare."""

from pathlib import Path

from megviewer.cleaning.detectors.blinks import candidates_in_eog
from training.eye_scenes import BOOSTING, examples_of
from training.forests import Examples

SETTINGS = {**BOOSTING, "max_iter": 200}


def examples(recordings: Path) -> Examples:
    return examples_of(recordings, 2000, candidates_in_eog, by_eog=True)
