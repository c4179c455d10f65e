"""The model of gaze shifts in MEG."""

from pathlib import Path

from training.forests import Examples
from training.meg_examples import BOOSTING, eye_examples

SETTINGS = {**BOOSTING, "max_iter": 150}


def examples(recordings: Path) -> Examples:
    return eye_examples(recordings, sideways=True, scenes=70)
