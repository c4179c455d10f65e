"""Gaps and units, as the browser shows them."""

import numpy as np
import pytest
from PyQt6.QtGui import QColor

import megviewer
from megviewer.gui.widgets.theme import look
from megviewer.recording.model.channels import display_unit
from tests.recording.edf_files import three, with_gap, write_edf


def test_a_gap_is_drawn_and_the_axis_has_stored_seconds(user, tmp_path):
    user.open(with_gap(tmp_path / "x.edf"))
    browser = user.views.browser
    assert "1 gap, of 4 s" in user.notice and "1 break" in user.window.status.facts.text()
    ticks = [(place, float(text)) for place, text in browser.axis.ticks()]
    assert all(time == place for place, time in ticks) and ticks[-1][0] > 6
    user.keys("K")
    assert {(5, "10:00:05"), (7, "10:00:11")} <= set(browser.axis.ticks())
    browser.adjust(duration=2.0)
    for text in ("7", "10:00:11"):
        user.answers = ["0", text]
        user.keys("G", "G", "K")
        assert browser.viewport.start == 7
    browser.adjust(start=0.0, duration=10.0)
    user.wait()
    pane = browser.channels
    picture, x = pane.grab().toImage(), round(pane.x_of(1199.5))
    slit = {picture.pixelColor(x, y).name() for y in range(60, pane.height() - 30)}
    assert slit == {QColor(look.paper).name()}


def test_a_slow_channel_has_its_own_unit_and_stays_in_its_row(user, tmp_path):
    signals = {**three(2000), "Flow": 30 * np.sin(np.arange(2000) / 130)}
    user.open(write_edf(tmp_path / "x.edf", signals, {"Flow": b"L/min"}))
    frame = user.views.browser.channels.frame
    kind = frame.request.traces[3].kind
    assert display_unit(kind) == ("L/min", 1)
    assert frame.spans[kind] >= 59 / 1.25  # the nearest step of sensitivity


@pytest.mark.slow
def test_every_awkward_file_shows_what_a_script_gets(user, recordings):
    kinds = (".edf", ".bdf", ".fif", ".set", ".vhdr", ".csv", ".mat", ".xdf")
    folder = recordings.parent / "faults"
    files = [path for path in sorted(folder.rglob("*")) if path.suffix in kinds]
    assert len(files) > 20
    for path in [*files, folder / "openbci-gui.txt"]:
        user.open(path, "µV")
        shown = user.session.recording
        assert shown.origin.path == path, user.notice
        twin = megviewer.open(path, **shown.origin.options)._model.state.recording
        marks = user.views.browser.channels.marks
        assert marks.breaks == twin.breaks and str(marks.events) == str(twin.every_event()), path
        assert np.isfinite(user.swings()).all() and all(
            n in user.notice for n in twin.origin.notices
        )
