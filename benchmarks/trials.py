"""Rejecting trials: the proposal against autoreject's, and the window during a drag.

`python -m benchmarks.trials RECORDINGS` compares what the two reject in real recordings.
"""

import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

import megviewer
from benchmarks.timing import Row, recordings, timed
from megviewer.analysis.rejection import TOLERANCE
from megviewer.demos.meg import neuromag_info
from simulations.spoilt_trials import spoilt_trials

_FOLLOWS_WITHIN = 0.05  # s


def _dropped(epochs: Any, thresholds: dict[str, float]) -> set[int]:
    sizes = {kind: np.ptp(epochs.get_data(kind), axis=2).max(axis=1) for kind in thresholds}
    return {int(k) for kind in sizes for k in np.flatnonzero(sizes[kind] > thresholds[kind])}


def _error(epochs: Any, thresholds: dict[str, float]) -> Any:
    """autoreject's own held-out error, for each type."""
    from autoreject import validation_curve

    return np.array(
        [
            -validation_curve(epochs.copy().pick(kind), param_range=[size], cv=5)[1].mean()
            for kind, size in thresholds.items()
        ]
    )


def _real() -> Any:
    work = megviewer.open(recordings() / "other-labs" / "p300_raw.fif")
    work.filter(1, 20)
    work.epoch(["target", "nontarget"], -0.2, 0.8)
    return work.to_mne().pick("eeg")


def thresholds() -> Iterator[Row]:
    from autoreject import get_rejection_threshold

    simulated = spoilt_trials(200, range(3, 200, 10), neuromag_info(200.0), 201)
    for title, epochs in (("306 × 200 trials", simulated), ("real EEG, 16 × 768 trials", _real())):
        (ours, found), (theirs, other) = timed(
            lambda epochs=epochs: megviewer.open(epochs).trial_thresholds(),
            partial(get_rejection_threshold, epochs, verbose=False),
            runs=3,
        )
        other = {kind: other[kind] for kind in found}
        a, b = _dropped(epochs, found), _dropped(epochs, other)
        ratio = float((_error(epochs, found) / _error(epochs, other)).max())
        yield Row(
            f"propose a threshold, {title}",
            ours,
            "autoreject's global one",
            theirs,
            5,
            f"{len(a)} trials go, against {len(b)}, {len(a & b)} of them the same; {ratio:.3f} "
            "of its held-out error",
            ratio <= 1 + TOLERANCE,
        )


def dragging() -> Iterator[Row]:
    """From the mouse's move until the average has been painted. It needs a display."""
    from PyQt6.QtCore import QEvent, QEventLoop, QPointF, Qt
    from PyQt6.QtGui import QMouseEvent

    from benchmarks.window import window_on
    from megviewer.gui.app import application

    info = mne.create_info([f"M{n}" for n in range(306)], 300.0, "mag")  # one type is the most work
    epochs = spoilt_trials(1000, range(3, 1000, 10), info, 301)
    window = window_on(epochs)
    window.show_tool("Reject trials")
    window.session.wait()
    view, left = window.tools["Reject trials"].view, Qt.MouseButton.LeftButton
    port, times = view.sizes.viewport(), []

    def send(kind: QEvent.Type, share: float) -> None:
        at = QPointF(port.width() / 2, port.height() * share)
        button = Qt.MouseButton.NoButton if kind == QEvent.Type.MouseMove else left
        held = Qt.MouseButton.NoButton if kind == QEvent.Type.MouseButtonRelease else left
        none = Qt.KeyboardModifier.NoModifier
        application().sendEvent(
            port, QMouseEvent(kind, at, port.mapToGlobal(at), button, held, none)
        )

    send(QEvent.Type.MouseButtonPress, 0.05)
    for share in np.resize([0.8, 0.2, 0.7, 0.3, 0.6, 0.4, 0.5], 41):
        window.session.wait()
        before, start = view.outcome, time.perf_counter()
        send(QEvent.Type.MouseMove, share)
        while view.outcome is before:
            application().processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        for _ in range(2):  # the scenes ask to be painted, and then are
            application().processEvents()
        times.append(time.perf_counter() - start)
    shown, count = view.outcome.average, view.outcome.average.count
    send(QEvent.Type.MouseButtonRelease, share)
    window.session.wait()
    expected = epochs.drop_bad(reject={"mag": view.outcome.threshold}).average()
    error = np.abs(shown.mean - expected.data[:, :: view.judging.held.step]).max()
    error /= np.abs(expected.data).max()
    window.close()
    yield Row(
        "the average follows a dragged threshold, 306 × 1,000 trials",
        times,
        "the limit",
        [_FOLLOWS_WITHIN],
        1,
        f"MNE's average to {error:.0e}",
        error < 1e-4 and count == expected.nave,
    )


def _tuned_on(folder: Path) -> Iterator[tuple[str, Any]]:
    eeglab, meg = "eeglab/eeglab_data.set", "neuromag/sample_audvis_24s_raw.fif"
    for file, options, band, events, extent in (
        (eeglab, {}, None, "square", (-0.2, 0.8)),
        (eeglab, {}, None, "square", (-1, 2)),
        ("other-labs/p300_raw.fif", {}, (1, 20), ["target", "nontarget"], (-0.2, 0.8)),
        ("other-labs/muse-p300.csv", {"unit": "uV"}, (1, 30), [1, 2], (-0.1, 0.8)),
        (meg, {}, (1, 40), [1, 2, 3, 4], (-0.2, 0.5)),
    ):
        work = megviewer.open(folder / file, **options)
        if file == meg:
            work.mark_bad(["MEG 2443", "EEG 053"])
        if band:
            work.filter(*band)
        work.epoch(events, *extent)
        yield f"{file} {extent}", work.to_mne().pick("data", exclude="bads")


def _held_out(folder: Path) -> Iterator[tuple[str, Any]]:
    """Trials of 1 s, end to end through the first two minutes."""
    files = [*sorted(folder.glob("arithmetic/*.edf")), *sorted(folder.glob("motor-imagery/*.edf"))]
    for file in [*files, *sorted(folder.glob("children/*.npz"))[::6]]:
        work = megviewer.open(file)
        work.filter(1, 40)
        raw = work.to_mne().pick("eeg").set_annotations(None)
        raw.crop(0, min(raw.times[-1], 120))
        yield file.name, mne.make_fixed_length_epochs(raw, 1, True).apply_baseline((0, 0.2))


def compare(folder: Path) -> None:
    from autoreject import get_rejection_threshold

    print("recording, trials, ours, autoreject's, our held-out error over theirs")
    for name, epochs in (*_tuned_on(folder), *_held_out(folder)):
        both = (
            megviewer.open(epochs).trial_thresholds(),
            get_rejection_threshold(epochs, verbose=False),
        )
        ours, theirs = ({kind: each[kind] for kind in both[0]} for each in both)
        ratio = (_error(epochs, ours) / _error(epochs, theirs)).max()
        lost = (len(_dropped(epochs, each)) for each in (ours, theirs))
        print(name, len(epochs), *lost, f"{ratio:.3f}", sep=", ", flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    compare(Path(sys.argv[1]))
