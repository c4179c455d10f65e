"""What a table's time column says about its rate and its pauses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from megviewer.errors import InputError
from megviewer.recording.model.arrays import Bare
from megviewer.recording.tables.timing import Grid, grid_of
from megviewer.signals.core.base import Array

_UNIX_SECONDS = (9e8, 4e9)  # the years 1998 to 2096
_LONGEST_STEP_IN_SECONDS = 0.2  # larger steps with no unit may be milliseconds or samples
_RATES_AGREE = 0.02


@dataclass(frozen=True)
class TimeColumn:
    values: Array
    seconds: float | None  # the size of its unit, if stated
    is_plain: bool  # numbers under a heading such as "time"; it overrules a rate in the title


def _unit_in_seconds(column: TimeColumn, grid: Grid) -> float | None:
    if column.seconds:
        return column.seconds
    typical = np.nanmedian(column.values)
    unix = (s for s in (1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < typical * s < _UNIX_SECONDS[1])
    seconds = next(unix, 1.0)
    return seconds if grid.step * seconds < _LONGEST_STEP_IN_SECONDS else None


def apply_times(
    bare: Bare, columns: list[TimeColumn], lines: Sequence[int], given_rate: float | None
) -> None:
    """Sets the rate and the pauses, from the first column that has a grid behind it."""
    grids = [(c, grid_of(c.values)) for c in sorted(columns, key=lambda c: not c.is_plain)]
    regular = [(column, grid) for column, grid in grids if grid and grid.is_regular]
    if not regular:
        first = grids[0][1]
        cause = "The times do not advance."
        if first:
            cause = f"The times are not evenly spaced, most of all at line {lines[first.worst]}."
        if not (given_rate or bare.sfreq):
            raise InputError(f"{cause} Correct them, or give the rate in Hz, as sfreq.", "sfreq")
        bare.notices.append(f"{cause} They were not used, so a pause would go unnoticed.")
        return
    column, grid = regular[0]
    seconds, stated = _unit_in_seconds(column, grid), bare.sfreq
    if seconds:
        found = grid.rate(seconds)
        if not stated or column.is_plain and grid.is_even:
            bare.sfreq = found
        used = given_rate or bare.sfreq
        for other in {found, stated or found}:
            if used and abs(other - used) > max(_RATES_AGREE, grid.doubt) * used:
                source = "times give" if other == found else "title gives"
                bare.notices.append(f"The {source} {other:.6g} Hz, but {used:.6g} Hz was used.")
    rate = given_rate or bare.sfreq
    step = grid.step * seconds if seconds else 1 / rate if rate else None
    if step and grid.stray > 1.01 * grid.step:
        bare.notices.append(
            f"The times jitter over {1000 * step * grid.stray / grid.step:.3g} ms. The samples "
            "were taken as evenly spaced."
        )
    bare.pauses = {
        row: round(missing * step, 6) if missing and step else None
        for row, missing in grid.pauses.items()
    }
