"""What the layers of a stack have given during one read from its top.

A step may read its input several times, as it does around a BAD span. If each of those reads went
all the way down, their number would double with every layer.
"""

from collections import deque
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from megviewer.signals.core.base import CHUNK_VALUES, Array, Samples

# These bound the memory, and the search, should a step make a whole pass within one read.
_MOST_VALUES, _MOST_READS = 8 * CHUNK_VALUES, 64


class _Read(NamedTuple):
    start: int
    stop: int
    samples: Array


class Reads:
    """The last layer's first read is at hand. A layer that is asked again keeps what it gives."""

    def __init__(self) -> None:
        self._last: tuple[Hashable, list[_Read]] = None, []
        self._kept: dict[Hashable, deque[_Read]] = {}
        self._load = 0

    def _keep(self, layer: Hashable, part: _Read) -> None:
        self._load += part.samples.size
        if self._load > _MOST_VALUES:
            self._load = part.samples.size
            for each in self._kept.values():
                each.clear()
        self._kept[layer].append(part)

    def read(
        self, layer: Hashable, compute: Callable[[int, int], Samples], start: int, stop: int
    ) -> Samples:
        """Only what is missing is computed."""
        is_again = layer in self._kept
        kept = self._kept.setdefault(layer, deque(maxlen=_MOST_READS))
        first = self._last[1] if self._last[0] is layer else []
        self._last = None, []
        known, parts, at = [*first, *kept], [], start
        while at < stop:
            part = next((each for each in known if each.start <= at < each.stop), None)
            if part is None:
                end = min([stop, *(each.start for each in known if each.start > at)])
                part = _Read(at, end, compute(at, end))
                if is_again:
                    self._keep(layer, part)
                first = first or [part]
            parts.append(part.samples[:, at - part.start : stop - part.start])
            at = part.stop
        self._last = layer, first
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
