"""The view that rejects trials, with real drags, clicks and keys."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from simulations.spoilt_trials import spoilt_trials
from tests.gui.user import LEFT, NONE, in_plot

SPOILT = [3, 12, 21, 30]


def opened(user, tmp_path, epochs):
    epochs.save(tmp_path / "trials-epo.fif", fmt="double")
    user.open(tmp_path / "trials-epo.fif")
    user.menu("Reject trials…")
    tool = user.window.tools["Reject trials"]
    tool.activateWindow()
    QTest.qWait(1)
    return tool.view


def keys(user, view, *pressed, held=NONE):
    for key in pressed:
        QTest.keyClick(view, key, held)
        user.wait()


def marked(user):
    return list(user.script.marked_trials())


def test_a_drag_moves_the_average_and_the_counts_and_is_one_step(user, tmp_path):
    epochs = spoilt_trials(40, SPOILT)
    view = opened(user, tmp_path, epochs)
    port, (high, low) = view.sizes.viewport(), np.log10([400e-6, 100e-6])
    QTest.mousePress(port, LEFT, NONE, in_plot(view.sizes, 20, high).toPoint())
    for height in np.linspace(high, low, 4):
        user.move(port, in_plot(view.sizes, 20, height), LEFT)
    user.wait()
    good = epochs.copy().drop(SPOILT)
    assert not user.script.history and view.outcome.dropped.sum() == 4
    np.testing.assert_allclose(view.outcome.average.mean, good.average().data, atol=1e-10)
    assert view.kept.counts.item(2).text() == "rare: 9 of 10 kept (90%)"
    QTest.mouseRelease(port, LEFT, NONE, in_plot(view.sizes, 20, low).toPoint())
    user.wait()
    assert marked(user) == SPOILT and float(view.bar.field.text()) == pytest.approx(100, rel=0.05)
    keys(user, view, Qt.Key.Key_C, Qt.Key.Key_C)
    np.testing.assert_allclose(view.outcome.average.mean, good["rare"].average().data, atol=1e-10)
    user.drag(view.sizes, [in_plot(view.sizes, 20, y) for y in (low, high, high + 3)])
    assert marked(user) == [] and not user.script.history
    keys(user, view, Qt.Key.Key_Z, held=Qt.KeyboardModifier.ControlModifier)
    assert marked(user) == SPOILT and view.outcome.dropped.sum() == 4


@pytest.mark.slow
def test_trials_that_were_judged_by_hand_outlast_other_thresholds(user, tmp_path):
    view = opened(user, tmp_path, spoilt_trials(40, SPOILT))
    user.click(view.bar.propose_button)
    assert marked(user) == SPOILT and "anew for each recording" in view.bar.status.text()
    user.click(view.picture, in_plot(view.picture, 13, 2))
    assert view.one.about.text().startswith("Trial 13 (rare): too large: ")
    keys(user, view, Qt.Key.Key_Space, Qt.Key.Key_Right)
    user.click(view.one.flip_button)
    assert marked(user) == [3, 13, 21, 30]
    keys(user, view, Qt.Key.Key_Down)
    (one_more,) = set(marked(user)) - {3, 13, 21, 30}
    keys(user, view, Qt.Key.Key_Up, Qt.Key.Key_N)
    assert marked(user) == [3, 13, 21, 30] and view.trial == 21
    assert [step.call for step in user.script.history] == ["reject_trials", *["mark_trials"] * 2]
    user.script.decompose("pca")
    user.type(view.bar.field, "90")
    keys(user, view.bar.field, Qt.Key.Key_Return)
    assert marked(user) == [3, 13, 21, 30] and not user.script.history[3].problem
    user.type(view.bar.field, "1")
    keys(user, view.bar.field, Qt.Key.Key_Return)
    assert "would reject all" in view.bar.status.text() and view.outcome.dropped.sum() == 4
    assert [row[0] for row in view.table()[1:] if row[-1]] == [3, 13, 21, 30] != [one_more]


def test_a_channel_that_causes_most_rejections_can_be_marked_instead(user, tmp_path):
    epochs = spoilt_trials(40, [3])
    epochs._data[10:20, 5, 50:] += 300e-6
    view = opened(user, tmp_path, epochs)
    assert not view.mark_button.isVisible()
    user.click(view.bar.propose_button)
    assert view.blame.text().startswith("E5 alone rejects 10 of the 11 trials")
    user.click(view.mark_button)
    assert marked(user) == [3] and user.work.state.bads == {"E5"}
    assert "E5" not in view.outcome.channels and not view.mark_button.isVisible()
    user.keys("Ctrl+Z")
    assert len(marked(user)) == 11 and not user.work.state.bads


def test_the_trials_are_let_go_with_the_window_and_uncut_data_get_a_hint(
    user, tmp_path, small_file
):
    view = opened(user, tmp_path, spoilt_trials(12))
    view.window().close()
    assert view.judging is None
    user.menu("Reject trials…")
    assert view.outcome.counts["rare"] == (3, 3)
    user.open(small_file)
    assert "Cut it into trials first" in view.hint.text() and view.judging is None
