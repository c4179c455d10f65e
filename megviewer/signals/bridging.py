"""A signal with straight lines across its holes, so that no filter spreads what lay in them."""

import numpy as np

from megviewer.signals.base import Array, Derived, Signal


class _Bridged(Derived):
    def __init__(self, parent: Signal, holes: Array) -> None:
        super().__init__(parent)
        self._holes = holes

    def _read_piece(self, start: int, stop: int) -> Array:
        x, holes = self.parent.read(start, stop), self._holes
        own = holes[
            np.searchsorted(holes[:, 1], start, "right") : np.searchsorted(holes[:, 0], stop)
        ]
        if not len(own):
            return x
        out, (first, last) = x.copy(), self.piece_at(start)

        def at(sample: int) -> Array:
            if start <= sample < stop:
                return x[:, sample - start, None]
            return self.parent.read(sample, sample + 1)

        for a, b in own.clip(first, last).tolist():
            ends = [at(sample) for sample in (a - 1, b) if first <= sample < last] or [0 * x[:, :1]]
            inside = np.arange(max(a, start), min(b, stop))
            out[:, inside - start] = ends[0] + (ends[-1] - ends[0]) * (inside - a + 1) / (b - a + 1)
        return out


def bridged(signal: Signal, holes: Array) -> Signal:
    """`holes` are sorted (start, stop) rows that do not touch each other."""
    return _Bridged(signal, holes) if len(holes) else signal
