"""The even grid behind a column of times, and the pauses in it.

Times are rounded, and a headset stamps its samples in blocks, as they arrive. Such jitter is made
up for soon after. A pause is not: all later times stay late.
"""

from dataclasses import dataclass

import numpy as np

from megviewer.signals.core.base import Array

_STEADY_SHARE = 0.75  # of steps near the median; Muse's blocks of 12 leave 11 in 12
_CATCH_UP = 256  # samples within which late times are made up for: a second on most headsets
_RESTART = 25  # steps back that are no jitter: two of Muse's blocks
_MOST_STRAY = 50  # steps off the grid that are still jitter: 0.2 s on most headsets
_CLOCK_DRIFT = 1e-3  # of the duration; ten times what a poor crystal drifts
_USUAL_RATES = (100, 125, 128, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048)


@dataclass(frozen=True)
class Grid:
    step: float  # in the column's unit, as is `stray`
    doubt: float  # of the step, as a share of it
    pauses: dict[int, float | None]  # in steps; None where the times start again
    stray: float  # the range of the times about the grid
    worst: int  # the row that strays most
    is_even: bool  # the times are at most rounded
    is_regular: bool

    def rate(self, seconds: float) -> float:
        """The roundest rate that the times allow, if their unit is so many seconds."""
        rate = 1 / self.step / seconds
        usual = () if self.is_even else sorted(_USUAL_RATES, key=lambda r: abs(r - rate))[:1]
        near = (r for r in (*usual, round(rate)) if r and abs(rate - r) <= self.doubt * rate)
        return float(next(near, rate))


def _filled(times: Array) -> Array:
    """A row with no time follows on from the last that has one."""
    known = np.flatnonzero(np.isfinite(times))
    step = np.median(np.diff(times[known]) / np.diff(known))
    rows = np.arange(len(times))
    last = known[np.maximum(np.searchsorted(known, rows, "right") - 1, 0)]
    return times[last] + (rows - last) * step


def _are_rounding(doubles: Array) -> bool:
    """At 900 Hz, times in whole milliseconds skip one at even intervals, with no sample lost."""
    spacing = np.diff(doubles)
    return len(spacing) > 3 and np.mean(np.abs(spacing - np.median(spacing)) <= 1) > _STEADY_SHARE


def _step_and_jitter(steps: Array) -> tuple[float, float]:
    """A first estimate of the step, and by how much jitter may lengthen one."""
    median = np.median(steps)
    steady = np.abs(steps - median) <= 0.51 * median
    doubles = np.flatnonzero(np.abs(steps - 2 * median) <= 0.01 * median)
    if median > 0 and steady.mean() >= _STEADY_SHARE and not _are_rounding(doubles):
        step = steps[steady].mean()
        # Jitter shortens steps as much as it lengthens them, and a pause only lengthens.
        return step, step - steps[steps > -_RESTART * step].min()
    # Samples come in bursts, or share a time. Then the longest step that recurs is jitter.
    longest = np.median([part.max() for part in np.array_split(steps, min(8, len(steps)))])
    longest = max(longest, np.median(steps[steps > 0]))
    usual = np.abs(steps) <= 1.5 * longest
    return steps[usual].mean(), longest / 2


def _breaks(times: Array, step: float, jitter: float) -> list[int]:
    late = times - step * np.arange(len(times))
    excess = np.diff(late, prepend=late[0])
    reach = max(_CATCH_UP, int(min(4 * jitter / step, len(times))))
    far_back = max(_RESTART * step, 2 * jitter)
    restarts = [
        int(row)
        for row in np.flatnonzero(excess < -far_back)
        # One mistyped time is no restart.
        if np.median(late[row : row + 3]) < np.median(late[max(row - 3, 0) : row]) - far_back
    ]
    found = []
    for start, stop in zip([0, *restarts], [*restarts, len(times)], strict=True):
        found.append(start)
        jumps = np.flatnonzero(excess[start + 1 : stop] > max(step / 2, 2 * jitter)) + start + 1
        for row in jumps:
            before = late[max(row - reach, found[-1]) : row].min()
            if late[row : min(row + reach, stop)].min() - before > step / 2 + jitter:
                found.append(int(row))
    return found[1:]


def _slope(times: Array, runs: Array, rows: Array) -> float:
    """Of parallel lines through these rows, one line a run."""
    _, run, counts = np.unique(runs[rows], return_inverse=True, return_counts=True)
    centred = rows - (np.bincount(run, rows) / counts)[run]
    return float(centred @ times[rows] / (centred @ centred)) if centred.any() else 0.0


def grid_of(times: Array) -> Grid | None:
    """From one time for each row, in any unit; NaN where blank. None if they do not advance."""
    if np.isfinite(times).sum() < 2:
        return None
    times = _filled(times)
    times = times - times[0]
    steps, rows = np.diff(times), np.arange(len(times))
    if not (steps > 0).any():
        return None
    step, jitter = _step_and_jitter(steps)
    if not step > 0:
        return None
    breaks = _breaks(times, step, jitter)
    runs = np.searchsorted(breaks, rows, "right")
    mean_step = times[-1] / len(steps)
    is_even = not breaks and bool(np.all(np.abs(steps - mean_step) <= 0.75 * mean_step))
    if is_even:
        step = mean_step
    elif np.median(steps) < step / 2:  # of a burst, only the first time says something new
        step = _slope(times, runs, np.flatnonzero(steps > max(jitter, step / 2)) + 1) or step
    else:
        step = _slope(times, runs, rows)
    if not step > 0:
        return None
    lengths = np.bincount(runs)
    levels = np.bincount(runs, times - step * rows) / lengths
    off = times - step * rows - levels[runs]
    stray, duration = float(np.ptp(off)), step * max(lengths.max() - 1, 1)
    spread = float(np.ptp(np.quantile(off, [0.05, 0.95])))  # less a rare stall
    allowed = max(6 * jitter, min(_MOST_STRAY * step, duration / 20), _CLOCK_DRIFT * duration)
    gaps = np.diff(levels) / step
    return Grid(
        step=float(step),
        doubt=float(np.ptp(steps) if is_even else max(spread, stray / 4)) / duration + 1e-9,
        pauses={
            row: float(gap) if gap > 0 else None for row, gap in zip(breaks, gaps, strict=True)
        },
        stray=stray,
        worst=int(np.abs(off - np.median(off)).argmax()),
        is_even=is_even,
        is_regular=spread <= max(allowed, step),
    )
