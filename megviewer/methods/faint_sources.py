"""Faint directions that QCA's PCA would drop, although a response may lie in them.

They are chosen without regard to when in a trial anything happens, so the surrogates stay fair.
"""

import numpy as np

from megviewer.methods.data import Data
from megviewer.methods.whitening import Whitener, eigh_descending
from megviewer.signals.core.base import Array
from megviewer.task import Task

# Chosen by judgement.
_MOST_OF_A_KIND = 4
_GAP = 100  # the fall in variance that sets the last few principal components apart
_PULSE_KURTOSIS = 5  # within the median trial; Gaussian noise has 3, and a 60 ms pulse a second 30
_SEARCHED_VALUES = 1e7  # bounds the time and the memory
_CLIMBS = 6
_LEAST_LOST = 0.25  # of a direction's power, for it to take a principal component's place


def _apart(white: Whitener) -> Array:
    """Filters × PCs. Sources outside the space of the noise are the last PCs, after a gap."""
    last = white.variances[-_MOST_OF_A_KIND - 1 :]
    gaps = np.flatnonzero(last[:-1] > _GAP * last[1:])
    count = len(last) - 1 - gaps[0] if len(gaps) else 0
    return np.eye(white.size)[white.size - count :]


def _pulsing(trials: Data, white: Whitener, task: Task) -> Array:
    """Filters × PCs whose output has a pulse in most trials, found by their kurtosis."""
    n_trials, length = len(trials.good_segments), trials.n_samples // len(trials.good_segments)
    count = int(np.clip(_SEARCHED_VALUES // (white.size * length), 1, n_trials))
    some = trials.good_segments[np.linspace(0, n_trials - 1, count).astype(int)].tolist()
    z = np.empty((white.size, count * length), np.float32)
    for n, ends in enumerate(task.each(some, "Looking for faint pulses")):
        z[:, n * length : (n + 1) * length] = white.apply(trials.signal.read(*ends))
    loudness = np.einsum("ct,ct->t", z, z)
    fourth = (z * (loudness - loudness.mean())) @ z.T
    filters = eigh_descending(fourth)[1][:, :_MOST_OF_A_KIND].T
    for _ in range(_CLIMBS):
        y = filters @ z
        filters = np.linalg.qr(((y * y * y) @ z.T / z.shape[1] - 3 * filters).T)[0].T
    power = (filters @ z).reshape(len(filters), count, length).astype(float) ** 2
    kurtosis = (power**2).mean(axis=2) / np.maximum(power.mean(axis=2) ** 2, 1e-300)
    return filters[np.median(kurtosis, axis=1) > _PULSE_KURTOSIS].astype(float)


def truncated_keeping_faint(
    trials: Data, white: Whitener, size: int, task: Task
) -> tuple[Whitener, Array, int]:
    """`size` PCs; filters × PCs that are worth trying; and how many faint ones it added."""
    found = np.vstack([_apart(white), _pulsing(trials, white, task)])
    first = max(size - len(found), (size + 1) // 2)
    lost = found[(found[:, size:] ** 2).sum(axis=1) > _LEAST_LOST, first:]
    if not len(lost):
        return white.truncated(size), found[:, :size], 0
    _, sizes, axes = np.linalg.svd(lost, full_matrices=False)
    added = axes[sizes**2 > _LEAST_LOST][: size - first]
    basis = np.vstack([np.eye(white.size)[:first], np.pad(added, ((0, 0), (first, 0)))])
    return white.rotated(basis), found @ basis.T, len(added)
