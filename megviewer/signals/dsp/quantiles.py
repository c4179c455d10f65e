"""Quantiles of finite values, as NumPy defines them. Its sort is several times quicker."""

import numpy as np

from megviewer.signals.core.base import Array


def quantiles(x: Array, shares: tuple[float, ...]) -> list[Array]:
    """Along the last axis, which goes: an array for each share from 0 to 1."""
    ordered, last, found = np.sort(x), x.shape[-1] - 1, []
    for share in shares:
        index, part = divmod(share * last, 1)
        low, high = ordered[..., int(index)], ordered[..., min(int(index) + 1, last)]
        found.append(low + part * (high - low))
    return found


def median(x: Array) -> Array:
    """Along the last axis, which goes."""
    return quantiles(x, (1 / 2,))[0]
