"""The real window against its peers. It needs a display, such as Xvfb's."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mne
import numpy as np
from PyQt6.QtCore import QEventLoop, Qt, QTimer
from PyQt6.QtTest import QTest

import megviewer
from benchmarks.timing import Row, timed
from megviewer.demos.meg import neuromag_info
from megviewer.gui.app import application
from megviewer.gui.shell.window import Window
from megviewer.recording.foreign_ica import as_mne_ica


def meg_noise(seconds: int) -> Any:
    minute = np.random.default_rng(0).standard_normal((306, 60_000), np.float32)
    info = neuromag_info(1000.0)
    minute *= np.where(np.array(info.get_channel_types()) == "mag", 2e-13, 5e-12)[:, None].astype(
        np.float32
    )
    data = np.empty((306, seconds * 1000))
    for start in range(0, data.shape[1], 60_000):
        data[:, start : start + 60_000] = minute
    raw = mne.io.RawArray(data, info)
    return raw.set_annotations(mne.Annotations(np.arange(1, seconds - 2, 2.03), 0, "event"))


def window_on(source: Any) -> Window:
    application()
    window = Window(ask_on_close=False)
    window.session.set_work(megviewer.open(source)._model)
    window.resize(1500, 900)
    window.show()
    window.activateWindow()
    window.session.wait()
    return window


def until_painted(window: Window, act: Callable[[], Any]) -> float:
    pane, loop = window.views.browser.channels, QEventLoop()
    pane.drawn.connect(loop.quit)
    start = time.perf_counter()
    act()
    loop.exec()
    application().processEvents()
    pane.drawn.disconnect(loop.quit)
    return time.perf_counter() - start


def scrolling() -> Iterator[Row]:
    raw = meg_noise(120)
    for count in (32, 306):
        window = window_on(raw)
        window.views.browser.adjust(count=count)  # the display filters are on, as on opening
        window.session.wait()
        pane = window.views.browser.channels
        ours = np.median(
            [
                until_painted(window, lambda p=pane: QTest.keyClick(p, Qt.Key.Key_Right))
                for _ in range(40)
            ]
        )
        end = pane.frame.request.start / 1000
        window.close()
        with mne.viz.use_browser_backend("qt"):
            figure = raw.plot(
                n_channels=count, duration=10, use_opengl=False, precompute=False, splash=False
            )
        figure.resize(1500, 900)
        QTest.qWait(500)

        def step(figure: Any = figure) -> None:
            figure.hscroll(step="right")
            application().processEvents()

        theirs = np.median([timed(step, 1)[0] for _ in range(40)])
        same = abs(figure.mne.t_start - end) < 1e-6
        figure.close()
        yield Row(
            f"scroll 10 s at 1 kHz, {count} channels",
            ours,
            "mne-qt-browser",
            theirs,
            5,
            f"both reach {end:g} s",
            same,
        )


def redrawing() -> Iterator[Row]:
    theirs = 0.0
    for minutes in (5, 50):
        raw = meg_noise(60 * minutes)
        window = window_on(raw)
        session, work = window.session, megviewer.Workspace(window.session.work)
        window.views.browser.adjust(count=32)
        parts = work.decompose("pca", n_components=40)
        session.wait()
        times: dict[str, list[float]] = {"preview": [], "project out": [], "undo": []}
        for k in range(7):
            for name, act in (
                ("preview", lambda k=k, s=session: s.select([k])),
                ("project out", window.editing.project),
                ("undo", work.undo),
            ):
                times[name].append(until_painted(window, act))
                session.jobs.cancel(lambda job: job.name == "drift")
                session.wait()
        if minutes == 5:
            ica = mne.preprocessing.ICA(40, rng=0, max_iter=5).fit(raw, decim=20)
            theirs, _ = timed(partial(ica.apply, raw.copy(), exclude=[0]))
        mean, scale = raw._data.mean(axis=1), parts._model.fit.scale
        twin = as_mne_ica(raw.info, parts.filters, parts.patterns, mean, scale, [0])
        work.project_out(parts, [0])
        short = mne.io.RawArray(raw.get_data(stop=10_000), raw.info)
        shown = session.work.state.signal.read(0, 10_000)
        error = np.abs(twin.apply(short).get_data() - shown).max() / 5e-12
        slowest = max(times, key=lambda name: np.median(times[name]))
        yield Row(
            f"slowest of preview, project out and undo, {minutes} min",
            float(np.median(times[slowest])),
            "MNE ICA.apply, 5 min",
            theirs,
            10,
            f"same samples to {error:.0e}",
            error < 1e-6,
        )
        window.close()


def _page_turns(window: Window) -> list[float]:
    """Each goes to samples that no cache holds."""
    pane, browser = window.views.browser.channels, window.views.browser
    browser.adjust(start=0)
    window.session.wait()
    turn = partial(QTest.keyClick, pane, Qt.Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    return [until_painted(window, turn) for _ in range(15)]


def removals() -> Iterator[Row]:
    raw = meg_noise(180)
    for title, band, refit in (
        ("of one fit", None, False),
        ("of one fit, above 1 Hz", (1, None), False),
        ("of 30 fits", None, True),
    ):
        one, many = (megviewer.open(raw) for _ in range(2))
        fits, expected = [], raw.get_data(stop=2000)
        for work, count in ((one, 1), (many, 30)):
            fits.clear()
            for k in range(count):
                if refit or not k:
                    parts = work.decompose("pca", n_components=1 if refit else 30, highpass=None)
                fits.append((parts, 0 if refit else k))
                work.project_out(*fits[-1], band)
        times: list[list[float]] = [[], []]
        window = window_on(raw)
        for _ in range(3):
            for work, own in zip((one, many), times, strict=True):
                window.session.set_work(work._model)
                window.views.browser.adjust(count=32)
                own += _page_turns(window)
        window.close()
        if band:
            together = megviewer.open(raw)
            same = together.decompose("pca", n_components=30, highpass=None)
            together.project_out(same, range(30), band)
            expected = together._model.state.signal.read(0, 2000)
        else:
            mean = raw._data.mean(axis=1, keepdims=True)
            for parts, k in fits:
                expected -= np.outer(parts.patterns[:, k], parts.filters[k] @ (expected - mean))
        error = np.abs(many._model.state.signal.read(0, 2000) - expected).max() / 5e-12
        yield Row(
            f"a new page after 30 removals {title}",
            float(np.median(times[1])),
            "after one removal",
            float(np.median(times[0])),
            0.5,
            f"as {'one removal of all' if band else 'plain subtraction'} to {error:.0e}",
            error < 1e-6,
        )


def stalls() -> Iterator[Row]:
    window = window_on(meg_noise(120))
    gaps, last, timer = [], [time.perf_counter()], QTimer()

    def tick() -> None:
        gaps.append(time.perf_counter() - last[0])
        last[0] = time.perf_counter()

    timer.timeout.connect(tick)
    timer.start(2)
    for method in ("jd", "qca", "sobi", "embed-ica", "ica", "artefacts"):
        window.choose_method(method)
        QTimer.singleShot(50, window.views.method.run)
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        while window.session.jobs.busy:
            QTimer.singleShot(400, loop.quit)
            loop.exec()
    # In noise the artefact search finds nothing, and says so.
    notice = window.session.notices.current
    fitted = len(window.session.decompositions) + bool(notice and "found nothing" in notice.text)
    timer.stop()
    window.close()
    yield Row(
        "longest stall during fits and their checks",
        max(gaps),
        "the limit",
        0.1,
        1,
        f"{fitted} of 6 fits finished",
        fitted == 6,
    )


_LAUNCH = """
import os
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication
run = QApplication.exec
leave = lambda: (QApplication.processEvents(), os._exit(0))
QApplication.exec = lambda app: (QTimer.singleShot(0, leave), run())
from megviewer.cli import main
main([])
"""


def launch() -> Iterator[Row]:
    def python(code: str) -> None:
        subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)

    ours, _ = timed(lambda: python(_LAUNCH), 5)
    theirs, _ = timed(lambda: python("import os, mnelab.mainwindow; os._exit(0)"), 5)
    yield Row(
        "launch until the window responds",
        ours,
        "MNELAB, importing its window",
        theirs,
        4,
        "both exit cleanly",
        True,
    )
