"""The model of sideways gaze shifts in EEG."""

from pathlib import Path

from megviewer.cleaning.detectors.gaze import candidates
from training.eye_scenes import LEARNING, examples_of
from training.forests import Examples

SETTINGS = {**LEARNING, "passes": 24}


def examples(recordings: Path) -> Examples:
    return examples_of(recordings, 1600, candidates, for_gaze=True)
