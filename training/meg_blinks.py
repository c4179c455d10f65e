"""The model of blinks in MEG."""

from pathlib import Path

from training.forests import Examples
from training.meg_examples import BOOSTING, eye_examples

SETTINGS = {**BOOSTING, "max_iter": 300}


def examples(recordings: Path) -> Examples:
    return eye_examples(recordings, sideways=False, scenes=200)
