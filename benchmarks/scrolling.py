"""Scrolling in the window as a file opens: the Read layout, its side panel, and display filters."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from benchmarks.long_files import repeated_edf
from benchmarks.timing import Row, in_turns
from benchmarks.window import SIZE, has_filters, meg_noise, until_painted, window_on
from megviewer.gui.app import application
from megviewer.gui.shell.window import Window

_STEPS, _ROUNDS = 16, 5
_PAGE = Qt.KeyboardModifier.ShiftModifier


def _alone(window: Any, step: Callable[[], float]) -> float:
    """The mean of some steps without a pause, so that those which filter a new stretch count."""
    window.show()
    window.activateWindow()
    QTest.qWait(300)
    mean = float(np.mean([step() for _ in range(_STEPS)]))
    window.hide()
    return mean


def _our_step(window: Window, held: Any = Qt.KeyboardModifier.NoModifier) -> float:
    pane = window.views.browser.channels
    return until_painted(window, partial(QTest.keyClick, pane, Qt.Key.Key_Right, held))


def _their_step(figure: Any) -> float:
    start = time.perf_counter()
    figure.hscroll(step="right")
    application().processEvents()
    return time.perf_counter() - start


def _their_window(raw: Any, count: int, **options: Any) -> Any:
    with mne.viz.use_browser_backend("qt"):
        figure = raw.plot(n_channels=count, **options)
    figure.resize(*SIZE)
    while figure.mne.enable_precompute and not figure.mne.data_precomputed:
        QTest.qWait(100)
    figure.hide()
    return figure


def scrolling() -> Iterator[Row]:
    raw = meg_noise(240)
    settings = {
        "as it opens": {},
        "precomputed": {"precompute": True},
        "not precomputed": {"precompute": False},
    }
    for count in (32, 306):
        window = window_on(raw)
        window.views.browser.adjust(count=count)
        window.session.wait()
        as_opened = has_filters(window) and window.views.side.isVisible()
        window.hide()
        figures = [_their_window(raw, count, **options) for options in settings.values()]
        sides = [partial(_alone, each, partial(_their_step, each)) for each in figures]
        ours, *theirs = in_turns(
            [partial(_alone, window, partial(_our_step, window)), *sides], _ROUNDS
        )
        end = window.views.browser.channels.frame.request.start / 1000
        ends = sorted({end, *(round(figure.mne.t_start, 6) for figure in figures)})
        same = f"all reach {' or '.join(f'{e:g}' for e in ends)} s", as_opened and len(ends) == 1
        for each in (window, *figures):
            each.close()
        work, best = f"scroll 10 s at 1 kHz, {count} channels", np.median(theirs, axis=1).argmin()
        yield Row(work, ours, "mne-qt-browser as it opens", theirs[0], 10, *same)
        yield Row(work, ours, f"its quickest, {list(settings)[best]}", theirs[best], None, *same)
        if count == 32:
            yield Row(work, ours, "one frame at 60 Hz", [0.017], 1, *same)


def _page_costs(source: Any, first: float, count: int = 0) -> tuple[list[list[float]], bool]:
    """With the filters and without. Each round reads samples that no cache holds."""
    window = window_on(source)
    browser, as_asked = window.views.browser, []
    browser.adjust(count=count, start=first)

    def turn(filtering: bool) -> float:
        browser.adjust(filtering=filtering)
        window.session.wait()
        mean = float(np.mean([_our_step(window, _PAGE) for _ in range(_STEPS // 2)]))
        as_asked.append(has_filters(window) == filtering)
        return mean

    times = in_turns([partial(turn, True), partial(turn, False)], _ROUNDS)
    window.close()
    return times, all(as_asked)


def filters() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        found = {
            "24 h of clinical EEG": _page_costs(repeated_edf(Path(folder) / "a.edf", 24), 72e3)
        }
    found["32 of 306 MEG channels"] = _page_costs(meg_noise(840), 0, 32)
    for title, ((on, off), as_asked) in found.items():
        work, agreement = f"a new page with display filters, {title}", "filters on, then off"
        yield Row(work, on, "without them", off, 0.67, agreement, as_asked)
