"""From a new process to a window, and to a file's first traces."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.long_files import repeated_edf
from benchmarks.timing import Row, in_turns, python

_RUNS = 5
_LAUNCH = """
import os
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication
def leave():
    QApplication.processEvents()
    print(sum(each.isVisible() for each in QApplication.topLevelWidgets()), flush=True)
    os._exit(0)
run = QApplication.exec
QApplication.exec = lambda app: (QTimer.singleShot(0, leave), run())
from megviewer.cli import main
main()
"""
_MNELAB = """
import os
from PySide6.QtWidgets import QApplication
from mnelab.mainwindow import MainWindow
from mnelab.model import Model
app, model = QApplication([]), Model()
model.view = MainWindow(model)
model.view.show()
app.processEvents()
print(sum(each.isVisible() for each in app.topLevelWidgets()), flush=True)
os._exit(0)
"""
_OPEN = """
import os
from megviewer.gui.browser.pane import TracePane
paint = TracePane.paintEvent
def painted(pane, event):
    paint(pane, event)
    if pane.frame is not None:
        request = pane.frame.request
        print(f"{(request.stop - request.start) / request.signal.sfreq:g}", flush=True)
        os._exit(0)
TracePane.paintEvent = painted
from megviewer.cli import main
main()
"""
_PLOT = """
import os, sys, mne
figure = mne.io.read_raw(sys.argv[1]).plot()
figure.repaint()
print(f"{figure.mne.duration:g}", flush=True)
os._exit(0)
"""


def launch() -> Iterator[Row]:
    ours, theirs = in_turns([partial(python, _LAUNCH), partial(python, _MNELAB)], _RUNS)
    shown = ours[-1].output, theirs[-1].output
    yield Row(
        "launch until the window responds",
        [run.seconds for run in ours],
        "MNELAB",
        [run.seconds for run in theirs],
        4,
        "windows shown: {} and {}".format(*shown),
        shown == ("1", "1"),
    )


def opening() -> Iterator[Row]:
    for kind, options in (("EDF", {}), ("EDF+ with mixed rates", {"plus": True, "mixed": True})):
        with tempfile.TemporaryDirectory() as folder:
            files = [repeated_edf(Path(folder) / f"{h}.edf", h, **options) for h in (1 / 12, 24)]
            sides = [partial(python, code, file) for file in files for code in (_OPEN, _PLOT)]
            runs = in_turns(sides, _RUNS)
        short, short_peer, long, long_peer = ([run.seconds for run in own] for own in runs)
        pages = sorted({run.output for own in runs for run in own})
        same = f"all draw {' or '.join(pages)} s", len(pages) == 1
        title = f"cold start to traces, {kind}, "
        yield Row(title + "5 min", short, "MNE's read_raw().plot()", short_peer, 2, *same)
        yield Row(title + "24 h", long, "MNE's read_raw().plot()", long_peer, 2, *same)
        yield Row(title + "24 h", long, "ours for 5 min", short, 0.9, *same)
