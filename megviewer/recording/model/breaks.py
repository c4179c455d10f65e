"""Where a continuous recording breaks: at a gap, a pause, or the seam of two runs."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import mne
import numpy as np

from megviewer.signals.core.base import Array

# MNE's own pair: its filters stop at the first, and its epochs at the second.
MARKERS = ("BAD boundary", "EDGE boundary")
GAP = "gap_seconds"  # among an MNE annotation's extras
# These say nothing but that there is a break. BrainVision wraps a name as "Comment/x" or "x/".
_MARKER = re.compile(r"(comment/)?((bad |edge )?boundary/?|new segment(/.*)?)", re.IGNORECASE)
# MNE's filters leave these spans out, so both of their ends are breaks.
_SKIPPED = re.compile(r"(Comment/)?(EDGE(?![A-Za-z])|(?i:edge$|edge boundary|bad_acq_skip))")
# EEGLAB puts a boundary half way between two samples, and FIF rounds times to float32.
_ROUNDING = 0.5 + 0.01


class Break(NamedTuple):
    sample: int  # the first one after it
    seconds: float | None  # how much time is missing there, if that is known


def is_marker(description: str) -> bool:
    return bool(_MARKER.fullmatch(description.strip()))


def is_skipped(description: str) -> bool:
    return bool(_SKIPPED.match(description.strip()))


def of_raw(raw: Any, pauses: Mapping[int, float | None]) -> tuple[Break, ...]:
    """From its annotations, and from the pauses that its reader found, which are more exact."""
    found: dict[int, float | None] = {}
    sfreq, notes = raw.info["sfreq"], raw.annotations
    rows = zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True)
    for (onset, duration, text), extras in zip(rows, notes.extras, strict=True):
        sample = math.floor(onset * sfreq + _ROUNDING)
        if is_marker(text):
            # The duration of EEGLAB's boundary is that of the data that were cut out.
            cut_out = duration if text == "boundary" and 0 < duration < np.inf else None
            seconds = extras.get(GAP, cut_out)
            known = isinstance(seconds, int | float) and 0 <= seconds < np.inf
            found[sample] = float(seconds) if known else found.get(sample)
        elif is_skipped(text):
            for end in (sample, math.floor((onset + duration) * sfreq + _ROUNDING)):
                found.setdefault(end, 0.0 if duration else None)
    for sample, seconds in pauses.items():
        known_near = [found.pop(at, None) for at in (sample - 1, sample + 1) if at not in pauses]
        annotated = found.get(sample, max(filter(None, known_near), default=None))
        found[sample] = annotated if seconds is None else seconds
    return tuple(Break(int(at), found[at]) for at in sorted(found) if 0 < at < raw.n_times)


def as_annotations(breaks: list[Break], sfreq: float) -> Any:
    onsets = np.repeat([break_.sample / sfreq for break_ in breaks], len(MARKERS))
    extras = [{} if gap is None else {GAP: gap} for _, gap in breaks for _ in MARKERS]
    return mne.Annotations(onsets, 0, list(MARKERS) * len(breaks), extras=extras)


class Clock:
    """Samples are stored without their gaps. This gives the time that had really passed."""

    def __init__(self, breaks: tuple[Break, ...], sfreq: float) -> None:
        gaps = [break_ for break_ in breaks if break_.seconds]
        self.starts: Array = np.array([0, *(break_.sample for break_ in gaps)]) / sfreq
        self.missing: Array = np.cumsum([0.0, *(break_.seconds or 0 for break_ in gaps)])
        self.has_gaps = bool(gaps)

    def at(self, stored: Any, side: Any = "right") -> Any:
        """Seconds since the start. At a gap itself, `side` says which of its ends is meant."""
        nudged = stored + (1e-9 if side == "right" else -1e-9)
        return stored + self.missing[np.maximum(np.searchsorted(self.starts, nudged) - 1, 0)]


def length_in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.4g} s"
    return f"{seconds / 60:.4g} min" if seconds < 7200 else f"{seconds / 3600:.4g} h"


def break_in_words(missing: float | None) -> str:
    return f"gap of {length_in_words(missing)}" if missing else "break"
