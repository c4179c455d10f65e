"""show() in a real kernel."""

import sys
import time
from pathlib import Path

import pytest
from jupyter_client import KernelManager

from simulations.planted import small_eeg


@pytest.fixture
def cell(tmp_path, monkeypatch):
    for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME", "IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    manager = KernelManager(connection_file=str(tmp_path / "kernel.json"))
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(cwd=str(Path(__file__).parents[1]))
    client = manager.client()
    client.start_channels()

    def run(code):
        shown = []
        reply = client.execute_interactive(code, timeout=60, output_hook=shown.append)["content"]
        assert reply["status"] == "ok", "\n".join(reply["traceback"])
        return "".join(each["content"].get("text", "") for each in shown).strip()

    try:
        client.wait_for_ready(60)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_the_window_lives_between_cells_and_shares_their_work(cell, tmp_path):
    small_eeg(seconds=5).save(file := tmp_path / "a_raw.fif")
    drawn = tmp_path / "drawn"
    first = f"""
import megviewer, pathlib
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication
work = megviewer.show({str(file)!r})
(window,) = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
timer, drawn = QTimer(), pathlib.Path({str(drawn)!r})
timer.timeout.connect(lambda: window.views.browser.channels.frame and drawn.touch())
timer.start(20)
"""
    assert cell(first) == ""
    deadline = time.monotonic() + 60
    while not drawn.exists():  # no cell runs now, so only the kernel's own Qt loop can do this
        assert time.monotonic() < deadline
        time.sleep(0.02)
    assert cell("timer.stop(); work.filter(1); window.session.wait()") == ""
    assert "•" in cell("print(window.windowTitle())")
    cell("window.menus.named['Undo'].trigger()")
    assert cell("print('work.filter(' in work.to_python())") == "False"
    for _ in range(100):  # left to itself, the kernel loses about one such cell in 40
        cell("pass")
    assert cell("window.close(); del window") == ""
    assert cell("again = megviewer.show(work); print(again is work)") == "True"
