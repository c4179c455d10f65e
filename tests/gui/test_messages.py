"""No message outlives what it speaks of."""

import numpy as np
import pytest
from PyQt6.QtCore import QPointF

import megviewer
from megviewer.errors import InputError
from megviewer.gui.shell.autosave import Autosave
from simulations.planted import as_raw, small_eeg
from tests.gui.user import holding_back


@pytest.fixture
def user(user):
    user.session.set_work(megviewer.open(small_eeg(seconds=12))._model)
    user.wait()
    return user


@pytest.mark.slow
def test_a_notice_goes_at_the_next_change_but_not_at_a_look_around(user):
    user.keys("Ctrl+6", "Ctrl+R")
    for change in (".", "1", "Ctrl+Z", "Ctrl+R"):
        user.menu("Copy as Python")
        user.keys("Right", "+")
        assert "clipboard" in user.notice
        user.keys(change)
        assert not user.notice, change


def test_nothing_is_called_selected_once_it_is_not(user):
    user.press("Find artefacts")
    user.keys("F5", "F5")
    assert "Selected and previewed" in user.notice
    user.keys("Esc")
    assert not user.notice


@pytest.mark.slow
def test_an_offer_stays_while_it_can_be_taken(user):
    raw = small_eeg(seconds=120)
    raw[0] = raw.get_data([0]) + 2e-3 * np.sin(2 * np.pi * 0.03 * raw.times)
    user.session.set_work(megviewer.open(raw)._model)
    user.keys("Ctrl+6", "Ctrl+R")
    user.click_map(next(k for k, name in enumerate(user.labels) if name != "line"))
    user.keys("Delete", ".")
    action = user.window.menus.named["Do the suggested action"]
    assert "drift" in user.notice and action.text() == "Remove all frequencies"
    user.keys("Ctrl+Z", "Ctrl+Return")
    assert not (user.notice or user.work.state.effects or action.isEnabled())


def test_the_offer_to_recover_outlasts_the_opening_of_a_file(user, small_file):
    left = user.window.autosave.path.with_name("crash.megv")
    left.parent.mkdir(parents=True)
    megviewer.open(small_file).save(left)
    user.window.autosave.offer_recovery()
    user.open(small_file)
    assert "did not close properly" in user.notice
    user.menu("Recover unsaved work")
    assert not user.notice


def test_the_work_of_a_window_that_is_still_open_is_not_taken_for_a_crash(user, small_file):
    user.open(small_file)
    user.click_name(0)
    user.window.autosave.save()
    user.wait()
    assert user.window.autosave.path.exists()
    another = Autosave(user.window, user.session, lambda: None)
    assert another.abandoned() == []


def test_a_failed_autosave_is_told_until_one_works(user, small_file):
    user.open(small_file)
    blocker = user.window.autosave.path.parent
    blocker.parent.mkdir(exist_ok=True)
    blocker.touch()
    for works in (False, True):
        user.click_name(0)
        assert ("Autosave failed" in user.notice) == works
        user.window.autosave.save()
        user.wait()
        assert ("Autosave failed" in user.notice) != works
        if not works:
            blocker.unlink()


def test_a_refused_edge_goes_with_its_text(user):
    user.keys("Ctrl+L")
    dialog = user.window.editing.dialog
    user.fill(dialog, lowpass="900")
    assert "half the sampling rate" in dialog.form.problem.text()
    user.type(dialog.form.fields["lowpass"], "90")
    assert not dialog.form.problem.isVisible()
    user.fill(dialog)
    assert user.work.state.effects[0].band == (None, 90)


def test_a_refused_montage_goes_with_the_next_choice(user):
    user.session.set_work(
        megviewer.open(as_raw(1e-5 * np.random.default_rng(0).random((4, 999))))._model
    )
    user.wait()
    box = user.views.settings_bar.montage
    assert box.findText("Longitudinal bipolar") < 0
    user.views.browser.adjust(montage="Longitudinal bipolar")  # as a stored view may ask
    user.wait()
    assert user.notice
    user.choose(box, box.itemText(box.count() - 1))
    assert not user.notice


def test_a_problem_in_the_form_goes_with_an_edit_or_other_data(user):
    user.layout("Decompose")
    form = user.views.method.form
    for change in (
        lambda: user.keys("Backspace"),
        lambda: user.click_name(0),
        lambda: user.keys("Ctrl+F"),
    ):
        user.type(form.fields["tmax"], "-5")
        user.keys("Return")
        assert form.problem.isVisible()
        change()
        assert not form.problem.isVisible()


def test_a_late_problem_does_not_land_in_another_form(user):
    with holding_back(user, lambda owner, name: name == "fit", InputError("Too few trials.")):
        user.keys("Ctrl+R", "Ctrl+3", wait=False)
    user.wait()
    assert not user.views.method.form.problem.isVisible()
    assert user.notice == "JD failed as it was run: Too few trials."


def test_the_channel_tables_message_goes_with_its_cause(user, tmp_path):
    user.menu("Channels…")
    table = user.window.tools["Channels"].view
    usual = table.message.text()
    for change in (
        lambda: user.menu("Average reference"),
        lambda: user.click(table.grid.viewport(), QPointF(10, 10)),
    ):
        user.click(table.bad_button)
        assert "Select some channels" in table.message.text()
        change()
        assert table.message.text() == usual
    user.session.set_work(megviewer.open(small_eeg(seconds=2))._model)
    assert not table.grid.selectedIndexes()
