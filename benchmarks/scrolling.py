"""What display filters cost while scrolling, in a short and in a day-long clinical file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from benchmarks.timing import Row
from benchmarks.window import meg_noise, until_painted, window_on
from megviewer.gui.shell.window import Window

_SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2 ECG"
_KEYS = {
    "a quarter page": Qt.KeyboardModifier.NoModifier,
    "a page": Qt.KeyboardModifier.ShiftModifier,
}
_STEPS, _ROUNDS = 24, 4
_PAUSE_MS = 30  # a held key repeats about this often


def _write_edf(path: Path, minutes: int) -> None:
    """One simulated minute with mains, over and over."""
    times = np.arange(60 * 256) / 256
    x = np.random.default_rng(0).standard_normal((20, len(times)))
    x = 1e-5 * (x + np.arange(20)[:, None] * np.sin(2 * np.pi * 60 * times))
    raw = mne.io.RawArray(x, mne.create_info(_SITES.split(), 256, "eeg"))
    raw.export(path)
    whole = path.read_bytes()
    header = int(whole[184:192])
    with path.open("wb") as file:
        # As plain EDF, whose records need no times of their own.
        file.write(whole[:192] + b" " * 44 + f"{60 * minutes:<8}".encode() + whole[244:header])
        for _ in range(minutes):
            file.write(whole[header:])


def _scroll(window: Window, start: float, filtering: bool, held: Any) -> list[float]:
    browser = window.views.browser
    browser.adjust(start=start, filtering=filtering)
    window.session.wait()
    step, times = partial(QTest.keyClick, browser.channels, Qt.Key.Key_Right, held), []
    for _ in range(_STEPS):
        times.append(until_painted(window, step))
        QTest.qWait(_PAUSE_MS)
    return times


def _costs(source: Any, first: float, count: int = 0) -> tuple[dict[Any, float], bool]:
    """Means, since filtering comes in blocks. Each round reads samples that no cache holds."""
    window = window_on(source)
    browser, times = window.views.browser, dict[Any, list[float]]()
    browser.adjust(count=count)
    total, filtered = window.session.recording.duration, True
    for _ in range(_ROUNDS):
        for name, held in _KEYS.items():
            for filtering in (False, True):
                first = first if first + 10 * (_STEPS + 2) < total else 0.0
                times.setdefault((name, filtering), []).extend(
                    _scroll(window, first, filtering, held)
                )
                request = browser.channels.frame.request
                filtered &= any(request.traces[0].filters) == filtering
                first = request.stop / request.signal.sfreq + 60
    window.close()
    return {key: float(np.mean(each)) for key, each in times.items()}, filtered


def filters() -> Iterator[Row]:
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for title, minutes, first in (("1 h", 60, 0), ("24 h", 1440, 72_000)):
            _write_edf(path := Path(folder) / f"{minutes}.edf", minutes)
            found[f"{title} of clinical EEG"] = _costs(path, first)
    found["32 of 306 MEG channels"] = _costs(meg_noise(900), 0, 32)
    for title, (costs, filtered) in found.items():
        for name in _KEYS:
            yield Row(
                f"{name} on with display filters, {title}",
                costs[name, True],
                "without them",
                costs[name, False],
                round(1 / 1.5, 2),
                "the filters were on, then off",
                filtered,
            )
