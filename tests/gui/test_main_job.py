import mne
import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QLabel

import megviewer
from megviewer.gui.shell.menus import PROJECT_OUT
from simulations.planted import band, blink_left, small_eeg
from tests.gui.user import LEFT, NONE, in_plot


@pytest.mark.slow
def test_the_whole_job_with_the_mouse(user, eeglab, eeglab_path, tmp_path):
    user.open(eeglab_path)
    user.as_recorded()
    with_blink = user.swings()[0]
    user.run("sobi")
    user.click_map(user.labels.index("ocular"))
    assert "ocular" in user.views.inspector.heading.text()
    assert user.swings()[0] < 0.5 * with_blink
    assert not user.work.state.effects
    user.press(PROJECT_OUT)
    assert user.swings()[0] < 0.5 * with_blink
    user.click(user.views.method.tabs["jd"])
    user.choose(user.views.method.form.fields["bias"], "line")
    user.click(user.views.method.run_button)
    scores = user.session.parts.scores
    user.drag(
        user.views.scores.plot,
        [in_plot(user.views.scores.plot, x, scores[1]) for x in (-0.2, 0.6, 1.2)],
    )
    assert user.session.chosen == [0, 1]
    user.press(PROJECT_OUT)
    user.press("Save cleaned…", tmp_path / "clean_raw.fif")
    saved = mne.io.read_raw(tmp_path / "clean_raw.fif")
    assert blink_left(eeglab, saved) <= 0.1
    assert (
        band(saved.get_data("Cz"), 59.5, 60.5).std()
        < 0.3 * band(eeglab.get_data("Cz"), 59.5, 60.5).std()
    )
    np.testing.assert_allclose(
        user.swings(), np.ptp(saved.get_data()[: len(user.swings()), :1280], axis=1), rtol=1e-4
    )
    user.keys("Ctrl+Z", "Ctrl+Z")
    assert user.swings()[0] == pytest.approx(with_blink, rel=1e-6)


@pytest.mark.slow
def test_four_clicks_from_file_to_file(user, eeglab, eeglab_path, tmp_path):
    user.open(eeglab_path)
    user.press("Find artefacts")
    assert "Cardiac: none found" in user.notice
    user.press(PROJECT_OUT)
    user.press("Save cleaned…", tmp_path / "clean.edf", "Save")
    assert "16 bits" in user.questions[-1]
    assert blink_left(eeglab, mne.io.read_raw(tmp_path / "clean.edf")) <= 0.1


def test_a_preview_is_not_saved_as_if_it_were_applied(user, small_file, tmp_path):
    user.open(small_file)
    user.press("Find artefacts")
    user.press("Save cleaned…", "Project them out and save", tmp_path / "x_raw.fif")
    assert "only previewed" in user.questions[-2]
    assert len(user.work.state.effects) == 1
    np.testing.assert_allclose(
        mne.io.read_raw(tmp_path / "x_raw.fif").get_data(),
        user.script.to_mne().get_data(),
        rtol=1e-6,
    )


@pytest.mark.slow
def test_the_job_by_keyboard_alone(user, eeglab, eeglab_path, tmp_path):
    user.answers = [eeglab_path, tmp_path / "clean_raw.fif"]
    user.keys("Ctrl+O", "Ctrl+3", "Ctrl+R", ".", "1")
    assert (user.session.now.user_label(user.session.parts, 0), user.session.chosen) == (
        "ocular",
        [1],
    )
    user.keys("Ctrl+Shift+L", "Delete", "Ctrl+E")
    assert blink_left(eeglab, mne.io.read_raw(tmp_path / "clean_raw.fif")) <= 0.1


@pytest.mark.slow
def test_browser_keys_and_marks(user, small_file):
    user.open(small_file)
    user.as_recorded()
    view, pane = user.views.browser.viewport, user.views.browser.channels
    user.keys("Right", "Shift+Right", "Left", "Home", "PgDown", "Down", "A")
    assert (view.start, view.duration, view.count, view.first) == (10, 5, 12, 6)
    user.keys("Up", "B")
    assert {trace.slot for trace in pane.frame.request.traces} == {0}
    user.keys("B")
    user.click_name(0)
    assert user.work.state.bads == {"Fp1"}
    user.drag(pane, [user.at_time(11), user.at_time(12), user.at_time(13)])
    np.testing.assert_allclose(user.work.state.bad_spans[0][:2], (11, 2), atol=0.03)
    user.click(pane, user.at_time(12), button=Qt.MouseButton.RightButton)
    assert not user.work.state.bad_spans
    user.click(user.views.browser.overview, QPointF(user.views.browser.overview.width() - 8, 5))
    assert view.start + view.duration == pytest.approx(30)
    user.choose(user.views.settings_bar.montage, "Longitudinal bipolar")
    assert pane.frame.request.traces[0].source.name == "Fp1 − F7"
    assert not user.work.state.effects


@pytest.mark.slow
def test_one_key_shows_only_what_would_go(user, small_file):
    user.open(small_file)
    user.as_recorded()
    user.run("sobi")
    user.click_map(user.labels.index("line"))
    user.keys("X")
    pattern = np.abs(user.session.parts.patterns[:, user.session.chosen[0]])
    swings = user.swings()[: len(pattern)]
    np.testing.assert_allclose(swings / swings.max(), pattern / pattern.max(), rtol=1e-3)


def test_bad_input_keeps_the_work(user, small_file, tmp_path):
    user.open(small_file)
    work, form = user.work, user.views.method.form
    (tmp_path / "empty.edf").touch()
    (tmp_path / "junk.fif").write_bytes(b"junk" * 99)
    for name, word in (
        ("nope.fif", "does not exist"),
        ("empty.edf", "empty"),
        ("junk.fif", "cannot be read"),
    ):
        user.open(tmp_path / name)
        assert word in user.notice
    user.layout("Decompose")
    for text, word in (("soon", "must be a number"), ("-5", "later than tmin")):
        user.type(form.fields["tmax"], text)
        user.keys("Return")
        assert form.problem.isVisible()
        assert word in form.problem.text()
    user.keys("Ctrl+L")
    dialog = user.window.editing.dialog
    user.fill(dialog, lowpass="900")
    assert "half the sampling rate" in dialog.form.problem.text()
    dialog.reject()
    assert user.work is work


def test_an_unexpected_error_is_logged_and_shown(user, small_file, tmp_path, monkeypatch):
    user.open(small_file)
    user.expects_error = True
    monkeypatch.setattr(user.work, "fit", lambda *_: 1 / 0)
    user.run("sobi")
    assert "ZeroDivisionError" in user.notice
    assert "Traceback" in (tmp_path / "data" / "megviewer.log").read_text()
    user.keys("Right")
    assert user.views.browser.channels.frame.request.start == 500


@pytest.mark.slow
@pytest.mark.parametrize("how", ["cancel", "close"])
def test_a_running_fit_can_be_left(user, demo, qtbot, how):
    user.session.set_work(demo.work())
    user.keys("Ctrl+5")
    user.click(user.views.method.run_button, wait=False)
    qtbot.waitUntil(lambda: user.session.live_scores is not None, timeout=60000)
    if how == "cancel":
        user.click(user.window.status.cancel)
    else:
        assert user.window.close()
    assert not user.session.jobs.stragglers()
    assert not user.work.decompositions


def test_files_opened_in_quick_succession(user, tmp_path):
    for number in range(10):
        small_eeg(number, 10 + number).save(tmp_path / f"{number}_raw.fif")
    for number in range(10):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(tmp_path / f"{number}_raw.fif"))])
        user.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, LEFT, NONE))
    user.wait()
    assert user.views.browser.channels.frame.request.signal.n_samples == 19 * 200
    assert user.window.files.recent[0].endswith("9_raw.fif")
    user.window.files.open(tmp_path / "0_raw.fif")


def test_the_window_asks_for_what_a_file_leaves_out(user, tmp_path):
    np.save(tmp_path / "x.npy", -1700 + small_eeg().get_data()[:16] * 1e6)
    user.open(tmp_path / "x.npy", "200", "µV")
    frame = user.views.browser.channels.frame
    assert user.work.state.recording.sfreq == 200
    assert 0.3 < np.median(user.swings()) / frame.spans["eeg"] < 3


@pytest.mark.slow
def test_unsaved_work_is_asked_about_autosaved_and_recovered(user, small_file, tmp_path):
    user.open(small_file)
    user.press("Find artefacts")
    user.press(PROJECT_OUT)
    user.keys("Right")
    assert not user.window.close()
    user.window.autosave.save()
    user.wait()
    left = user.window.autosave.path.read_bytes()
    user.leave()
    (tmp_path / "data" / "autosave" / "crash.megv").write_bytes(left)
    user.arrive()
    user.window.autosave.offer_recovery()
    user.click(user.window.status.notice.accept)
    assert (len(user.work.state.effects), user.views.browser.viewport.start) == (1, 2.5)
    user.answers = ["Save workspace…", tmp_path / "w.megv"]
    user.window.close()
    user.wait()
    assert not user.window.isVisible()
    assert len(megviewer.open(tmp_path / "w.megv")._model.state.effects) == 1


def test_names_stay_text(user):
    user.session.set_work(megviewer.open(small_eeg().rename_channels({"Fp1": "<b>x</b>"}))._model)
    user.run("embed-ica")
    assert "<b>x</b>" in user.views.scores.list.currentText()
    user.script.mark_bad("<b>x</b>")
    user.click_map(0)
    user.press(PROJECT_OUT)
    assert "<b>x</b>" in user.notice
    shown = [each for each in user.window.findChildren(QLabel) if "<b>" in each.text()]
    assert {each.textFormat() for each in shown} == {Qt.TextFormat.PlainText}


@pytest.mark.slow
def test_settings_persist_and_reset(user, small_file):
    user.open(small_file)
    user.run("sobi")
    for text in ("Dark", "Presentation mode"):
        user.menu(text)
    assert user.views.topographies.grid.pictures
    user.leave()
    user.arrive()
    assert user.window.palette().window().color().lightness() < 80
    user.menu("Reset layout and settings")
    assert user.window.palette().window().color().lightness() > 200
    assert not user.window.files.recent


def test_every_action_has_a_tooltip_and_its_own_keys(user, small_file):
    user.open(small_file)
    records = list(user.window.menus.records.values())
    keys = [key for record in records for key in record.keys]
    assert len(keys) == len(set(keys)) > 40
    assert all(record.help for record in records)
    assert user.window.minimumSizeHint().width() <= 1280
    assert user.window.minimumSizeHint().height() <= 720


def test_show_returns_the_workspace_that_the_window_follows(user):
    from megviewer.gui import app

    work = megviewer.show(small_eeg(), block=False)
    window = app._ALIVE[-1]
    parts = work.decompose("pca")
    window.session.wait()
    assert window.session.parts is parts._model
    window.close()
