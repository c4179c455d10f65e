"""Rhythms and muscle that are planted in real EEG: python -m benchmarks.people FOLDER --planted"""

from typing import Any

import numpy as np

from benchmarks.cleaners import Cleaner, peer
from simulations import real_eeg
from simulations.people import RealRecording
from simulations.real_eeg import band, with_added, without_glitches

_SOURCES = ("motor-imagery", "arithmetic", "eeglab", "headset")
_COLUMNS = {
    "occipital alpha, r": ".4f",
    "frontal theta during blinks, r": ".3f",
    "muscle lowered by, dB": ".1f",
    "change at 1–13 Hz from that": ".1%",
}


def figures(recording: RealRecording, raw: Any, clean: Cleaner) -> list[float]:
    """A planted signal's fate is the difference between cleaning with and without it."""
    result, sfreq, theta = clean(raw, False), raw.info["sfreq"], np.nan
    before, after = map(without_glitches, result)
    if len(peaks := real_eeg.blinks_of(recording, raw)):
        source, half = real_eeg.planted_source(raw), round(sfreq / 4)
        row, during = np.abs(source).max(axis=1).argmax(), peaks[:, None] + np.arange(-half, half)
        through = without_glitches(clean(with_added(raw, source), False)[1]) - after
        both = band(np.array([through[row], source[row]]), sfreq, 4, 9)[:, during.ravel()]
        theta = np.corrcoef(both)[0, 1]
    base = result if clean is peer else clean(raw, True)
    muscle = real_eeg.muscle_removal(raw, lambda given: clean(given, True), base)
    return [real_eeg.alpha_kept(raw, before, after), theta, *muscle]


def run(recordings: list[RealRecording], names: list[str], cleaners: list[Cleaner]) -> None:
    print("Ours / the peer's\n\n| recording |", " | ".join(_COLUMNS), "|\n" + "|---" * 5 + "|")
    rows = []

    def show(name: str, by_cleaner: Any) -> None:
        cells = (
            " / ".join(format(value, form) for value in values if not np.isnan(value))
            for form, *values in zip(_COLUMNS.values(), *by_cleaner, strict=True)
        )
        print(f"| {name} |", " | ".join(cells), "|", flush=True)

    for each in recordings:
        if each.source in _SOURCES and (not names or {each.name, each.source} & {*names}):
            raw = each.opened()
            rows.append([figures(each, raw, clean) for clean in cleaners])
            show(each.name, rows[-1])
    if rows:
        show("median", np.nanmedian(rows, axis=0))
