"""MEG reference sensors, which follow the MEG through every step along time.

A change of CTF's compensation grade adds them to the MEG, so whatever stayed in them would return.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from megviewer.recording.model.recording import Recording
from megviewer.signals.core.base import Array, Signal
from megviewer.signals.removal import layers
from megviewer.signals.removal.mains import MainsSubtraction


def following(recording: Recording, rows: Array) -> Array:
    """The references that go with these rows: all of them, if there is MEG among the rows."""
    has_meg = np.isin(recording.types[rows], ("mag", "grad")).any()
    return np.setdiff1d(np.flatnonzero((recording.types == "ref_meg") & has_meg), rows)


def with_references(recording: Recording, rows: Array) -> Array:
    return np.union1d(rows, following(recording, rows))


def without_mains(
    signal: Signal,
    recording: Recording,
    fitted: Array,
    subtractions: Sequence[Sequence[Any]],
    bad_samples: Array,
) -> Signal:
    """Each reference is filtered by itself, at the lines that `subtractions` take from the MEG."""
    rows = following(recording, fitted)
    every = chain.from_iterable(subtractions)
    lines = [each.lines for each in every if isinstance(each, MainsSubtraction)]
    if not lines or not len(rows):
        return signal
    hertz, none = np.unique(np.concatenate(lines)), np.zeros((0, len(rows)))
    subtraction = MainsSubtraction(
        hertz, none, none.T, np.zeros(0, int), np.ones((len(hertz), len(rows)))
    )
    return layers.taken(signal, rows, [[subtraction]], bad_samples)
