"""Components of one or more decompositions as points for the Sammon and SOM maps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from megviewer.analysis.som import Som
from megviewer.cleaning.rules import Suggestion
from megviewer.errors import InputError
from megviewer.limits import MAX_MAP_POINTS
from megviewer.methods.whitening import type_scale
from megviewer.signals.base import Array
from megviewer.task import QUIET, Task
from megviewer.workspace.decomposition import Decomposition

FEATURES = ("spectrum", "topography", "both")
Item = tuple[Decomposition, int]


def _unit_rows(x: Array) -> Array:
    return x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)


def _spectra(pooled: Sequence[Decomposition], task: Task) -> Array:
    """Amplitude spectra on one grid, lightly smoothed so that near peaks count as near."""
    grid = np.arange(0.5, min(pooled[0].state.signal.sfreq / 2, 100) + 0.5, 0.5)
    spectra = [parts.profile(task).spectrum for parts in pooled]
    power = np.array([np.interp(grid, s.freqs, row) for s in spectra for row in s.power])
    return _unit_rows(np.sqrt(scipy.ndimage.gaussian_filter1d(power, 1.5, axis=1)))


def _topographies(pooled: Sequence[Decomposition], task: Task) -> Array:
    """Coordinates in which a map and its negative are the same point."""
    types = pooled[0].state.recording.types
    blocks = []
    for parts in pooled:
        maps, rows = parts.maps(task), parts.map_rows
        block = np.zeros((len(parts), len(types)))
        block[:, rows] = maps.T / type_scale((maps**2).sum(axis=1), types[rows])
        blocks.append(block)
    maps = _unit_rows(np.concatenate(blocks))
    sizes, axes = np.linalg.eigh((maps @ maps.T) ** 2)
    keep = sizes > 1e-9 * sizes[-1]
    return (axes[:, keep] * np.sqrt(sizes[keep])).round(10)


@dataclass(frozen=True)
class Pool:
    items: list[Item]
    features: Array

    @classmethod
    def of(
        cls, pooled: Sequence[Decomposition], kind: str = "spectrum", task: Task = QUIET
    ) -> "Pool":
        if kind not in FEATURES:
            raise InputError(f"features is one of {', '.join(FEATURES)}, not {kind!r}.")
        pooled = [parts for parts in pooled if len(parts)]
        items = [(parts, k) for parts in pooled for k in range(len(parts))]
        if not 0 < len(items) <= MAX_MAP_POINTS:
            raise InputError(f"A map takes 1 to {MAX_MAP_POINTS} components, not {len(items)}.")
        chosen = {"spectrum": [_spectra], "topography": [_topographies]}.get(
            kind, [_spectra, _topographies]
        )
        return cls(items, np.hstack([build(pooled, task) for build in chosen]))

    def spread_labels(self, som: Som) -> int:
        """Suggest the user's labels to their neighbours on the map. Returns how many took one."""
        labels = {
            n: name for n, (parts, k) in enumerate(self.items) if (name := parts.user_label(k))
        }
        spread = som.spread(self.features, labels)
        for parts, _ in self.items:
            parts.spread = {}
        for number, (name, nearest) in spread.items():
            (parts, k), (other, example) = self.items[number], self.items[nearest]
            of = "" if other is parts else f" of {other.title}"
            reason = f"next to component {example}{of} on the SOM, which you labelled {name}"
            parts.spread[k] = Suggestion(name, 0.6, reason)
        return len(spread)
