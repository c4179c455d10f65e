"""Where samples are missing once channels have been mixed."""

from dataclasses import dataclass

import numpy as np

from megviewer.signals.core import spans
from megviewer.signals.core.base import Array, Ranges


@dataclass(frozen=True, eq=False)
class Mix:
    """Each of `rows` is missing wherever one of those that it is made from is."""

    rows: Array
    takes: Array  # rows × rows: whether the first is made from the second

    def of_mask(self, missing: Array) -> Array:
        """Channels × samples, true where one is missing."""
        mixed, out = missing[self.rows], missing.copy()
        broken = mixed.any(axis=1)
        out[self.rows] = self.takes[:, broken].astype(np.float32) @ mixed[broken] > 0
        return out

    def of_gaps(self, gaps: dict[int, Ranges], n_samples: int) -> dict[int, Ranges]:
        """`gaps` holds (start, stop) rows, for each row that has any."""
        rows, whole = self.rows.tolist(), np.array([[0, n_samples]])
        out = {row: gaps[row] for row in gaps.keys() - rows}
        broken = np.isin(rows, list(gaps))
        for row, takes in zip(rows, self.takes, strict=True):
            if inherited := [gaps[each] for each in self.rows[takes & broken].tolist()]:
                out[row] = spans.within(whole, np.concatenate(inherited))
        return dict(sorted(out.items()))
