"""Joint diagonalisation by one rotation: Jacobi's criterion, with all angles moved at once."""

from collections import deque
from collections.abc import Callable

import numpy as np

from megviewer.signals.core.base import Array

_MAX_ITERATIONS = 1000
_TOLERANCE = 1e-6
_FEW_MATRICES = 500  # their Gram matrix costs nothing, whatever their size


def _quasi_newton(gradient: Array, curvature: Array, memory: deque[tuple[Array, Array]]) -> Array:
    """L-BFGS on PCs × PCs angles, starting from the curvature that each has by itself."""
    direction = gradient.copy()
    weights = []
    for step, change in reversed(memory):
        weights.append(np.vdot(step, direction) / np.vdot(step, change))
        direction -= weights[-1] * change
    direction /= curvature
    for (step, change), weight in zip(memory, reversed(weights), strict=True):
        direction += (weight - np.vdot(change, direction) / np.vdot(step, change)) * step
    return direction


def _principal(matrices: Array) -> tuple[Array, Array]:
    """Symmetric matrices × PCs × PCs on their principal axes, largest last; and their powers."""
    count, size, _ = matrices.shape
    rows, columns = np.triu_indices(size)
    if count <= max(len(rows), _FEW_MATRICES):
        flat = matrices.reshape(count, -1)
        sizes, axes = np.linalg.eigh(flat @ flat.T)
        return axes[:, sizes >= 1e-9 * sizes[-1]].T @ flat, sizes
    # There are fewer distinct entries than matrices, so theirs is the smaller Gram matrix.
    weights = np.where(rows == columns, 1, np.sqrt(2))
    flat = matrices[:, rows, columns]
    sizes, axes = np.linalg.eigh(flat.T @ flat * np.outer(weights, weights))
    kept = sizes >= 1e-9 * sizes[-1]
    entries = (axes[:, kept] * np.sqrt(sizes[kept])).T / weights
    principal = np.empty((len(entries), size, size), np.float32)
    principal[:, rows, columns] = principal[:, columns, rows] = entries
    return principal, sizes


def diagonalise_jointly(
    matrices: Array, watch: Callable[[Array, float], None] = lambda *_: None
) -> tuple[Array, Array]:
    """From matrices × PCs × PCs: filters × PCs with the largest squared diagonals, and the sums.

    `watch` is given each iteration's sums and the share of power still off the diagonal.
    """
    size = matrices.shape[1]
    # The criterion is unchanged by rotating the set, which often leaves few matrices that matter.
    stack, sizes = _principal(matrices)
    stack = stack.astype(np.float32, copy=False).reshape(-1, size)
    total = max(float(sizes.sum()), 1e-30)
    identity = np.eye(size)

    def evaluate(columns: Array) -> tuple[float, Array, Array]:
        single = columns.astype(np.float32)
        applied = (stack @ single).reshape(-1, size, size)
        diagonals = np.einsum("kij,ij->kj", applied, single)
        pull = single.T @ np.einsum("kij,kj->ij", applied, diagonals)
        exact = diagonals.astype(float)
        return float((exact**2).sum()), exact, (pull - pull.T).astype(float)

    columns = np.linalg.eigh(stack[-size:].astype(float))[1]
    value, diagonals, gradient = evaluate(columns)
    memory: deque[tuple[Array, Array]] = deque(maxlen=7)
    recent = deque([value], maxlen=6)
    for _ in range(_MAX_ITERATIONS):
        scores = (diagonals**2).sum(axis=0)
        watch(scores, max(1 - value / total, 1e-12))
        curvature = scores[:, None] + scores - 2 * diagonals.T @ diagonals
        # The second term keeps a pair with no curvature from turning by more than Jacobi would.
        curvature = np.hypot(curvature, 4 * gradient) + 1e-9 * total / size
        step = _quasi_newton(gradient, curvature, memory)
        for _ in range(8):
            turned = columns @ np.linalg.solve(identity - step / 2, identity + step / 2)
            new_value, new_diagonals, new_gradient = evaluate(turned)
            if new_value > value:
                break
            step = step / 3
        else:
            if not memory:
                break
            memory.clear()
            continue
        if np.vdot(step, gradient - new_gradient) > 0:
            memory.append((step, gradient - new_gradient))
        columns, value, diagonals, gradient = turned, new_value, new_diagonals, new_gradient
        recent.append(value)
        if len(recent) == recent.maxlen and value - recent[0] < _TOLERANCE * value:
            break
    return columns.T, (diagonals**2).sum(axis=0)
