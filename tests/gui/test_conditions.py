"""The dialog of conditions, and conditions in the other views."""

import mne
import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QDialogButtonBox

from simulations.planted import small_eeg

OK = QDialogButtonBox.StandardButton.Ok
ODD = "<b>a & b</b>"


@pytest.fixture
def dialog(user, tmp_path):
    raw, onsets = small_eeg(seconds=24).pick("eeg"), 1 + 1.4 * np.arange(16)
    fields = [{"side": ODD if k % 2 else "right", "size": k / 2} for k in range(16)]
    notes = mne.Annotations(onsets, 0, "target", extras=fields)
    raw.set_annotations(notes + mne.Annotations(onsets[:12] + 0.4, 0, "press"))
    raw.save(tmp_path / "task_raw.fif")
    user.open(tmp_path / "task_raw.fif")
    user.menu("Conditions…")
    return user.window.editing.dialog


def tick(user, view, item):
    box = view.visualItemRect(item)
    user.click(view.viewport(), QPoint(box.left() + 9, box.center().y()))


@pytest.mark.slow
def test_the_count_follows_the_choices_and_the_condition_reaches_the_other_views(user, dialog):
    assert dialog.count.text() == "28 of 28 events match."
    tick(user, dialog.events, dialog.items["target"])
    assert {k: item.text(1) for k, item in dialog.fields.ticks["side"].items()} == {
        ODD: "8",
        "right": "8",
    }
    tick(user, dialog.fields, dialog.fields.ticks["side"][ODD])
    assert dialog.count.text() == "8 of 16 events match."
    user.type(dialog.fields.ranges["size"][0], "1")
    user.choose(dialog.form.fields["followed_by"], "press")
    assert dialog.count.text() == "5 of 16 events match."
    user.fill(dialog, condition="hit", within="0,2")
    assert dialog.count.text().startswith("No event matches")
    assert "'hit' would be empty" in dialog.form.problem.text()
    user.fill(dialog, within="1")
    assert dialog.isVisible() and dialog.items["hit"].text() == "hit (5)"
    assert user.script.history[0].arguments["where"] == {"side": (ODD,), "size": {"min": 1}}
    dialog.reject()
    assert sum(row[2] == "hit" for row in user.views.side.events.table()) == 5
    user.layout("Decompose")
    user.views.method.choose("jd", {"bias": "evoked"})
    user.choose(user.views.method.form.fields["event"], "hit")
    user.run("jd")
    assert user.session.parts.title.endswith("on hit")


def test_a_condition_s_step_opens_in_the_same_dialog(user, dialog):
    dialog.reject()
    user.script.define_condition("some", "target", {"size": [1, 2.5]}, not_followed_by="target")
    user.layout("Decompose")
    steps = user.views.steps
    steps.move_choice(1)
    steps.edit()
    user.wait()
    assert steps.editor.count.text() == "2 of 16 events match."
    before = user.work.history
    user.click(steps.editor.buttons.button(OK))
    assert user.work.history is before
    steps.edit()
    user.wait()
    tick(user, steps.editor.fields, steps.editor.fields.ticks["size"]["0"])
    user.click(steps.editor.buttons.button(OK))
    assert len(user.session.events["some"]) == 3 and steps.editor is None


def test_events_are_renamed_and_moved(user, dialog):
    before = user.session.events["target"]
    user.click(dialog.tabs, dialog.tabs.tabRect(2).center())
    user.fill(dialog, seconds="0.05")
    assert "Tick" in dialog.form.problem.text()
    tick(user, dialog.events, dialog.items["target"])
    user.fill(dialog, seconds="0.05")
    user.click(dialog.tabs, dialog.tabs.tabRect(1).center())
    user.fill(dialog, new_name="square")
    assert list(dialog.items) == ["press", "square"]
    moved = (user.session.events["square"] - before) / user.session.recording.sfreq
    np.testing.assert_allclose(moved, 0.05, atol=0.003)


@pytest.mark.slow
def test_ctrl_click_pools_events_and_components_take_a_later_condition(user, dialog):
    dialog.reject()
    user.layout("Decompose")
    user.views.method.choose("jd", {"bias": "evoked", "event": "target"})
    box = user.views.method.form.fields["event"]
    box.showPopup()
    QTest.qWait(1)
    box.view().setCurrentIndex(box.model().index(box.findText("press"), 0))
    QTest.keyClick(box.view(), Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
    user.run("jd")
    assert user.session.parts.title.endswith("on target + press")
    user.script.define_condition("miss", "target", not_followed_by="press")
    user.session.select([0])
    user.window.show_tool("Single-trial onsets")
    user.wait()
    view = user.window.tools["Single-trial onsets"].view
    assert view._events.box.currentText() == "target + press"
    user.choose(view._events.box, "miss")
    assert len(view.result.windows["response"].onsets) == 4
    user.choose(user.views.inspector.event_choice, "miss")
    assert "4 trials of miss" in user.views.inspector.stack.caption.text()


@pytest.mark.slow
def test_empty_boxes_can_be_seen_in_the_dark(user, dialog):
    dialog.reject()
    user.menu("Dark")
    user.menu("Conditions…")
    events = user.window.editing.dialog.events
    box, image = events.visualItemRect(events.item(0)), events.viewport().grab().toImage()
    across = [image.pixelColor(x, box.center().y()).lightness() for x in range(8)]
    user.window.editing.dialog.reject()
    user.menu("Dark")
    assert max(across) - min(across) > 60
