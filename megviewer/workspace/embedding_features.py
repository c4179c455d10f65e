"""Components of one or more decompositions as points for the Sammon and SOM maps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.errors import InputError
from megviewer.limits import MAX_MAP_POINTS
from megviewer.methods.whitening import type_scale
from megviewer.signals.core.base import Array
from megviewer.task import QUIET, Task
from megviewer.workspace.decomposition.model import DecompositionModel, Item
from megviewer.workspace.snapshot import Snapshot

FEATURES = ("spectrum", "topography", "both")
# Chosen by judgement.
_STEP, _TOP = 0.5, 100  # of the frequency grid, in Hz
_SMOOTHING = 1.5  # an SD, in steps of the grid


def _unit_rows(x: Array) -> Array:
    return x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)


def _spectra(pooled: Sequence[DecompositionModel], now: Snapshot, task: Task) -> Array:
    """Components × frequencies, of length 1, smoothed so that near peaks count as near."""
    grid = np.arange(_STEP, min(now.state.signal.sfreq / 2, _TOP) + _STEP, _STEP)
    spectra = [now.profile(parts, task).spectrum for parts in pooled]
    power = np.array([np.interp(grid, s.freqs, row) for s in spectra for row in s.power])
    return _unit_rows(np.sqrt(scipy.ndimage.gaussian_filter1d(power, _SMOOTHING, axis=1)))


def _topographies(pooled: Sequence[DecompositionModel], task: Task) -> Array:
    types = pooled[0].state.recording.types
    blocks = []
    for parts in pooled:
        maps, rows = parts.maps(task), parts.map_rows
        block = np.zeros((len(parts), len(types)))
        block[:, rows] = maps.T / type_scale((maps**2).sum(axis=1), types[rows])
        blocks.append(block)
    return sign_free(_unit_rows(np.concatenate(blocks)))


def sign_free(maps: Array) -> Array:
    """For maps × channels of length 1, coordinates in which a map and its negative coincide."""
    sizes, axes = np.linalg.eigh((maps @ maps.T) ** 2)
    keep = sizes > 1e-9 * sizes[-1]
    return (axes[:, keep] * np.sqrt(sizes[keep])).round(10)


@dataclass(frozen=True)
class Pool:
    items: list[Item]
    features: Array  # items × features

    @classmethod
    def of(
        cls,
        pooled: Sequence[DecompositionModel],
        now: Snapshot,
        kind: str = "spectrum",
        task: Task = QUIET,
    ) -> "Pool":
        if kind not in FEATURES:
            raise InputError(f"features is one of {', '.join(FEATURES)}, not {kind!r}.")
        pooled = [parts for parts in pooled if len(parts)]
        items = [(parts, k) for parts in pooled for k in range(len(parts))]
        if not 0 < len(items) <= MAX_MAP_POINTS:
            raise InputError(f"A map takes 1 to {MAX_MAP_POINTS} components, not {len(items)}.")
        spectra = [] if kind == "topography" else [_spectra(pooled, now, task)]
        maps = [] if kind == "spectrum" else [_topographies(pooled, task)]
        return cls(items, np.hstack(spectra + maps))
