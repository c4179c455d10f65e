"""Sensitivities and other round numbers."""

from collections.abc import Sequence

import numpy as np

from megviewer.display.viewport import Viewport
from megviewer.recording.model.channels import display_unit
from megviewer.signals.core.base import Array

# An EEG machine's steps from 1 to 100, continued both ways for other signals.
_FINE, _COARSE = (1, 2, 3, 5, 7), (1, 1.5, 2, 3, 5, 7)
SENSITIVITIES = tuple(
    float(f"{step}e{power}")
    for power in range(-24, 25)
    for step in (_COARSE if power > 0 else _FINE)
)
PAGES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1800, 3600, 14400, 86400)
PAPER_SPEEDS = (60.0, 30.0, 15.0, 10.0)  # mm/s
_SLOW_KINDS = ("resp", "misc", "bio")  # their slow swings are what they are recorded for
_PEAKED = ("ecg", "stim")  # read by their peaks, which go to one side
_TALL_ROW, _HEADROOM = 60.0, 4.0  # mm: a row with few neighbours, and the room beyond the last
SWING_WINDOWS = 10  # of a page, in each of which a swing is measured
_ROOM = 1.1  # a row's height over a typical swing; by judgement


def nearest(steps: Sequence[float], value: float) -> int:
    return int(np.abs(np.log(np.divide(steps, value))).argmin())


def stepped(steps: Sequence[float], value: float, by: int) -> float:
    """The step that is `by` above `value`, which need not be a step itself."""
    above = np.searchsorted(steps, value * (1 + 1e-6)) - 1 + by
    below = np.searchsorted(steps, value * (1 - 1e-6)) + by
    return float(steps[int(np.clip(above if by > 0 else below, 0, len(steps) - 1))])


def round_size(value: float) -> float:
    """The nearest of 1, 2, 5, 10 and so on."""
    steps = np.array([1, 2, 5, 10]) * 10.0 ** np.floor(np.log10(value))
    return float(steps[nearest(steps.tolist(), value)])


def typical_swing(kind: str, low: Array, high: Array, alone: bool = False) -> float | None:
    """What a row must hold: the swing within short windows, so not a drift's or a blink's.

    `low` and `high` are traces × columns. Windows that are constant, or NaN, do not count. Peaks,
    and a trace `alone` on its page, count by their reach from the baseline, which is mid-row.
    """
    count = 1 if kind.split()[0] in _SLOW_KINDS else SWING_WINDOWS
    edges = np.unique(np.linspace(0, low.shape[1], count, endpoint=False).astype(int))
    tops, bottoms = np.fmax.reduceat(high, edges, 1), np.fmin.reduceat(low, edges, 1)
    swings = np.nan_to_num(tops - bottoms, posinf=0)
    if alone or kind in _PEAKED:
        swings = np.where(swings > 0, 2 * np.fmax(tops, -bottoms), 0)
    usual = np.max if kind in _PEAKED else np.median
    typical = [usual(row[row > 0]) for row in swings if (row > 0).any()]
    return _ROOM * float(np.median(typical)) if typical else None


def sensitivity(view: Viewport, kind: str, swing: float | None, row_mm: float) -> float:
    """In the kind's unit per mm."""
    if kind in view.sensitivity:
        return view.sensitivity[kind]
    if swing is None:
        return 1.0
    zoom = view.zoom.get(kind.split()[0], 1) / (3 if view.butterfly else 1)
    size = swing / display_unit(kind)[1] / zoom
    if view.butterfly or kind not in _PEAKED and row_mm < _TALL_ROW:
        return SENSITIVITIES[nearest(SENSITIVITIES, size / row_mm)]
    # It may reach a neighbour's baseline but not leave the page, so the step is rounded up.
    return stepped(SENSITIVITIES, size / 2 / min(row_mm, row_mm / 2 + _HEADROOM), 1)


def time_unit(seconds: float, in_seconds: float, in_minutes: float = 7200) -> tuple[str, int]:
    """The unit for a length of time, and its seconds. The limits are in seconds too."""
    if seconds < in_seconds:
        return "s", 1
    return ("min", 60) if seconds < in_minutes else ("h", 3600)


def page_in_words(seconds: float) -> str:
    """Rounded, since a whole recording or a paper speed gives any length."""
    unit, size = time_unit(seconds, 120)
    length = seconds / size
    return f"{length:{'.0f' if length >= 10 else '.2g'}} {unit}/page"


def in_words(kind: str, per_mm: float) -> str:
    unit = display_unit(kind)[0]
    return f"{per_mm:g} {unit}{' per ' if '/' in unit else '/'}mm"
