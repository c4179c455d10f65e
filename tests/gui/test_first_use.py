"""What a newcomer to the reading view meets: focus, times, labels, scales and room."""

import mne
import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF
from PyQt6.QtGui import QColor
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QLabel

import megviewer
from megviewer.demos.lessons import lessons
from megviewer.gui.browser import painting
from megviewer.gui.widgets import dialogs
from megviewer.gui.widgets.theme import look, style_of
from simulations.planted import SITES, as_raw, small_eeg
from simulations.planted_eeg import planted_eeg
from tests.gui.test_reading import ink, on_trace, show
from tests.gui.test_view_follows import noise
from tests.gui.user import LEFT, holding_back
from tests.recording.edf_files import with_gap


def tags(pane, monkeypatch):
    """The y of each text over the traces."""
    found, tag = {}, painting.tag
    monkeypatch.setattr(painting, "tag", lambda *a: found.update({a[3]: a[2]}) or tag(*a))
    pane.grab()
    return found


def heartbeats():
    x = noise(1, 4000)
    x[0, 100::170] += 2e-3
    return as_raw(x, types=["ecg"])


def test_coinciding_events_are_all_named_and_the_search_gives_the_keys_back(user, monkeypatch):
    raw = as_raw(noise(2, 4000)).set_annotations(mne.Annotations([2] * 3, 0, ["a", "b", "c"]))
    pane, _ = show(user, raw)
    assert len(set(tags(pane, monkeypatch).values())) == 3
    events = user.views.side.events
    for key in ("Return", "Esc", None):
        user.type(events.search, "b")
        user.wait()
        user.keys(key) if key else user.click(events.list.viewport(), QPointF(60, 8))
        assert pane.hasFocus() and events.search.text() == "b"


@pytest.mark.slow
@pytest.mark.parametrize("of_day", [False, True])
def test_dialogs_have_the_times_of_the_axis(user, tmp_path, of_day):
    show(user, with_gap(tmp_path / "x.edf"))  # 4 s are missing after 6 s
    user.views.browser.adjust(time_of_day=of_day)
    user.wait()
    events = user.views.side.events
    model = events.list.model()
    listed = {model.index(n, 1).data(): model.index(n, 0).data() for n in range(model.rowCount())}
    assert listed["gap of 4 s"] == ("10:00:06" if of_day else "6.0")
    events.add(7.0, 0.0)
    assert events.dialog.form.fields["onset"].text() == ("10:00:11" if of_day else "7")
    user.fill(events.dialog, onset="10:00:05", duration="3", text="across")
    assert (5, 3, "across", ()) in user.work.state.annotations
    for ends, duration in [(("7", "10:00:12"), 1), (("10:00:02", "10:00:08"), 4)]:
        user.menu("Crop…")
        user.fill(user.window.editing.dialog, start=ends[0], stop=ends[1])
        recording = user.session.recording
        assert recording.duration == pytest.approx(duration, abs=0.011) and not recording.breaks
        user.keys("Ctrl+Z")


def test_trials_are_numbered_and_timed_from_their_event(user, monkeypatch):
    epochs = mne.EpochsArray(noise(8, 2, 400), mne.create_info(2, 200, "eeg"), tmin=-0.5)
    pane, _ = show(user, epochs)
    assert {f"trial {n}" for n in range(1, 6)} <= tags(pane, monkeypatch).keys()
    assert pane.reading(pane._point_at(on_trace(pane, 0, 4.25))).startswith("trial 3, −0.250 s")
    user.menu("Crop…")
    dialog = user.window.editing.dialog
    assert any("each trial's event" in each.text() for each in dialog.findChildren(QLabel))
    dialog.reject()


def test_an_ecg_alone_fits_is_marked_where_it_does_not_and_takes_its_filters(user):
    pane, bar = show(user, heartbeats())
    assert not ink(pane)[[0, -1]].any() and ink(pane)[: pane.height() // 3].any()
    assert bar.sensitivity.currentText().startswith("auto: ")
    user.keys("I", "+", "+", "+")
    image = pane.frame.image
    assert any(image.pixelColor(x, 0) == QColor(look.amber) for x in range(image.width()))
    assert bar.polarity.text() == "Positive up" and "auto" not in bar.sensitivity.currentText()
    user.click(bar.apply)
    assert user.work.state.effects[-1].band == (0.3, 70) and bar.filtering.text() == "Filters off"
    user.keys("Ctrl+Z")
    assert bar.filters[0].currentText() == "LF 0.3 Hz"


def test_a_step_rescales_only_its_own_type_until_it_is_undone(user):
    show(user, small_eeg())
    view = user.views.browser.viewport
    first = dict(view.swing)
    user.keys("Shift+Right")
    user.menu("Reference…")
    user.fill(user.window.editing.dialog, channels="f3, F4")
    assert view.swing["eog"] == first["eog"] and view.swing["eeg"] != first["eeg"]
    user.keys("Ctrl+Z")
    assert view.swing == first
    user.script.mark_bad("C3")
    user.menu("Interpolate bad channels")
    assert view.swing == first
    with pytest.raises(megviewer.InputError, match="Did you mean 'F3'"):
        user.script.set_reference("f3")


def test_a_preview_scrolls_to_where_it_shows(user):
    x = noise(100, 2000)
    x[80] += 1e-3 * np.sin(np.arange(2000) / 5)
    pane, _ = show(user, as_raw(x))
    user.script.decompose("pca", n_components=2)
    user.wait()
    user.layout("Decompose")
    user.session.select([0])
    user.wait()
    assert 80 in [trace.source.row for trace in pane.frame.request.traces]
    user.keys(*["Up"] * 3)
    assert 80 not in [trace.source.row for trace in pane.frame.request.traces]


def test_each_half_of_a_name_marks_its_own_electrode(user):
    pane, bar = show(user, as_raw(noise(16, 2000), names=SITES))
    user.choose(bar.montage, "Longitudinal bipolar")
    for half, by in enumerate((-12, 12)):
        trace = pane.frame.request.traces[0]
        x = painting.middle_of_name(pane.frame, trace.source.name, pane.gutter) + by
        user.click(pane, QPointF(x, pane.frame.centre(trace)))
        assert user.work.state.bads == {trace.source.name.split(" − ")[half]}
        user.keys("Ctrl+Z")


def test_a_refusal_goes_with_the_next_success(user):
    show(user, as_raw(noise(1, 8000)))
    user.answers = ["banana", "12"]
    user.keys("G")
    assert "banana" in user.notice
    user.keys("G")
    assert not user.notice
    assert any("1 channel " in each.text() for each in user.window.status.findChildren(QLabel))


def test_the_side_panel_follows_the_window(user):
    show(user, small_eeg(seconds=12))
    side, heights = user.views.side, []
    for size in [(800, 500), (1280, 720), (1920, 1080)]:
        user.window.resize(*size)
        user.wait()
        assert user.window.height() == size[1] and 60 < side.spectrum.height() < 400
        heights.append(side.head.height())
    assert heights[2] > 1.6 * heights[1]


@pytest.mark.slow
def test_a_lesson_keeps_its_buttons_in_place_and_says_when_it_computes(user):
    panel = user.views.show_lesson(megviewer.demos.lessons.lesson_named("first-recording"))
    user.wait()
    place = panel.next.mapTo(user.window, QPoint())
    assert not user.views.tabs.isVisible() and not panel.waiting.text()
    with holding_back(user, lambda _, name: name == "play"):
        user.click(panel.next, wait=False)
        assert "Computing" in panel.waiting.text()
    user.wait()
    assert panel.next.mapTo(user.window, QPoint()) == place and not panel.waiting.text()


def test_a_mistyped_rate_is_asked_for_again(user, tmp_path):
    np.savetxt(tmp_path / "x.csv", np.eye(300, 3), delimiter=",", header="Fz,Cz,Pz", comments="")
    user.open(tmp_path / "x.csv", "fast", "100", "µV")
    assert "not 'fast'" in user.questions[2] and user.session.recording.sfreq == 100


def test_a_new_theme_keeps_what_was_typed_for_the_method(user, small_file):
    user.open(small_file)
    user.window.choose_method("sobi")
    user.type(user.views.method.form.fields["n_components"], "7")
    user.menu("Dark")
    assert user.views.method.form.values()["n_components"] == 7
    user.menu("Dark")


def test_the_arrows_still_scroll_after_a_list_is_dismissed(user, small_file):
    user.open(small_file)
    box = user.views.settings_bar.filters[0]
    # A spontaneous click, since only that moves the focus.
    QTest.mouseClick(user.window.windowHandle(), LEFT, pos=box.mapTo(user.window, QPoint(9, 9)))
    assert box.view().isVisible()
    box.hidePopup()
    user.keys("Right")
    assert user.views.browser.viewport.start == 2.5


def test_found_events_have_their_class_colour_and_the_panel_names_its_method(user, tmp_path):
    planted_eeg("blinks", "alpha")[0].save(tmp_path / "a_raw.fif")
    user.open(tmp_path / "a_raw.fif")
    user.keys("Ctrl+F")
    assert user.views.browser.channels.marks.colours["blink"] == style_of("ocular", ()).colour
    user.window.choose_method("ica")
    assert user.views.method.other.currentText() == "ICA"


@pytest.mark.slow
def test_only_views_with_a_table_are_offered_as_one(user, small_file, monkeypatch):
    offered = []
    monkeypatch.setattr(dialogs, "ask_item", lambda _, text, items: offered.extend(items))
    user.open(small_file)
    user.layout("Decompose")
    user.menu("Table…")
    assert "No view on show has a table" in user.notice and not offered
    user.run("sobi")
    user.menu("Table…")
    assert offered and not {"Traces", "Topographies"} & set(offered)


def test_another_methods_fit_leaves_the_sliders_alone(user, small_file):
    user.open(small_file)
    user.layout("Decompose")
    sliders = user.views.method.form.sliders.values()
    before = [slider.value() for slider in sliders]
    user.keys("Ctrl+F")
    assert user.session.parts and [slider.value() for slider in sliders] == before


def test_a_lessons_truth_keeps_its_time_axis_after_a_resampling(user):
    lesson = next(each for each in lessons().values() if each.pages[0].truth)
    user.window.start_lesson(lesson.name)
    user.wait()
    panel = user.views.lesson
    before = panel.plot.listDataItems()[0].getData()[0].copy()
    user.script.resample(2 * user.work.state.signal.sfreq)
    panel.invalidate()
    user.wait()
    np.testing.assert_array_equal(panel.plot.listDataItems()[0].getData()[0], before)


def test_an_mne_ica_that_would_take_more_is_refused(user, tmp_path):
    planted_eeg("blinks", "alpha", "background")[0].save(tmp_path / "a_raw.fif")
    user.open(tmp_path / "a_raw.fif")
    parts, path = user.script.decompose("ica", n_components=4), tmp_path / "a-ica.fif"
    user.script.project_out(parts, [0], sparing=True)
    user.wait()
    user.menu("MNE ICA…", path)
    assert "cannot express a sparing removal" in user.notice and not path.exists()
    user.script.undo()
    user.script.project_out(parts, [0], band=(None, None))
    user.wait()
    user.menu("MNE ICA…", path)
    assert mne.preprocessing.read_ica(path).exclude == [0]
