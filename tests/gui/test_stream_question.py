import numpy as np

from megviewer.gui.widgets import dialogs
from tests.recording.readers.xdf_files import eeg, write_xdf


def test_the_window_lists_the_streams(user, tmp_path, monkeypatch):
    stamps = np.arange(1000) / 200
    path = write_xdf(tmp_path / "two.xdf", eeg(stamps), eeg(stamps[::2], rate=100))
    offered = []
    monkeypatch.setattr(dialogs, "ask_item", lambda _, __, items: offered.extend(items) or items[1])
    user.window.files.open(str(path))
    user.wait()
    assert offered == ["1: Amp (EEG, 3 channels, 200 Hz)", "2: Amp (EEG, 3 channels, 100 Hz)"]
    assert user.work.state.recording.sfreq == 100
