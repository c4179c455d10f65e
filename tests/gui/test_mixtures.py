"""Mixed components, and the classes `epileptiform` and `environment`, in the window."""

import pytest
from PyQt6.QtCore import QEvent
from PyQt6.QtWidgets import QApplication

from simulations.real_eeg import inner
from tests.cleaning.test_naming import spikes_and_blinks, with_mains
from tests.gui.test_labeller import opened
from tests.workspace.agreement import assert_same_data, scripted


def run(user, method):
    user.window.choose_method(method)
    user.wait()
    user.click(user.views.method.run_button)


@pytest.mark.slow
def test_a_mixture_is_not_selected_and_one_click_removes_its_artefact(user, tmp_path):
    raw = with_mains("alpha", 0.3)
    opened(user, tmp_path, raw)
    user.as_recorded()
    run(user, "pca")
    user.keys("Ctrl+Shift+A")
    assert 0 not in user.session.chosen

    button = user.views.inspector.mixture
    user.click_map(1)
    assert not button.isVisible()
    user.click_map(0)
    assert "line noise, the rest alpha" in user.views.inspector.reason.text()
    assert button.text() == "Remove only the line noise"
    swings = []
    for kind in (QEvent.Type.Enter, QEvent.Type.Leave):
        QApplication.sendEvent(button, QEvent(kind))
        user.wait()
        swings.append(user.session.without_selection().load()[-1].std())
    assert swings[0] > 5 * swings[1] and not user.session.during_events

    user.click(button)
    old, new = (each.get_data("O2")[0] for each in (raw, user.script.to_mne()))
    assert new.std() == pytest.approx(swings[0], rel=1e-3)
    assert inner(new, 200, 49, 51).std() < 0.1 * inner(old, 200, 49, 51).std()
    assert inner(new - old, 200, 1, 20).std() < 0.01 * inner(old, 200, 1, 20).std()
    assert not user.session.chosen and not user.session.during_events


@pytest.mark.slow
def test_a_line_component_goes_only_in_its_band_unless_all_is_asked_for(user, tmp_path):
    raw = with_mains("alpha", 0.95)
    opened(user, tmp_path, raw)
    run(user, "pca")
    user.keys("Ctrl+Shift+A")
    preview = user.session.without_selection().load()
    user.keys("Delete")
    assert "Line noise was removed only above 48.5 Hz" in user.notice
    old, new = (each.get_data("O2")[0] for each in (raw, user.script.to_mne()))
    assert new == pytest.approx(preview[-1], abs=1e-9)
    assert inner(new, 200, 49, 51).std() < 0.01 * inner(old, 200, 49, 51).std()
    assert inner(new - old, 200, 1, 20).std() < 0.01 * inner(old, 200, 1, 20).std()
    assert_same_data(user.script, scripted(user.script), 1e-6)

    user.keys("Ctrl+Return")
    whole = user.script.to_mne().get_data("O2")[0]
    assert inner(whole, 200, 8, 13).std() < 0.2 * inner(old, 200, 8, 13).std()


@pytest.mark.slow
def test_the_new_classes_have_keys_and_only_one_is_an_artefact(user, tmp_path):
    opened(user, tmp_path, spikes_and_blinks())
    run(user, "ica")
    k = user.labels.index("epileptiform")
    user.click_map(k)
    assert user.views.inspector.heading.text().endswith("epileptiform?")
    user.keys("Ctrl+Shift+A")
    assert [user.labels[n] for n in user.session.chosen] == ["ocular"]

    for n, key in ((17, "#"), (18, "!")):
        user.click_map(n)
        user.keys(key)
    assert user.labels[17:] == ["environment", "epileptiform"]
    user.keys("Ctrl+Shift+L")
    assert user.session.chosen == [17]
