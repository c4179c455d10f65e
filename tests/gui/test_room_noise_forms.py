"""The steps against room noise in the window: their previews, the offer, and display projectors."""

import threading

import mne
import numpy as np
import pytest
from PyQt6.QtWidgets import QDialogButtonBox

import megviewer
from megviewer.figures import before_after
from simulations import opm
from simulations.room import nodding, small_meg

OK, CANCEL = QDialogButtonBox.StandardButton.Ok, QDialogButtonBox.StandardButton.Cancel


@pytest.fixture
def meg(user, tmp_path):
    small_meg().save(tmp_path / "meg_raw.fif")
    user.open(tmp_path / "meg_raw.fif")
    return tmp_path / "meg_raw.fif"


def opened(user, item, **texts):
    user.menu(item)
    dialog = user.window.editing.dialog
    for name, text in texts.items():
        user.type(dialog.form.fields[name], text)
    user.wait()
    return dialog


def drawn(user):
    return user.views.browser.channels.frame.request


def take_offer(user, text):
    button = user.window.status.notice.accept
    assert button.text() == text, user.notice
    user.click(button)


def test_a_refusal_stays_in_the_form_and_the_step_is_then_done(user, meg):
    dialog = opened(user, "Maxwell filter…")
    assert "Lower the inner order" in dialog.preview.outcome.text() and drawn(user).under is None
    user.click(dialog.buttons.button(OK))
    assert "Lower the inner order" in dialog.form.problem.text() and not user.work.history.entries
    user.type(dialog.form.fields["int_order"], "4")
    user.fill(dialog, origin="0 0 0.04")
    assert user.window.editing.dialog is None and user.session.trial is None
    assert user.work.state.effects[0].sentence.startswith("Maxwell filter, SSS")


@pytest.mark.parametrize(
    ("item", "texts", "n_maps"),
    [
        ("Regress out…", {"shifts": "0.01"}, 0),
        ("Compensation grade…", {"grade": "1"}, 0),
        ("Remove the uniform field…", {}, 3),
        ("The file's projectors…", {}, 1),
        ("Projectors from an empty room…", {"n_mag": "3"}, 3),
        ("Filter…", {"highpass": "20"}, 0),
    ],
)
def test_the_preview_is_what_the_step_then_does(user, meg, monkeypatch, item, texts, n_maps):
    if "n_mag" in texts:
        small_meg(1, with_person=False).save(room := meg.with_name("room_raw.fif"))
        texts = texts | {"empty_room": str(room)}
    threads, spectra = set(), before_after.spectra
    monkeypatch.setattr(
        before_after, "spectra", lambda *a: threads.add(threading.current_thread()) or spectra(*a)
    )
    source, dialog = user.work.state.signal, opened(user, item, **texts)
    request = drawn(user)
    assert request.under is source and not user.work.history.entries
    assert threads and threading.main_thread() not in threads
    assert len(dialog.preview.maps.pictures) == n_maps
    before, after = (x.yData for x in dialog.preview.spectra.plots[0].listDataItems())
    assert after[:10].mean() < before[:10].mean() - 1
    user.click(dialog.buttons.button(OK))
    assert user.work.state.signal is request.signal and drawn(user).under is None


def test_the_grade_s_form_opens_with_the_highest(user, meg):
    assert opened(user, "Compensation grade…").form.all_values() == {"grade": 3}


def test_the_preview_follows_the_work_and_goes_with_its_form(user, meg):
    dialog = opened(user, "Remove the uniform field…")
    first = drawn(user).signal
    user.click_name(2)
    assert drawn(user).signal is not first and "Preview" in user.views.browser.channels.legend
    user.click(dialog.buttons.button(CANCEL))
    assert drawn(user).under is None and not user.work.state.effects
    opened(user, "Regress out…")
    user.open(meg, "Discard")
    assert user.window.editing.dialog is None and drawn(user).under is None


def test_head_positions_are_plotted(user, meg):
    mne.chpi.write_head_pos(
        file := meg.with_name("head.pos"), nodding(12, 3) * (np.arange(10) != 6)
    )
    dialog = opened(user, "Maxwell filter…")
    user.click(dialog.form.more)
    dialog.form.set_values({"int_order": 4, "origin": (0, 0, 0.04), "head_pos": str(file)})
    user.wait()
    assert dialog.preview.movement.isVisible()
    across = dialog.preview.movement.plots[0].listDataItems()[1].yData
    np.testing.assert_allclose(across[:4], -8 * np.sin([0, 3, 6, 9]), atol=0.02)


def test_screening_offers_to_repair_a_jump_and_its_preview_goes_there(user, tmp_path):
    raw = small_meg(seconds=30)
    raw._data[55, 5000:] += 5e-11
    raw.save(tmp_path / "jump_raw.fif")
    user.open(tmp_path / "jump_raw.fif")
    dialog = opened(user, "Repair jumps…")
    assert drawn(user).start < 5000 < drawn(user).stop
    assert 55 in [trace.source.row for trace in drawn(user).traces]
    user.click(dialog.buttons.button(CANCEL))
    user.menu("Find bad channels and spans")
    assert user.notice == "1 bad span: jump at 25.00 s."
    take_offer(user, "Repair jumps")
    assert [step.sentence for step in user.script.history] == ["Repair 1 jump of S18-Z"]


def test_display_projectors_are_mnes_and_change_only_the_picture(user, meg, tmp_path):
    raw, bar = mne.io.read_raw(meg, preload=True), user.views.settings_bar
    user.click_name(2)
    raw.info["bads"] = [raw.ch_names[2]]
    shown = drawn(user).signal.load()
    np.testing.assert_allclose(shown[:60], raw.copy().apply_proj().get_data()[:60], atol=1e-18)
    assert bar.projectors.isVisible() and bar.projectors.text() == "Projectors on"
    assert "1 projector" in user.views.browser.channels.legend
    assert "projectors are shown, but not" in " ".join(user.script.export(tmp_path / "out_raw.fif"))
    exported = mne.io.read_raw(tmp_path / "out_raw.fif")
    np.testing.assert_allclose(exported.get_data()[:60], raw.get_data()[:60], atol=1e-17)
    user.click(bar.projectors)
    assert drawn(user).signal is user.work.state.signal and not user.views.browser.channels.legend
    user.menu("Save workspace", tmp_path / "work.megv")
    user.open(tmp_path / "work.megv")
    assert user.views.settings_bar.projectors.text() == "Projectors off"
    user.script.apply_projectors()
    user.wait()
    assert not bar.projectors.isVisible()


def test_the_first_step_is_one_click_and_find_artefacts_points_to_it(user, tmp_path):
    file, head = opm.write(tmp_path, room=2e-11)
    user.open(file)
    take_offer(user, "Apply uniform-field correction")
    assert (user.script.to_mne().get_data() - head).std() < 2e-13
    user.keys("Ctrl+Z")
    user.press("Find artefacts")
    assert user.notice.startswith("Room noise dominates")
    take_offer(user, "Suppress room noise")
    user.script.export(done := tmp_path / "done_raw.fif")
    user.open(done, "Discard")
    assert not user.window.status.notice.accept.isVisible()
    user.menu("Suppress room noise")
    assert "no first step" in user.notice and not megviewer.Workspace(user.work).history


@pytest.mark.slow
def test_from_a_raw_file_to_the_auditory_cortices(user, recordings):
    user.open(recordings / "neuromag" / "sample_audvis_24s_raw.fif")
    take_offer(user, "Apply SSS")
    assert "MEG 2443 rebuilt" in user.notice
    user.menu("Find bad channels and spans")
    take_offer(user, "Mark as bad")
    assert user.work.state.bads == {"EEG 053"}
    user.press("Find artefacts")
    user.keys("Delete")
    assert user.work.state.effects[-1].removal
    user.layout("Decompose")
    panel = user.views.method
    user.click(panel.tabs["jd"])
    user.choose(panel.form.fields["event"], "1")
    user.click(panel.run_button)
    user.click_map(0)
    user.menu("Dipole fit…")
    view = user.window.tools["Dipole fit"].view
    user.click(view.pair)
    left, right = sorted(1000 * view.result.positions, key=lambda at: at[0])
    # In mm, in head coordinates: lateral, and a little above and before the ears.
    for side, (x, y, z) in ((-1, left), (1, right)):
        assert 35 < side * x < 75 and -15 < y < 35 and 35 < z < 75
