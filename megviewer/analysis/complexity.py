"""Complexity over time: entropy and Fisher information of the singular spectrum."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.embed import THESIS_DIMENSIONS, embedding
from megviewer.signals.base import Array
from megviewer.task import Task

_HOPS_PER_WINDOW = 15  # Woon's thesis moves a window of 750 samples by 50
# Chosen by judgement.
_MOST_WINDOWS = 3000
_SAMPLES_PER_DIMENSION = 8  # a short window gets fewer dimensions than the thesis's
_SHORTEST_WINDOW = 2 * _SAMPLES_PER_DIMENSION  # an entropy needs two dimensions


class Complexity(NamedTuple):
    times: Array
    entropy: Array  # 0 for one singular value, 1 for a flat spectrum
    fisher: Array


def complexity(
    trace: Array, sfreq: float, window: float, task: Task, joins: tuple[int, ...] = ()
) -> Complexity:
    """A window that is flat, or would cross a join, gives NaN."""
    length = round(window * sfreq)
    if not _SHORTEST_WINDOW <= length <= len(trace):
        raise InputError(
            f"window must be from {_SHORTEST_WINDOW / sfreq:.3g} s to the recording's "
            f"{len(trace) / sfreq:g} s.",
            "window",
        )
    size = min(length // _SAMPLES_PER_DIMENSION, THESIS_DIMENSIONS)
    hop = max(length // _HOPS_PER_WINDOW, len(trace) // _MOST_WINDOWS, 1)
    starts = range(0, len(trace) - length + 1, hop)
    taper = np.hamming(length)
    shares = np.full((len(starts), size), np.nan)
    for row, start in enumerate(task.each(starts, "Measuring complexity")):
        piece = trace[start : start + length].astype(float)
        unbroken = bisect_right(joins, start) == bisect_left(joins, start + length)
        if unbroken and np.ptp(piece) > 0:
            matrix = np.ascontiguousarray(embedding((piece - piece.mean()) * taper, size))
            values = np.sqrt(np.abs(np.linalg.eigvalsh(matrix @ matrix.T)[::-1]))
            shares[row] = np.maximum(values / values.sum(), 1e-9)
    return Complexity(
        (np.array(starts) + length / 2) / sfreq,
        -(shares * np.log(shares)).sum(axis=1) / np.log(size),
        (np.diff(shares, axis=1) ** 2 / shares[:, :-1]).sum(axis=1),
    )
