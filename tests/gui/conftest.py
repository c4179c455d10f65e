import logging
import threading

import pytest
from PyQt6.QtCore import QEvent
from PyQt6.QtWidgets import QApplication

from tests.gui.user import User


@pytest.fixture
def user(qtbot, tmp_path, monkeypatch, caplog):
    """A window with someone in front of it. Afterwards nothing may have leaked or gone wrong."""
    widgets = len(QApplication.allWidgets())
    someone = User(tmp_path, monkeypatch)
    yield someone
    someone.leave()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    errors = [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR]
    assert not errors or someone.expects_error, logging.Formatter().format(errors[0])
    assert not [t for t in threading.enumerate() if t.name.startswith("megviewer")]
    assert len(QApplication.allWidgets()) <= widgets, QApplication.topLevelWidgets()


@pytest.fixture
def small_file(tmp_path):
    from simulations.planted import small_eeg

    small_eeg().save(tmp_path / "small_raw.fif")
    return tmp_path / "small_raw.fif"
