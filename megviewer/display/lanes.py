"""Where a page's rows lie, and how far a trace may stray from its own; on screen as on paper.

Lengths are in the page's own unit, pixels or millimetres, and run down from its top.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from megviewer.analysis.envelope import extremes
from megviewer.display.page import Page
from megviewer.display.rows import BAD, Trace, are_shared, n_slots
from megviewer.signals.core.base import Array

# All chosen by eye. A trace may go one row from its baseline, and further where rows are many.
_ROWS_FOR_ONE_MORE, _FURTHEST = 14, 2.5
_RIM = 0.004  # of the height; it keeps the mark of an outer trace's clipping on the page
_MOST_ASKED = 0.25  # of the height, for a reach that is taken over from another page
# A blot is a trace that covers both neighbours' baselines at once, in this share of so many
# columns. On a page of ten seconds, one of them holds a cycle of line noise.
_BLOT_SHARE, _BLOT_COLUMNS = 0.5, 500


class Lanes(NamedTuple):
    height: float
    first: float  # the top row's baseline
    pitch: float
    reach: float  # from its baseline, and the same for every trace

    def centres(self, traces: Sequence[Trace]) -> Array:
        return self.first + self.pitch * np.array([trace.slot for trace in traces])


def _reach_in_rows(count: float) -> float:
    return min(1 + count / _ROWS_FOR_ONE_MORE, _FURTHEST)


def rows_needed(traces: Sequence[Trace]) -> float:
    """With the room beyond the outer ones."""
    return n_slots(traces) - 1 + 2 * _reach_in_rows(n_slots(traces))


def lanes(
    traces: Sequence[Trace], height: float, above: float, below: float, reach: float | None = None
) -> Lanes:
    """At least `above` and `below` stay free beyond the rows. `reach` asks for a certain one.

    The outer traces get room for the whole reach. Were they clipped at the page's edge, they could
    look smaller than a smaller trace of their kind in the middle.
    """
    count = n_slots(traces)
    pitch = max(height - above - below, 1) / count
    if len({(trace.kind, trace.slot) for trace in traces}) == len({t.kind for t in traces}):
        # No two rows share a sensitivity, so there is no order to keep.
        free_reach = np.inf if are_shared(traces) else reach or _FURTHEST * pitch
        return Lanes(height, above + pitch / 2, pitch, free_reach)
    in_rows = height * _reach_in_rows(count) / rows_needed(traces)
    outer, rim = max(in_rows, (height - (count - 1) * pitch) / 2), _RIM * height
    reach = min(reach or outer - rim, max(outer - rim, _MOST_ASKED * height))
    outer = max(outer, reach + rim)
    return Lanes(height, outer, (height - 2 * outer) / (count - 1), reach)


class Placed(NamedTuple):
    """Traces × columns, and for each trace how high and low it may go."""

    top: Array
    bottom: Array
    ceiling: Array
    floor: Array
    blots: Array  # of each trace: it would black its neighbours out, so it goes pale behind them

    def within(self, y: Array) -> Array:
        return np.minimum(np.maximum(y, self.ceiling), self.floor)

    @property
    def clipped(self) -> Array:
        """Clipped sides of traces × columns: the limit's y where it is passed, or else NaN."""
        passed = np.concatenate([self.top < self.ceiling, self.bottom > self.floor])
        limits, some = np.concatenate([self.ceiling, self.floor]), passed.any(axis=1)
        return np.where(passed[some], limits[some], np.nan)


def heights(values: Array, traces: Sequence[Trace], spans: dict[str, float], at: Lanes) -> Array:
    """The y of `values` (traces × columns, in SI units). `spans` has what fills each kind's row."""
    gains = np.array([[at.pitch * trace.sign / spans[trace.kind]] for trace in traces], np.float32)
    return at.centres(traces).astype(np.float32)[:, None] - values * gains


def _blots(top: Array, bottom: Array, traces: Sequence[Trace], at: Lanes) -> Array:
    """A bad channel is one as soon as it crosses both of its neighbours."""
    centres, pitch = at.centres(traces)[:, None], np.inf if are_shared(traces) else at.pitch
    above, below = centres - pitch, centres + pitch
    crossings = np.minimum((top < above).sum(axis=1), (bottom > below).sum(axis=1))
    is_bad = np.array([trace.ink == BAD for trace in traces])
    found = is_bad & (crossings > 0)
    # Few traces cross often enough to be worth measuring. A crossing can count in two columns.
    often = crossings > _BLOT_SHARE * min(top.shape[1], _BLOT_COLUMNS) / 2
    if (doubtful := often & ~is_bad).any():
        upper, lower = extremes(top[doubtful], bottom[doubtful], _BLOT_COLUMNS)
        covers_both = (upper < above[doubtful]) & (lower > below[doubtful])
        found[doubtful] = covers_both.mean(axis=1) > _BLOT_SHARE
    return found


def placed(
    page: Page, traces: Sequence[Trace], spans: dict[str, float], at: Lanes, clipping: bool
) -> Placed:
    """Without `clipping`, only the page's edges clip."""
    ends = [heights(end, traces, spans, at) for end in (page.low, page.high)]
    top, bottom = np.minimum(*ends), np.maximum(*ends)
    centres, reach = at.centres(traces)[:, None], at.reach if clipping else np.inf
    ceiling, floor = (
        (centres + side * reach).clip(0, at.height).astype(np.float32) for side in (-1, 1)
    )
    return Placed(top, bottom, ceiling, floor, _blots(top, bottom, traces, at))
