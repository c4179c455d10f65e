"""The terminal gets only what a user can act on, and the log gets the rest."""

import os
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest

import megviewer
from megviewer.log_file import LogFile
from megviewer.methods import ica, solver_warnings
from simulations.planted import as_raw, small_eeg

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it moves the log with XDG_DATA_HOME")

# The real program, to which things happen once its window is up. PyQt cannot make a QFileOpenEvent.
PROGRAM = """
import logging, sys, warnings
from PyQt6.QtCore import QEvent, QTimer, qWarning
from PyQt6.QtWidgets import QApplication, QDialog
from megviewer.cli import main
from megviewer.gui.shell.autosave import Autosave

class FileOpen(QEvent):
    def file(self):
        return name

def meanwhile(autosave):
    window = autosave.parent()
    window.raise_()
    qWarning(b"a real fault")
    warnings.warn("for programmers")
    logging.getLogger("library").warning("a remark")
    dialog = QDialog(window)
    dialog.open()
    QApplication.sendEvent(QApplication.instance(), FileOpen(QEvent.Type.FileOpen))
    window.session.wait()
    print(window.windowTitle())
    dialog.close()
    window.session.opened.connect(lambda: (print(window.windowTitle()), window.close()))

name, Autosave.offer_recovery = sys.argv.pop(), meanwhile
sys.exit(main())
"""


def started(tmp_path, *arguments, **more):
    env = os.environ | dict.fromkeys(("XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(tmp_path)) | more
    for name in ("XDG_RUNTIME_DIR", "PYTHONWARNINGS"):
        env.pop(name, None)
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)


@pytest.mark.slow
@on_linux
def test_the_window_prints_nothing_and_takes_a_file_from_the_finder(tmp_path):
    small_eeg(seconds=3).save(tmp_path / "a_raw.fif")
    done = started(tmp_path, "-c", PROGRAM, tmp_path / "a_raw.fif", QT_QPA_PLATFORM="offscreen")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == ["MEGViewer", "a_raw.fif – MEGViewer"]
    log = (tmp_path / "megviewer" / "megviewer.log").read_text("utf-8")
    assert all(text in log for text in ("Qt: a real fault", "for programmers", "a remark"))
    assert "does not support" not in log


@on_linux
def test_when_qt_gives_up_it_says_why(tmp_path):
    done = started(tmp_path, "-m", "megviewer", QT_QPA_PLATFORM="absent")
    assert done.returncode and 'plugin "absent"' in done.stderr


def test_two_windows_share_a_log_that_stays_small(tmp_path):
    first, second = LogFile(tmp_path / "x.log"), LogFile(tmp_path / "x.log")
    second.write("early")
    first.write("x" * 600_000)
    first.write("one")
    second.write("two µ")
    assert [line[24:] for line in (tmp_path / "x.log").read_text("utf-8").splitlines()] == [
        "one",
        "two µ",
    ]
    assert "early" in (tmp_path / "x.log.1").read_text("utf-8")


def test_a_fit_stays_quiet_when_another_ends_before_it(monkeypatch):
    noise = 1e-6 * np.random.default_rng(0).standard_normal((12, 3000))
    inside, go_on, solve = threading.Event(), threading.Event(), ica._SOLVERS["fastica"]
    notes = []

    def fit():
        notes.extend(megviewer.open(as_raw(noise)).decompose("ica")._model.fit.notes)

    second = threading.Thread(target=fit)

    def in_turn(*arguments):
        if threading.current_thread() is second:
            inside.set()
            go_on.wait(30)
        else:
            second.start()
            inside.wait(30)
        return solve(*arguments)

    monkeypatch.setitem(ica._SOLVERS, "fastica", in_turn)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        fit()
        go_on.set()
        second.join()
    assert notes.count(ica.NOT_CONVERGED) == 2
    assert not heard


def test_a_script_still_hears_of_its_own_solvers():
    with pytest.warns(UserWarning, match="did not converge"):
        with solver_warnings.ignored():
            pass
        warnings.warn("FastICA did not converge", stacklevel=1)
