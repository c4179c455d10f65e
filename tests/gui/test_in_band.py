import mne
import numpy as np
import pytest
from PyQt6.QtWidgets import QPushButton

from megviewer.gui.shell.menus import PROJECT_OUT
from simulations.planted import small_eeg
from tests.methods.test_in_band import hidden_alpha, likeness


def fit_on_drift(user, tmp_path):
    raw = small_eeg(seconds=60)
    raw[0] = raw.get_data([0]) + 2e-3 * np.sin(2 * np.pi * 0.03 * raw.times)
    raw.save(tmp_path / "x_raw.fif")
    user.open(tmp_path / "x_raw.fif")
    user.run("sobi")
    return raw


@pytest.mark.slow
def test_removals_in_quick_succession_are_all_kept_from_spreading_drift(user, tmp_path):
    raw = fit_on_drift(user, tmp_path)
    user.keys(".", "Delete", ".", ".", "Delete", wait=False)
    user.wait()
    assert [step.call for step in user.script.history].count("project_out") == 2
    growth = user.script.to_mne().get_data().std(axis=1) / raw.get_data().std(axis=1)
    assert growth.max() < 1.05


def test_a_removal_that_is_saved_before_its_check_spreads_no_drift(user, tmp_path):
    fit_on_drift(user, tmp_path)
    user.keys(".")
    user.menu("Save cleaned…", "Project them out and save", tmp_path / "y_raw.fif")
    saved = mne.io.read_raw(tmp_path / "y_raw.fif").get_data()
    assert user.script.history[-1].arguments["band"][0] > 0
    np.testing.assert_allclose(saved, user.script.to_mne().get_data(), atol=1e-9)


def test_csp_on_alpha_is_one_click_and_its_removal_keeps_to_the_band(user, tmp_path):
    raw, mixing = hidden_alpha()
    raw.save(tmp_path / "x_raw.fif")
    user.open(tmp_path / "x_raw.fif")
    user.layout("Decompose")
    panel, notice = user.views.method, user.window.status.notice
    user.choose(panel.other, "CSP")
    presets = {each.text(): each for each in panel.form.findChildren(QPushButton)}
    for name, band in (("Beta", ["13", "30"]), ("Wideband", ["1", ""]), ("Alpha", ["8", "13"])):
        user.click(presets[name])
        assert [panel.form.fields[edge].text() for edge in ("highpass", "lowpass")] == band
    user.click(panel.run_button)
    parts = user.session.parts
    assert parts.band == (8, 13) and likeness(parts.patterns[:, 0], mixing[:, 0]) > 0.95
    user.click_map(0)
    user.press(PROJECT_OUT)
    assert "at frequencies that the fit did not see" in user.notice
    (effect,) = user.work.state.effects
    assert effect.removal.bands[0][1] == 13
    user.keys("Ctrl+Z")
    user.click_map(0)
    user.menu("Keep only selected components")
    user.click(notice.accept)
    np.testing.assert_array_equal(user.work.state.passband(), (8, 13))
