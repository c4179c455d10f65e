"""Complexity over time: entropy and Fisher information of the singular spectrum."""

from typing import NamedTuple

import numpy as np

from megviewer.errors import InputError
from megviewer.methods.embed import THESIS_DIMENSIONS, embedding
from megviewer.signals.core.base import Array
from megviewer.task import Task

HOPS_PER_WINDOW = 15  # Woon's thesis moves a window of 750 samples by 50
# Chosen by judgement.
_MOST_WINDOWS = 3000
_BLOCK = 10_000  # samples that are embedded at once
_SAMPLES_PER_DIMENSION = 8  # a short window gets fewer dimensions than the thesis's
SHORTEST_WINDOW = 2 * _SAMPLES_PER_DIMENSION  # an entropy needs two dimensions


class Complexity(NamedTuple):
    times: Array
    entropy: Array  # 0 for one singular value, 1 for a flat spectrum
    fisher: Array


def singular_spectra(trace: Array, starts: Array, usable: Array, length: int, task: Task) -> Array:
    """Windows × singular values, which sum to 1; NaN for a window that is flat or not usable."""
    size, taper = min(length // _SAMPLES_PER_DIMENSION, THESIS_DIMENSIONS), np.hamming(length)
    shares = np.full((len(starts), size), np.nan)
    for row in task.each(np.flatnonzero(usable).tolist(), "Measuring complexity"):
        segment = trace[starts[row] : starts[row] + length].astype(float)
        if np.ptp(segment) > 0:
            rows = embedding((segment - segment.mean()) * taper, size)
            blocks = (rows[:, at : at + _BLOCK].copy() for at in range(0, rows.shape[1], _BLOCK))
            values = np.sqrt(np.abs(np.linalg.eigvalsh(sum(x @ x.T for x in blocks))[::-1]))
            shares[row] = np.maximum(values / values.sum(), 1e-9)
    return shares


def entropy(shares: Array) -> Array:
    """From 0 to 1, for each of windows × singular values."""
    return -(shares * np.log(shares)).sum(axis=1) / np.log(shares.shape[1])


def fisher(shares: Array) -> Array:
    """Fisher's information, for each of windows × singular values."""
    return (np.diff(shares, axis=1) ** 2 / shares[:, :-1]).sum(axis=1)


def complexity(
    trace: Array, sfreq: float, window: float, task: Task, breaks: tuple[int, ...] = ()
) -> Complexity:
    """Of one trace; `window` is in s. One that is flat, or would cross a break, gives NaN."""
    length = round(window * sfreq)
    if not SHORTEST_WINDOW <= length <= len(trace):
        raise InputError(
            f"window must be from {SHORTEST_WINDOW / sfreq:.3g} s to the recording's "
            f"{len(trace) / sfreq:g} s.",
            "window",
        )
    hop = max(length // HOPS_PER_WINDOW, len(trace) // _MOST_WINDOWS, 1)
    starts = np.arange(0, len(trace) - length + 1, hop)
    unbroken = np.searchsorted(breaks, starts, "right") == np.searchsorted(breaks, starts + length)
    shares = singular_spectra(trace, starts, unbroken, length, task)
    return Complexity((starts + length / 2) / sfreq, entropy(shares), fisher(shares))
