"""The traces and the inspector across the cut into trials, and back."""

import numpy as np
import pytest

from megviewer.gui.components.inspector import Inspector


@pytest.mark.slow
def test_traces_and_an_earlier_fit_follow_the_cut_and_its_undoing(user, small_file):
    user.open(small_file)
    user.run("sobi")
    user.click_map(0)
    browser, inspector = user.views.browser, user.window.findChild(Inspector)
    browser.adjust(start=10.0, duration=2.0)
    assert browser.viewport.filtering
    user.script.epoch("tone", -0.2, 0.795)
    user.wait()
    # The tones lie at 0.75 s and every 1.55 s after, so the seventh trial holds the 10th second.
    assert browser.viewport.start == pytest.approx(6.15) and not browser.viewport.filtering
    assert browser.channels.marks.trial_length == 200 and np.isfinite(user.swings()).all()
    user.choose(inspector.event_choice, "all trials")
    n_trials = inspector.trials.n_trials
    user.script.mark_trials([0, 1])
    user.wait()
    assert inspector.trials.n_trials == n_trials - 2 and user.session.outdated is None
    user.keys("Ctrl+Z", "Ctrl+Z")
    assert browser.viewport.start == pytest.approx(10) and browser.viewport.filtering
