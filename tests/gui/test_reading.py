"""The reading view, with real keys and clicks."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QImage
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QLineEdit,
    QSlider,
    QWidget,
)

import megviewer
from megviewer.gui.browser.screen import Calibration
from megviewer.gui.shell.menus import PROJECT_OUT
from simulations.planted import as_raw, small_eeg
from tests.gui.user import LEFT, NONE


def show(user, source):
    user.session.set_work(megviewer.open(source)._model)
    user.wait()
    return user.views.browser.channels, user.views.settings_bar


def ink(pane):
    image = pane.frame.image.convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.bits().asstring(image.sizeInBytes()), np.uint8)
    return pixels.reshape(image.height(), -1, 4)[..., 3] / 255


def on_trace(pane, number, seconds):
    request = pane.frame.request
    return QPointF(
        pane.x_of(seconds * request.signal.sfreq), pane.frame.centre(request.traces[number])
    )


def place(user, widget):
    return widget.mapTo(user.window, widget.rect().topLeft()), widget.size()


def test_a_sine_measures_and_is_drawn_as_its_sensitivity_says(user):
    sine = 25e-6 * np.sin(2 * np.pi * 10 * np.arange(20_000) / 1000)
    pane, bar = show(user, as_raw(sine[None], 1000))
    user.keys("Right")
    user.drag(pane, [on_trace(pane, 0, at) for at in (4, 4.5, 5)])
    found = user.views.browser.pointing.measurement
    assert found.peak_to_peak == pytest.approx(50e-6, rel=0.01)
    assert (found.frequency, found.duration) == pytest.approx((10, 1), rel=0.01)
    assert "50 µV p–p" in pane.caliper.text and "10.0 Hz" in user.views.side.figures.text()
    freqs, levels = user.views.side.spectrum.listDataItems()[0].getData()
    assert freqs[levels.argmax()] == pytest.approx(10, abs=0.6)

    user.drag(pane, [on_trace(pane, 0, at) for at in (6, 6.1, 6.2)])
    assert pane.caliper.text.endswith(" 10 Hz")

    def drawn_height():
        return ink(pane).max(axis=1).sum() - 1  # less the line's own width

    user.choose(bar.sensitivity, "2 µV/mm")
    assert drawn_height() == pytest.approx(25 * pane.physicalDpiY() / 25.4, abs=1.5)
    user.keys("-", "-")
    assert bar.sensitivity.currentText() == "5 µV/mm"
    user.menu("Calibrate the screen…")
    dialog = user.window.findChild(Calibration)
    user.type(dialog.length, "50")
    QTest.keyClick(dialog.length, "\r")
    user.wait()
    assert drawn_height() == pytest.approx(10 * 8, abs=1.5)
    user.choose(bar.time_base, "30 mm/s")
    request = pane.frame.request
    assert pane.area.width() / 8 / ((request.stop - request.start) / 1000) == pytest.approx(
        30, rel=0.01
    )


def test_negative_up_is_drawn_said_and_remembered(user):
    x = 1e-6 * np.random.default_rng(0).standard_normal((1, 2000))
    x[0, 1000:1010] -= 1e-4

    def spike_is_up():
        inked = np.flatnonzero(ink(pane).any(axis=1))
        return inked.mean() < pane.frame.centre(pane.frame.request.traces[0])

    pane, bar = show(user, as_raw(x))
    user.choose(bar.sensitivity, "2 µV/mm")
    assert not spike_is_up() and bar.polarity.text() == "Positive up"
    user.keys("I")
    assert spike_is_up() and bar.polarity.text() == "Negative up"
    user.leave()
    user.arrive()
    assert show(user, as_raw(x))[1].polarity.text() == "Negative up"


def test_display_filters_change_the_picture_and_only_a_button_changes_the_data(user):
    raw = small_eeg()
    pane, bar = show(user, raw)
    user.keys("Shift+Right")
    filtered = pane.frame.page.samples.copy()
    assert (bar.filtering.text(), bar.filters[2].currentText()) == ("Filters on", "Notch 50 Hz")
    np.testing.assert_array_equal(user.script.to_mne().get_data(), raw.get_data())
    user.keys("F")
    assert bar.filtering.text() == "Filters off" and not bar.apply.isEnabled()
    hum = [np.abs(np.fft.rfft(x[:8])[:, 500]).max() for x in (pane.frame.page.samples, filtered)]
    assert hum[0] > 100 * hum[1]
    np.testing.assert_array_equal(user.script.to_mne().get_data(), raw.get_data())
    user.click(bar.filtering)
    assert not user.work.history.entries
    user.click(bar.apply)
    assert [entry.operation.call for entry in user.work.history.entries] == ["notch", "filter"]
    brain = [n for n, trace in enumerate(pane.frame.request.traces) if trace.kind == "eeg"]
    difference = pane.frame.page.samples[brain] - filtered[brain]
    assert difference.std(axis=1).max() < 1e-3 * filtered[brain].std()
    user.keys("Ctrl+Z")
    assert not user.work.history.entries


@pytest.mark.slow
def test_each_type_has_its_own_filters_and_the_preview_has_them_too(user):
    pane, bar = show(user, small_eeg())
    user.choose(bar.kind, "eog")
    user.choose(bar.filters[1], "HF 15 Hz")
    filters = {trace.kind: trace.filters for trace in pane.frame.request.traces}
    assert filters == {"eeg": (0.5, 70, 50), "eog": (0.3, 15, 50), "stim": (None,) * 3}
    user.answers = ["500"]
    bar.filters[0].setCurrentText("other…")
    bar.filters[0].activated.emit(bar.filters[0].currentIndex())
    user.wait()
    assert "half the sampling rate" in user.notice and bar.filters[0].currentText() == "LF 0.3 Hz"
    user.keys("Ctrl+6", "Ctrl+R", ".", ".", "F6")
    previewed = pane.frame.page.samples.copy()
    assert pane.legend.startswith("Preview")
    user.press(PROJECT_OUT)
    np.testing.assert_allclose(pane.frame.page.samples, previewed, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SZ_sample4.edf", "GPD_sample4_bipolar.edf"])
def test_a_clinical_file_fills_the_window_and_nothing_jumps(user, recordings, name):
    user.window.resize(1280, 720)
    user.open(recordings / "clinical" / name)
    pane = user.window.findChild(QWidget, "channel-traces")
    assert (user.window.width(), user.window.height(), user.views.layout_name) == (
        1280,
        720,
        "Read",
    )
    assert pane.width() * pane.height() >= 0.6 * 1280 * 720
    assert len(pane.frame.request.traces) >= 18 and not pane.bar.isVisible()
    assert ink(pane).mean() < 0.2
    for keys in (["F6"], ["Ctrl+F", "Ctrl+3", "Ctrl+R"], ["F8"]):
        user.keys(*keys)
        before = place(user, pane)
        user.session.say("A long message. " * 60, ("Do it", print), "warning")
        user.wait()
        assert user.window.status.notice.more.isVisible() and place(user, pane) == before
        for key in ["Right", ".", *["Ctrl+T"] * 3 * (keys != ["F6"]), "Esc"]:
            user.keys(key)
            assert place(user, pane) == before, key


@pytest.mark.slow
def test_panels_come_with_their_content_and_the_layouts_share_time_and_selection(user):
    pane, _ = show(user, small_eeg(seconds=14))
    views = user.views
    panels = views.method, views.scores, views.steps, views.inspector, views.topographies
    panels += views.browser.components, views.sammon, views.side

    def shown():
        return "".join(str(int(panel.isVisible())) for panel in panels)

    user.keys("Right", "F8")
    assert shown() == "00000001"
    user.keys("L")
    assert shown() == "10000000"
    user.keys("L")
    user.press("Find artefacts")
    chosen = user.session.chosen
    assert chosen and shown() == "11111100"
    for key, expected in (("L", "00011110"), ("F6", "00000001")):
        user.keys(key)
        assert shown() == expected and user.session.chosen == chosen
        assert pane.frame.request.start == 500 and pane.frame.request.under is not None
    user.keys("F8", "L")
    assert views.layout_name == "Review" and user.session.chosen == chosen
    controls = QAbstractButton, QComboBox, QLineEdit, QSlider, QAbstractItemView
    for key in ("F6", "F7", "F8"):
        user.keys(key)
        for control in filter(QWidget.isVisible, user.window.findChildren(controls)):
            part = isinstance(control, QHeaderView) or isinstance(control.parent(), QLineEdit)
            assert part or control.accessibleName(), (control, control.toolTip())
    user.script.delete_step(0)
    user.wait()
    assert shown() == "10000000"


@pytest.mark.slow
def test_view_settings_come_back_with_the_workspace(user, small_file, tmp_path):
    user.open(small_file)
    bar = user.views.settings_bar
    user.keys("M", "Right", "Home", "+", "C", "A", "P", "F7")
    user.choose(bar.filters[0], "LF 1.6 Hz")
    boxes = bar.findChildren(QComboBox)
    view, texts = vars(user.views.browser.viewport).copy(), [box.currentText() for box in boxes]
    user.menu("Save workspace", tmp_path / "w.megv")
    user.leave()
    user.arrive()
    user.open(tmp_path / "w.megv")
    assert vars(user.views.browser.viewport) == view
    assert [box.currentText() for box in user.views.settings_bar.findChildren(QComboBox)] == texts
    assert (user.views.layout_name, user.views.shows_side) == ("Decompose", False)


def test_a_released_view_opens_as_it_was_left(user):
    work = megviewer.open(Path(__file__).parents[1] / "released" / "removed_twice.megv")._model
    work.view["browser"] = {
        "start": 2.0, "duration": 4.0, "first": 1, "count": 3, "butterfly": False,
        "removed_only": False, "original": True, "complexity": False, "montage": "As recorded",
        "zoom": {"eeg": 2.0},
    }  # fmt: skip
    user.session.set_work(work)
    user.wait()
    request = user.views.browser.channels.frame.request
    assert [trace.source.row for trace in request.traces] == [1, 2, 3]
    assert np.divide([request.start, request.stop], request.signal.sfreq).tolist() == [2, 6]
    assert user.views.layout_name == "Decompose"


@pytest.mark.slow
def test_going_to_a_time_and_playing(user, qtbot):
    raw = small_eeg(seconds=60).set_meas_date(datetime(2021, 3, 4, 23, 59, 40, tzinfo=UTC))
    pane, bar = show(user, raw)
    view = user.views.browser.viewport
    user.keys(*["K"] * (not view.time_of_day))
    user.answers = ["00:00:05", "07:00"]
    user.keys("G")
    assert view.start == 25 and user.views.browser.axis.ticks()[0] == (25, "00:00:05")
    user.keys("G")
    assert "outside the recording" in user.notice and view.start == 25
    user.choose(bar.speed, "50×")
    seen = []
    pane.drawn.connect(lambda: seen.append(pane.frame.request.start / 200))
    user.keys("Space", wait=False)
    assert user.views.browser.player.playing
    qtbot.waitUntil(lambda: not user.views.browser.player.playing, timeout=20_000)
    user.wait()
    assert sorted(set(seen) - {25}) == [35, 45, 50] and bar.play.text() == "Play"


def test_the_cursor_reads_the_trace_and_the_map_follows_it(user):
    raw = small_eeg(seconds=12)
    x = 1e-7 * np.random.default_rng(0).standard_normal((16, raw.n_times))
    x[2, 500:700] += 80e-6
    x[9, 1300:1500] -= 80e-6
    raw[:16] = x
    pane, _ = show(user, raw)
    user.as_recorded()
    for number, seconds, sign in ((2, 3, 1), (9, 7, -1)):
        user.move(pane, on_trace(pane, number, seconds))
        user.wait()
        time, _, name, value, unit = pane.reading(pane.point).replace("−", "-").split()
        assert (float(time), float(value)) == pytest.approx((seconds, 80 * sign), rel=0.01)
        assert (name, unit) == (raw.ch_names[number] + ":", "µV")
        weights = user.views.side.head.pictures[0][1].weights
        assert (sign * weights).argmax() == number


@pytest.mark.slow
def test_annotations_are_added_found_edited_and_undone(user):
    pane, _ = show(user, small_eeg())
    events = user.views.side.events

    def notes():
        found = user.script.to_mne().annotations
        return [
            (round(a["onset"]), round(a["duration"]), a["description"])
            for a in found
            if "<" in a["description"]
        ]

    user.drag(pane, [on_trace(pane, 1, at) for at in (3, 4, 5)])
    user.keys("N")
    user.fill(events.dialog, text="<b>spike</b> left")
    user.keys("Shift+Right", "Shift+Right")
    QTest.mouseDClick(pane, LEFT, NONE, on_trace(pane, 1, 24).toPoint())
    user.fill(events.dialog, text="<eyes> open")
    assert notes() == [(3, 2, "<b>spike</b> left"), (24, 0, "<eyes> open")]
    user.type(events.search, "LEFT spike")
    user.wait()
    assert events.list.model().rowCount() == 1
    user.click(events.list.viewport(), QPointF(60, 8))
    assert pane.frame.request.start == 0
    user.click(events.edit_button)
    user.fill(events.dialog, text="<spike> left, again")
    assert notes()[0] == (3, 2, "<spike> left, again")
    user.click(events.list.viewport(), QPointF(60, 8))
    user.click(events.delete_button)
    assert len(notes()) == 1
    pane.setFocus()
    user.keys("Ctrl+Z", "Ctrl+Z")
    assert notes()[0] == (3, 2, "<b>spike</b> left")


@pytest.mark.slow
def test_the_steps_in_the_menu_and_components_on_a_new_axis(user):
    pane, _ = show(user, small_eeg())
    edit, components = user.window.editing, user.views.browser.components
    user.keys("Ctrl+6", "Ctrl+R")
    user.views.browser.adjust(start=4.0)
    user.wait()
    before = components.frame.page.samples[0].copy()
    user.menu("Crop…")
    user.fill(edit.dialog, start="4", stop="23.995")
    assert user.session.recording.duration == 20 and pane.frame.request.start == 0
    np.testing.assert_allclose(components.frame.page.samples[0], before, atol=1e-4)
    user.menu("Resample…")
    user.fill(edit.dialog, sfreq="100")
    assert components.frame.request.stop == pane.frame.request.stop == 1000
    assert user.views.settings_bar.filters[1].currentText() == "HF off"
    user.menu("Reference…")
    user.fill(edit.dialog, channels="F3, F4")
    user.script.mark_bad("C3")
    user.menu("Interpolate bad channels")
    data = user.script.to_mne()
    assert not data.info["bads"] and np.abs(data.get_data(["F3", "F4"]).sum(axis=0)).max() < 1e-15
    user.keys(*["Ctrl+Z"] * 5)
    assert pane.frame.request.start == 800


def test_scrolling_filters_the_next_page_ahead_and_leaves_no_stale_pixel(user, tmp_path):
    small_eeg(0, 100).save(tmp_path / "long_raw.fif")
    user.open(tmp_path / "long_raw.fif")
    pane, screen = user.views.browser.channels, user.window.screen()
    for keys in (["Shift+Right"], ["+"], ["Right", "M"], ["PgDown", "Down", "Left"]):
        user.keys(*keys)
        if keys == ["Shift+Right"]:
            request = pane.frame.request
            shown, page = pane._pages.displayed(request.signal, request.traces), request.start
            assert not shown.unfiltered_blocks(2 * page, 3 * page)
            assert shown.unfiltered_blocks(4 * page, 5 * page)
        corner = pane.mapTo(user.window, pane.rect().topLeft())
        painted = screen.grabWindow(user.window.winId()).copy(pane.rect().translated(corner))
        assert painted.toImage() == pane.grab().toImage().convertToFormat(
            painted.toImage().format()
        )


def test_a_measured_trace_can_leave_the_page_while_the_window_is_painted(user, small_file):
    user.open(small_file)
    pane = user.views.browser.channels
    low = pane.frame.centre(pane.frame.request.traces[-2])
    user.drag(pane, [QPointF(user.at_time(seconds).x(), low) for seconds in (1, 2, 3)])
    assert pane.caliper.trace > 3
    user.session.jobs.progressed.connect(pane.repaint)  # as a progress bar does
    user.views.browser.adjust(count=3)
    user.wait()
    assert pane.caliper is None
