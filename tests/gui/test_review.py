import re

import numpy as np
import pytest
from PyQt6.QtCore import QPointF

from megviewer.gui.browser.review_rows import TIME
from megviewer.gui.shell.menus import PROJECT_OUT
from simulations.scored import BLINKS, SFREQ, searched
from simulations.subjects import folder_of
from tests.workspace.agreement import assert_same_data, scripted

EVENTS = {"blink": BLINKS, "beat": {k + 0.5: 0.9 if k % 5 else 0.6 for k in range(1, 19)}}


def reviewing(user, events, selected):
    user.session.set_work(searched(events)[0]._model)
    user.session.select(selected)
    user.wait()
    user.as_recorded()
    user.press("Review")
    return user.views.review


def column(view, number):
    rows = view.list.model()
    return [rows.index(row, number).data() for row in range(rows.rowCount())]


def is_drawn(user, time):
    """Whether the traces show the blink at that time, which must be on the page."""
    frame = user.views.browser.channels.frame
    assert frame.request.start < time * SFREQ < frame.request.stop
    return frame.value(0, round(time * SFREQ)) > 5e-5


@pytest.mark.slow
@pytest.mark.parametrize("projected", [False, True])
def test_keys_go_through_the_list_and_flip_events(user, projected):
    view = reviewing(user, EVENTS, [0, 1])
    if projected:
        user.press(PROJECT_OUT)
    goes = "removed" if projected else "will go"
    assert column(view, TIME) == ["2.0", "14.0", "8.0", "17.0", "5.0", "11.0"]
    assert column(view, 3) == [goes] * 3 + ["in doubt"] * 3
    assert "3 blinks and 15 heartbeats. In doubt: 3 blinks and 3 heartbeats" in view.counts.text()
    assert is_drawn(user, 17) and "a little like it" in view.about.text()
    user.keys("Z")
    assert not is_drawn(user, 17) and user.views.browser.channels.frame.request.under is not None
    user.keys("Down", "Shift+Z", "Shift+Z", "Shift+J", "Up", "Up", "Z", wait=False)
    user.wait()
    assert column(view, 3) == [goes, goes, "kept ✓", *[f"{goes} ✓"] * 3] and is_drawn(user, 8)
    assert [step.call for step in user.script.history].count("choose_events") == 1
    user.keys("Ctrl+Z")
    assert not is_drawn(user, 8)
    user.keys("Down", "Shift+Down")
    user.click(view.reset_button)
    assert column(view, 3)[3:] == ["in doubt", "in doubt", f"{goes} ✓"]
    if not projected:
        user.press(PROJECT_OUT)
    left = user.script.to_mne().get_data()[0, np.array([*BLINKS], int) * int(SFREQ)] > 5e-5
    assert left.tolist() == [0, 1, 0, 0, 0, 1]


@pytest.mark.slow
def test_a_drag_of_the_slider_is_previewed_and_is_one_undo(user):
    view = reviewing(user, {"blink": {5.0: 0.5, 11.0: 0.35}}, [])
    slider, seen = view.slider, []
    user.session.changed.connect(lambda: seen.append(user.session.review.threshold))
    shares = slider.value() / slider.maximum(), 0.6, 0.7, 0.8
    user.drag(slider, [QPointF(each * slider.width(), slider.height() / 2) for each in shares])
    assert len(seen) > 1 and 0.35 < seen[-1] < 0.5
    assert column(view, 3) == ["will go", "in doubt"] and not is_drawn(user, 5)
    user.keys("Ctrl+Z")
    assert not user.work.can_undo and view.threshold.text() == "≥ 0.70" and is_drawn(user, 5)


@pytest.mark.slow
def test_doubts_are_marked_and_heartbeats_bury_nothing(user):
    assert not user.window.menus.named["Review"].isEnabled()
    view = reviewing(user, EVENTS, [0, 1])
    user.click(view.kinds["beat"])
    header = view.list.horizontalHeader()
    user.click(header.viewport(), QPointF(header.sectionSize(TIME) / 2, 5))
    assert column(view, TIME)[:3] == ["1.5", "2.0", "2.5"] and "At 17.000 s" in view.about.text()
    user.layout("Read")
    marks = user.views.browser.channels.marks
    assert {name: (at / SFREQ).tolist() for name, at in marks.events.items()} == {
        "blink?": [5, 11, 17]
    }
    assert (marks.beats[1] / SFREQ).tolist() == [5.5, 10.5, 15.5] and not view.isVisible()
    user.layout("Review")
    user.script.delete_step(0)
    user.wait()
    assert user.views.layout_name == "Decompose" and not user.views.browser.channels.marks.events


@pytest.mark.slow
def test_the_message_of_a_search_leads_to_its_events(user, tmp_path):
    user.open(folder_of(tmp_path, 1) / "s0_raw.fif")
    user.press("Find artefacts")
    assert re.search(r"Will go: \d+ blinks.* In doubt: ", user.notice)
    user.click(user.window.status.notice.accept)
    user.keys("Home", "Z", "Delete")
    (decided,) = [each for each in user.script.scored_events() if each.decided]
    assert decided.state == "kept" and user.views.review.list.hasFocus()
    assert_same_data(user.script, scripted(user.script))
    user.script.save(tmp_path / "work.megv")
    user.open(tmp_path / "work.megv")
    assert column(user.views.review, 3)[:2] == ["kept ✓", "removed"]
