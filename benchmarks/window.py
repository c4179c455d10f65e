"""The real window after steps and during fits. It needs a display, such as Xvfb's."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import mne
import numpy as np
from PyQt6.QtCore import QEventLoop, Qt, QTimer
from PyQt6.QtTest import QTest

import megviewer
from benchmarks.timing import Row, in_turns, python, timed
from megviewer.demos.meg import neuromag_info
from megviewer.gui.app import application
from megviewer.gui.shell.window import Window
from megviewer.recording.io.foreign_ica import as_mne_ica
from simulations.scored import searched

SIZE = 1500, 900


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
    window.resize(*SIZE)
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


def has_filters(window: Window) -> bool:
    return any(window.views.browser.channels.frame.request.traces[0].filters)


def _eeg_noise(seconds: int) -> Any:
    info = mne.create_info(mne.channels.make_standard_montage("biosemi64").ch_names, 500, "eeg")
    data = 1e-5 * np.random.default_rng(0).standard_normal((64, 500 * seconds))
    return mne.io.RawArray(data, info).set_montage("biosemi64")


def _redraws(window: Window, component: int) -> list[float]:
    """Preview, project out and undo."""
    session, times = window.session, []
    undo = megviewer.Workspace(session.work).undo
    for act in (partial(session.select, [component]), window.editing.project, undo):
        times.append(until_painted(window, act))
        session.wait()
    return times


def _redraw_row(title: str, raw: Any, short: Any, with_steps: bool) -> Row:
    window = window_on(raw)
    work = megviewer.Workspace(window.session.work)
    window.views.browser.adjust(count=32, start=20)
    if with_steps:
        work.filter(1, 40)
        work.average_reference()
    parts = work.decompose("pca", n_components=40)
    for k in range(10 * with_steps):
        work.project_out(parts, [k], band=(None, None))
    window.session.wait()
    mean = parts._model.state.signal.mean()
    twin = as_mne_ica(raw.info, parts.filters, parts.patterns, mean, parts._model.fit.scale, [])
    components, copy = count(10), short.copy()
    ica = mne.preprocessing.ICA(40, rng=0, max_iter=5).fit(short, decim=20)
    ours, theirs = in_turns(
        [
            lambda: _redraws(window, next(components)),
            lambda: timed(partial(ica.apply, copy, exclude=[0]), runs=1)[0].times[0],
        ],
        7,
    )
    work.project_out(parts, [10], band=(None, None))
    fitted = mne.io.RawArray(parts._model.state.signal.read(0, 10_000).copy(), raw.info)
    expected = twin.apply(fitted, exclude=[*range(10 * with_steps), 10]).get_data()
    error = np.abs(expected - window.session.work.state.signal.read(0, 10_000)).max()
    error, filtered = error / np.abs(expected).max(), has_filters(window)
    window.close()
    return Row(
        f"slowest of preview, project out and undo, {title}",
        max(np.transpose(ours).tolist(), key=np.median),
        "MNE ICA.apply, 5 min",
        theirs,
        None if with_steps else 10,
        f"same samples to {error:.0e}",
        error < 1e-6 and filtered,
    )


def redrawing() -> Iterator[Row]:
    short = meg_noise(300)
    yield _redraw_row("5 min of MEG", short, short, False)
    yield _redraw_row("50 min of MEG", meg_noise(3000), short, False)
    title = "50 min of 64-channel EEG, after a filter, a reference and ten removals"
    yield _redraw_row(title, _eeg_noise(3000), _eeg_noise(300), True)


def _page_turns(window: Window) -> list[float]:
    """Each goes to samples that no cache holds."""
    pane, browser = window.views.browser.channels, window.views.browser
    browser.adjust(start=0)
    window.session.wait()
    turn = partial(QTest.keyClick, pane, Qt.Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    return [until_painted(window, turn) for _ in range(15)]


def _flips(hours: float) -> tuple[list[float], int, bool]:
    """Each goes on to an event that no cache holds. With the events' number, and if all took."""
    rng, end = np.random.default_rng(0), 3600 * hours
    times = {"blink": np.arange(2, end - 1, 5), "beat": np.arange(1, end - 1, 0.8)}
    events = {
        kind: dict(zip(at, rng.uniform(0.3, 1, len(at)), strict=True)) for kind, at in times.items()
    }
    work, parts = searched(events, end)
    work.project_out(parts, [0, 1])
    application()
    window = Window(ask_on_close=False)
    window.session.set_work(work._model)
    window.resize(*SIZE)
    window.show()
    window.views.switch("Review")
    window.session.wait()
    flips = []
    for _ in range(15):
        flips.append(until_painted(window, partial(window.views.review.flip, go_on=True)))
        window.session.wait()
    window.close()
    states = [each.decided for each in work.scored_events()]
    return flips, len(states), sum(states) == len(flips)


def reviewing() -> Iterator[Row]:
    (many, count, took), (few, least, _) = _flips(10), _flips(0.1)
    title = f"flip an event and show the next, of {count} simulated ones"
    yield Row(title, many, f"of {least}", few, None, "every flip is recorded", took)


def removals() -> Iterator[Row]:
    raw = meg_noise(180)
    for title, band, refit in (
        ("of one fit", None, False),
        ("of one fit, above 1 Hz", (1, None), False),
        ("of 30 fits", None, True),
    ):
        one, many = (megviewer.open(raw) for _ in range(2))
        fits, expected = [], raw.get_data(stop=2000)
        for work, number in ((one, 1), (many, 30)):
            fits.clear()
            for k in range(number):
                if refit or not k:
                    parts = work.decompose("pca", n_components=1 if refit else 30, highpass=None)
                fits.append((parts, 0 if refit else k))
                work.project_out(*fits[-1], band)
        times: list[list[float]] = [[], []]
        window = window_on(raw)
        for _ in range(5):
            for work, own in zip((one, many), times, strict=True):
                window.session.set_work(work._model)
                window.views.browser.adjust(count=32)
                own.append(float(np.mean(_page_turns(window))))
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
            times[1],
            "after one removal",
            times[0],
            0.5,
            f"as {'one removal of all' if band else 'plain subtraction'} to {error:.0e}",
            error < 1e-6,
        )


def _longest_stall(raw: Any) -> tuple[float, int]:
    """And how many fits came to an end."""
    window = window_on(raw)
    ticks, timer = [time.perf_counter()], QTimer()
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start(2)
    for method in ("jd", "qca", "sobi", "embed-ica", "ica", "find-artefacts"):
        QTimer.singleShot(0, partial(window.choose_method, method))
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
    return float(np.diff(ticks).max()), fitted


def stalls() -> Iterator[Row]:
    """Each run has its own process, since the first use of a view or a library is the slowest."""
    code = "from benchmarks import window as w; print(*w._longest_stall(w.meg_noise(120)))"
    runs = [python(code).output.split() for _ in range(3)]
    fitted = min(int(count) for _, count in runs)
    yield Row(
        "longest stall during six fits and their checks",
        [float(stall) for stall, _ in runs],
        "the limit",
        [0.05],
        1,
        f"{fitted} of 6 fits finished",
        fitted == 6,
    )
