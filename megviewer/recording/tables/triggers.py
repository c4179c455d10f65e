"""Events from a table's marker and trigger columns."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from megviewer.recording.text.numbers import is_missing, plain_signs
from megviewer.signals.core.base import Array

_SPARSE = 0.1  # the share of filled cells below which whole numbers are codes, and no signal


def markers_in(cells: Sequence[str]) -> list[tuple[int, str]]:
    """Blank and NaN are no event. Nor is 0, "none" or "false", where it fills the column."""
    commonest = Counter(cells).most_common(1)[0][0]

    def is_event(cell: str) -> bool:
        if cell.lower() in ("0", "0.0", "0,0", "none", "false"):
            return cell != commonest
        return not is_missing(cell)

    return [(sample, cell) for sample, cell in enumerate(cells) if cell and is_event(cell)]


def spelled_alike(markers: list[tuple[int, str]]) -> list[str]:
    """Two names that differ only in case or a last period, which may be a slip of typing."""
    seen: dict[str, str] = {}
    for _, text in markers:
        if (other := seen.setdefault(plain_signs(text).lower().rstrip("."), text)) != text:
            return [other, text]
    return []


def is_sparse(values: Array) -> bool:
    return bool(0 < np.isfinite(values).mean() < _SPARSE)


def codes_without_a_rise(line: Array) -> list[tuple[int, str]]:
    """A trigger channel's events are its steps up, which misses a 2 in the row after a 5."""
    before = np.r_[0, line[:-1]]
    rises = np.round(line) > np.maximum(np.round(before), 0)
    missed = np.flatnonzero((line != 0) & (line != before) & ~rises)
    return [(int(sample), f"{line[sample]:.12g}") for sample in missed]
