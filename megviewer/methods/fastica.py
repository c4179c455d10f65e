"""Symmetric FastICA with the log cosh contrast (Hyvärinen 1999), in blocks of samples."""

from collections.abc import Callable, Iterator

import numpy as np

from megviewer.signals.core.base import Array
from megviewer.signals.core.parallel import in_parallel
from megviewer.task import QUIET

_BLOCK_VALUES = 100_000  # fit the processor's cache


def _orthonormal(rows: Array) -> Array:
    """The nearest such PCs × PCs matrix, which favours no row."""
    sizes, axes = np.linalg.eigh(rows @ rows.T)
    return (axes / np.sqrt(np.maximum(sizes, np.finfo(float).tiny))) @ axes.T @ rows


def _stepped(rotation: Array, blocks: list[Array]) -> Array:
    """One fixed-point step of filters × PCs, on blocks of PCs × samples."""

    def sums(group: Iterator[Array]) -> Array:
        total = np.zeros_like(rotation)
        for block in group:
            bent = rotation @ block
            np.tanh(bent, out=bent)
            slopes = block.shape[1] - np.vecdot(bent, bent)
            total += bent @ block.T - slopes[:, None] * rotation
        return total

    return _orthonormal(np.sum(in_parallel(sums, blocks, QUIET, ""), axis=0))


def fastica(
    z: Array, start: Array, limit: int, tolerance: float, watch: Callable[[Array], None]
) -> Array:
    """The filters × PCs that unmix PCs × samples. `watch` gets them before each iteration."""
    step = max(_BLOCK_VALUES // len(z), 4 * len(z))
    blocks = [z[:, at : at + step] for at in range(0, z.shape[1], step)]
    rotation = _orthonormal(start)
    for _ in range(limit):
        watch(rotation)
        before, rotation = rotation, _stepped(rotation, blocks)
        if np.abs(np.vecdot(before, rotation)).min() > 1 - tolerance:
            break
    return rotation
