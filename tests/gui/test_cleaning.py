import numpy as np
import pytest

import megviewer
from megviewer.gui.shell.menus import PROJECT_OUT, REMOVED
from simulations import real_eeg


@pytest.mark.slow
def test_the_clicks_give_what_clean_gives_and_show_what_went(user, recordings):
    path = recordings / "clinical" / "LRDA_sample4.edf"
    user.open(path)
    user.keys("F")
    pane = user.views.browser.channels
    before = pane.frame.page.samples.copy()
    user.drag(pane, [user.at_time(at) for at in (1.5, 2, 3)])
    user.click(user.views.side.keep)
    user.press("Find artefacts")
    assert "ocular" in user.notice and "Also found" in user.notice
    user.press(PROJECT_OUT)
    twin, (span,) = megviewer.open(path), user.work.state.kept
    twin.clean(keep=[(span.onset, span.onset + span.duration)])
    np.testing.assert_array_equal(user.script.to_mne().get_data(), twin.to_mne().get_data())
    assert "work.clean(" in user.script.to_python()
    user.keys("F6")
    after = pane.frame.page.samples.copy()
    user.press(REMOVED)
    assert pane.legend == "Only what was removed"
    # An unfiltered trace is drawn about its own middle.
    assert np.ptp((pane.frame.page.samples - before + after)[:18], axis=1).max() < 1e-9


@pytest.mark.slow
def test_a_chosen_component_is_previewed_and_removed_sparingly(user, eeglab, eeglab_path):
    user.open(eeglab_path)
    user.run("sobi")
    user.as_recorded()
    user.click_map(user.labels.index("ocular"))
    pane = user.views.browser.channels
    assert user.window.menus.extent.currentText() == "throughout"
    whole = pane.frame.page.samples.copy()
    user.choose(user.window.menus.extent, "during events")
    previewed = pane.frame.page.samples.copy()
    assert np.abs(previewed - whole).max() > 1e-6
    user.press(PROJECT_OUT)
    np.testing.assert_allclose(pane.frame.page.samples, previewed, atol=1e-10)
    before, after = eeglab.get_data("FPz"), user.script.to_mne().get_data("FPz")
    assert (after == before).mean() > 0.6 and real_eeg.blink_left(
        eeglab, before, after, 1e-4
    ) < 0.15
