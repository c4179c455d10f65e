"""The model of blinks in MEG."""

from pathlib import Path

from training.forests import Examples
from training.meg_examples import eye_examples

SETTINGS = {"n_estimators": 60, "max_leaf_nodes": 500, "min_samples_leaf": 3, "max_features": 0.3}


def examples(recordings: Path) -> Examples:
    return eye_examples(recordings, sideways=False, scenes=200)
